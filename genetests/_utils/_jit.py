"""numba's options, set in one place.

The cache is keyed by the file of the function that is called, so after editing a callee in
another file, delete the `__pycache__` folders.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from llvmlite import ir
from numba.core import cgutils
from numba.extending import register_jitable

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS: dict[str, Any] = {"cache": True, "nogil": True, "error_model": "numpy"}


def jit(function: Function) -> Function:
    """Compile with strict IEEE arithmetic; the result is cached and releases the GIL."""
    return cast(Function, numba.njit(**_OPTIONS, fastmath=False)(function))


def jit_brief(function: Function) -> Function:
    """Like `jit`, for microseconds of work: handing the GIL over and back would take longer."""
    options: dict[str, Any] = _OPTIONS | {"nogil": False}
    return cast(Function, numba.njit(**options, fastmath=False)(function))


def jit_inline(function: Function) -> Function:
    """For the body of a hot loop that takes arrays, whose references a call would count."""
    return cast(Function, numba.njit(**_OPTIONS, inline="always")(function))


def jit_vectorized(function: Function) -> Function:
    """Like `jit`, but sums may be reordered for SIMD. NaN and infinity keep their meaning."""
    return cast(Function, numba.njit(**_OPTIONS, fastmath={"reassoc", "contract"})(function))


def inner(function: Function) -> Function:
    """For a function that only compiled code calls: strict IEEE arithmetic, whatever the caller's.

    It gets no entry point from Python, which would take as long to compile as it does. Called from
    Python, it runs as it is written.
    """
    return register_jitable(error_model="numpy", fastmath=False)(function)


def inner_vectorized(function: Function) -> Function:
    """Like `inner`, but sums may be reordered for SIMD.

    Left as a call, it would be optimized once more for each caller, and the process that compiles
    and one that loads the cache could bind different copies and differ in the last bit.
    """
    options = {"error_model": "numpy", "fastmath": {"reassoc"}, "forceinline": True}
    return register_jitable(**options)(function)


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
