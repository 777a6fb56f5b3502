"""Rendered rooms against the image-source method, Sabine, Eyring and diffuse-field theory."""

from dataclasses import replace

import numpy as np
import pyroomacoustics as pra
import pytest
from meters import decay_time_s, octave
from render_probes import RATE, click, direction, level_db, play
from scipy import signal

from xrverb import Listener, Renderer, Room, Scene, Source
from xrverb.rooms.box.materials import absorption
from xrverb.rooms.design import design_room
from xrverb.rooms.plan import SURFACES

OCTAVES_HZ = 125 * 2 ** np.arange(7)
ISO_AIR_DB_KM = np.array([0.445, 1.32, 2.73, 4.66, 9.86, 29.4, 104])
"""ISO 9613-1, table 1, for 20 °C and 50%."""
ROOMS = {
    "cube": Room(size=(5, 5, 5), walls=0.2),
    "office": Room(size=(7, 6.4, 2.7), walls="plaster", floor="carpet"),
    "booth": Room(size=(3, 2.5, 2.2), walls=0.35),
    "hall": Room(size=(30, 18, 11), walls="wood", floor="audience"),
    "flat": Room(size=(20, 15, 3), walls="brick", ceiling="acoustic_tile"),
}


def standing(room, source, listener, output="mono", air=False, rate=RATE, **options):
    scene = Scene(
        room=room,
        output=output,
        sample_rate=rate,
        air_absorption=air,
        listener=Listener(position=listener),
        sources=[Source(name="s", position=source, **options)],
    )
    return Renderer(scene)


def response(room, source, listener, seconds, *output, **options):
    made = standing(room, source, listener, *output, **options)
    return play(made, click(seconds, made.sample_rate), block=4096)


def places(room, count):
    return np.random.default_rng(5).uniform(0.15, 0.85, (count, 2, 3)) * room.size


def octaves(samples, rate=RATE):
    centres_hz = OCTAVES_HZ[rate / 3 > OCTAVES_HZ]
    return np.array([octave(samples, rate, hz, order=4, axis=0) for hz in centres_hz])


def theory(room):
    """By octave: Eyring's time, and all reflected energy against the direct sound at 1 m."""
    volume_m3 = np.prod(room.size)
    areas_m2 = volume_m3 / np.repeat(room.size, 2)
    taken = [absorption(getattr(room, name) or room.walls)[:7] for name in SURFACES]
    mean, air_m2 = np.average(taken, 0, areas_m2), 4 * volume_m3 * ISO_AIR_DB_KM / 4343
    mean = np.minimum(mean, 1 - 1e-12)
    time_s = 0.161 * volume_m3 / (air_m2 - areas_m2.sum() * np.log(1 - mean))
    return time_s, 16 * np.pi * (1 - mean) / (areas_m2.sum() * mean + air_m2)


