"""Building libxrverb: the engine's own routines as object code, linked with a thin shell of C."""

import hashlib
import tempfile
import zipfile
import zlib
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cache
from pathlib import Path

from xrverb.dsp.compiler.code_cache import code_folders
from xrverb.dsp.compiler.portable import object_code, portable_bitcode
from xrverb.errors import InputError
from xrverb.export import banks, entries, generated
from xrverb.export.linker import check_linker, link
from xrverb.export.platforms import Platform
from xrverb.files.atomic import replacing
from xrverb.files.places import shipped

C_FOLDER = Path(__file__).with_name("c")
HEADER = C_FOLDER / "xrverb.h"
SHELL = [C_FOLDER / f"{name}.c" for name in ("engine", "assets", "sources", "banks", "rooms")]


def build_library(platform: Platform, extra: Sequence[Path] = ()) -> dict[str, bytes]:
    """The library by its file's name, and on Windows its import library too. It is cached.

    `extra` is more C files and their headers.
    """
    check_linker()
    sources = [path for path in extra if path.suffix == ".c"]
    paths = sorted([*C_FOLDER.iterdir(), *extra, *shipped("hrtf").glob("*.xrhead")])
    return _cached(platform, paths, lambda: _link_library(platform, sources))


def _cached(
    platform: Platform, paths: Sequence[Path], make: Callable[[], dict[str, bytes]]
) -> dict[str, bytes]:
    """`paths` is all that goes into the files besides Python code."""
    settings = repr((platform, banks.build_name())).encode()
    digest = hashlib.sha256(b"".join([settings, *map(Path.read_bytes, paths)])).hexdigest()[:16]
    kept = code_folders(__name__)[0] / f"{digest}.zip"
    with suppress(OSError, zipfile.BadZipFile, zlib.error), zipfile.ZipFile(kept) as archive:
        return {name: archive.read(name) for name in archive.namelist()}
    files = make()
    with suppress(OSError, InputError):
        kept.parent.mkdir(parents=True, exist_ok=True)
        with replacing(kept, False) as temporary, zipfile.ZipFile(temporary, "w") as archive:
            for name, content in files.items():
                archive.writestr(name, content)
    return files


def _engine_objects(platform: Platform) -> dict[str, bytes]:
    render, helpers = engine_bitcode()
    objects = {"render.o": object_code(render, platform.processor)}
    objects["helpers.o"] = object_code(helpers, platform.processor)
    if platform.avx2:
        processor = platform.processor._replace(name="x86-64-v3")
        objects["avx2.o"] = object_code(render, processor, "avx2_")
    return objects


def _link_library(platform: Platform, extra: Sequence[Path]) -> dict[str, bytes]:
    objects = _cached(platform, [], lambda: _engine_objects(platform))
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        for name, content in (objects | generated_files()).items():
            (folder / name).write_bytes(content)
        flags = ["-I.", "--embed-dir=.", *["-DHAS_AVX2_BUILD"] * platform.avx2]
        link(platform, [*flags, *SHELL, *extra, *objects], folder / platform.library)
        made = folder / platform.library, *folder.glob("xrverb.lib")
        return {path.name: path.read_bytes() for path in made}


@cache
def engine_bitcode() -> tuple[bytes, bytes]:
    """Of `render_block`, and of the shell's helpers."""
    return portable_bitcode(entries.RENDER), portable_bitcode(entries.HELPERS)


@cache
def generated_files() -> dict[str, bytes]:
    header, bank = generated.generated_header(), generated.built_in_bank()
    return {"generated.h": header.encode(), "built_in.xrbank": bank}
