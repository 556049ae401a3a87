"""C functions of NumPy and SciPy. Kernels call them by name, since addresses cannot be cached."""

from typing import Any

from llvmlite import binding, ir
from numba.core import cgutils, types
from numba.extending import get_cython_function_address

from ._intrinsics import operation


def named(name: str, address: int) -> str:
    binding.add_symbol(symbol := f"genetests_{name}", address)
    return symbol


def call(builder: Any, symbol: str, returns: Any, values: list[Any]) -> Any:
    kind = ir.FunctionType(returns, [value.type for value in values])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, symbol), values)


def fortran_routine(library: str, name: str) -> Any:
    """Of "blas" or "lapack", for a kernel. Each argument is an array that begins with its value."""
    symbol = named(name, get_cython_function_address(f"scipy.linalg.cython_{library}", name))

    def signature_of(_: Any, *arrays: Any) -> Any:
        return types.void(*arrays) if all(array.layout == "C" for array in arrays) else None

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pairs = zip(signature.args, values, strict=True)
        starts = [context.make_array(kind)(context, builder, array).data for kind, array in pairs]
        call(builder, symbol, ir.VoidType(), starts)
        return context.get_dummy_value()

    return operation(signature_of, generate)
