"""Scenarios from TOML files and built-in names."""

import difflib
import logging
import re
import tomllib
from collections.abc import Mapping
from itertools import islice
from pathlib import Path
from typing import Any, Literal, TypeVar, get_args, get_origin

from pydantic import ValidationError

from roadside.common.errors import InputError
from roadside.common.text import read_text
from roadside.networks.builtin.catalogue import NAMES, builtin_scenario, is_builtin
from roadside.networks.checks.validation import validate
from roadside.networks.files.overrides import apply_overrides
from roadside.networks.files.toml_lines import (
    MAX_KEY_PARTS,
    Location,
    count_tables,
    line_of,
    line_of_long_key,
)
from roadside.networks.files.validation_errors import first_fault, item_name
from roadside.networks.layout.timing import timing_warning
from roadside.networks.scenario import Scenario
from roadside.networks.schema.section import Section
from roadside.networks.vehicles import BUILT_IN, CAR

FORMAT = 1
_Table = TypeVar("_Table", bound=Section)

# The most timing warnings that loading logs. `roadside check` lists the rest.
_WARNINGS = 5
_QUICK_TO_PARSE = 500_000
_warned: set[str] = set()
_TOML_PLACE = re.compile(r"(.*) \(at (?:line (\d+), column \d+|end of document)\)", re.DOTALL)
# How `validate` begins its messages: "signal '1', stage 2: ...", "link 'a' is defined twice".
_NAMED = re.compile(r"""([a-z]+(?: period)?) (?:'([^']*)'|"([^"]*)"|(\d+))(?:[,:] )?""")
_FOREIGN = re.compile(r"\s*(<|\[(Network|Nodes|Links|Lanes)\])")
_KEYED_BY_ID = ("ratios", "exit_ratios", "splits", "splits_s", "types", "set")
_CHOICES = {
    name
    for table in Section.__subclasses__()
    for name, field in table.model_fields.items()
    if Literal in map(get_origin, (field.annotation, *get_args(field.annotation)))
}


def load_scenario(
    source: str | Path | Scenario, overrides: Mapping[str, object] | None = None
) -> Scenario:
    """A scenario from a TOML file or a built-in name, with `overrides` applied.

    The keys of `overrides` are dotted (`radio.loss`, `signals.1.offset`). Values may be text.
    """
    overrides = dict(overrides or {})
    if isinstance(source, Scenario):
        scenario = source
    elif is_builtin(str(source)) and not (isinstance(source, Path) and source.is_file()):
        scenario = builtin_scenario(str(source), overrides.pop("spacing", None))
    else:
        scenario = _read(Path(source))
    if "spacing" in overrides:
        raise InputError("spacing: only the built-in corridor and grid have a spacing to set")
    if overrides:
        scenario = apply_overrides(scenario, overrides)
        try:
            validate(scenario)
        except InputError as error:
            raise InputError(f"with {', '.join(overrides)} set, {error}") from None
    _warn_of_timing(scenario, None if isinstance(source, Scenario) else source)
    return scenario


def _warn_of_timing(scenario: Scenario, file: str | Path | None) -> None:
    """Without a file, log each warning only once: a sweep loads the scenario for every run."""
    for warning in islice(filter(None, map(timing_warning, scenario.signals)), _WARNINGS):
        if file or warning not in _warned:
            _warned.add(warning)
            logging.getLogger("roadside").warning("%s: %s", file or scenario.name, warning)


def _read(path: Path) -> Scenario:
    if not path.suffix and len(path.parts) <= 1 and not path.exists():
        close = difflib.get_close_matches(path.name.lower(), NAMES, n=1)
        hint = f"did you mean {close[0]!r}?" if close else f"built in: {', '.join(NAMES)}"
        raise InputError(f"{path}: there is no such file or built-in scenario ({hint})")
    return from_toml(read_text(path), path)


def from_toml(text: str, path: Path) -> Scenario:
    """A checked scenario. Refusals name `path`, and the line of the text."""
    data = _parse(path, text)
    data.setdefault("name", path.stem)
    scenario = _validated(Scenario, data, text, path)
    try:
        validate(scenario)
    except InputError as error:
        raise _refusal(text, path, _location_named(str(error), data), str(error)) from None
    return scenario


def table_from_toml(model: type[_Table], text: str, path: Path) -> _Table:
    """Another kind of file, read and refused in the same way as a scenario."""
    return _validated(model, _parse(path, text), text, path)


def _refusal(text: str, path: Path, location: Location, message: str) -> InputError:
    line = line_of(text, location)
    return InputError(f"{path}, line {line}: {message}" if line else f"{path}: {message}")


