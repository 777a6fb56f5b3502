"""Merged reflections beside the same scene in full detail, and shedding under a simulated load."""

import ctypes
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import soundfile
from crowds import COUNT, RATE, crowd, errors_jnd, masked_response, places
from levels import two_rooms
from live_rig import BLOCK, Rig
from meters import octave
from render_probes import SIZE, level_db, noise, play, tone, treble

import xrverb
from xrverb import Listener, Renderer, Room, Scene, Source
from xrverb.engine.audibility import FEW_SOURCES
from xrverb.engine.layout import ROOM_ROW
from xrverb.rooms.design import design_room

LIVING_ROOM = Room(SIZE, walls=0.25, floor="carpet")
CASES = {
    "box": (SIZE, {"room": Room(SIZE, walls=0.4)}),
    "voices": (SIZE, {"room": LIVING_ROOM, "keys": {"directivity": "voice"}}),
    "level": ((16, 8, 4), two_rooms(walls=(0.2, 0.3))),
}


def merged(renderer):
    return renderer._engine.sources["merged"][: len(renderer.source_names)].copy()


@pytest.mark.parametrize("case", CASES)
def test_a_masked_sources_own_response_is_within_a_jnd_of_the_full_one(case):
    (size, scene), found = CASES[case], []
    for probe in range(3):
        sides = [crowd(size, full_detail=each, **scene) for each in (True, False)]
        found.append(errors_jnd(*(masked_response(side, probe, 0.7) for side in sides)))
        assert merged(sides[1])[probe] and not merged(sides[0]).any()
    bands, ears = (np.concatenate([each[k] for each in found]) for k in range(2))
    assert bands.max() < 1
    assert np.percentile(ears, 95) < 1


def moving_crowd(output, full_detail, seconds=2, **keys):
    starts, ends = places(SIZE), places(SIZE, seed=1)
    sources = [
        Source(str(k), path=[{"time": 0, "position": a}, {"time": seconds, "position": b}], **keys)
        for k, (a, b) in enumerate(zip(starts.tolist(), ends.tolist(), strict=True))
    ]
    turning = [{"time": t, "position": (3, 3, 1.6), "orientation": (60 * t, 0, 0)} for t in (0, 2)]
    scene = {"room": LIVING_ROOM, "listener": Listener(path=turning), "sources": sources}
    return Renderer(Scene(output=output, full_detail=full_detail, **scene))


@pytest.mark.parametrize("keys", [{}, {"directivity": "voice", "direct": False, "doppler": False}])
def test_a_moving_crowd_keeps_each_ears_spectrum_and_their_correlation(keys):
    levels_db, correlations = [], []
    for full_detail in (True, False):
        ears = moving_crowd("binaural", full_detail, **keys).process(noise(2, COUNT)).T
        bands = np.array([octave(ears, RATE, hz) for hz in 125 * 2 ** np.arange(7)])
        levels_db.append(level_db(bands, axis=-1))
        correlations.append([np.corrcoef(band)[0, 1] for band in bands])
    assert levels_db[1] == pytest.approx(levels_db[0], abs=0.5)
    assert correlations[1] == pytest.approx(correlations[0], abs=0.075)


