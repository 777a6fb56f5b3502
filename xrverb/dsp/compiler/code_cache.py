"""Where machine code is kept: in the user's cache, or ready-made in a platform wheel."""

import hashlib
import logging
import os
import pickle
import re
import zlib
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.core import caching, serialize

from xrverb.files.places import cache_folder

_PACKAGE = Path(__file__).parents[2]
_IMPORT = re.compile(r"^from (xrverb\.[\w.]+) import ([\w, ]*)", re.MULTILINE)
SHIPPED = _PACKAGE / "machine_code"
"""A platform wheel has this copy of a cache."""


@cache
def imported_sources(module: str) -> dict[str, str]:
    """The text of a module and of all that it imports from this package, by name."""
    sources: dict[str, str] = {}
    waiting = [module]
    while waiting:
        name = waiting.pop()
        path = _PACKAGE.joinpath(*name.split(".")[1:]).with_suffix(".py")
        if name not in sources and name.startswith("xrverb.") and path.is_file():
            sources[name] = path.read_text(encoding="utf-8")
            for parent, names in _IMPORT.findall(sources[name]):
                waiting += [parent, *(f"{parent}.{child}" for child in names.split(", "))]
    return sources


@cache
def source_digest(module: str) -> str:
    sources = imported_sources(module)
    return hashlib.sha256("".join(map(sources.__getitem__, sorted(sources))).encode()).hexdigest()[
        :16
    ]


def code_folders(module: str) -> tuple[Path, Path]:
    """For a module's code: the user's folder, and the wheel's.

    numba notices edits only to a function's own file. These are named for all that it imports.
    """
    chosen, name = os.environ.get("NUMBA_CACHE_DIR"), f"{source_digest(module)}-{numba.__version__}"
    return (Path(chosen) if chosen else cache_folder("kernels")) / name, SHIPPED / name


class _Locator(caching.UserWideCacheLocator):
    def __init__(self, function: Any, file: str) -> None:
        super().__init__(function, file)
        self._module = function.__module__

    def get_cache_path(self) -> str:
        return str(code_folders(self._module)[0])

    def get_source_stamp(self) -> str:
        return source_digest(self._module)


class _Store(caching.CompileResultCacheImpl):
    """Compressed for the checksum: damaged machine code would unpickle well, and then crash."""

    _locator_classes = [_Locator]  # noqa: RUF012

    def reduce(self, result: Any) -> bytes:
        return zlib.compress(serialize.dumps(super().reduce(result)), 1)

    def rebuild(self, context: Any, payload: bytes) -> Any:
        return super().rebuild(context, pickle.loads(zlib.decompress(payload)))


class CodeCache(caching.FunctionCache):
    """A damaged file is a miss, and a full disk no reason to stop."""

    _impl_class = _Store

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            return super().load_overload(signature, context) or self._load_shipped(
                signature, context
            )
        except Exception:  # unpickling damaged bytes can raise anything
            with suppress(OSError):
                self.flush()
            return None

    def _load_shipped(self, signature: Any, context: Any) -> Any:
        """Code for any processor whose features this one has."""
        own: Any = self
        module = own._py_func.__module__
        files: Any = caching.IndexDataCacheFile(
            str(code_folders(module)[1]), own._impl.filename_base, source_digest(module)
        )
        present = set(context.codegen().magic_tuple()[2].split(","))
        for key in files._load_index():
            if key[0] == signature and set(filter(None, key[1][2].split(","))) <= present:
                return own._impl.rebuild(context, files.load(key))
        return None

    def save_overload(self, *arguments: Any) -> None:
        try:
            super().save_overload(*arguments)
        except OSError as error:
            logging.getLogger("xrverb").warning("The compiled code was not kept: %s", error)
