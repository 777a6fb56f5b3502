"""Doppler, range, rolloff, radius, reverb, head-locked sound and recentring."""

import numpy as np
import pytest
from render_probes import (
    EARS,
    MODELS,
    RATE,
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

from xrverb import InputError, Listener, Scene, Source, render


def ahead(distance_m):
    return np.add(EARS, (distance_m, 0, 0)).tolist()


def gain(distance_m, **keys):
    return play(renderer(output="mono", position=ahead(distance_m), **keys), click(0.15)).sum()


@pytest.mark.parametrize("amount", [0, 0.25, 1])
def test_doppler_has_an_amount(amount):
    path = [{"time": t, "position": ahead(30 + 20 * t)} for t in (0, 2)]
    out = play(renderer(output="mono", path=path, doppler=amount), tone(1000, 1))[-RATE // 2 :, 0]
    hz, power = signal.periodogram(out, RATE, "hann", 2**20)
    assert hz[power.argmax()] == pytest.approx(1000 * (1 - amount * 20 / 363), abs=0.2)


@pytest.mark.parametrize(
    ("distance_m", "keys", "wanted"),
    [
        (1, {"range": (3, 20)}, 1 / 3),
        (10, {"range": (3, 20)}, 1 / 10),
        (18, {"range": (3, 20)}, 0.5 / 18),
        (4, {"rolloff": 2}, 1 / 16),
        (4, {"rolloff": 0}, 1),
        (1, {"range": (2, 20), "rolloff": 0.5}, 0.5**0.5),
        (1, {"radius": 2}, 1 / 2),
        (4, {"radius": 2}, 1 / 4),
    ],
)
def test_the_level_by_distance(distance_m, keys, wanted):
    assert gain(distance_m, **keys) == pytest.approx(wanted, rel=1e-3)


@pytest.mark.parametrize("model", MODELS)
def test_beyond_its_range_a_source_is_silent_with_its_room(model):
    assert not play(renderer(model, range=(0.5, 1.9)), noise(0.2)).any()


@pytest.mark.parametrize("model", MODELS[1:])
def test_reverb_scales_all_but_the_direct_sound(model):
    dry, half, whole = (play(renderer(model, reverb=each), click(0.3)) for each in (0, 0.5, 1))
    np.testing.assert_allclose(dry, play(renderer(), click(0.3)), atol=1e-7)
    np.testing.assert_allclose(half, (dry + whole) / 2, atol=1e-6)


def test_a_source_with_a_radius_widens_and_then_surrounds():
    sharpness, likeness = [], []
    for distance_m in (20, 3, 1):
        place = {"position": ahead(distance_m), "radius": 2, "scene": {"air_absorption": False}}
        field = play(renderer(**place), noise(0.5))
        ears = play(renderer(output="binaural", **place), noise(0.5))
        sharpness.append(field[:, 0] @ field[:, 3] / np.sum(field[:, 0] ** 2))
        likeness.append(np.corrcoef(ears.T)[0, 1])
        assert level_db(field[:, 1:]) + 4.77 == pytest.approx(level_db(field[:, 0]), abs=0.5)
    assert sharpness[0] > 0.98 > 0.7 > sharpness[1] > 0.4 and abs(sharpness[2]) < 0.05
    assert likeness[0] > likeness[1] > likeness[2] and likeness[2] < 0.4


@pytest.mark.parametrize("channels", [1, 2])
def test_head_locked_sound_goes_straight_to_the_ears(channels):
    music, turning = noise(0.1, channels), Listener(orientation=(90, 0, 0))
    out = render(
        Scene(listener=turning, sources=[Source(audio=music, head_locked=True, gain_db=-6)])
    )
    np.testing.assert_allclose(out[: len(music)], 0.501187 * music * np.ones(2), atol=1e-5)


def test_settings_change_without_a_click():
    made = renderer("hybrid", "binaural")
    changes = [
        *({"directivity": "cardioid"}, {"directivity": "omni"}, {"radius": 3}, {"radius": 0}),
        *({"rolloff": 2}, {"range": (0, 1)}, {"range": ()}, {"reverb": 0}, {"reverb": 2}),
        *({"doppler": 0.5}, {"head_locked": True}, {"head_locked": False}),
    ]
    parts = np.split(tone(200, 2.6), 13)
    out = [play(made, parts[0])]
    for change, part in zip(changes, parts[1:], strict=True):
        made.set_source("s", **change)
        out.append(play(made, part))
    assert np.abs(treble(np.concatenate(out))[RATE // 10 :]).max() < 5e-3 * np.abs(out).max()


def test_recentring_makes_the_present_heading_the_front():
    made = renderer()
    made.move_listener(EARS, (70, 0, 0))
    made.recenter()
    assert direction(play(made, noise(0.2))[-2000:]) == pytest.approx((1, 0, 0), abs=1e-3)
    made.move_listener(EARS, (160, 0, 0))
    assert direction(play(made, noise(0.3))[-2000:]) == pytest.approx((0, -1, 0), abs=1e-3)


@pytest.mark.parametrize(
    "keys",
    [
        {"range": (5, 2)},
        {"range": 3},
        {"doppler": 2},
        {"rolloff": -1},
        {"reverb": 99},
        {"radius": -1},
    ],
)
def test_a_bad_setting_is_named(keys):
    with pytest.raises(InputError, match=next(iter(keys))):
        Source(position=EARS, **keys)
    with pytest.raises(InputError, match=next(iter(keys))):
        renderer().set_source("s", **keys)
