"""The real command, with real clients and real sound servers."""

import os
import re
import resource
import signal
import socket
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import soundfile
from needs import need_linux
from serving import message, serving
from sound_servers import private_env, sound_server
from waiting import wait_until

from xrverb import load_scene
from xrverb.files import wave_header
from xrverb.live import recorder, server
from xrverb.live.device import default_device

SCENE = '[[source]]\nname = "a"\naudio = "noise.wav"\nposition = [0, 1, 0]\nloop = true\n'


@pytest.fixture
def folder(sounds):
    (sounds / "scene.toml").write_text(SCENE)
    return sounds


def on_the_left(sound):
    return sound[:, 0].std() > max(2 * sound[:, 1].std(), 0.005)


def on_the_right(sound):
    return on_the_left(sound[:, ::-1])


def oscsend(served, *words):
    subprocess.run(["oscsend", "127.0.0.1", str(served.port), *words], check=True)


def xrverb(*words, **options):
    command = [sys.executable, "-m", "xrverb", *map(str, words)]
    return subprocess.run(command, capture_output=True, text=True, timeout=300, **options)


def refusal(*words, **options):
    done = xrverb("serve", *words, **options)
    assert done.returncode == 2 and done.stderr.count("\n") == 1, done.stderr
    return done.stderr


def monitored(server, seconds=0.3):
    """What PulseAudio's sink is playing."""
    command = ["parec", "-d", "out.monitor", "--format=float32le", "--rate=48000", "--channels=2"]
    with subprocess.Popen(
        [*command, "--latency-msec=20"], env=server.env, stdout=subprocess.PIPE
    ) as parec:
        content = parec.stdout.read(round(seconds * 48000) * 8)
        parec.kill()
    return np.frombuffer(content, "<f4").reshape(-1, 2)


def children(pid):
    return Path(f"/proc/{pid}/task/{pid}/children").read_text().split()


def is_running(pid):
    try:
        return "zombie" not in Path(f"/proc/{pid}/status").read_text()
    except OSError:
        return False


def test_pulseaudio_plays_what_oscsend_moves_and_may_be_killed(folder):
    with (
        sound_server("pulse") as pulse,
        serving(folder, "scene.toml", device="pulse", env=pulse.env) as served,
    ):
        assert float(re.search(r"Host API: ALSA. Device latency: (.*) ms", served.ready)[1]) > 1
        assert " pulse " in xrverb("devices", env=pulse.env).stdout
        wait_until(lambda: on_the_left(monitored(pulse)))
        oscsend(served, "/xrverb/source/a/pose", "fff", "0", "-1", "0")
        wait_until(lambda: on_the_right(monitored(pulse)))
        served.hear(on_the_right)
        pulse.kill()
        wait_until(lambda: "gone away" in served.log)
        oscsend(served, "/xrverb/listener/pose", "iiidddd", *["0", "0", "0", "0", "0", "0", "1"])
        assert served.sync() == []
        pulse.start()
        wait_until(lambda: "device is back" in served.log and on_the_left(monitored(pulse)))
        served.hear(on_the_left)
        assert not served.stop()[-1].any()


def test_the_demo_plays_on_pulseaudio_until_it_is_stopped(folder):
    command = [sys.executable, "-m", "xrverb", "demo", "--play"]
    with (
        sound_server("pulse") as pulse,
        subprocess.Popen(command, cwd=folder, env=pulse.env) as demo,
    ):
        try:
            wait_until(lambda: monitored(pulse).std() > 0.01, 120)
        finally:
            demo.terminate()
        assert demo.wait(60) == 130


def test_jack_may_be_killed_and_refuses_a_rate_with_a_remedy(folder):
    with (
        sound_server("jack") as jack,
        serving(folder, "scene.toml", device=jack.device, env=jack.env) as served,
    ):
        served.hear(on_the_left)
        other = "--port", 0, "--audio-device", jack.device, "--rate", 44100
        assert "Give --rate 48000" in refusal(*other, env=jack.env)
        jack.kill()
        wait_until(lambda: "gone away" in served.log)
        served.send("/xrverb/source/a/pose", 0, -1, 0)
        jack.start()
        served.hear(on_the_right)
        jack.kill()
        assert len(served.stop()) > 9600  # at once, while PortAudio would hang


@pytest.mark.parametrize("words", [("--inputs", 1), ("--input-device", "default")])
def test_a_device_input_is_a_source(folder, words):
    with (
        sound_server("pulse") as pulse,
        serving(folder, *words, device="pulse", env=pulse.env) as served,
    ):
        served.send("/xrverb/source/input1/pose", 0, -1, 0)
        soundfile.write(
            folder / "long.wav", np.tile(soundfile.read(folder / "noise.wav")[0], 60), 48000
        )
        with subprocess.Popen(["paplay", "-d", "mic", folder / "long.wav"], env=pulse.env) as play:
            try:
                served.hear(on_the_right)
            finally:
                play.kill()


