"""Compiling the parts of a kernel to LLVM IR alone, and optimising the kernel once.

numba would optimise each part, with all that it calls, and make machine code of it. Only the
kernel's machine code ever runs, so linking and optimising are done once, for the kernel.
"""

import gc
from collections.abc import Iterator
from contextlib import contextmanager
from types import SimpleNamespace
from typing import Any

from llvmlite import binding as llvm
from numba import types
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler

_GC_OBJECTS = 500_000


@contextmanager
def _with_less_overhead() -> Iterator[None]:
    """A compilation keeps most of what it makes, so garbage is collected less often.

    Each of numba's passes also describes its arguments, and a record would list all its fields.
    """
    record: Any = types.Record
    thresholds, describe = gc.get_threshold(), record.__repr__
    gc.set_threshold(_GC_OBJECTS, *thresholds[1:])
    record.__repr__ = lambda _: "Record"
    try:
        yield
    finally:
        record.__repr__ = describe
        gc.set_threshold(*thresholds)


def _optimise(module: Any) -> None:
    """For any processor. Kernels are vector code already, so the vectorisers are off."""
    model = "x86-64-v3" if module.triple.startswith("x86_64") else "generic"
    machine = llvm.Target.from_triple(module.triple).create_target_machine(model)
    options = llvm.create_pipeline_tuning_options(speed_level=2)
    options.loop_vectorization = options.slp_vectorization = False
    passes = llvm.create_pass_builder(machine, options)
    passes.getModulePassManager().run(module, passes)


def _callers_first(libraries: list[Any]) -> list[Any]:
    """With all that they call. Linking drops a function unless its caller is already there."""
    found: dict[Any, None] = {}

    def visit(library: Any) -> None:
        if library not in found:
            for callee in getattr(library, "callees", ()):
                visit(callee)
            found[library] = None

    for library in libraries:
        visit(library)
    return list(reversed(found))


class _KernelLibrary(JITCodeLibrary):
    _linking_libraries: list[Any]

    def finalize(self) -> None:
        self._choose_links()
        super().finalize()

    def _choose_links(self) -> None:
        self._linking_libraries = _callers_first(self._linking_libraries)

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        for function in self._final_module.functions:
            if function.linkage == llvm.Linkage.linkonce_odr:
                function.linkage = "internal"
        _optimise(self._final_module)


class _IrLibrary(_KernelLibrary):
    def _choose_links(self) -> None:
        self.callees, self._linking_libraries = self._linking_libraries, []

    @property
    def codegen(self) -> Any:
        """numba stores a function's Python environment through this, and a routine has none."""
        return SimpleNamespace(set_env=lambda *_: None)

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


class KernelCompiler(Compiler):
    def _compile_core(self) -> Any:
        state: Any = self.state
        state.library = _KernelLibrary(state.targetctx.codegen(), state.func_id.func_qualname)
        state.library.enable_object_caching()
        with _with_less_overhead():
            return super()._compile_core()
