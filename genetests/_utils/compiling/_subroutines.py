"""Functions that only compiled code calls. Each is translated once, and optimized in its callers.

numba's own `register_jitable` makes machine code for each that nothing ever runs, and translates it
again for every caller with other options.
"""

import inspect
from collections.abc import Callable
from functools import cache
from typing import Any

from numba.core import compiler, cpu, targetconfig, types
from numba.core.imputils import impl_ret_new_ref, lower_builtin
from numba.core.registry import cpu_target
from numba.core.typing.templates import AbstractTemplate, infer_global

from ._libraries import SubroutineLibrary
from ._pipeline import SubroutineCompiler

OPTIONS: dict[Callable[..., Any], tuple[Any, ...]] = {}  # of each subroutine


def register_subroutine(function: Callable[..., Any], fastmath: Any, is_inlined: bool) -> Any:
    """Returns the type by which compiled code knows it."""
    OPTIONS[function] = fastmath, is_inlined

    class CallTyping(AbstractTemplate):
        key = staticmethod(function)

        def generic(self, arguments: tuple[Any, ...], keywords: dict[str, Any]) -> Any:
            parameters = inspect.signature(function)
            kinds = map(types.unliteral, parameters.bind(*arguments, **keywords).args)
            return _translated(function, tuple(kinds)).signature.replace(pysig=parameters)

    @lower_builtin(function, types.VarArg(types.Any))
    def call(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        callee = _translated(function, signature.args)
        context.add_linking_libs([callee.library])
        result = context.call_internal(builder, callee.fndesc, signature, values)
        return impl_ret_new_ref(context, builder, signature.return_type, result)

    kind = types.Function(CallTyping)
    infer_global(function, kind)
    return kind


@cache
def _translated(function: Callable[..., Any], arguments: tuple[Any, ...]) -> Any:
    flags, (fastmath, is_inlined) = compiler.Flags(), OPTIONS[function]
    flags.no_compile = flags.no_cpython_wrapper = flags.no_cfunc_wrapper = flags.nrt = True
    flags.error_model, flags.forceinline = "numpy", is_inlined
    flags.fastmath = cpu.FastMathOptions(fastmath)
    contexts = cpu_target.typing_context, cpu_target.target_context
    library = SubroutineLibrary(cpu_target.target_context.codegen(), function.__qualname__)
    with targetconfig.ConfigStack().enter(flags.copy()):
        return compiler.compile_extra(
            *contexts, function, arguments, None, flags, {}, library, SubroutineCompiler
        )
