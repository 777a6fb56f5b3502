"""Compiling C and linking, for any platform, with the `ziglang` package."""

import importlib.util
import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path

from xrverb.errors import InputError
from xrverb.export.platforms import Platform

_FLAGS = ("-std=gnu23", "-O2", "-s", "-fPIC", "-fvisibility=hidden", "-fno-stack-protector")
_ANDROID_SYMBOLS = {
    "libc.so": "calloc malloc realloc free memcpy memmove memset memcmp strcmp strlen sched_yield",
    "libm.so": "acos asin atan atan2 cos exp exp2 log log2 log10 pow rint sin sincos sqrt tan",
}


def check_linker() -> None:
    if importlib.util.find_spec("ziglang") is None:
        raise InputError('exporting needs a linker. Run: pip install "xrverb[export]"')


def link(platform: Platform, inputs: Sequence[str | Path], output: Path) -> None:
    """Make a shared library of C files, objects and flags. It works in the output's folder."""
    if "android" in platform.zig_target:
        inputs = ["-ffreestanding", *inputs, *_android_stand_ins(platform, output.parent)]
    flags = "-target", platform.zig_target, *_FLAGS, *platform.link_flags
    zig("cc", *flags, *inputs, "-o", output.name, folder=output.parent)


def zig(*words: str | Path, folder: Path) -> None:
    check_linker()
    command = [sys.executable, "-m", "ziglang", *map(str, words)]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, errors="replace")
    if done.returncode:
        raise OSError(0, f"the linker failed: {done.stderr.strip()[-2000:]}")


def _android_stand_ins(platform: Platform, folder: Path) -> list[str]:
    """zig has no C library for Android. These only name its symbols, for the device to supply."""
    for library, symbols in _ANDROID_SYMBOLS.items():
        source = folder / f"{library}.c"
        source.write_text("".join(f"void {symbol}(void) {{}}\n" for symbol in symbols.split()))
        flags = "-shared", "-nostdlib", "-fno-builtin", "-w", f"-Wl,-soname,{library}"
        zig("cc", "-target", platform.zig_target, *flags, source, "-o", library, folder=folder)
    return [*_ANDROID_SYMBOLS, "-Wl,-z,defs"]
