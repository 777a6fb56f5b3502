"""A level, and a source's settings, over OSC."""

from dataclasses import replace

import numpy as np
import pytest
import soundfile
from levels import two_rooms
from live_rig import Rig
from render_probes import level_db

from xrverb import Listener, Scene, Source, load_scene, render, save_scene
from xrverb.live.status import source_status

LEVEL = [
    ("/xrverb/room/hall/size", 11, 8, 4),
    ("/xrverb/room/hall/walls", 0.06),
    ("/xrverb/room/study/pose", 11, 0, 0, 1, 0, 0, 0),
    ("/xrverb/room/study/size", 5, 8, 4),
    ("/xrverb/room/study/walls", 0.3),
    ("/xrverb/opening/door/between", "hall", "study"),
    ("/xrverb/opening/door/pose", 11, 2, 1.1),
    ("/xrverb/opening/door/size", 1.2, 2.2),
    ("/xrverb/opening/door/open", 0.5),
    ("/xrverb/listener/pose", 14, 7, 1.5),
]
SETTINGS = {
    "directivity": "voice",
    "range": (2, 30),
    "rolloff": 0.5,
    "radius": 1,
    "reverb": 0.7,
    "doppler": 0.5,
}


def furnish(rig):
    rig.send_bundle(*LEVEL)
    rig.send_bundle(
        *((f"/xrverb/source/a/{k}", *np.ravel(v).tolist()) for k, v in SETTINGS.items())
    )
    rig.send_bundle(("/xrverb/source/a/pose", 6, 7, 1.5), ("/xrverb/source/a/play", "noise"))


def test_a_level_that_is_sent_plays_and_saves_as_its_scene_does(sounds, tmp_path):
    source = Source("a", sounds / "noise.wav", (6, 7, 1.5), **SETTINGS)
    scene = Scene(
        listener=Listener((14, 7, 1.5)), sources=[source], duration=0.7, **two_rooms(share=0.5)
    )
    furnish(rig := Rig(sounds))
    save_scene(rig.control.scene(), tmp_path / "saved.toml")
    live, wanted = rig.run(0.6)[48:], render(scene)
    assert level_db(live - wanted[: len(live)]) < level_db(live) - 60
    assert (
        level_db(render(replace(load_scene(tmp_path / "saved.toml"), duration=0.7)) - wanted)
        < level_db(live) - 60
    )
    ways = source_status(rig.state.sources["a"], 0, rig.control.meters).ways
    assert ways == [[pytest.approx([11, 2.6, 1.5], abs=1e-3)]]


def test_repeats_change_nothing_and_doors_shut_and_go(sounds):
    furnish(rig := Rig(sounds))
    rig.send("/xrverb/source/a/play", "noise", 1)
    half_db, revision = level_db(rig.run(2)[-24000:]), int(rig.engine.state["level"]["revision"])
    rig.send_bundle(*LEVEL)
    rig.send("/xrverb/opening/door/open", 0)
    assert level_db(rig.run(2)[-24000:]) < half_db - 15
    assert rig.engine.state["level"]["revision"] == revision
    rig.restart()
    assert half_db - 30 < level_db(rig.run(2)[-24000:]) < half_db - 15
    rig.send("/xrverb/room/hall/remove")
    assert level_db(rig.run(2)[-4800:]) < half_db - 80


def test_what_does_not_fit_is_named_once_and_acts_when_it_does(sounds):
    rig = Rig(sounds)
    assert "/xrverb/room/a/size first" in rig.ask("/xrverb/room/a/walls", 0.1)[0][2]
    rig.send_bundle(*LEVEL[:2], *LEVEL[6:8])
    ((_, address, why),) = rig.ask(*LEVEL[5])
    assert address == LEVEL[5][0] and '"door"' in why and '"study"' in why
    rig.send_bundle(*LEVEL[2:4])
    assert [each.name for each in rig.control.level.openings] == ["door"]
    assert "from any wall" in rig.ask("/xrverb/opening/door/pose", 3, 3, 1)[0][2]


def test_a_pattern_reaches_the_rooms_and_openings_that_exist(sounds):
    furnish(rig := Rig(sounds))
    rig.send_bundle(("/xrverb/opening/*/open", 0), ("/xrverb/room/{hall,attic}/walls", "carpet"))
    scene = rig.control.scene()
    assert [each.open for each in scene.openings] == [0]
    assert [each.room.walls for each in scene.rooms] == ["carpet", pytest.approx(0.3)]
    rig.send("/xrverb/room/*/remove")
    assert not rig.control.scene().rooms


def test_music_and_beds_keep_their_channels(sounds):
    wide = 0.05 * np.random.default_rng(0).standard_normal((9600, 4)).astype("f4")
    soundfile.write(sounds / "music.wav", wide[:, :2], 48000, "FLOAT")
    soundfile.write(sounds / "bed.wav", wide, 48000, "FLOAT")
    for verb, name, output in (
        ("head_locked", "music", "binaural"),
        ("ambisonic", "bed", "ambix1"),
    ):
        rig = Rig(sounds, output=output)
        rig.send_bundle((f"/xrverb/source/a/{verb}", 1), ("/xrverb/source/a/play", name))
        heard = rig.run(0.15)[48:]
        np.testing.assert_allclose(heard, wide[: len(heard), : heard.shape[1]], atol=1e-5)
    rig.send("/xrverb/source/b/head_locked", 1)
    assert "mono or stereo" in rig.ask("/xrverb/source/b/play", "bed")[0][2]


def test_recentring_outlasts_the_audio_process(sounds):
    rig = Rig(
        sounds, output="ambix1", sources=[Source("a", sounds / "noise.wav", (2, 0, 0), loop=True)]
    )
    rig.send_bundle(("/ypr", 70, 0, 0), ("/xrverb/listener/recenter",), ("/ypr", 160, 0, 0))
    assert rig.direction() == pytest.approx((0, -1, 0), abs=0.01)
    rig.restart()
    assert rig.direction() == pytest.approx((0, -1, 0), abs=0.01)
    assert rig.state.heard_pose()[3:] == pytest.approx((0.5**0.5, 0, 0, 0.5**0.5))
