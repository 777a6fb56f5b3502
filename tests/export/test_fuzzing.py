"""Damaged banks and random calls, with the shell and the engine under AddressSanitizer.

XRVERB_FUZZ_ROUNDS makes it longer.
"""

import os
from pathlib import Path

import numpy as np
import pytest
from exported import PROGRAMS, SCENES, level, run
from llvmlite import binding as llvm
from needs import need_linux

from xrverb import Room
from xrverb.dsp.filters.fdn import FDN
from xrverb.engine import assets
from xrverb.export import banks, checks
from xrverb.export.folders import write_files
from xrverb.export.library import C_FOLDER, SHELL, engine_bitcode, generated_files
from xrverb.export.linker import zig
from xrverb.head.head_file import load_head
from xrverb.rooms.design import design_room
from xrverb.rooms.plan import ImageSources, RoomPlan

RATE = 48000
ROUNDS = int(os.environ.get("XRVERB_FUZZ_ROUNDS", 300))


def instrumented(bitcode):
    module = llvm.parse_bitcode(bitcode)
    for function in module.functions:
        if not function.is_declaration:
            function.add_function_attribute("sanitize_address")
    return str(module).encode()


@pytest.fixture(scope="module")
def fuzzer(scratch):
    """zig instruments the code, and gcc has the sanitizer's runtime."""
    need_linux()
    modules = dict(
        zip(("render.ll", "helpers.ll"), map(instrumented, engine_bitcode()), strict=True)
    )
    write_files(scratch, generated_files() | modules)
    flags = "-c", "-w", "-fPIC", "-fsanitize=address", "-fsanitize-address-outline-instrumentation"
    zig("clang", *flags, "-O0", *modules, folder=scratch)
    headers = Path(run("gcc", "-print-file-name=include").strip())
    c_flags = "-std=gnu23", "-O1", "-g", "-ffreestanding", "-I.", f"-I{headers}", "--embed-dir=."
    zig("clang", *flags, *c_flags, *SHELL, folder=scratch)
    program = PROGRAMS / "fuzz.c", "-O2", "-I.", f"-I{C_FOLDER}", *scratch.glob("*.o")
    run("gcc", *program, "-fsanitize=address", "-lm", "-lpthread", "-o", "fuzz", cwd=scratch)
    return scratch / "fuzz"


def seed_banks():
    mirror = np.array([[-1.0, 0, 0, 0], [0, 1, 0, 0], [0, 0, 1, 0]])
    images = ImageSources(
        np.tile(mirror, (9, 1, 1)), np.ones(9), np.tile([1.0, 0, 0, 1, 0, 0], (9, 2, 1))
    )
    plans = [design_room(Room((6, 5, 3), 0.3, model=m), RATE, 3, True) for m in ("hybrid", "sdn")]
    fitted = design_room(SCENES["fitted"]().room, RATE, 3, True)
    for plan in (*plans, fitted, RoomPlan(images=images, most_images=4)):
        yield banks.bank_of(banks.room_parts(plan, RATE))
    yield banks.bank_of(banks.level_parts(level().level, True, RATE))
    head = load_head(PROGRAMS.parent / "head" / "sphere_version_1.xrhead")
    yield banks.bank_of([banks.head_part(head, RATE)])


def test_nothing_that_is_loaded_or_called_touches_foreign_memory(fuzzer, tmp_path):
    files = {f"{number}.xrbank": bank for number, bank in enumerate(seed_banks())}
    write_files(tmp_path, files)
    loaded, refused = map(int, run(fuzzer, 1, ROUNDS, *files, cwd=tmp_path).split())
    assert min(loaded, refused) > ROUNDS / 5


@pytest.mark.parametrize("record", [assets.HEAD, assets.ROOM, assets.SDN_LINES, FDN])
def test_the_checks_know_every_count_and_offset(record):
    """A new field of an asset needs a new check."""
    text = Path(checks.__file__).read_text()
    integers = {name for name, _, kind in checks._scalars(record) if kind.kind in "iu"}
    assert [name for name in integers if f".{name}" not in text] == []