@pytest.mark.parametrize("model", ["hybrid", "sdn"])
@pytest.mark.parametrize("wall", range(6))
def test_a_first_reflection_is_the_image_sources(model, wall):
    size, source, listener = (7.0, 6.4, 3.7), (5.1, 4.3, 1.2), (2.2, 1.9, 2.1)
    peer = pra.ShoeBox(size, max_order=1, materials=pra.Material(0.3))
    peer.add_source(source).add_microphone(listener).image_source_model()
    images = peer.sources[0]
    moved = (images.images[wall // 2] - source[wall // 2]) * (1 if wall % 2 else -1)
    offset_m = images.images[:, moved.argmax()] - listener
    distance_m = np.linalg.norm(offset_m)

    room = Room(size=size, walls=1.0, model=model, **{SURFACES[wall]: 0.3})
    made = standing(room, source, listener, "ambix1", direct=False)
    made.set_room(replace(design_room(room, RATE, 1, False), network=None))  # without the tail
    fine = signal.resample_poly(play(made, click(0.06)), 16, 1)
    peak = np.abs(fine[:, 0]).argmax()
    assert peak / 16 == pytest.approx(distance_m / 343 * RATE, abs=0.1)
    near = fine[peak - 128 : peak + 128]
    gain = abs(np.hanning(256) * near[:, 0] @ np.exp(2j * np.pi * np.arange(256) / 160)) / 16
    expected = images.damping[0, moved.argmax()] / distance_m
    assert 20 * np.log10(gain / expected) == pytest.approx(0, abs=0.5)
    assert np.degrees(np.arccos(min(direction(near) @ offset_m / distance_m, 1))) < 0.5


@pytest.mark.parametrize(
    ("side_m", "taken"), [(5, 0.1), (5, 0.3), (5, 0.5), (5, 0.7), (2, 0.5), (10, 0.5)]
)
def test_an_sdn_cube_decays_near_sabine_and_eyring(side_m, taken):
    room = Room(size=(side_m,) * 3, walls=taken, model="sdn")
    sabine_s = 0.161 * side_m / 6 / taken
    eyring_s = 0.161 * side_m / 6 / -np.log(1 - taken)
    heard = (response(room, *p, 1.5 * sabine_s, direct=False)[:, 0] for p in places(room, 4))
    # The lines between a cube's nodes are 15% longer than its mean free path.
    time_s = np.mean([decay_time_s(each, RATE) for each in heard])
    assert 0.9 * eyring_s < time_s < 1.15 * sabine_s


@pytest.mark.parametrize("model", ["hybrid", "fdn"])
@pytest.mark.parametrize("name", ROOMS)
def test_an_unfitted_tail_has_eyrings_time_and_the_diffuse_fields_level(name, model):
    room = ROOMS[name].replace(model=model)
    time_s, energy = theory(room)
    seconds = 0.1 + 1.2 * time_s.max()
    heard = [response(room, *p, seconds, air=True, direct=False) for p in places(room, 6)]
    bands = octaves(np.hstack(heard))
    times_s = [np.mean([decay_time_s(each, RATE) for each in band.T]) for band in bands]
    np.testing.assert_allclose(times_s, time_s, rtol=0.1)
    relative = (bands**2).sum(1).mean(1) / (octaves(click(0.5)) ** 2).sum((1, 2))
    np.testing.assert_allclose(10 * np.log10(relative / energy), 0, atol=1.5)


@pytest.mark.parametrize("rate", [16000, 44100, 192000])
def test_a_room_decays_alike_at_any_rate(rate):
    room = ROOMS["cube"]
    heard = response(room, *places(room, 1)[0], 1.0, "ambix1", air=True, rate=rate, direct=False)
    times_s = [decay_time_s(np.linalg.norm(band, axis=1), rate) for band in octaves(heard, rate)]
    np.testing.assert_allclose(times_s, theory(room)[0][: len(times_s)], rtol=0.1)


def test_the_tail_is_diffuse():
    room = ROOMS["hall"]
    late = response(room, *places(room, 1)[0], 1.0, "ambix3")[RATE // 4 :]
    degrees = np.floor(np.sqrt(np.arange(16)))
    np.testing.assert_allclose(
        level_db(late, 0) - level_db(late[:, 0]), -10 * np.log10(2 * degrees + 1), atol=1
    )
    assert np.abs(np.corrcoef(late.T) - np.eye(16)).max() < 0.15


@pytest.mark.parametrize("distance_m", [5, 30, 100])
def test_air_takes_what_iso_9613_says(distance_m):
    heard = response(None, (distance_m, 0, 0), (0, 0, 0), 0.5, air=True)[:, 0]
    loss_db = -20 * np.log10(distance_m * np.abs(signal.freqz(heard, 1, OCTAVES_HZ, fs=RATE)[1]))
    np.testing.assert_allclose(loss_db, ISO_AIR_DB_KM * distance_m / 1000, rtol=0.1, atol=0.2)


@pytest.mark.parametrize("walls", [[0.01, 0.99], [0, 1, 0, 1, 0, 1], [0.02, 0.9], [0.99, 0.01]])
def test_a_steep_step_in_absorption_is_no_louder_than_theory(walls):
    room = Room(size=(5, 4, 3), walls=walls, model="fdn")
    heard = response(room, *places(room, 1)[0], 3.0, air=True, direct=False)[:, 0]
    shares = np.diff([0, *OCTAVES_HZ[:-1] * 2**0.5, RATE / 2]) / (RATE / 2)
    assert 10 * np.log10(heard @ heard / (shares @ theory(room)[1])) < 3
