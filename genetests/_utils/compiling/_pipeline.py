"""numba's compiler, without the work that our kernels have no use for."""

from typing import Any, ClassVar

import numpy as np
from numba.core import ir, typed_passes, types, untyped_passes
from numba.core.compiler import CompilerBase, DefaultPassBuilder
from numba.core.compiler_machinery import FunctionPass, register_pass

from ._intrinsics import BUILTINS, NUMPY
from ._libraries import KernelLibrary
from ._lowering import LeanLower
from ._references import PlanReferences

# They serve closures, `with`, literals, variables that change their type, and array expressions.
_IDLE_PASSES = {
    untyped_passes.ReconstructSSA,
    typed_passes.PreLowerStripPhis,
    untyped_passes.WithLifting,
    untyped_passes.InlineClosureLikes,
    untyped_passes.MakeFunctionToJitFunction,
    untyped_passes.InlineInlinables,
    untyped_passes.FindLiterallyCalls,
    untyped_passes.DeadBranchPrune,
    untyped_passes.RewriteSemanticConstants,
    untyped_passes.LiteralUnroll,
    untyped_passes.LiteralPropagationSubPipelinePass,
    typed_passes.InlineOverloads,
    typed_passes.NopythonRewrites,
}


@register_pass(mutates_CFG=False, analysis_only=False)
class _UseIntrinsics(FunctionPass):
    """numba has `max` and `np.zeros` as Python, which it compiles anew for every type."""

    _name = "genetests_use_intrinsics"

    def __init__(self) -> None:
        super().__init__()

    def run_pass(self, state: Any) -> bool:
        for block in state.func_ir.blocks.values():
            for assignment in block.find_insts(ir.Assign):
                if assignment.target.unversioned_name == "_":  # or else it would keep one type
                    assignment.target = block.scope.make_temp(assignment.loc)
                named = assignment.value
                if isinstance(named, ir.Global):
                    ours = NUMPY if named.value is np else BUILTINS.get(id(named.value))
                    named.value = ours or named.value
        return False  # nothing that numba must analyse again


@register_pass(mutates_CFG=False, analysis_only=False)
class _LeanLowering(typed_passes.NativeLowering):
    _name = "genetests_lowering"
    lowering_class = LeanLower


class _RememberedTyping:
    """numba's typing context, which otherwise searches its tables for every `+` again."""

    _signatures: ClassVar[dict[tuple[Any, ...], Any]] = {}

    def __init__(self, context: Any) -> None:
        self._context = context

    def __getattr__(self, name: str) -> Any:
        return getattr(self._context, name)

    def resolve_function_type(self, function: Any, arguments: Any, keywords: Any) -> Any:
        if keywords or not isinstance(function, types.Function):
            return self._context.resolve_function_type(function, arguments, keywords)
        key = function, *arguments
        if key not in self._signatures:
            self._signatures[key] = self._context.resolve_function_type(function, arguments, {})
        return self._signatures[key]


def _lean_pipeline(state: Any) -> list[Any]:
    manager = DefaultPassBuilder.define_nopython_pipeline(state)
    ours = {typed_passes.IRLegalization: PlanReferences, typed_passes.NativeLowering: _LeanLowering}
    manager.passes = [
        (ours.get(kind, kind), purpose)
        for kind, purpose in manager.passes
        if kind not in _IDLE_PASSES
    ]
    state.typingctx = _RememberedTyping(state.typingctx)
    manager.add_pass_after(_UseIntrinsics, untyped_passes.IRProcessing)
    manager.finalize()
    return [manager]


class KernelCompiler(CompilerBase):
    def define_pipelines(self) -> list[Any]:
        state = self.state
        state.library = KernelLibrary(state.targetctx.codegen(), state.func_id.func_qualname)
        state.library.is_brief = not state.flags.release_gil
        state.library.enable_object_caching()
        return _lean_pipeline(state)


class SubroutineCompiler(CompilerBase):
    def define_pipelines(self) -> list[Any]:
        return _lean_pipeline(self.state)
