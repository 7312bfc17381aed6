"""LLVM's share of the work, done once for each entry.

numba would optimise each function together with all that it calls, and make machine code of the
lot, so that one with ten callers above it is compiled ten times.
"""

from types import SimpleNamespace
from typing import Any

import llvmlite.binding as llvm
from numba.core.codegen import JITCodeLibrary


class _Library(JITCodeLibrary):  # type: ignore[misc]
    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout


class Part(_Library):
    """An inner function. It never becomes machine code on its own."""

    # numba would tell the machine code where its Python environment is.
    codegen = SimpleNamespace(set_env=lambda *_: None)

    def finalize(self) -> None:
        self._finalized = True

    def get_pointer_to_function(self, _name: str) -> int:
        self.finalize()
        return 0


class Whole(_Library):
    """An entry, with a copy of its own of every function that it reaches."""

    def __init__(self, codegen: Any, name: str) -> None:
        super().__init__(codegen, name)
        self.enable_object_caching()

    def finalize(self) -> None:
        self._codegen._check_llvm_bugs()
        module = self._final_module
        own = {function.name for function in module.functions if not function.is_declaration}
        reached = list(dict.fromkeys(self._linking_libraries))
        for part in reached:
            if isinstance(part, Part):
                reached += [x for x in dict.fromkeys(part._linking_libraries) if x not in reached]
                module.link_in(part._final_module, preserve=True)
        # Of numba's own functions, only those already called are linked.
        for library in reached:
            if not isinstance(library, Part):
                module.link_in(library._get_module_for_linking(), preserve=True)
        for function in module.functions:
            if not function.is_declaration and function.name not in own:
                function.linkage = "internal"
        # The loops follow trees, and run no faster for being unrolled or vectorised.
        tuning = llvm.create_pipeline_tuning_options(speed_level=2)
        tuning.loop_vectorization = tuning.loop_interleaving = tuning.loop_unrolling = False
        tuning.slp_vectorization = False
        passes = llvm.create_pass_builder(self._codegen._tm, tuning)
        passes.getModulePassManager().run(module, passes)
        module.verify()
        self._finalize_final_module()
