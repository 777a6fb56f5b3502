"""A real process meets a full disk, a signal or an input past a limit."""

import json
import resource
import signal
import struct
import subprocess
import sys
import zipfile

import numpy as np
import pytest
import soundfile
from needs import need_linux
from waiting import wait_until

from xrverb.files.archive import MOST_UNPACKED_BYTES
from xrverb.files.table import MOST_ROWS
from xrverb.scene.model import MOST_SOURCES

SOURCE = '[[source]]\naudio = "dry.wav"\nposition = [1, 1, 0]\nloop = true\n'
RENDER = [sys.executable, "-m", "xrverb", "render", "long.toml", "-o", "out.flac"]


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    soundfile.write("dry.wav", np.random.default_rng(0).normal(0, 0.1, 48000), 48000)
    (tmp_path / "long.toml").write_text(f"duration = 36000\n{SOURCE}")
    (tmp_path / "out.flac").write_text("old")
    return tmp_path


def limited(kind, most):
    return lambda: resource.setrlimit(kind, (most, most))


@pytest.mark.parametrize("sent", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_a_signal_in_mid_write_leaves_the_old_file(folder, sent):
    def heed_ctrl_c():  # a shell's background jobs inherit it ignored
        signal.signal(signal.SIGINT, signal.SIG_DFL)

    with subprocess.Popen(RENDER, stderr=subprocess.PIPE, text=True, preexec_fn=heed_ctrl_c) as run:
        try:
            wait_until(lambda: any(size > 10_000 for size in partial_sizes(folder)), 300)
        finally:
            run.send_signal(sent)
        assert "Traceback" not in run.communicate(timeout=120)[1]
    assert (folder / "out.flac").read_text() == "old"
    if sent != signal.SIGKILL:
        assert (run.returncode, partial_sizes(folder)) == (130, [])


def partial_sizes(folder):
    try:
        return [path.stat().st_size for path in folder.glob(".out.*")]
    except FileNotFoundError:  # the empty file that tests whether the folder can be written
        return []


@pytest.mark.parametrize(
    ("name", "cause"),
    [("out.flac", "Writing failed. Is the disk full?"), ("out.wav", "File too large")],
)
def test_a_disk_that_fills_leaves_the_old_file(folder, name, cause):
    (folder / name).write_text("old")
    (folder / "long.toml").write_text(f"duration = 300\n{SOURCE}")
    cap = limited(resource.RLIMIT_FSIZE, 20_000_000)
    run = subprocess.run([*RENDER[:-1], name], capture_output=True, text=True, preexec_fn=cap)
    assert run.returncode == 1
    assert run.stderr.endswith(f"error: {name}: {cause}\n")
    assert ((folder / name).read_text(), partial_sizes(folder)) == ("old", [])


def write_oversized_files(folder):
    """Sparse or compressed, so that they take little disk."""
    with (folder / "huge.wav").open("wb") as file:
        size = 2**31
        form = struct.pack("<IHHIIHH", 16, 1, 1, 48000, 96000, 2, 16)
        file.write(b"RIFF" + struct.pack("<I", size + 36) + b"WAVEfmt " + form)
        file.write(b"data" + struct.pack("<I", size))
        file.truncate(size + 44)
    with (folder / "huge.toml").open("wb") as file:
        file.truncate(2**32)
    with (
        zipfile.ZipFile(folder / "huge.xrroom", "w", zipfile.ZIP_DEFLATED, compresslevel=1) as bomb,
        bomb.open("gains.npy", "w") as entry,
    ):
        for _ in range(MOST_UNPACKED_BYTES // 2**20 + 1):
            entry.write(bytes(2**20))
    soundfile.write(folder / "wide.wav", np.zeros((1, 1000)), 48000)
    (folder / "huge.csv").write_text("t,x,y,z\n" + "0,0,0,0\n" * 3 * MOST_ROWS)


PAST_A_LIMIT = {
    "rate": (f"sample_rate = 1000000000\n{SOURCE}", "192000"),
    "duration": (f"duration = 1e9\n{SOURCE}", "86400"),
    "start": (f"{SOURCE}start = 1e9", "86400"),
    "size": (f"{SOURCE}[room]\nsize = [1e6, 1e6, 1e6]", "size"),
    "sources": (SOURCE * (MOST_SOURCES + 1), "limit is 4096"),
    "channels": (SOURCE.replace("dry", "wide"), "limit is 256"),
    "distance": (SOURCE.replace("[1,", "[1e12,"), "past the limit"),
    "rows": (f'{SOURCE}path = "huge.csv"', "1,000,000 rows"),
    "unpacked": (f'{SOURCE}[room]\nfitted = "huge.xrroom"', "limit is 256 MB"),
}
RUN_EACH = """
import json, sys
from xrverb.cli.main import main
for command in json.loads(sys.argv[1]):
    try:
        main(command.split())
    except SystemExit as stop:
        print(stop.code)
"""


def test_past_each_limit_the_refusal_comes_before_the_memory_is_taken(folder, monkeypatch):
    need_linux()  # which enforces RLIMIT_AS
    write_oversized_files(folder)
    causes = {"render huge.toml -o a.wav": "128 MB", "analyze huge.wav": "limit"}
    for name, (text, cause) in PAST_A_LIMIT.items():
        (folder / f"{name}.toml").write_text(text)
        causes[f"render {name}.toml -o a.wav"] = cause
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "1")  # each thread reserves address space
    run = subprocess.run(
        [sys.executable, "-c", RUN_EACH, json.dumps(list(causes))],
        capture_output=True,
        text=True,
        preexec_fn=limited(resource.RLIMIT_AS, 2**30),
        timeout=300,
    )
    assert run.stdout.split() == ["2"] * len(causes), run.stderr
    for cause, line in zip(causes.values(), run.stderr.splitlines(), strict=True):
        assert cause in line
