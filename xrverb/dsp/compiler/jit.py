"""How functions are compiled with numba, and where the machine code is kept."""

import hashlib
import logging
import os
import pickle
import re
import zlib
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import caching, event, serialize, types

from xrverb.dsp.compiler.routines import RoutineCompiler
from xrverb.files.places import cache_folder

Function = TypeVar("Function", bound=Callable[..., Any])

_njit: Any = numba.njit  # its own types leave out options that are used here
_PACKAGE = Path(__file__).parents[2]
_IMPORT = re.compile(r"^from (xrverb\.[\w.]+) import ([\w, ]*)", re.MULTILINE)
# Not fastmath=True: its "nnan" and "ninf" flags would delete the checks on incoming samples.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "fastmath": {"contract", "nsz"}}
# Without numba's runtime there is no reference counting, and an allocation fails to compile.
_REAL_TIME = _OPTIONS | {"_nrt": False, "no_cfunc_wrapper": True}
_ROUTINE = _REAL_TIME | {"no_cpython_wrapper": True, "pipeline_class": RoutineCompiler}
INLINE_OPTIONS: Any = _ROUTINE | {"forceinline": True}


class _CompileNotice(event.Listener):
    """Says once why the program has gone quiet."""

    said = False

    def on_start(self, started: Any) -> None:
        if not self.said and started.data["dispatcher"].py_func.__module__.startswith("xrverb."):
            self.said = True
            logging.getLogger("xrverb").warning(
                "xrverb is compiling for this processor. This happens once, in about a minute."
            )

    def on_end(self, ended: Any) -> None:
        pass


event.register("numba:compile", _CompileNotice())


@cache
def _source_digest(module: str) -> str:
    """A digest of a module, of all that it imports from this package, and of the compiler."""
    sources: dict[str, bytes] = {}
    waiting = [module]
    while waiting:
        name = waiting.pop()
        path = _PACKAGE.joinpath(*name.split(".")[1:]).with_suffix(".py")
        if name not in sources and path.is_file():
            sources[name] = path.read_bytes()
            for parent, names in _IMPORT.findall(sources[name].decode()):
                waiting += [parent, *(f"{parent}.{child}" for child in names.split(", "))]
    text = b"".join(sources[name] for name in sorted(sources)) + numba.__version__.encode()
    return hashlib.sha256(text).hexdigest()[:16]


class _Locator(caching.UserWideCacheLocator):
    """numba notices edits only to a function's own file. Here the folder is named for them all."""

    def __init__(self, function: Any, file: str) -> None:
        super().__init__(function, file)
        self._digest = _source_digest(function.__module__)

    def get_cache_path(self) -> str:
        chosen = os.environ.get("NUMBA_CACHE_DIR")
        return str((Path(chosen) if chosen else cache_folder("kernels")) / self._digest)

    def get_source_stamp(self) -> str:
        return self._digest


class _Store(caching.CompileResultCacheImpl):
    """Compressed for the checksum: damaged machine code would unpickle well, and then crash."""

    _locator_classes = [_Locator]  # noqa: RUF012

    def reduce(self, result: Any) -> bytes:
        return zlib.compress(serialize.dumps(super().reduce(result)), 1)

    def rebuild(self, context: Any, payload: bytes) -> Any:
        return super().rebuild(context, pickle.loads(zlib.decompress(payload)))


class _Cache(caching.FunctionCache):
    """A damaged file is a miss, and a full disk no reason to stop."""

    _impl_class = _Store

    def load_overload(self, *arguments: Any) -> Any:
        try:
            return super().load_overload(*arguments)
        except Exception:  # unpickling damaged bytes can raise anything
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, *arguments: Any) -> None:
        try:
            super().save_overload(*arguments)
        except OSError as error:
            logging.getLogger("xrverb").warning("The compiled code was not kept: %s", error)


def _with_cache(function: Function, options: dict[str, Any]) -> Function:
    compiled = _njit(nogil=True, **options)(function)
    with suppress(RuntimeError):  # no folder can be written, so compile on every run
        compiled._cache = _Cache(function)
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

    def plain(kind: Any) -> Any:
        return types.int64 if isinstance(kind, types.Integer) else types.unliteral(kind)

    compiled.get_call_template = lambda given, named: template(tuple(map(plain, given)), named)
    return cast(Function, compiled)


def routine(function: Function) -> Function:
    """A part of a kernel. It cannot be called from Python."""
    return _with_plain_integers(function, _ROUTINE)


def inline(function: Function) -> Function:
    """A small routine that is always merged into its caller."""
    return _with_plain_integers(function, INLINE_OPTIONS)
