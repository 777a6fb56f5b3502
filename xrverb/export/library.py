"""Building libxrverb: the engine's own routines as object code, linked with a thin shell of C."""

import tempfile
from functools import cache
from pathlib import Path

from xrverb.dsp.compiler.portable import kept_bitcode, object_code
from xrverb.export import entries, generated
from xrverb.export.linker import check_linker, link
from xrverb.export.platforms import Platform

C_FOLDER = Path(__file__).with_name("c")
HEADER = C_FOLDER / "xrverb.h"
SHELL = [C_FOLDER / f"{name}.c" for name in ("engine", "assets", "sources", "banks")]


def build_library(platform: Platform) -> dict[str, bytes]:
    """The library by its file's name, and on Windows its import library too."""
    check_linker()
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


def engine_bitcode() -> tuple[bytes, bytes]:
    """Of `render_block`, and of the shell's helpers."""
    return (
        kept_bitcode(entries.RENDER, "xrverb.engine.block"),
        kept_bitcode(entries.HELPERS, entries.__name__),
    )


@cache
def generated_files() -> dict[str, bytes]:
    header, bank = generated.generated_header(), generated.built_in_bank()
    return {"generated.h": header.encode(), "built_in.xrbank": bank}
