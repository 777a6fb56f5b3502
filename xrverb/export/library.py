"""Building libxrverb: the engine's own routines as object code, linked with a thin shell of C."""

import hashlib
import tempfile
import zipfile
import zlib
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


def build_library(platform: Platform) -> dict[str, bytes]:
    """The library by its file's name, and on Windows its import library too. It is cached."""
    check_linker()
    kept = code_folders(__name__)[0] / f"{_digest(platform)}.zip"
    with suppress(OSError, zipfile.BadZipFile, zlib.error), zipfile.ZipFile(kept) as archive:
        return {name: archive.read(name) for name in archive.namelist()}
    files = _link_library(platform)
    with suppress(OSError, InputError):
        kept.parent.mkdir(parents=True, exist_ok=True)
        with replacing(kept, False) as temporary, zipfile.ZipFile(temporary, "w") as archive:
            for name, content in files.items():
                archive.writestr(name, content)
    return files


def _digest(platform: Platform) -> str:
    """Of all that goes into a library besides Python code."""
    paths = sorted([*C_FOLDER.iterdir(), *shipped("hrtf").glob("*.xrhead")])
    settings = repr((platform, banks.build_name())).encode()
    return hashlib.sha256(b"".join([settings, *map(Path.read_bytes, paths)])).hexdigest()[:16]


def _link_library(platform: Platform) -> dict[str, bytes]:
    render, helpers = engine_bitcode()
    objects = {"render.o": object_code(render, platform.processor)}
    objects["helpers.o"] = object_code(helpers, platform.processor)
    if platform.avx2:
        processor = platform.processor._replace(name="x86-64-v3")
        objects["avx2.o"] = object_code(render, processor, "avx2_")
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        for name, content in (objects | generated_files()).items():
            (folder / name).write_bytes(content)
        flags = ["-I.", "--embed-dir=.", *["-DHAS_AVX2_BUILD"] * platform.avx2]
        link(platform, [*flags, *SHELL, *objects], folder / platform.library)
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
