"""The systems that the library is built for."""

import platform
from typing import NamedTuple

from xrverb.dsp.compiler.portable import Processor
from xrverb.errors import InputError
from xrverb.files.suggest import unknown


class Platform(NamedTuple):
    name: str
    library: str
    """The file's name."""
    zig_target: str
    processor: Processor
    link_flags: tuple[str, ...] = ("-shared", "-Wl,-soname,libxrverb.so")
    avx2: bool = False
    """Whether it has a second build of the engine, for the processors that can run it."""


def _x64(triple: str) -> Processor:
    return Processor(triple, "x86-64")


def _arm64(triple: str) -> Processor:
    return Processor(triple, "generic", "+neon")


_ALL = (
    Platform(
        "linux-x64",
        "libxrverb.so",
        "x86_64-linux-gnu.2.17",
        _x64("x86_64-unknown-linux-gnu"),
        avx2=True,
    ),
    Platform(
        "linux-arm64", "libxrverb.so", "aarch64-linux-gnu.2.17", _arm64("aarch64-unknown-linux-gnu")
    ),
    Platform(
        "windows-x64",
        "xrverb.dll",
        "x86_64-windows-gnu",
        _x64("x86_64-w64-windows-gnu"),
        ("-shared", "-Wl,--out-implib,xrverb.lib"),
        avx2=True,
    ),
    Platform(
        "macos-arm64",
        "libxrverb.dylib",
        "aarch64-macos.11.0",
        _arm64("arm64-apple-macosx11.0.0"),
        ("-shared", "-Wl,-install_name,@rpath/libxrverb.dylib"),
    ),
    Platform(
        "android-arm64",
        "libxrverb.so",
        "aarch64-linux-android",
        _arm64("aarch64-unknown-linux-android"),
        ("-shared", "-Wl,-soname,libxrverb.so", "-nostdlib", "-Wl,-z,max-page-size=16384"),
    ),
)
PLATFORMS = {each.name: each for each in _ALL}

WEB = Platform(
    "web",
    "xrverb.wasm",
    "wasm32-wasi",
    Processor("wasm32-unknown-wasi", "generic", "+simd128"),
    ("-mexec-model=reactor", "-rdynamic", "-Wl,--export=calloc", "-Wl,--export=free"),
)
WEB_FMA = WEB._replace(
    library="xrverb-fma.wasm", processor=WEB.processor._replace(features="+simd128,+relaxed-simd")
)


def find_platform(name: str | None = None) -> Platform:
    """With no name, this machine's."""
    wanted = this_machine() if name is None else name.strip().lower()
    if wanted in PLATFORMS:
        return PLATFORMS[wanted]
    if name is None:
        known = ", ".join(PLATFORMS)
        raise InputError(f"there is no library for {wanted}. Give --platform: {known}.")
    raise InputError(unknown("platform", name, PLATFORMS))


def this_machine() -> str:
    system, machine = platform.system().lower(), platform.machine().lower()
    machine = {"x86_64": "x64", "amd64": "x64", "aarch64": "arm64"}.get(machine, machine)
    return f"{system.replace('darwin', 'macos')}-{machine}"
