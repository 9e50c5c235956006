"""The laws that a run is given, as machine code."""

import inspect
import linecache
import re
from functools import cache
from typing import Any

from roadside.common.errors import InputError
from roadside.common.user_code import load_named
from roadside.networks.network import require
from roadside.traffic.compiler.binding import as_c_function
from roadside.traffic.micro.driving.following import BUILT_IN_LAWS, IN_ORDER, Law, LawInputs
from roadside.traffic.micro.state import OWN_NUMBERS

_NAMES = (*LawInputs._fields, "memory")


def find_law(kind: str, law: Law | str) -> Law:
    """A function, a built-in law by name, `file.py:function` or `module:function`."""
    if not isinstance(law, str):
        return law
    if ":" in law:
        found: Any = load_named(f"law {law!r}", law, "function")
        return found  # type: ignore[no-any-return]
    names = [name for name, (own, _) in BUILT_IN_LAWS.items() if own == kind]
    if law not in names:
        raise InputError(
            f"law {law!r}: for {kind}, choose {', '.join(names)}, or give file.py:function"
        )
    return BUILT_IN_LAWS[law][1]


def law_address(kind: str, law: Law | str) -> int:
    found = find_law(kind, law)
    function = getattr(found, "py_func", found)
    if not inspect.isfunction(function):
        raise InputError(
            f"law {type(found).__name__}: it must be a plain function, since Numba cannot compile "
            "an object. To give it settings, define it inside a function that takes them"
        )
    return int(_compile(function).address)


@cache  # which also keeps the machine code alive while a kernel holds its address
def _compile(law: Law) -> Any:
    _check_parameters(law)
    try:
        return as_c_function(law, _NAMES, IN_ORDER, OWN_NUMBERS)
    except Exception as error:  # Numba has no one class for what it cannot compile
        raise InputError(_explain(law, error)) from error


def _check_parameters(law: Law) -> None:
    parameters = list(inspect.signature(law).parameters.values())
    first, further = parameters[:IN_ORDER], _NAMES[IN_ORDER:]
    place = _place(law, law.__code__.co_firstlineno)
    is_open = any(own.kind in (own.VAR_POSITIONAL, own.VAR_KEYWORD) for own in parameters)
    is_shifted = any(own.name in further for own in first)
    if is_open or is_shifted or len(first) < IN_ORDER:
        raise InputError(
            f"{place}: a law is a function of five numbers ({', '.join(_NAMES[:IN_ORDER])}), "
            "and after those it names what else it needs"
        )
    for own in parameters[IN_ORDER:]:
        if own.default is own.empty:
            require(place, "input", own.name, further)


def _explain(law: Law, error: Exception) -> str:
    code, report = law.__code__, str(error)
    # Numba gives the place as an attribute of some errors, and in the text of others.
    found = re.search(
        rf"{re.escape(code.co_filename)} \((\d+)", f"{getattr(error, 'loc', '')} {report}"
    )
    number = int(found[1]) if found else code.co_firstlineno
    causes = (line for line in report.splitlines() if line.strip() and "Failed in" not in line)
    cause = re.sub(
        r"No conversion from .*return_value.*", "it must return a number", next(causes, "")
    )
    text = linecache.getline(code.co_filename, number).strip()
    return f"{_place(law, number)}: Numba cannot compile it: {cause.strip()}" + (
        text and f", in `{text}`"
    )


def _place(law: Law, line: int) -> str:
    return f"law {law.__name__}, in {law.__code__.co_filename}, line {line}"
