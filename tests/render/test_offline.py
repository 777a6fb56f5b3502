"""Whole scenes: timing, length, loops and beds, against delays and gains worked out by hand."""

import tracemalloc

import numpy as np
import pytest
import soundfile

import xrverb
from xrverb import InputError, Listener, Renderer, Room, Scene, Source
from xrverb.render.offline import Playback

RATE = 48000
AHEAD = (3.43, 0, 0)  # 10 ms away


def noise(frames, channels=1):
    return np.random.default_rng(0).normal(0, 0.1, (frames, channels)).astype("f4")


def mono(*sources, **settings):
    scene = Scene(output="mono", air_absorption=False, sources=sources, **settings)
    return xrverb.render(scene)[:, 0]


def test_the_name_render_stays_a_function_beside_the_folder():
    from xrverb.render.offline import render

    assert xrverb.render is render
    assert all(getattr(xrverb, name).__doc__ for name in xrverb.__all__)


@pytest.mark.parametrize("file_rate", [22050, 48000, 96000])
def test_a_file_is_heard_at_its_start_plus_the_travel_with_its_gain(tmp_path, file_rate):
    def pulse(time_s):
        return np.exp(-(((time_s - 0.02) / 0.001) ** 2))

    soundfile.write(tmp_path / "a.wav", pulse(np.arange(5000) / file_rate), file_rate, "FLOAT")
    out = mono(Source(audio=tmp_path / "a.wav", position=AHEAD, start=0.3, gain_db=20))
    np.testing.assert_allclose(out, 10 / 3.43 * pulse(np.arange(len(out)) / RATE - 0.31), atol=0.01)


def test_it_is_what_the_renderer_gives_a_caller():
    walk = [{"time": 0, "position": (1, 1, 1)}, {"time": 0.4, "position": (2, 3, 1)}]
    sources = [Source("a", noise(9000), path=walk), Source("b", noise(300), (3, 1, 2), start=0.2)]
    scene = Scene(duration=0.4, room=Room(size=(5, 4, 3)), sources=sources)
    dry = np.zeros((19200, 2), "f4")
    dry[:9000, :1], dry[9600:9900, 1:] = noise(9000), noise(300)
    renderer = Renderer(scene)
    by_hand = np.concatenate([renderer.process(block) for block in np.split(dry, 75)])
    np.testing.assert_array_equal(xrverb.render(scene), by_hand)


@pytest.mark.parametrize("model", ["hybrid", "sdn", "fdn"])
def test_it_runs_until_the_tail_has_died_and_little_longer(model):
    room = Room(size=(7, 6, 3), walls=0.25, model=model)
    out = mono(Source(audio=noise(RATE // 2), position=(1, 1, 1)), room=room)
    steady, end = np.std(out[RATE // 4 : RATE // 2]), np.std(out[-1000:])
    assert 20 * np.log10(end / steady) < -65
    assert len(out) < 2.5 * RATE


def test_a_loop_repeats_exactly_for_the_duration():
    out = mono(Source(audio=noise(1001), position=AHEAD, loop=True), duration=0.5)
    assert len(out) == RATE // 2
    np.testing.assert_allclose(out[-1001:], out[1001 + len(out) % 1001 :][:1001], atol=1e-6)
    assert np.std(out[-1001:]) == pytest.approx(0.1 / 3.43, rel=0.15)


def test_with_no_duration_a_loop_lasts_as_long_as_the_paths_and_fades():
    path = [{"time": t, "position": AHEAD} for t in (0, 1)]
    out = mono(Source(audio=np.ones(100), path=path, loop=True))
    assert out[[RATE - 100, RATE + 600]] == pytest.approx([1 / 3.43, 0], abs=0.003)
    assert np.abs(np.diff(out[RATE // 2 :])).max() < 0.001


@pytest.mark.parametrize(
    ("name", "front"),
    [("a.wav", (1, 0, 0, 1)), ("a.amb", (0.5**0.5, 1, 0, 0)), ("flat.amb", (0.5**0.5, 1, 0))],
)
def test_a_bed_stays_in_the_world_as_the_head_turns(tmp_path, name, front):
    soundfile.write(tmp_path / name, noise(4000) * front, RATE, "FLOAT", format="WAVEX")
    bed = Source(audio=tmp_path / name, ambisonic=True, gain_db=-20, start=0.1)
    scene = Scene(output="ambix1", listener=Listener(orientation=(90, 0, 0)), sources=[bed])
    on_the_right = 0.1 * noise(4000) * (1, -1, 0, 0)
    np.testing.assert_allclose(xrverb.render(scene)[4800:8800], on_the_right, atol=1e-6)


def test_beds_of_different_orders_add_up():
    beds = [Source(audio=noise(500, channels), ambisonic=True) for channels in (4, 16, 49)]
    expected = (
        np.pad(noise(500, 4), ((0, 0), (0, 5))) + noise(500, 16)[:, :9] + noise(500, 49)[:, :9]
    )
    out = xrverb.render(Scene(sources=beds), output="ambix2")
    np.testing.assert_allclose(out[:500], expected, atol=1e-5)


@pytest.mark.parametrize(
    ("sources", "cause"),
    [
        ([], "nothing to hear"),
        ([Source("a", position=AHEAD)], '"a": it has no sound'),
        ([Source(audio=noise(9, 2), ambisonic=True)], "2 channels"),
    ],
)
def test_a_scene_that_cannot_sound_is_refused(sources, cause):
    with pytest.raises(InputError, match=cause):
        mono(*sources)


def test_memory_does_not_grow_with_length(tmp_path):
    def peak_bytes(seconds):
        soundfile.write(tmp_path / "in.wav", noise(seconds * 44100, 2), 44100)
        scene = Scene(output="ambix1", sources=[Source(audio=tmp_path / "in.wav", position=AHEAD)])
        tracemalloc.start()
        try:
            Playback(scene).write(tmp_path / "out.wav")
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    peak_bytes(1)  # loads the kernel
    assert peak_bytes(30) < 1.1 * peak_bytes(3)


@pytest.mark.parametrize(
    "box",
    [
        {"size": (12, 9, 3), "walls": 0.1, "floor": 0.6, "ceiling": 0.9},
        {"size": (30, 2, 2.5), "walls": 0.2},
        {"size": (30, 2, 2), "walls": 1.0, "front": 0.02, "back": 0.02},
    ],
)
def test_an_sdn_that_outlasts_eyrings_time_is_not_cut_short(box):
    click = Source(audio=np.ones(1), position=(1, 1.5, 1))
    out = mono(click, room=Room(model="sdn", **box), sample_rate=16000)
    last = np.flatnonzero(out)[-1]
    assert 10 * np.log10(np.sum(out[last - 3200 :] ** 2) / np.sum(out**2)) < -70


def test_a_devices_integers_are_refused_and_no_sources_can_be_moved():
    renderer = Renderer(Scene(sources=[Source(position=AHEAD)]))
    with pytest.raises(InputError, match="Give floats"):
        renderer.process(np.zeros((64, 1), np.int16))
    renderer.move_sources([], [])


def test_a_room_is_not_taken_for_the_name_of_a_scene_file():
    with pytest.raises(InputError, match=r"^Give a Scene or a scene file, not a Room"):
        xrverb.render(Room(size=(3, 3, 3)))
