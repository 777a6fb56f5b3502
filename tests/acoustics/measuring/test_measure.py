"""`xrverb measure` on a file gives back the response that the sweep went through."""

import subprocess
import sys

import numpy as np
import pytest
import soundfile
from known_responses import diffuse_room
from needs import need_linux
from scipy.signal import fftconvolve, resample_poly
from takes import (
    distorted,
    drifted,
    error_db,
    foreign_sweep,
    measured,
    recorded,
    response_in,
    written,
)

from xrverb.acoustics.measures.analysis import analyze
from xrverb.acoustics.measures.compare import compare
from xrverb.acoustics.measuring.sweep import SweepSettings
from xrverb.acoustics.recordings.reader import read_recording
from xrverb.scene.instruments import mallets

RATE = 24_000
ROOM = diffuse_room(0.4, order=1, seconds=0.7, rate=RATE).T
THREE = SweepSettings(2, 3, RATE).signal().astype(float)


def test_five_real_repeats_with_a_bang_agree_with_the_clean_ones_and_beat_each(cli, data, tmp_path):
    take, rate = soundfile.read(data / "raw" / "arni_sweeps_recorded.wav")
    played = soundfile.read(data / "raw" / "arni_sweeps_played.wav")[0]

    def response(first_s, end_s):
        part = slice(round(first_s * rate), round(end_s * rate))
        assert measured(cli, tmp_path, take[part], played[part], rate).code == 0
        return read_recording(tmp_path / "response.wav")

    together = response(0, 27)
    singles = [response(1.5 + 5 * index, 7 + 5 * index - 0.1) for index in range(5)]
    for clean in (singles[0], *singles[2:], response(11.5, 27)):
        assert compare(clean, together).worst_jnd < 1
    ranges_db = np.array([analyze(x).octaves["range_db"] for x in (together, *singles)])
    assert np.all(ranges_db[0] > ranges_db[1:].max(axis=0))


@pytest.mark.parametrize("repeats", [1, 3])
def test_a_real_room_survives_distortion_drift_and_noise(cli, data, tmp_path, repeats):
    response, rate = soundfile.read(data / "rooms" / "foa_openair_maes_howe.wav")
    played = SweepSettings(3, repeats, rate).signal().astype(float)
    take, gain = recorded(drifted(distorted(played, 0.03), 100), response, rate, noise_db=-75)
    said = measured(cli, tmp_path, take, played, rate, subtype="PCM_24", comment="FuMa")
    assert said.code == 0 and not said.err
    assert repeats == 1 or "drift of +100 ppm" in said.out
    true = read_recording(written(tmp_path / "true.wav", gain * response, rate), "fuma")
    errors = compare(true, read_recording(tmp_path / "response.wav"))
    assert errors.worst_jnd < 1 and errors.direction_error_deg < 2


def test_a_handheld_take_keeps_its_channels_levels_timing_and_tag(cli, tmp_path):
    """It runs at another rate, 60 ppm slow, and holds other sound before and after."""
    room = np.column_stack([ROOM[:, 0], 0.1 * ROOM[:, 1], np.roll(ROOM[:, 2], 7), -ROOM[:, 3]])
    played = SweepSettings(2, 2, 16_000).signal().astype(float)
    take, gain = recorded(drifted(resample_poly(played, 3, 2), -60), room, RATE, -110, lead_s=0)
    other = np.tile(0.5 * mallets()[: 8 * RATE : 2, None], 4)
    take = np.concatenate([other, take, other])
    said = measured(cli, tmp_path, take, played, RATE, played_rate=16_000, comment="AmbiX")
    assert said.code == 0 and "from 2 sweeps" in said.out and "-60 ppm" in said.out
    assert error_db(response_in(tmp_path), gain * room, RATE, high_hz=6000) < -40
    assert read_recording(tmp_path / "response.wav").ambisonic


@pytest.mark.parametrize(
    "played",
    [
        foreign_sweep(2, RATE, 50, 11_000),
        foreign_sweep(2, RATE, 20, 11_000, method="linear"),
        foreign_sweep(1.5, RATE, 30, 11_500, repeats=3, gap_s=1),
        foreign_sweep(2, RATE, 11_000, 40),
    ],
    ids=["abrupt", "linear", "repeated", "falling"],
)
def test_anyones_sweep_will_do(cli, tmp_path, played):
    take, gain = recorded(played, ROOM[:, :1], RATE, -110)
    assert measured(cli, tmp_path, take, played, RATE).code == 0
    assert error_db(response_in(tmp_path), gain * ROOM[:, :1], RATE, 200) < -40


