"""`xrverb measure` with no file, through PulseAudio's null sinks with a known filter between."""

import signal
import subprocess
import sys
import threading
from contextlib import contextmanager

import numpy as np
import pytest
import soundfile
from known_responses import RATE, diffuse_room
from needs import need_programs
from scipy.signal import fftconvolve
from sound_servers import sound_server
from takes import error_db, response_in
from waiting import wait_until

from xrverb.acoustics.recordings.reader import read_recording

ROOM = 4 * diffuse_room(0.2, seconds=0.3)[0]  # its direct sound takes 10 ms
BLOCK_FRAMES = 4096
RAW = "--raw", "--format=float32le", f"--rate={RATE}", "--channels=2"


def relay(heard, played, peaks):
    """Output 1 goes through the room to input 1, and output 2 straight to input 2."""
    tail, rng = np.zeros(len(ROOM) - 1), np.random.default_rng(0)
    while len(content := heard.read(8 * BLOCK_FRAMES)) == 8 * BLOCK_FRAMES:
        block = np.frombuffer(content, np.float32).reshape(-1, 2).copy()
        peaks.append(np.abs(block).max())
        wet = fftconvolve(block[:, 0], ROOM) + np.pad(tail, (0, BLOCK_FRAMES))
        block[:, 0], tail = wet[:BLOCK_FRAMES], wet[BLOCK_FRAMES:]
        played.write((block + rng.normal(0, 1e-5, block.shape)).astype(np.float32).tobytes())
        played.flush()


@contextmanager
def room_between_the_sinks(env):
    """Yields the list of each played block's peak."""
    need_programs("parec", "pacat")
    hear = ["parec", "-d", "out.monitor", *RAW, "--latency-msec=100"]
    play = ["pacat", "-d", "mic", *RAW, "--latency-msec=300"]
    with (
        subprocess.Popen(play, env=env, stdin=subprocess.PIPE) as pacat,
        subprocess.Popen(hear, env=env, stdout=subprocess.PIPE) as parec,
    ):
        peaks = []
        thread = threading.Thread(target=relay, args=(parec.stdout, pacat.stdin, peaks))
        thread.start()
        try:
            wait_until(lambda: len(peaks) > 6)
            yield peaks
        finally:
            parec.kill()
            thread.join()
            pacat.kill()


def measuring(folder, env, *words):
    command = [sys.executable, "-m", "xrverb", "measure", "-o", "response.wav", *map(str, words)]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
    return subprocess.Popen([*command, "--audio-device", "pulse"], cwd=folder, env=env, **pipes)


@pytest.fixture(scope="module")
def rig():
    with sound_server("pulse") as pulse, room_between_the_sinks(pulse.env) as peaks:
        yield pulse.env, peaks


def unspoilt(take, tmp_path):
    """A busy machine's sound server drops samples. As a user would, record again when told to."""
    for number in range(3):
        (folder := tmp_path / str(number)).mkdir()
        if "Record again" not in (said := take(folder)):
            break
    return folder, said


def test_it_starts_quietly_and_finds_the_filter_and_its_distance(tmp_path, rig):
    env, peaks = rig

    def take(folder):
        peaks.clear()
        words = "--inputs", 2, "--loopback", 2, "--seconds", 1, "--repeats", 2
        with measuring(folder, env, *words) as process:
            said = process.communicate(timeout=120)[0]
        assert process.returncode == 0, said
        return said

    folder, said = unspoilt(take, tmp_path)
    assert said.splitlines()[-1].startswith("Good"), said
    assert next(peak for peak in peaks if peak) < 0.005 < 0.01 < max(peaks) < 0.05
    assert error_db(response_in(folder), ROOM[:, None], RATE) < -40
    assert read_recording(folder / "response.wav").distance_m == pytest.approx(3.43, abs=0.02)
    assert soundfile.info(folder / "response.take1.wav").duration > 9


def test_ctrl_c_keeps_a_take_that_the_printed_command_can_use(tmp_path, rig, cli, monkeypatch):
    def take(folder):
        monkeypatch.chdir(folder)
        with measuring(folder, rig[0], "--seconds", 1, "--repeats", 30) as process:
            wait_until(lambda: any(x.stat().st_size > 14 * RATE for x in folder.glob(".*take*")))
            process.send_signal(signal.SIGINT)
            said = process.communicate(timeout=60)[0]
        assert process.returncode == 130, said
        again = next(line for line in said.splitlines() if "xrverb measure" in line)
        outcome = cli(*again.split()[1:])
        assert outcome.code == 0
        return outcome.out

    folder, said = unspoilt(take, tmp_path)
    assert error_db(response_in(folder), ROOM[:, None], RATE) < -40, said


def test_the_null_device_is_refused(cli, tmp_path):
    said = cli("measure", "-o", tmp_path / "response.wav", "--audio-device", "null")
    assert said.code == 2 and "null hears nothing" in said.err
