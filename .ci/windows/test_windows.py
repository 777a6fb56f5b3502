"""xrverb in Windows Python, under Wine, driven and judged from Linux: `make test-windows`."""

import os
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import soundfile
from scipy.signal import fftconvolve
from serving import serving
from sound_servers import sound_server
from waiting import wait_until

CHECKOUT = Path(__file__).parents[2]
PYTHON = Path(__file__).with_name("python")
RATE = 48000
SCENE = '[[source]]\nname = "a"\naudio = "noise.wav"\nposition = [0, 1, 0]\nloop = true\n'
# Wine reads its default from the registry. Listing the devices puts them there.
SET_DEFAULT_OUTPUT = r"""
import sys, winreg, sounddevice
root = winreg.HKEY_LOCAL_MACHINE
devices = r"Software\Microsoft\Windows\CurrentVersion\MMDevices\Audio\Render"
friendly_name = "{a45c254e-df1c-4efd-8020-67d146a850e0},14"
for index in range(winreg.QueryInfoKey(key := winreg.OpenKey(root, devices))[0]):
    guid = winreg.EnumKey(key, index)
    name, _ = winreg.QueryValueEx(winreg.OpenKey(key, guid + r"\Properties"), friendly_name)
    if sys.argv[1] in name:
        driver = winreg.CreateKey(winreg.HKEY_CURRENT_USER, r"Software\Wine\Drivers\winepulse.drv")
        winreg.SetValueEx(driver, "DefaultOutput", 0, winreg.REG_SZ, "{0.0.0.00000000}." + guid)
"""


def windows(*words, cwd, env=None):
    command = [PYTHON, *map(str, words)]
    pipes = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
    done = subprocess.run(command, cwd=cwd, env=env, text=True, errors="replace", **pipes)
    assert done.returncode == 0 and "Traceback" not in done.stdout, done.stdout
    return done.stdout


def on_the_left(sound):
    return sound[:, 0].std() > max(2 * sound[:, 1].std(), 0.005)


def on_the_right(sound):
    return on_the_left(sound[:, ::-1])


@pytest.fixture
def folder(tmp_path):
    (folder := tmp_path / "Zoë's 声").mkdir()
    noise = np.random.default_rng(0).normal(size=RATE)
    soundfile.write(folder / "noise.wav", 0.03 * noise, RATE, "FLOAT")
    response = 0.03 * noise * 10 ** (-6 * np.arange(RATE) / RATE)  # 60 dB in 0.5 s
    response[0] = 0.9
    soundfile.write(folder / "hall.wav", np.pad(response, (480, 0)), RATE, "FLOAT")
    (folder / "scene.toml").write_text(SCENE)
    return folder


def test_the_tests_of_files_and_workers_pass():
    options = "-q", "-p", "no:cacheprovider", "-k", "not dask and not scheduler"
    said = windows(
        "-m",
        "pytest",
        "tests/files",
        "tests/jobs",
        *options,
        cwd=CHECKOUT,
        env=os.environ | {"CI": ""},
    )
    assert " passed" in said


def test_the_demo_sounds_as_on_linux(folder):
    windows("-m", "xrverb", "demo", "-o", "démo.wav", cwd=folder)
    subprocess.run([sys.executable, "-m", "xrverb", "demo"], cwd=folder, check=True)
    there, here = (soundfile.read(folder / name)[0] for name in ("démo.wav", "demo.wav"))
    assert np.std(there - here) < 1e-4 * np.std(here)


def test_an_analytic_fit_keeps_the_decay(folder):
    from pyroomacoustics.experimental import measure_rt60

    fit = "fit", "hall.wav", "--recipe", "analytic", "--report", "hall.html"
    windows("-m", "xrverb", *fit, "-o", "hall.xrroom", cwd=folder)
    windows("-m", "xrverb", "ir", "hall.xrroom", "-o", "model.wav", cwd=folder)
    model = soundfile.read(folder / "model.wav", always_2d=True)[0][:, 0]
    assert measure_rt60(model, RATE, decay_db=30) == pytest.approx(0.5, rel=0.1)


def test_a_sweep_is_written_and_measured(folder):
    windows("-m", "xrverb", "sweep", "-o", "sweep.wav", "--seconds", 2, cwd=folder)
    sweep, hall = (soundfile.read(folder / name)[0] for name in ("sweep.wav", "hall.wav"))
    soundfile.write(folder / "take.wav", fftconvolve(sweep, hall), RATE, "FLOAT")
    words = "measure", "take.wav", "--played", "sweep.wav", "-o", "réponse.wav"
    assert "Good" in windows("-m", "xrverb", *words, cwd=folder)


def test_the_server_follows_osc_outlives_its_client_and_stops_on_ctrl_c(folder):
    with serving(folder, "scene.toml", python=PYTHON) as served:
        served.hear(on_the_left)
        # A reply to a port that has closed makes Windows fail the server's next receive.
        for _ in range(3):
            subprocess.run(["oscsend", "127.0.0.1", str(served.port), "/xrverb/ping"], check=True)
        served.send("/xrverb/source/a/remove")
        served.send("/xrverb/room/size", 9, 7, 3)
        served.send("/xrverb/room/walls", 0.9)
        served.send("/xrverb/listener/pose", 4, 4, 1.5, 1, 0, 0, 0)
        served.send("/xrverb/source/b/pose", 4, 3, 1.5)
        served.send("/xrverb/source/b/play", "noise", 1)
        assert served.sync() == []
        served.hear(on_the_right)
        assert not served.stop()[-1].any() and "Traceback" not in served.log


def test_wasapi_converts_the_rate_and_the_server_moves_to_a_new_default(folder):
    """Wine's WASAPI plays to PulseAudio's sinks, which run at 48 kHz."""
    words = "scene.toml", "--rate", 44100, "--inputs", 1
    with sound_server("pulse") as pulse:
        windows("-c", SET_DEFAULT_OUTPUT, "PulseAudio", cwd=folder, env=pulse.env)
        with serving(folder, *words, device=None, env=pulse.env, python=PYTHON) as served:
            assert re.search(r"Host API: Windows WASAPI\. Device latency: [\d.]+ ms", served.ready)
            served.send("/xrverb/source/input1/remove")  # Wine's input hears its output
            served.hear(on_the_left)
            windows("-c", SET_DEFAULT_OUTPUT, "Null Output", cwd=folder, env=pulse.env)
            wait_until(lambda: "Now playing to Null Output" in served.log)
            served.send("/xrverb/source/a/pose", 0, -1, 0)
            served.hear(on_the_right)
            served.stop()
            assert "gone away" not in served.log and "Traceback" not in served.log
