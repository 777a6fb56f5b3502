"""Awkward places, bad samples, and sources and rooms that come and go."""

import numpy as np
import pytest
from render_probes import (
    EARS,
    MODELS,
    RATE,
    SIZE,
    click,
    level_db,
    noise,
    play,
    renderer,
    room,
    tone,
    treble,
)

from xrverb import InputError, Renderer, Room, Scene, Source

PLACES = {
    "wall": (0.0, 3.0, 1.5),
    "corner": SIZE,
    "outside": (-3.0, 9.0, 4.0),
    "head": EARS,
}


def assert_no_step(out):
    assert np.isfinite(out).all()
    assert np.abs(treble(out)[RATE // 10 :]).max() < 3e-3 * np.abs(out).max()


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("place", PLACES)
@pytest.mark.parametrize("output", ["binaural", "ambix3"])
def test_passing_through_an_awkward_place_is_bounded_and_smooth(model, place, output):
    before, after = (
        np.add(PLACES[place], side * np.array([0.3, 0.2, 0])).tolist() for side in (1, -1)
    )
    stops = ((0, before), (0.4, PLACES[place]), (0.5, PLACES[place]), (0.9, after))
    made = renderer(model, output, path=[{"time": t, "position": p} for t, p in stops])
    out = play(made, tone(200, 1))
    assert_no_step(out)
    assert 0.01 < np.abs(out).max() < 16


@pytest.mark.parametrize("model", MODELS)
def test_source_and_listener_in_one_corner_are_bounded(model):
    made = renderer(model, "binaural", position=(0, 0, 0))
    made.move_listener((0, 0, 0))
    assert 0.1 < np.abs(play(made, tone(200, 0.5))).max() < 40


@pytest.mark.parametrize("model", MODELS[1:])
def test_a_removed_sources_tail_rings_on(model):
    kept, removed = renderer(model), renderer(model)
    for made in (kept, removed):
        play(made, click(0.002))
    removed.remove_source("s")
    tail = play(removed, np.zeros((RATE // 4, 0)))
    np.testing.assert_array_equal(tail, play(kept, np.zeros(RATE // 4)))
    assert level_db(tail[RATE // 10 :]) > -90


def test_removing_a_source_in_mid_wave_makes_no_step():
    made = renderer(output="mono")
    before = play(made, tone(200, 0.20125))
    made.remove_source("s")
    out = np.concatenate([before, play(made, np.zeros((RATE // 4, 0)))])
    assert np.abs(np.diff(out[:, 0])).max() <= 1.01 * np.abs(np.diff(before[:, 0])).max()
    assert not out[-1000:].any()


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("bad", [np.nan, np.inf, -3e38])
def test_a_bad_sample_is_played_as_zero(model, bad):
    clean, dirty = noise(0.1), noise(0.1)
    clean[777], dirty[777] = 0, bad
    heard, expected = (play(renderer(model, "binaural"), dry) for dry in (dirty, clean))
    np.testing.assert_array_equal(heard, expected)


@pytest.mark.parametrize("model", MODELS)
def test_in_full_detail_many_sources_are_the_sum_of_each_and_may_join_late(model):
    places = np.random.default_rng(1).uniform(0.2, 2.5, (67, 3)).tolist()
    options = [
        {"position": place, "directivity": "voice" if k % 5 else "omni", "gain_db": -k % 7}
        for k, place in enumerate(places)
    ]
    dry, together, joined = (
        noise(0.06, len(places)),
        renderer(model, "binaural", scene={"full_detail": True}, **options[0]),
        1000,
    )
    dry[:joined, 1:] = 0
    start = play(together, dry[:joined, :1])
    for k in range(1, len(places)):
        together.add_source(Source(name=str(k), **options[k]))
    out = np.concatenate([start, play(together, dry[joined:])])
    each = sum(play(renderer(model, "binaural", **o), dry[:, k]) for k, o in enumerate(options))
    assert np.abs(out - each).max() < 1e-5 * np.abs(each).max()


def test_sources_that_come_and_go_reuse_their_memory():
    made = Renderer(Scene(), max_sources=4)
    for k in range(30):
        made.add_source(Source(name=str(k), position=(1, 0, 0)))
        assert play(made, click(0.01)).any()
        made.remove_source(str(k))
        play(made, np.zeros((RATE // 10, 0)))
    assert len(made._engine.sources) == 4


@pytest.mark.parametrize("old", MODELS)
@pytest.mark.parametrize("new", MODELS)
def test_a_change_of_room_is_smooth_and_ends_in_the_new_room(old, new):
    other = new and Room(size=(30.0, 9.0, 5.0), walls=0.6, model=new)
    made, fresh = renderer(old, "binaural"), renderer(None, "binaural")
    fresh.set_room(other)
    out = play(made, tone(200, 4), 480, lambda t: t == 0.5 and made.set_room(other))
    assert_no_step(out)
    assert level_db(out[-2000:] - play(fresh, tone(200, 4))[-2000:]) < level_db(out) - 40


@pytest.mark.parametrize("model", MODELS[1:])
def test_walls_may_change_on_every_block(model):
    made, rooms = renderer(model), [room(model, walls) for walls in (0.1, 0.8, 0.4)]
    assert_no_step(
        play(made, tone(200, 0.7), 480, lambda t: made.set_room(rooms[round(100 * t) % 3]))
    )


@pytest.mark.parametrize("change", [{"gain": 0.0}, {"direct": False}, {"occlusion": 1.0}])
def test_settings_fade_out_and_back_in(change):
    made = renderer(output="binaural")
    script = {0.3: change, 0.7: {"gain": 1.0, "direct": True, "occlusion": 0.0}}
    out = play(made, tone(200, 1.2), 480, lambda t: made.set_source("s", **script.get(t, {})))
    first, lowered, last = (level_db(out[int(t * RATE) :][:2400]) for t in (0.2, 0.6, 1.1))
    assert_no_step(out)
    assert lowered < first - 8
    assert last == pytest.approx(first, abs=0.01)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda r: r.move_source("ss", (0, 0, 0)), "no source named 'ss'"),
        (lambda r: r.move_source("s", (0, np.nan, 0)), "not a position"),
        (lambda r: r.move_listener((1, 2)), "not a position"),
        (lambda r: r.move_listener("abc"), "not a position"),
        (lambda r: r.move_sources(["s"], [[1, 2, 3, 0, 0, 0, 0]]), "zero quaternion"),
        (lambda r: r.set_source("s", occlusion=2), "occlusion of 's' is 2"),
        (lambda r: r.set_source("s", reverb="loud"), "reverb of 's' is loud"),
        (lambda r: r.set_source("s", gain=np.nan), "gain of 's' is nan"),
        (lambda r: r.add_source(Source(name="s", position=EARS)), "already a source"),
        (lambda r: r.add_source(Source(position=EARS)), "no name"),
        (lambda r: r.add_source(Source(name="bed", ambisonic=True)), "as `bed`"),
        (lambda r: r.set_room("missing.xrroom"), "missing.xrroom"),
        (lambda r: Renderer("missing.toml"), "missing.toml"),
        (lambda r: Renderer(Scene(), max_sources=10**9), "max_sources is 1000000000"),
        (lambda r: r.process(np.zeros((256, 2))), r"Give \(frames, 1\)"),
    ],
)
def test_a_bad_call_is_refused_and_changes_nothing(call, words):
    made = renderer()
    with pytest.raises(InputError, match=words):
        call(made)
    np.testing.assert_array_equal(play(made, click(0.02)), play(renderer(), click(0.02)))
