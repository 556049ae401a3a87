"""What LLVM is asked to do with a function. By default it optimizes each three times over."""

from typing import Any

from llvmlite import binding
from numba.core.codegen import JITCodeLibrary


class _Library(JITCodeLibrary):
    def _optimize_functions(self, module: Any) -> None:
        """Just enough to drop needless counting of references, which would bar SIMD later."""
        module.data_layout = self._codegen._data_layout
        passes = binding.create_new_module_pass_manager()
        passes.add_sroa_pass()
        passes.add_simplify_cfg_pass()
        passes.add_instruction_combine_pass()
        passes.add_refprune_pass()
        passes.run(module, self._codegen._pass_builder(opt=0))


class SubroutineLibrary(_Library):
    """Code that is only ever linked into a kernel, and optimized there."""

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class KernelLibrary(_Library):
    is_brief = False  # then loops are neither unrolled nor vectorized, which halves LLVM's work

    def _optimize_final_module(self) -> None:
        for function in self._final_module.functions:
            if function.is_declaration:
                continue
            # With copies of its own, a kernel gives the same bits whatever was loaded before it.
            if function.linkage == binding.Linkage.linkonce_odr:
                function.linkage = binding.Linkage.internal
            if self.is_brief:
                function.add_function_attribute("optsize")
        super()._optimize_final_module()
