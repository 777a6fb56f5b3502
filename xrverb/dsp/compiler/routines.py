"""Compiling the parts of a kernel to LLVM IR alone.

numba would optimise each part, with all that it calls, and make machine code of it. Only the
kernel's machine code ever runs, so that work is done once, for the kernel.
"""

from types import SimpleNamespace
from typing import Any

from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler


class _IrLibrary(JITCodeLibrary):
    @property
    def codegen(self) -> Any:
        """numba stores a function's Python environment through this, and a routine has none."""
        return SimpleNamespace(set_env=lambda *_: None)

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        self._ensure_finalized()
        return 0


class RoutineCompiler(Compiler):
    def _compile_core(self) -> Any:
        state: Any = self.state
        state.library = _IrLibrary(state.targetctx.codegen(), state.func_id.func_qualname)
        return super()._compile_core()
