"""Compiling a function whose parameters name which of many numbers it needs."""

import inspect
import math
from collections.abc import Callable, Sequence
from typing import Any

import numba
from numba import extending, types

from roadside.traffic.compiler.jit import inlined

Numbers = tuple[float, ...]


def _picker(indices: Sequence[int]) -> Any:
    """A compiled function from a tuple to the tuple of its items at `indices`."""

    def pick(typing_context: Any, items: Any) -> Any:
        picked = types.BaseTuple.from_types([items[index] for index in indices])

        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            values = [builder.extract_value(arguments[0], index) for index in indices]
            made = context.make_tuple(builder, picked, values)
            return numba.core.imputils.impl_ret_borrowed(context, builder, picked, made)

        return picked(items), generate

    return extending.intrinsic(pick)


def _indices(function: Callable[..., float], names: Sequence[str], in_order: int) -> list[int]:
    further = list(inspect.signature(function).parameters)[in_order:]
    return [*range(in_order), *map(names.index, further)]


def as_kernel(
    function: Callable[..., float], names: Sequence[str], in_order: int
) -> Callable[[Numbers], float]:
    """A kernel of all the `names`. The function takes the first few in order, and more by name."""
    pick, compiled = _picker(_indices(function, names, in_order)), inlined(function)

    def call(numbers: Numbers) -> float:
        return compiled(*pick(numbers))

    call.__qualname__ = f"call_{function.__name__}"
    return inlined(call)


def as_c_function(
    function: Callable[..., float], names: Sequence[str], in_order: int, stored: int
) -> Any:
    """As `as_kernel`, for `call_address`. It returns NaN if the function raises an error.

    The last name is that of an array of `stored` numbers. A parameter with any other name keeps
    its default.
    """
    further = list(inspect.signature(function).parameters.values())[in_order:]
    defaults = {own.name: own.default for own in further if own.name not in names}
    indices = _indices(function, [*names, *defaults], in_order)
    pick, constants = _picker(indices), tuple(defaults.values())
    numbers = types.UniTuple(types.float64, len(names) - 1)
    given = [*numbers, types.float64[::1], *map(numba.typeof, constants)]
    signature = types.float64(*(given[index] for index in indices))
    compiled = numba.njit(signature, error_model="numpy", boundscheck=True)(function)

    def call(numbers: Numbers, pointer: int) -> float:
        every = (*numbers, numba.carray(pointer, stored), *constants)
        try:
            return compiled(*pick(every))  # type: ignore[no-any-return]
        except Exception:
            return math.nan

    return numba.cfunc(types.float64(numbers, types.CPointer(types.float64)))(call)
