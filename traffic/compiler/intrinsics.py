"""Two machine operations that Numba lacks: calling an address, and prefetching."""

from collections.abc import Callable
from typing import Any, cast

from llvmlite import ir
from numba import extending, types
from numba.core import cgutils

from roadside.traffic.compiler.tables import CACHE_LINE_BYTES


def _call(typing_context: Any, address: Any, numbers: Any, array: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        function = ir.FunctionType(ir.DoubleType(), [given.type for given in arguments[1:]])
        pointer = builder.inttoptr(arguments[0], function.as_pointer())
        return builder.call(pointer, arguments[1:])

    return types.float64(address, numbers, array), generate


def _prefetch(typing_context: Any, rows: Any, index: Any, size: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, *[cgutils.int32_t] * 3])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0i8")
        row = context.cast(builder, arguments[1], index, types.intp)
        row_offset = builder.mul(row, row.type(rows.array.dtype.size))
        start = builder.gep(builder.extract_value(arguments[0], 0), [row_offset])
        for offset in range(0, size.literal_value, CACHE_LINE_BYTES):
            line = builder.gep(start, [cgutils.int32_t(offset)])
            builder.call(function, [line, *map(cgutils.int32_t, (0, 3, 1))])  # read, keep, data

    return types.void(rows, index, size), generate


# Calls a function from `binding.as_c_function`, with its numbers and the address of its array.
call_address = cast(Callable[[int, tuple[float, ...], int], float], extending.intrinsic(_call))
# Starts to load a row's first bytes into the processor's cache. The index may be out of range.
prefetch = cast(
    Callable[[object, int, int], None], extending.intrinsic(prefer_literal=True)(_prefetch)
)