def _validated(model: type[_Table], data: dict[str, Any], text: str, path: Path) -> _Table:
    version = data.get("format")
    if isinstance(version, str) and re.fullmatch("[0-9]{1,9}", version):
        version = data["format"] = int(version)
    if type(version) is int and version > FORMAT:
        message = f"format {version} needs a newer Roadside; this one reads format {FORMAT}"
        raise _refusal(text, path, ("format",), message)
    try:
        return model.model_validate(data, context={"typed": True})
    except ValidationError as error:
        location, message = first_fault(error, model, data)
        if message == "'format' is missing":
            message = f"its first line should be: format = {FORMAT}"
        raise _refusal(text, path, location, message) from None


def _parse(path: Path, text: str) -> dict[str, Any]:
    if not text.strip():
        raise InputError(f"{path}: it is empty")
    _refuse_before_parsing(path, text)
    try:
        return _with_type_ids(_in_lower_case(tomllib.loads(text)))
    except RecursionError:
        raise InputError(f"{path}: its lists or tables are nested too deeply") from None
    except ValueError as error:
        if _FOREIGN.match(text):
            raise InputError(f"{path}: it is not TOML; convert it with `roadside import`") from None
        place = _TOML_PLACE.fullmatch(str(error))
        if place is None:
            raise InputError(f"{path}: it is not valid TOML: {error}") from None
        lines = text.rstrip().split("\n")
        line = min(int(place[2] or len(lines)), len(lines))
        cause = f"{place[1][0].lower()}{place[1][1:]}{_hint(lines[line - 1])}"
        raise InputError(f"{path}, line {line}: it is not valid TOML: {cause}") from None


def _refuse_before_parsing(path: Path, text: str) -> None:
    """Refuse early a file that is over the limits, and would take minutes or gigabytes to parse."""
    if line := line_of_long_key(text):
        raise InputError(
            f"{path}, line {line}: a key has more than the limit of {MAX_KEY_PARTS} dotted parts"
        )
    for key, field in Scenario.model_fields.items() if len(text) > _QUICK_TO_PARSE else ():
        for most in (rule.max_length for rule in field.metadata if hasattr(rule, "max_length")):
            if count_tables(text, key) > most:
                raise InputError(f"{path}: {key}: it has more than the limit of {most:,} entries")


def _in_lower_case(table: dict[str, Any]) -> dict[str, Any]:
    """Fold keys and choices to lower case. Ids keep their case, even when used as keys."""
    folded: dict[str, Any] = {}
    for written, value in table.items():
        key = written if written.lower() in table or written.lower() in folded else written.lower()
        if isinstance(value, str) and key in _CHOICES:
            value = value.strip().lower()
        elif isinstance(value, dict) and key not in _KEYED_BY_ID:
            value = _in_lower_case(value)
        elif isinstance(value, list) and dict in map(type, value):
            value = [_in_lower_case(item) if isinstance(item, dict) else item for item in value]
        folded[key] = value
    return folded


def _with_type_ids(data: dict[str, Any]) -> dict[str, Any]:
    """Accept built-in vehicle types in any case. A file's own types must match exactly."""

    def tables(key: str) -> list[dict[str, Any]]:
        listed = data.get(key)
        return [t for t in listed if isinstance(t, dict)] if isinstance(listed, list) else []

    own = {str(kind.get("id")) for kind in tables("vehicle_types")}
    known = own | {CAR, *BUILT_IN}
    for demand in tables("demand"):
        if isinstance(types := demand.get("types"), dict):
            folds = {name for name in types if name not in own and name.lower() in known - {*types}}
            demand["types"] = {n.lower() if n in folds else n: s for n, s in types.items()}
    return data


def _hint(line: str) -> str:
    if "\xa0" in line:
        return " (it holds a no-break space: type a plain one)"
    if line.startswith("```"):
        return " (remove the ``` lines)"
    if re.search("[\u2018-\u201e]", line):
        return ' (use straight quotes: ")'
    if unquoted := re.search(r"=\s*([\d.]+ ?[a-z%][a-z/]*)", line):
        return f' (a value with a unit needs quotes: "{unquoted[1]}")'
    if re.search(r"=\s*\d+,\d", line):
        return " (write decimals with a point)"
    return ""


def _location_named(message: str, data: Mapping[str, Any]) -> Location:
    """The location of the table that is named at the start of a message from `validate`."""
    location: Location = ()
    at = 0
    while named := _NAMED.match(message, at):
        at = named.end()
        kind = named[1].replace(" ", "_")
        key = kind if kind in data else f"{kind}s"
        items = data.get(key, [])
        if number := named[4]:
            found = [int(number) - 1]
        else:
            found = [i for i, item in enumerate(items) if item_name(item) == (named[2] or named[3])]
        if not found or found[-1] >= len(items):
            break
        location, data = (*location, key, found[-1]), items[found[-1]]
    return location or (message.partition(":")[0],)
