"""Operations that are written straight as LLVM instructions, and so cost no time to compile."""

from types import ModuleType
from typing import Any

import numba.extending
import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import lower_builtin
from numba.np.numpy_support import as_dtype

intrinsic: Any = numba.extending.intrinsic  # its own annotations keep the typing context argument


@intrinsic
def prefetch(_: Any, table: Any, row: Any) -> Any:
    """Ask for the start and the end of a row of a C-ordered table, and do not wait for them."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        array = context.make_array(signature.args[0])(context, builder, arguments[0])
        width = builder.extract_value(array.shape, 1)
        first = builder.mul(context.cast(builder, arguments[1], row, numba.intp), width)
        byte, number = ir.IntType(8).as_pointer(), ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [byte, number, number, number])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        for place in (first, builder.add(first, builder.sub(width, width.type(1)))):
            address = builder.bitcast(builder.gep(array.data, [place]), byte)
            builder.call(function, [address, number(0), number(3), number(1)])

    return numba.void(table, row), generate


def operation(signature_of: Any, generate: Any) -> Any:
    """Unlike numba's `intrinsic`, this takes any number of arguments and sees no literals."""

    def handle() -> None: ...

    class OperationTyping(AbstractTemplate):
        key = staticmethod(handle)

        def generic(self, arguments: tuple[Any, ...], keywords: dict[str, Any]) -> Any:
            assert not keywords, "within a kernel, this takes its arguments by position"
            return signature_of(self.context, *map(types.unliteral, arguments))

    infer_global(handle, types.Function(OperationTyping))
    lower_builtin(handle, types.VarArg(types.Any))(generate)
    return handle


def _extreme(beats: str) -> Any:
    """Python's `min` or `max` of numbers: the first stays unless a later one beats it."""

    def signature_of(typing: Any, *numbers: Any) -> Any:
        common = typing.unify_types(*numbers)
        return common(*[common] * len(numbers)) if isinstance(common, types.Number) else None

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kind, best, compare = signature.return_type, values[0], builder.fcmp_ordered
        if isinstance(kind, types.Integer):
            compare = builder.icmp_signed if kind.signed else builder.icmp_unsigned
        for value in values[1:]:
            best = builder.select(compare(beats, value, best), value, best)
        return best

    return operation(signature_of, generate)


def _array_type(shape: Any, element: Any) -> Any:
    return types.Array(element, len(shape) if isinstance(shape, types.BaseTuple) else 1, "C")


def _allocate(context: Any, builder: Any, signature: Any, shape: Any, fill: Any) -> Any:
    kind, given = signature.return_type, signature.args[0]
    is_tuple = isinstance(given, types.BaseTuple)
    parts = zip(cgutils.unpack_tuple(builder, shape), given, strict=True) if is_tuple else None
    sizes = [context.cast(builder, *part, types.intp) for part in parts or [(shape, given)]]
    steps = [cgutils.intp_t(as_dtype(kind.dtype).itemsize)]
    is_negative = cgutils.false_bit
    for size in reversed(sizes):
        steps.insert(0, builder.mul(steps[0], size))
        is_negative = builder.or_(is_negative, cgutils.is_neg_int(builder, size))
    with builder.if_then(is_negative, likely=False):
        context.call_conv.return_user_exc(builder, ValueError, ("negative dimensions",))
    memory = context.nrt.meminfo_alloc_aligned(builder, steps[0], 32)
    array = context.make_array(kind)(context, builder)
    data = builder.bitcast(context.nrt.meminfo_data(builder, memory), array.data.type)
    context.populate_array(
        array, data=data, shape=sizes, strides=steps[1:], itemsize=steps[-1], meminfo=memory
    )
    if fill is not None:
        stored = context.get_value_as_data(builder, kind.dtype, fill)
        with cgutils.for_range(builder, array.nitems) as loop:
            builder.store(stored, builder.gep(data, [loop.index]))
    return array._getvalue()


def _constant_array(value: int | None) -> Any:
    def signature_of(_: Any, shape: Any, *dtype: Any) -> Any:
        return _array_type(shape, dtype[0].dtype if dtype else types.float64)(shape, *dtype)

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        element = signature.return_type.dtype
        fill = value
        if value is not None:
            fill = context.cast(builder, cgutils.intp_t(value), types.intp, element)
        return _allocate(context, builder, signature, values[0], fill)

    return operation(signature_of, generate)


def _signature_of_full(_: Any, shape: Any, value: Any, *dtype: Any) -> Any:
    element = dtype[0].dtype if dtype else value
    return _array_type(shape, element)(shape, element, *dtype)


def _generate_full(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return _allocate(context, builder, signature, values[0], values[1])


class _LeanNumPy(ModuleType):
    """What a kernel sees as `np`. Its arrays take the `dtype` by position."""

    def __getattr__(self, name: str) -> Any:
        return getattr(np, name)


NUMPY = _LeanNumPy("numpy")
vars(NUMPY).update(
    empty=_constant_array(None),
    zeros=_constant_array(0),
    ones=_constant_array(1),
    full=operation(_signature_of_full, _generate_full),
)
BUILTINS = {id(min): _extreme("<"), id(max): _extreme(">")}