@pytest.mark.parametrize("block", [256, 100, 17])
def test_nothing_clicks_as_moving_sources_change_rank(block):
    renderer, changes = moving_crowd("ambix1", False, direct=False), []
    dry = np.hstack([tone(150 + 7 * k, 2) for k in range(COUNT)])

    def raise_two(time_s):
        if (turn := int(time_s / 0.35)) == len(changes):
            changes.append(merged(renderer))
            for k in range(COUNT):
                renderer.set_source(str(k), gain=1.0 if k // 2 == turn else 0.03)

    sound = play(renderer, dry, block, raise_two)[RATE // 4 :]
    assert np.diff(changes[1:], axis=0).sum() >= 8
    assert level_db(np.abs(treble(sound))[2000:].max()) < level_db(np.abs(sound).max()) - 70


def test_a_source_that_changes_rank_keeps_its_reflections_throughout():
    """The tail is taken away, and the other sources play a tone that is filtered out."""
    scene = {"room": Room((30, 20, 10), walls=0.1), "keys": {"direct": False}}
    levels_db, whistle = [], np.tile(tone(20000, 2.4), COUNT)
    whistle[RATE // 2 :] *= np.exp(-np.arange(len(whistle) - RATE // 2) / 480)[:, None]
    whistle[:, 0] = 0.3 * octave(noise(2.4)[:, 0], RATE, 1000)
    for full_detail in (True, False):
        renderer = crowd((30, 20, 10), output="mono", full_detail=full_detail, **scene)
        plan = design_room(scene["room"], RATE, 0, True)
        renderer.set_room(replace(plan, network=None))
        first = renderer.process(whistle[: RATE // 2])
        was_merged = merged(renderer)[0]
        sound = octave(np.append(first, renderer.process(whistle[RATE // 2 :])), RATE, 1000)
        levels_db.append(level_db(sound[RATE // 2 :][: 90 * 960].reshape(-1, 960), axis=1))
    assert was_merged and not merged(renderer)[0]
    assert levels_db[1] == pytest.approx(levels_db[0], abs=1)


def test_a_few_sources_and_the_loudest_of_many_are_never_merged():
    gains = np.geomspace(1, 1e-3, FEW_SOURCES)
    few = [crowd(SIZE, FEW_SOURCES, room=LIVING_ROOM, full_detail=each) for each in (True, False)]
    assert np.array_equal(*(side.process(noise(0.3, FEW_SOURCES) * gains) for side in few))
    many, dry = crowd(SIZE, room=LIVING_ROOM), noise(0.5, COUNT)
    dry[:, -1] *= 10
    many.process(dry)
    assert merged(many).tolist() == [True] * (COUNT - 1) + [False]


def test_sources_that_cannot_be_heard_mask_nothing():
    renderer = crowd(SIZE, room=LIVING_ROOM)
    for k in range(1, COUNT):
        renderer.set_source(str(k), **({"range": (0, 0.1)} if k % 2 else {"gain": 1e-3}))
    renderer.process(noise(0.5, COUNT))
    assert not merged(renderer)[0]


def test_the_scene_key_switches_it_off_and_is_saved(tmp_path):
    xrverb.save_scene(Scene(full_detail=True), tmp_path / "scene.toml")
    assert xrverb.load_scene(tmp_path / "scene.toml").full_detail


class SlowMachine:
    """A clock by which a block takes as long as its sources would on a slow processor."""

    def __init__(self, rig, source_load, detail_load):
        self.rig, self.loads, self.costs = rig, [], (source_load, detail_load)
        self._time_ns, self._clock = 0, rig.engine.clock
        self._read = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_int64)(self._now_ns)
        data = rig.audio.callback.data
        data["clock"]["read"] = ctypes.cast(self._read, ctypes.c_void_p).value
        data["clock"]["returns_time"] = data["sheds"] = True

    def _now_ns(self, _):
        state = self.rig.engine.state
        if self._clock != self.rig.engine.clock:
            self._clock, used = (
                self.rig.engine.clock,
                self.rig.engine.sources[: state["sources_used"]],
            )
            detailed = (used["voices"]["paths"][..., 3] > 0).sum()
            self.loads.append(0.05 + np.dot(self.costs, (state["awake_sources"], detailed)))
            self._time_ns += round(1e9 * self.loads[-1] * BLOCK / RATE)
        return self._time_ns


def loaded_rig(folder, model, count):
    """Each source is quieter than the one before."""
    soundfile.write(folder / "hum.wav", 0.01 * tone(200, 1.1)[RATE // 10 :], RATE, "FLOAT")
    rig = Rig(folder, room=Room(SIZE, walls=0.3, model=model), output="ambix1", full_detail=True)
    rig.send("/xrverb/listener/pose", 3.0, 3.0, 1.5)
    for k in range(count):
        rig.send(f"/xrverb/source/{k}/pose", 3 + 2 * np.cos(k), 3 + 2 * np.sin(k), 1.5)
        rig.send(f"/xrverb/source/{k}/gain", 0.97**k)
        rig.send(f"/xrverb/source/{k}/play", "hum", 1)
    return rig


@pytest.mark.parametrize(
    ("model", "count", "source_load", "detail_load", "silences"),
    [
        ("hybrid", 100, 0.005, 0.008, False),
        ("hybrid", 100, 0.012, 0.018, True),
        ("sdn", 40, 0.002, 0.03, False),
    ],
)
def test_an_overloaded_server_sheds_the_quietest_and_recovers(
    tmp_path, model, count, source_load, detail_load, silences
):
    rig = loaded_rig(tmp_path, model, count)
    machine = SlowMachine(rig, source_load, detail_load)
    assert 0.05 + count * (source_load + detail_load) > 1.3
    rig.run(0.75)
    first, sound, sources = len(machine.loads), rig.run(1.5), rig.engine.sources[:count]
    assert 0.5 < min(machine.loads[first:]) <= max(machine.loads[first:]) < 0.9
    assert rig.control.meters.shed_sources > count // 4
    for lost in (sources["merged"], sources["silenced"]):
        assert lost.sum() == lost[-lost.sum() - 8 :].sum()
    assert sources["silenced"].any() == silences
    assert sources["merged"].all() == silences

    machine.costs = 1e-4, 1e-4
    sound = np.concatenate([sound, rig.run(1)])
    assert not (sources["merged"].any() or sources["silenced"].any())
    assert rig.control.meters.shed_sources == 0
    assert level_db(np.abs(treble(sound))[2000:].max()) < level_db(np.abs(sound).max()) - 70


def test_a_measured_place_s_network_runs_for_a_source_that_is_heard_and_not_for_a_masked_one():
    room = xrverb.load_room(Path(__file__).parents[1] / "rooms/places_version_2.xrroom")
    place, dry = room.reverb.places[0], 0.1 * noise(1.5)[:, :1]
    far = np.random.default_rng(0).uniform((4.5, 3.5, 1), (6, 4.6, 2), (COUNT, 3))
    sources = [Source(str(k), position=at) for k, at in enumerate([place.source, *far.tolist()])]
    scene = Scene(room=room, listener=Listener(place.mic), sources=sources, output="mono")
    dry = np.hstack([np.roll(dry, 997 * k) for k in range(len(sources))])
    for gain, is_fed in ((1, False), (10, True)):
        sides = [Renderer(replace(scene, full_detail=each)) for each in (True, False)]
        full, less = (play(side, dry * [gain, *[1] * COUNT], 256) for side in sides)
        rows = [side._engine.table("rooms", ROOM_ROW, 2)[1] for side in sides]
        assert [row["fdns"]["fed"][1] for row in rows] == [True, is_fed]
        assert level_db(less[RATE // 2 :]) == pytest.approx(level_db(full[RATE // 2 :]), abs=0.5)
