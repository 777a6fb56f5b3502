"""Moving things sound smooth, and still things do not depend on the block size."""

import numpy as np
import pytest
from render_probes import (
    EARS,
    MODELS,
    RATE,
    circle,
    circling,
    click,
    direction,
    level_db,
    noise,
    play,
    renderer,
    tone,
    treble,
)
from scipy import signal

from xrverb import Listener

LEFT, RIGHT = (3.0, 5.1, 1.6), (3.0, 0.4, 1.6)


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("block", [64, 1024])
@pytest.mark.parametrize("live", [False, True])
def test_a_circling_tone_makes_no_zipper_noise(model, block, live):
    made = renderer(model, "binaural", path=circling(2.2))
    each = (lambda time_s: made.move_source("s", circle(time_s))) if live else None
    out = play(made, tone(200, 2.2), block, each)
    assert level_db(treble(out)[RATE // 5 :]) - level_db(out) < -70


@pytest.mark.parametrize("model", MODELS)
def test_a_turning_head_makes_no_zipper_noise(model):
    made = renderer(model, "binaural")
    out = play(made, tone(200, 2), 800, lambda t: made.move_listener(EARS, (180 * t, 30 * t, 0)))
    assert level_db(treble(out)[RATE // 5 :]) - level_db(out) < -70


@pytest.mark.parametrize("rate", [44100, 48000, 96000])
def test_the_direct_path_is_flat_and_on_time_at_any_fraction(rate):
    hz = np.linspace(0, 16000, 65)
    for frames in 400 + np.linspace(0, 1, 13):
        distance_m = frames / rate * 343
        scene = {"air_absorption": False, "sample_rate": rate}
        made = renderer(output="mono", scene=scene, position=(3 + distance_m, 3.1, 1.6))
        response = signal.freqz(play(made, click(0.02, rate))[:, 0], worN=hz, fs=rate)[1]
        response *= distance_m * np.exp(2j * np.pi * hz * frames / rate)
        assert np.abs(20 * np.log10(np.abs(response))).max() < 0.5
        assert np.abs(np.angle(response)).max() < 0.03


@pytest.mark.parametrize("model", MODELS)
def test_a_still_scene_is_the_same_at_any_block_size(model):
    dry = noise(0.4)
    dry[1000:12000] = 0  # long enough for the source to sleep and wake
    near = {"position": (3.3, 3.5, 1.7), "directivity": "voice", "occlusion": 0.3}
    first, *others = (play(renderer(model, "binaural", **near), dry, n) for n in (1, 63, 480, 4097))
    for other in others:
        assert np.abs(other - first).max() < 1e-5 * np.abs(first).max()


def pitch_cents(out, hz):
    phase = np.unwrap(np.angle(signal.hilbert(out * signal.windows.tukey(len(out), 0.2))))
    return 1200 * np.log2(np.diff(phase[RATE // 2 : -RATE // 2 : 48]) * 1000 / (2 * np.pi * hz))


@pytest.mark.parametrize("poses_hz", [60, 90])
def test_stepped_poses_give_a_steady_pitch(poses_hz):
    made, speed = renderer(output="mono"), 3.0

    def recede(time_s):
        made.move_source("s", (5 + speed * np.floor(time_s * poses_hz) / poses_hz, 3.1, 1.6))

    cents = pitch_cents(play(made, tone(1000, 2), each=recede)[:, 0], 1000)
    assert cents.mean() == pytest.approx(1200 * np.log2(1 - speed / 343), abs=0.1)
    assert cents.std() < 1.0


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("who", ["source", "listener", "path"])
def test_a_teleport_cross_fades(model, who):
    path = [{"time": t, "position": p} for t, p in ((0, LEFT), (0.5, LEFT), (0.501, RIGHT))]
    made = renderer(model, "binaural", **({"path": path} if who == "path" else {"position": LEFT}))

    def jump(time_s):
        if time_s > 0.5 and who == "source":
            made.move_source("s", RIGHT)
        if time_s > 0.5 and who == "listener":
            made.move_listener((3.0, 6.3, 1.6))

    out = play(made, tone(200, 1) + 1e-6 * noise(1), each=jump)
    assert np.abs(treble(out)[RATE // 4 :]).max() < 2e-3 * np.abs(out).max()
    after = play(made, noise(0.2))
    assert level_db(after[:, 1]) > level_db(after[:, 0]) + 1


def test_a_teleport_does_not_sweep_the_pitch():
    made = renderer(output="mono")
    out = play(
        made, tone(1000, 2), each=lambda t: made.move_source("s", (5 + 30 * (t > 1), 3.1, 1.6))
    )
    hz, power = signal.periodogram(out[:, 0], RATE, "blackmanharris")
    assert power[np.abs(hz - 1000) > 100].sum() < 1e-5 * power.sum()


@pytest.mark.parametrize("model", [None, "sdn"])
def test_a_source_that_was_silent_starts_where_it_now_is(model):
    made = renderer(model, position=LEFT)
    play(made, 1e-4 * click(0.2))
    made.move_source("s", RIGHT)
    out = play(made, click(0.009))  # until just before the first reflection
    np.testing.assert_allclose(direction(out), (0, -1, 0), atol=1e-3)
    assert out[:, 0].sum() == pytest.approx(1 / 2.7, rel=0.02)


def test_sound_that_has_passed_is_not_heard_again_farther_away():
    made = renderer()
    play(made, click(0.2))
    made.move_source("s", (80.0, 3.1, 1.6))
    assert not play(made, click(0.2)).any()


def test_the_listener_follows_a_path_of_turns():
    turns = [
        {"time": t, "position": EARS, "orientation": (yaw, 0, 0)} for t, yaw in ((0, 0), (1, 120))
    ]
    out = play(renderer(listener=Listener(path=turns)), noise(1))
    heard = direction(out[RATE // 4 - 100 : RATE // 4 + 100])
    assert np.degrees(np.arctan2(heard[1], heard[0])) == pytest.approx(-30, abs=0.1)


def test_moving_many_at_once_is_moving_each():
    one, many = renderer(directivity="cardioid"), renderer(directivity="cardioid")
    one.move_source("s", LEFT, (0, 0, 0.6, 0.8))
    many.move_sources(["s"], [[*LEFT, 0, 0, 3, 4]])
    np.testing.assert_allclose(play(many, noise(0.1)), play(one, noise(0.1)), atol=1e-6)


@pytest.mark.parametrize("speed", [175, 300, -175, -250])
def test_a_fast_source_on_a_path_has_its_true_pitch(speed):
    ends = (5, 5 + 3 * speed) if speed > 0 else (5 - 3 * speed, 5)
    path = [{"time": t, "position": (x, 3.1, 1.6)} for t, x in zip((0, 3), ends, strict=True)]
    start_s = (ends[0] - 3) / 343 + 0.15
    out = play(renderer(output="mono", path=path), tone(500, start_s + 0.5))[-RATE // 2 :, 0]
    hz, power = signal.periodogram(out, RATE, "hann", 2**20)
    assert hz[power.argmax()] == pytest.approx(500 / (1 + speed / 343), abs=0.5)
