"""The library on the other platforms, from an x64 Linux: `make test-platforms`."""

import os
import re

import pytest
from exported import PROGRAMS, SCENES, Script, run, write_library

from xrverb.export.library import HEADER
from xrverb.export.linker import zig
from xrverb.export.platforms import PLATFORMS
from xrverb.files.places import cache_folder

CALLS = set(re.findall(r"XRVERB_API [\w *]+?(xrverb_\w+)\(", HEADER.read_text()))
# The file to link against, and what runs the program.
RUNNERS = {
    "linux-arm64": ("libxrverb.so", "qemu-aarch64", "-L", "/usr/aarch64-linux-gnu"),
    "windows-x64": ("xrverb.lib", "wine"),
}


@pytest.fixture(scope="module", params=RUNNERS)
def player(request, tmp_path_factory):
    platform, folder = PLATFORMS[request.param], tmp_path_factory.mktemp(request.param)
    library, *runner = RUNNERS[platform.name]
    write_library(platform, folder)
    build = "-target", platform.zig_target, "-O2", "-s", "-I.", PROGRAMS / "play.c", library
    zig("cc", *build, "-o", "play.exe", folder=folder)
    return *runner, folder / "play.exe"


@pytest.mark.parametrize("name", SCENES)
def test_it_hears_what_python_does(player, tmp_path, name):
    wine = {"WINEPREFIX": str(cache_folder("windows") / "wine"), "WINEDEBUG": "-all"}
    env = os.environ | wine | {"WINEDLLOVERRIDES": "mscoree,mshtml=", "LD_LIBRARY_PATH": "."}
    assert Script(SCENES[name](), tmp_path).error_db(*player, env=env, cwd=player[-1].parent) < -100


def test_androids_needs_only_the_systems_libraries_and_suits_large_pages(tmp_path):
    text = run("readelf", "-dlW", "--dyn-syms", write_library(PLATFORMS["android-arm64"], tmp_path))
    assert set(re.findall(r"NEEDED.*\[(.*)\]", text)) == {"libc.so", "libm.so"}
    assert set(re.findall(r"LOAD .* (0x\w+)\n", text)) == {"0x4000"} and "TEXTREL" not in text
    assert set(re.findall(r"FUNC +GLOBAL +DEFAULT +\d+ (\w+)", text)) == CALLS


def test_macos_links(tmp_path):
    content = write_library(PLATFORMS["macos-arm64"], tmp_path).read_bytes()
    assert content[:8] == bytes.fromhex("cffaedfe0c000001")  # Mach-O, for arm64
    assert all(f"_{name}\0".encode() in content for name in CALLS)
