"""What LLVM is asked to do with a function. By default it optimizes each three times over."""

from typing import Any

from llvmlite import binding
from numba.core.codegen import JITCodeLibrary

_ENTRY_FROM_PYTHON = "_ZN7cpython"  # long, and run just once in a call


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
    is_brief = False  # then loops are not vectorized, which halves LLVM's work

    def add_ir_module(self, module: Any) -> None:
        for function in (each for each in module.functions if each.blocks):
            if function.name.startswith(_ENTRY_FROM_PYTHON):
                function.attributes.update(["noinline", "optnone"])
            elif self.is_brief:
                function.attributes.add("optsize")
        super().add_ir_module(module)

    def _optimize_final_module(self) -> None:
        for function in self._final_module.functions:
            # With copies of its own, a kernel gives the same bits whatever was loaded before it.
            if function.linkage == binding.Linkage.linkonce_odr:
                function.linkage = binding.Linkage.internal
        options = binding.create_pipeline_tuning_options(speed_level=2)
        options.loop_vectorization, options.loop_unrolling = True, False
        builder = binding.create_pass_builder(self._codegen._tm, options)
        passes = builder.getModulePassManager()
        passes.add_refprune_pass()
        passes.run(self._final_module, builder)