def test_it_moves_to_a_new_default_device_and_plays_on(folder, monkeypatch):
    default, said = ["speakers"], []
    monkeypatch.setattr(default_device, "default_device_id", lambda _: default[0])
    monkeypatch.setattr(server, "freeze_gc", lambda: None)
    monkeypatch.setattr(server, "raise_priority", lambda: None)
    with sound_server("pulse") as pulse:
        for name in ("HOME", "XDG_CACHE_HOME", "XDG_RUNTIME_DIR", "PULSE_SERVER", "PULSE_SINK"):
            monkeypatch.setenv(name, pulse.env[name])

        def stream_id():
            listing = ["pactl", "list", "short", "sink-inputs"]
            return subprocess.check_output(listing, env=pulse.env).split()[0]

        options = server.Options(port=0, sounds=folder)
        with server.Server(load_scene(folder / "scene.toml"), options, said.append) as live:
            live.start()
            wait_until(lambda: on_the_left(monitored(pulse)))
            first, default[0] = stream_id(), "headphones"
            wait_until(lambda: said and on_the_left(monitored(pulse)))
            assert stream_id() != first
    assert len(said) == 1 and said[0].startswith("Now playing to default")


def test_a_kill_leaves_a_playable_recording_and_no_process(folder):
    need_linux()
    with serving(folder, "scene.toml") as served:
        served.listen(0.4)
        others = children(served.process.pid)
        served.process.kill()
        wait_until(lambda: not any(map(is_running, others)))
    assert on_the_left(sound := soundfile.read(served.recording)[0]) and len(sound) >= 19200


def test_a_duration_is_exact_and_a_full_disk_keeps_what_was_written(folder):
    need_linux()
    words = "serve", "scene.toml", "--port", 0, "--audio-device", "null", "--record", "out.wav"
    done = xrverb(*words, "--duration", 0.31, "--output", "ambix1", "--rate", 16000, cwd=folder)
    assert done.returncode == 0 and done.stdout.startswith("ready"), done.stderr
    assert "load" in done.stdout and "dropouts" in done.stdout and "rejected 0" in done.stdout
    assert soundfile.read(folder / "out.wav")[0].shape == (4960, 4)
    with serving(folder, "scene.toml") as served:
        limit = served.recording.stat().st_size + 200_001
        resource.prlimit(served.process.pid, resource.RLIMIT_FSIZE, (limit, limit))
        wait_until(lambda: "live.wav ends at" in served.log)
        assert served.sync() == []
    assert served.process.returncode == 1 and on_the_left(soundfile.read(served.recording)[0])


def test_the_torch_path_plays_live(folder, monkeypatch):
    monkeypatch.setenv("TORCH_COMPILE_DISABLE", "1")
    with serving(folder, "scene.toml", "--device", "torch-cpu", "--block", 2048) as served:
        served.hear(on_the_left)
        served.send("/xrverb/source/a/remove")
        served.send("/xrverb/room/size", 30, 30, 9)
        served.send("/xrverb/source/b/pose", 0, -1, 0)
        served.send("/xrverb/source/b/play", "noise", 1)
        served.hear(on_the_right)
        assert served.sync() == [] and "gone away" not in served.log
    assert "cuda:99" in refusal("--port", 0, "--audio-device", "null", "--device", "cuda:99")


def test_a_recording_past_four_gigabytes_becomes_rf64(tmp_path, monkeypatch):
    monkeypatch.setattr(wave_header, "MOST_RIFF_BYTES", 1000)
    sound = np.random.default_rng(0).uniform(-1, 1, (300, 3)).astype(np.float32)
    file = recorder.Recorder(tmp_path / "a.wav", 44100, 3, "ring.csv", pytest.fail)
    for part in np.split(sound, 6):
        file.append(part.tobytes())
    file.close()
    assert soundfile.info(tmp_path / "a.wav").format == "RF64"
    assert np.array_equal(soundfile.read(tmp_path / "a.wav")[0], sound)


def test_only_allowed_senders_are_heard(folder):
    need_linux()  # which answers on all of 127.0.0.0/8
    with (
        serving(folder, "--allow", "127.0.0.1") as served,
        socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as stranger,
    ):
        assert "on 127.0.0.1:" in served.ready
        stranger.bind(("127.0.0.2", 0))
        stranger.setblocking(False)
        for packet in (message("/xrverb/source/a/play", "noise", 1), message("/xrverb/ping")):
            stranger.sendto(packet, ("127.0.0.1", served.port))
        served.socket.send(b"")
        served.socket.send(b"/" + bytes(65000))
        served.send("/\x1b[2J")
        assert [reply[1] for reply in served.sync()] == ["", "", "/\x1b[2J"]
        wait_until(lambda: "not in --allow" in served.log and "\\x1b[2J" in served.log)
        assert not served.listen(0.2).any()
        with pytest.raises(BlockingIOError):
            stranger.recv(100)


def test_what_stops_it_starting_is_said_with_a_remedy(folder, tmp_path):
    (folder / "out.wav").write_text("an earlier take")
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as taken:
        taken.bind(("127.0.0.1", 0))
        assert "another --port" in refusal("--port", taken.getsockname()[1])
    words = "--port", 0, "--record", folder / "out.wav"
    absent = refusal(*words, "--audio-device", "no such card", env=private_env(tmp_path))
    assert "--audio-device null" in absent or "xrverb devices" in absent
    (tmp_path / "sounddevice.py").write_text("raise OSError('PortAudio library not found')")
    path = os.pathsep.join([str(tmp_path), os.environ.get("PYTHONPATH", "")])
    assert "libportaudio2" in refusal(*words, env=os.environ | {"PYTHONPATH": path})
    assert (folder / "out.wav").read_text() == "an earlier take"


def test_a_background_job_still_stops_on_an_interrupt(folder):
    previous = signal.signal(signal.SIGINT, signal.SIG_IGN)  # as a shell leaves it
    try:
        with serving(folder, "scene.toml") as served:
            served.hear(on_the_left)
            assert served.stop().any()
    finally:
        signal.signal(signal.SIGINT, previous)
