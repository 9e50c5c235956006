"""What Numba lacks: passing a tuple by reference, calling an address, and prefetching.

By value, the world's arrays would be over a hundred machine arguments to every call, which is
slow both to compile and to run.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.core.typing.templates import AttributeTemplate

Target = TypeVar("Target")

_PREFETCHED_BYTES, _CACHE_LINE_BYTES = 256, 64


class _Reference(types.Type):  # type: ignore[misc]
    def __init__(self, target: Any) -> None:
        self.target = target
        super().__init__(f"&{target.instance_class.__name__}")

    @property
    def key(self) -> Any:
        return self.target


class _ReferenceModel(extending.models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, models: Any, reference: _Reference) -> None:
        pointer = models.lookup(reference.target).get_value_type().as_pointer()
        super().__init__(models, reference, pointer)


class _ReferenceFields(AttributeTemplate):  # type: ignore[misc]
    key = _Reference

    def generic_resolve(self, reference: _Reference, name: str) -> Any:
        return reference.target[reference.target.fields.index(name)]


def _load_field(context: Any, builder: Any, reference: _Reference, value: Any, name: str) -> Any:
    field = reference.target.fields.index(name)
    return builder.load(cgutils.gep_inbounds(builder, value, 0, field))


def _refer(typing_context: Any, target: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return cgutils.alloca_once_value(builder, arguments[0])

    return _Reference(target)(target), generate


def _call(typing_context: Any, address: Any, numbers: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        function = ir.FunctionType(ir.DoubleType(), [ir.DoubleType()] * len(numbers))
        pointer = builder.inttoptr(arguments[0], function.as_pointer())
        return builder.call(pointer, cgutils.unpack_tuple(builder, arguments[1]))

    return types.float64(address, numbers), generate


def _prefetch(typing_context: Any, row: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, *[cgutils.int32_t] * 3])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0i8")
        start = builder.bitcast(arguments[0], cgutils.voidptr_t)
        for offset in range(0, _PREFETCHED_BYTES, _CACHE_LINE_BYTES):
            line = builder.gep(start, [cgutils.int32_t(offset)])
            builder.call(function, [line, *map(cgutils.int32_t, (0, 3, 1))])  # read, keep, data

    return types.void(row), generate


extending.register_model(_Reference)(_ReferenceModel)
extending.infer_getattr(_ReferenceFields)
extending.lower_getattr_generic(_Reference)(_load_field)

# Valid until the function that made it returns.
by_reference = cast(Callable[[Target], Target], extending.intrinsic(_refer))
# Calls a C function of doubles.
call_address = cast(Callable[[int, tuple[float, ...]], float], extending.intrinsic(_call))
# Starts to load the head of a row into the processor's cache.
prefetch = cast(Callable[[object], None], extending.intrinsic(_prefetch))