def test_distortion_is_dropped(cli, tmp_path):
    played = SweepSettings(6, 1, RATE).signal().astype(float)
    take, gain = recorded(distorted(played, 0.05), ROOM[:, :1], RATE, -120)
    assert measured(cli, tmp_path, take, played, RATE).code == 0
    assert error_db(response_in(tmp_path), gain * ROOM[:, :1], RATE) < -50


def test_noise_outside_the_swept_band_is_not_amplified(cli, tmp_path):
    played = foreign_sweep(2, RATE, 200, 4000)
    take, _ = recorded(played, ROOM[:, :1], RATE, -50)
    assert measured(cli, tmp_path, take, played, RATE).code == 0
    response = response_in(tmp_path)[RATE // 2 :, 0]  # by then, only noise
    power = np.abs(np.fft.rfft(response * np.hanning(len(response)))) ** 2
    hz = np.fft.rfftfreq(len(response), 1 / RATE)
    assert power[(hz < 150) | (hz > 4500)].max() < 0.01 * power[(hz > 300) & (hz < 3000)].mean()


@pytest.mark.parametrize("repeats", [2, 3])
@pytest.mark.parametrize("stray", ["bang", "music"])
def test_a_stray_sound_in_one_repeat_does_no_harm(cli, tmp_path, stray, repeats):
    played = SweepSettings(2, repeats, RATE).signal().astype(float)
    take, gain = recorded(played, ROOM[:, :1], RATE)
    sound = ROOM[:, 0] if stray == "bang" else fftconvolve(mallets()[: 4 * RATE : 2], ROOM[:, 0])
    take[round(7.9 * RATE) :][: len(sound), 0] += 0.3 * sound / np.abs(sound).max()
    assert measured(cli, tmp_path, take, played, RATE).code == 0
    true = read_recording(written(tmp_path / "true.wav", gain * ROOM[:, 0], RATE))
    assert compare(true, read_recording(tmp_path / "response.wav")).worst_jnd < 1


def test_a_loopback_gives_the_latency_and_the_distance(cli, tmp_path):
    paths = np.column_stack([ROOM[:, 0], np.eye(1, len(ROOM))[0]])  # the room's takes 10 ms
    take, _ = recorded(THREE, paths, RATE, lead_s=0.123)
    said = measured(cli, tmp_path, take, THREE, RATE, "--loopback", 2)
    assert "latency is 123.0 ms" in said.out and response_in(tmp_path).shape[1] == 1
    assert read_recording(tmp_path / "response.wav").distance_m == pytest.approx(3.43, abs=0.02)


def test_fit_names_measure_for_a_raw_sweep_and_takes_its_result(cli, tmp_path):
    take, _ = recorded(THREE, ROOM, RATE)
    assert measured(cli, tmp_path, take, THREE, RATE, comment="AmbiX").code == 0
    options = "--recipe", "analytic", "-o", tmp_path / "room.xrroom"
    refused = cli("fit", tmp_path / "take.wav", *options)
    assert refused.code == 2 and "xrverb measure" in refused.err
    fitted = cli("fit", tmp_path / "response.wav", *options)
    assert fitted.code == 0 and not fitted.err


def test_a_minute_of_32_channels_needs_under_1_gb(tmp_path):
    need_linux()
    played = np.pad(SweepSettings(10, 1).signal(), (0, 44 * 48_000))
    channel = recorded(played, diffuse_room(seconds=0.7).T, 48_000, lead_s=0)[0]
    with soundfile.SoundFile(tmp_path / "take.wav", "w", 48_000, 32, "PCM_16") as file:
        for part in np.array_split(channel, 60):
            file.write(np.tile(part, 32))
    written(tmp_path / "played.wav", played, 48_000)
    # A child's ru_maxrss starts at its parent's, and this line of its status does not.
    script = (
        "import atexit; atexit.register(lambda: print(open('/proc/self/status').read()));"
        "from xrverb.cli.main import main; main()"
    )
    words = ["measure", "take.wav", "--played", "played.wav", "-o", "response.wav"]
    said = subprocess.check_output([sys.executable, "-c", script, *words], cwd=tmp_path, text=True)
    (tmp_path / "take.wav").unlink()
    assert "32 channels" in said and int(said.split("VmHWM:")[1].split()[0]) < 900_000
