"""How functions are compiled with numba."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar, cast

import numba
from numba.core import event, types

from xrverb.dsp.compiler.code_cache import CodeCache, imported_sources
from xrverb.dsp.compiler.progress import CompileProgress
from xrverb.dsp.compiler.routines import KernelCompiler, RoutineCompiler

Function = TypeVar("Function", bound=Callable[..., Any])

_njit: Any = numba.njit  # its own types leave out options that are used here
# Not fastmath=True: its "nnan" and "ninf" flags would delete the checks on incoming samples.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "fastmath": {"contract", "nsz"}}
# Without numba's runtime there is no reference counting, and an allocation fails to compile.
_REAL_TIME = _OPTIONS | {"_nrt": False, "no_cfunc_wrapper": True, "pipeline_class": KernelCompiler}
_ROUTINE = _REAL_TIME | {"no_cpython_wrapper": True, "pipeline_class": RoutineCompiler}
_INLINE = _ROUTINE | {"forceinline": True}

_routines: list[Any] = []
event.register("numba:compile", CompileProgress(_routines, imported_sources))


def _with_cache(function: Function, options: dict[str, Any]) -> Function:
    compiled = _njit(nogil=True, **options)(function)
    with suppress(RuntimeError):  # no folder can be written, so compile on every run
        compiled._cache = CodeCache(function)
    return cast(Function, compiled)


def cached(function: Function) -> Function:
    """An ordinary numba function, compiled once for the machine."""
    return _with_cache(function, _OPTIONS)


def kernel(function: Function) -> Function:
    """A real-time entry point: compiled once for the machine, with no allocation and no GIL."""
    return _with_cache(function, _REAL_TIME)


def c_kernel(function: Function) -> Function:
    """A kernel that takes and returns numbers alone, and that C can call too: see `c_address`."""
    return _with_cache(function, _REAL_TIME | {"no_cfunc_wrapper": False})


def c_address(function: Any, *argument_types: Any) -> int:
    """The address of a `c_kernel` as a C function. It is compiled or loaded now."""
    function.compile(argument_types)
    result = function.overloads[argument_types]
    return int(result.library.get_pointer_to_function(result.fndesc.llvm_cfunc_wrapper_name))


def _with_plain_integers(function: Function, options: dict[str, Any]) -> Function:
    """numba would compile it again for each constant argument, and each width of integer."""
    compiled = _njit(**options)(function)
    template = compiled.get_call_template
    _routines.append(compiled)

    def plain(kind: Any) -> Any:
        return types.int64 if isinstance(kind, types.Integer) else types.unliteral(kind)

    compiled.get_call_template = lambda given, named: template(tuple(map(plain, given)), named)
    return cast(Function, compiled)


def routine(function: Function) -> Function:
    """A part of a kernel. It cannot be called from Python."""
    return _with_plain_integers(function, _ROUTINE)


def inline(function: Function) -> Function:
    """A small routine that is always merged into its caller."""
    return _with_plain_integers(function, _INLINE)
