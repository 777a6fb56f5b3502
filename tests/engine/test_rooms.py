"""Rooms that come and go, networks that sleep, image sources, and sound from outside a room."""

from dataclasses import replace

import numpy as np
import pytest
import soundfile
from live_rig import Rig
from render_probes import (
    EARS,
    MODELS,
    RATE,
    click,
    level_db,
    noise,
    play,
    renderer,
    room,
    tone,
    treble,
)

from xrverb import Listener, Room, Source
from xrverb.dsp.units import UNITY_SECTION
from xrverb.engine.layout import AWAKE, ROOM_ROW
from xrverb.rooms.design import design_room
from xrverb.rooms.plan import ImageSources, RoomPlan


@pytest.mark.parametrize("model", MODELS[1:])
@pytest.mark.parametrize("between", [None, "hybrid"])
def test_a_tail_goes_on_when_the_listener_comes_straight_back(model, between):
    stays, returns = renderer(model, "mono"), renderer(model, "mono")
    for made in (stays, returns):
        made.set_room(room(model, 0.05))
        play(made, np.concatenate([noise(0.2), np.zeros((RATE // 10, 1))]))
    returns.set_room(room(between, 0.5))
    away = [play(made, np.zeros(RATE // 20)) for made in (stays, returns)]
    returns.set_room(room(model, 0.05))
    back = [play(made, np.zeros(RATE // 2))[2400:] for made in (stays, returns)]
    assert level_db(away[1]) == pytest.approx(level_db(away[0]), abs=0.2)
    assert level_db(back[1] - back[0]) < level_db(back[0]) - 60


def test_a_shot_that_is_replayed_under_one_name_has_one_sdn(tmp_path):
    soundfile.write(tmp_path / "shot.wav", 0.1 * noise(0.1), RATE)
    rig = Rig(tmp_path, room=Room(size=(12, 10, 4), walls="concrete", model="sdn"))
    for _ in range(40):
        rig.send_bundle(
            ("/xrverb/source/gun/pose", 2.0, 3.0, 1.0), ("/xrverb/source/gun/play", "shot")
        )
        assert rig.run(0.125).any() and not rig.state.sources
        assert np.sum(rig.engine.sources["state"] == AWAKE) == 1


@pytest.mark.parametrize("model", MODELS[1:])
def test_a_network_sleeps_once_it_is_100_db_down_whatever_its_stated_decay(model):
    made = renderer(None, "mono")
    made.set_room(replace(design_room(room(model), RATE, 0, True), tail_s=100.0))
    out = play(made, click(3))[:, 0]
    last = np.flatnonzero(out)[-1]
    assert last < 2.5 * RATE and level_db(out[last - 4800 : last]) < level_db(out[:4800]) - 95
    assert (
        not made._engine.table("rooms", ROOM_ROW, 4)["awake"].any()
        and not made._engine.state["awake_sources"]
    )


@pytest.mark.parametrize("model", MODELS[1:])
@pytest.mark.parametrize("hz", [0, 3])
def test_no_model_builds_up_an_offset_or_infrasound(model, hz):
    dry = 0.01 * np.cos(2 * np.pi * hz * np.arange(4 * RATE) / RATE)
    made = renderer(None, "mono")
    made.set_room(Room(size=(7, 6.4, 2.7), model=model))
    # The direct sound and six reflections, with no loss, would give under 0.02.
    assert np.abs(play(made, dry)[3 * RATE :]).max() < 0.02


@pytest.mark.parametrize("model", ["hybrid", "fdn"])
def test_reverberation_falls_for_a_source_far_outside(model):
    near, far = (
        level_db(play(renderer(model, "mono", position=(x, 3, 1), direct=False), click(1.5)))
        for x in (6, 207)
    )
    assert 38 < near - far < 50


def test_reverberation_falls_beyond_the_reach_of_a_room_with_no_size():
    plan, levels = replace(design_room(room("fdn"), RATE, 0, True), size_m=None, reach_m=8.0), []
    for x in (2, 8, 208):
        made = renderer(None, "mono", position=np.add(EARS, (x, 0, 0)), direct=False)
        made.set_room(plan)
        levels.append(level_db(play(made, click(1.5))))
    assert np.subtract(levels, levels[0]) == pytest.approx([0, 0, -46], abs=1)


def wall_images(size):
    transforms = np.tile(np.eye(3, 4), (6, 1, 1))
    for wall in range(6):
        transforms[wall, wall // 2, [wall // 2, 3]] = -1, 2 * size[wall // 2] * (wall % 2)
    return transforms


def test_image_sources_at_a_box_s_walls_are_its_reflections():
    walls = design_room(room("hybrid"), RATE, 3, True).walls
    images = ImageSources(wall_images(walls.size_m), np.ones(6), walls.reflection_sos)
    walk = [
        {"time": 0, "position": EARS},
        {"time": 0.3, "position": (4, 2, 1), "orientation": (50, 0, 0)},
    ]
    heard = []
    for plan in (RoomPlan(walls), RoomPlan(images=images)):
        made = renderer(None, "binaural", Listener(path=walk), directivity="voice")
        made.set_room(plan)
        heard.append(play(made, noise(0.3)))
    assert level_db(heard[0] - heard[1]) < level_db(heard[0]) - 90


def test_only_the_loudest_images_play_and_they_change_without_a_click():
    images = ImageSources(
        wall_images((20, 9, 9))[:2], np.ones(2), np.tile(UNITY_SECTION, (2, 2, 1))
    )
    walk = [{"time": 0, "position": (3, 0, 0)}, {"time": 1.5, "position": (17, 0, 0)}]
    made = renderer(None, "ambix1", Listener(position=(10, 0, 0)), path=walk, direct=False)
    made.set_room(RoomPlan(images=images, most_images=1))
    out = play(made, tone(200, 1.6))
    assert np.abs(treble(out)[RATE // 5 :]).max() < 1e-3 * np.abs(out).max()
    np.testing.assert_allclose(out[: RATE // 2, 3], -out[: RATE // 2, 0], atol=1e-6)
    np.testing.assert_allclose(out[-RATE // 4 :, 3], out[-RATE // 4 :, 0], atol=1e-6)


@pytest.mark.parametrize("change", ["room", "model", "head"])
def test_a_change_reaches_an_eighth_of_many_sources_at_a_time(change):
    made = renderer("hybrid", "binaural")
    for k in range(63):
        made.add_source(Source(name=str(k), position=(1 + k / 20, 1, 1)))
    play(made, noise(0.02, 64))
    made.set_head(None) if change == "head" else made.set_room(
        room("sdn" if change == "model" else "hybrid", 0.5)
    )
    fading = []
    play(made, noise(0.4, 64), each=lambda _: fading.append(int(made._engine.state["cross_fades"])))
    assert max(fading) == 8 and fading[-1] == 0
