"""Messages in, sound out."""

import multiprocessing
import os
import signal
import threading
import time

import numpy as np
import pytest
import soundfile
from bare_engine import BareEngine
from fitted_rooms import analytic_room
from live_rig import BLOCK, Rig
from scipy.signal import hilbert
from serving import bundle, message
from simulated_room import MEASURED, in_ambix
from spherical_head import write_sofa
from streaming import chord, click_db
from waiting import never_finish, wait_until

from xrverb.engine import limiter
from xrverb.live.control import engine_link, scene_state
from xrverb.render.offline import render
from xrverb.render.renderer import Renderer
from xrverb.rooms.design import design_room
from xrverb.rooms.room import Room
from xrverb.scene.model import Listener, Scene, Source
from xrverb.scene.saving import save_scene

RATE = 48000
LIMITER_FRAMES = 48


def play(name, clip, *position, loop=1):
    return (f"/xrverb/source/{name}/pose", *position), (f"/xrverb/source/{name}/play", clip, loop)


def decay_db(rig):
    """How far a click's tail falls in 0.2 s."""
    rig.run(1.5)
    rig.send_bundle(*play("click", "steps/click", 2, 2, 1, loop=0))
    sound = rig.run(0.4)
    return 20 * np.log10(sound[2400:7200].std() / sound[12000:16800].std())


def mixed_scene(sounds):
    bed = 0.02 * np.random.default_rng(1).standard_normal((9000, 4))
    walk = [{"time": 0, "position": (1, 1, 1)}, {"time": 2, "position": (5, 4, 1)}]
    return Scene(
        room=Room(size=(6, 5, 3)),
        listener=Listener((3, 2, 1.5), (30, 0, 0)),
        duration=1.6,
        sources=[
            Source("walker", sounds / "noise.wav", path=walk, gain_db=-6, loop=True),
            Source("late", sounds / "tone.wav", (5, 1, 2), start=0.25, directivity="cardioid"),
            Source("bed", bed, ambisonic=True, gain_db=-3, loop=True),
        ],
    )


def test_a_scene_sounds_as_it_does_offline(sounds):
    scene = mixed_scene(sounds)
    live = Rig(sounds, scene).run(1.6)[LIMITER_FRAMES:]
    assert np.abs(live - render(scene)[: len(live)]).max() < 1e-5


def test_a_new_audio_process_takes_up_where_the_last_left_off(sounds):
    steady, broken = Rig(sounds, mixed_scene(sounds)), Rig(sounds, mixed_scene(sounds))
    for rig in (steady, broken):
        rig.send_bundle(("/xrverb/room/walls", 0.9), *play("new", "noise", 1, 4, 1))
        rig.send("/xrverb/source/late/remove")
        rig.run(0.6)
    broken.restart()
    expected, heard = (rig.run(1)[-RATE // 4 :] for rig in (steady, broken))
    assert (heard - expected).std() < 0.02 * expected.std()


def test_the_saved_state_renders_alike(sounds, tmp_path):
    rig = Rig(sounds)
    rig.send_bundle(("/xrverb/room/size", 6, 5, 3), ("/xrverb/room/walls", "carpet"))
    rig.send_bundle(("/xrverb/listener/pose", 3, 2, 1, 1, 0, 0, 1), *play("a", "noise", 1, 1, 1))
    rig.send_bundle(("/xrverb/source/a/gain", 0.5), ("/xrverb/source/a/occlusion", 0.3))
    rig.send_bundle(*play("b", "tone", 2, 2, 2), ("/xrverb/source/b/mute", 1))
    save_scene(rig.control.scene(), tmp_path / "saved.toml")
    live = rig.run(1)[LIMITER_FRAMES:][24000:40000]
    assert (live - render(tmp_path / "saved.toml")[24000:40000]).std() < 0.01 * live.std()


def test_a_one_shot_frees_its_source_and_the_tail_rings_on(sounds):
    rig = Rig(sounds, room=Room(size=(9, 7, 4)))
    rig.send_bundle(*play("a", "steps/click", 1, 1, 1, loop=0))
    rig.run(0.05)
    assert not rig.state.sources and not rig.playing
    assert rig.run(0.3)[-BLOCK:].std() > 1e-5
    rig.send("/xrverb/source/a/play", "steps\\click.flac")
    assert rig.state.sources["a"].body.pose[:3] == (1, 1, 1)


def test_a_bundle_starts_its_clips_on_one_sample(sounds):
    soundfile.write(sounds / "inverse.wav", -soundfile.read(sounds / "noise.wav")[0], RATE, "FLOAT")
    rig = Rig(sounds)
    rig.send_bundle(*play("c", "noise", 1, 0, 0), ("/xrverb/source/c/remove",))
    rig.send_bundle(*play("a", "noise", 1, 0, 0), *play("b", "inverse", 1, 0, 0))
    assert np.abs(rig.run(0.2)).max() < 1e-6
    rig.send("/xrverb/source/[!a]/stop")
    assert rig.run(0.2).std() > 0.01


def test_nothing_that_changes_clicks(sounds):
    rig = Rig(sounds)
    rig.send_bundle(*play("a", "tone", 2, 1, 1))
    parts = [rig.run(0.11)]
    for each in [
        ("/xrverb/source/a/pose", 30, -20, 1),
        ("/xrverb/room/air", 0),
        ("/xrverb/source/a/pose", 1, 2, 1),
        ("/xrverb/room/size", 6, 5, 3),
        ("/xrverb/source/a/play", "tone", 1),
        ("/xrverb/room/floor", "carpet"),
        ("/xrverb/room/model", "sdn"),
        ("/xrverb/source/a/gain", 0.3),
        ("/xrverb/room/size", 8, 4, 3),
        ("/xrverb/source/a/occlusion", 1),
        ("/xrverb/room/clear",),
        ("/xrverb/source/a/stop",),
        ("/xrverb/source/a/play", "tone", 1),
        ("/xrverb/source/a/remove",),
    ]:
        rig.send(*each)
        parts.append(rig.run(0.11))
    # The tone's own start has a corner, which lies at about -46 dB.
    assert click_db(np.concatenate(parts)[:, 0]) < -42
    assert click_db(np.concatenate(parts[:5])[:, 0]) < -60


@pytest.mark.parametrize("poses_hz", [60, 90])
def test_poses_at_a_frame_rate_give_a_steady_pitch(sounds, poses_hz):
    rig = Rig(sounds, output="mono", air_absorption=False)
    rig.send_bundle(*play("a", "tone", 5, 0, 0))
    blocks = []
    for n in range(280):
        frame = int(n * BLOCK / RATE * poses_hz)
        rig.send("/xrverb/source/a/pose", 5 + 3 * frame / poses_hz, 0, 0)
        blocks.append(rig.block()[:, 0])
    sound = np.concatenate(blocks)
    phase = np.unwrap(np.angle(hilbert(sound * np.hanning(len(sound)))))[24000:48000:240]
    cents = 1200 * np.log2(np.diff(phase) * 200 / (2 * np.pi) / 440)
    assert cents.mean() == pytest.approx(1200 * np.log2(1 - 3 / 343), abs=0.3)
    assert cents.std() < 1


def test_the_newest_pose_wins_and_a_silent_source_starts_where_it_is(sounds):
    rig = Rig(sounds, output="ambix1", sources=[Source("a", position=(0, 1, 0))])
    rig.run(0.05)
    for y in (2, 3, -1):
        rig.send("/xrverb/source/a/pose", 0, y, 0)
    rig.send("/xrverb/source/a/play", "noise")
    w, y = rig.run(0.02)[:, :2].T
    assert w.std() > 0.01 and np.abs(w + y).max() < 1e-4


def test_rooms_are_edited_and_loaded(sounds):
    rig = Rig(sounds)
    assert "size first" in rig.ask("/xrverb/room/floor", "carpet")[0][2]
    room = ("/xrverb/room/size", 8, 6, 3), ("/xrverb/room/walls", 0.08), ("/xrverb/room/floor", 0.1)
    rig.send_bundle(*room, ("/xrverb/listener/pose", 5, 3, 1))
    bare = decay_db(rig)
    rig.send_bundle(*room)
    assert not rig.audio.commands.waiting_bytes
    rig.send("/xrverb/room/floor", 0.5, 0.6, 0.7)
    assert decay_db(rig) > 1.5 * bare
    rig.send_bundle(*room)
    rig.control.world.setting.room.save(sounds / "bare.xrroom")
    rig.send_bundle(("/xrverb/room/clear",), ("/xrverb/room/load", "bare"))
    assert decay_db(rig) == pytest.approx(bare, abs=0.5)


def test_an_sdn_that_outgrows_its_lines_sounds_as_if_they_had_always_been_long(sounds):
    small, large = (Room(size=size, model="sdn") for size in ((5, 4, 3), (30, 20, 9)))
    scene = Scene(room=small, sources=[Source("a", sounds / "noise.wav", (1, 1, 1), loop=True)])
    rig, roomy, at_once = Rig(sounds, scene), Renderer(scene), Renderer(scene)
    roomy.set_room(large)
    roomy.set_room(small)
    live = [rig.run(0.32)]
    rig.send("/xrverb/room/size", *large.size)
    live = np.concatenate([*live, rig.run(0.64)])[LIMITER_FRAMES:]
    parts = np.split(soundfile.read(sounds / "noise.wav")[0], [round(0.32 * RATE)])
    heard = []
    for renderer in (roomy, at_once):
        before = renderer.process(parts[0])
        renderer.set_room(large)
        heard.append(np.concatenate([before, renderer.process(parts[1])])[: len(live)])
    assert np.abs(live - heard[1]).max() < 1e-6
    # Only the longer lines have sound from before the shorter ones' reach.
    assert (live - heard[0]).std() < 0.05 * live.std()


def test_an_sdn_that_was_left_while_loud_comes_back_silent(sounds):
    rig = Rig(sounds, room=Room(size=(5, 4, 3), walls=0.5, model="sdn"))
    for name in "abc":
        rig.send_bundle(*play(name, "noise", 1, 1, 1))
    loud = rig.run(0.3).std()
    rig.send("/xrverb/room/model", "hybrid")
    rig.run(0.3)
    rig.send("/xrverb/source/*/gain", 1e-4)
    rig.run(1.5)
    rig.send("/xrverb/room/model", "sdn")
    assert rig.run(0.3).std() == pytest.approx(1e-4 * loud, rel=0.3)


def test_a_new_source_does_not_move_or_feed_the_one_whose_place_it_takes(sounds):
    rig, alone = Rig(sounds, output="ambix1"), Rig(sounds, output="ambix1")
    for each in (rig, alone):
        each.send_bundle(*play("old", "noise", 0, 1, 0))
        each.run(0.1)
        each.send("/xrverb/source/old/remove")
    rig.send("/xrverb/source/new/pose", 0, 1, 0.5)
    rig.send("/xrverb/source/new/audio", 0, RATE, bytes(1020))
    assert np.array_equal(rig.run(0.05), alone.run(0.05))
    rig.send_bundle(("/xrverb/source/new/play", "noise"), ("/xrverb/source/new/pose", 0, -1, 0))
    assert rig.direction() == pytest.approx((0, -1, 0), abs=0.01)


def test_of_many_waiting_edits_only_the_outcome_is_designed(sounds, monkeypatch):
    rig, designed, go = Rig(sounds), [], threading.Event()

    def design(room, *rest):
        designed.append(room.size[0])
        go.wait()
        return design_room(room, *rest)

    monkeypatch.setattr(engine_link, "design_room", design)
    for length in range(3, 33):
        rig.control.receive(message("/xrverb/room/size", length, 5, 3), "test", pytest.fail)
        wait_until(lambda: designed)
    go.set()
    rig.control.settle()
    assert designed == [3, 32]


def test_the_air_can_be_switched_either_way(sounds):
    far = [Source("a", sounds / "noise.wav", (150, 0, 0), loop=True)]
    rigs = [Rig(sounds, sources=far, air_absorption=air) for air in (False, True)]
    before = [rig.run(2)[-RATE // 2 :].std() for rig in rigs]
    for rig, air in zip(rigs, (1, 0), strict=True):
        rig.send("/xrverb/room/air", air)
    assert before[1] < 0.7 * before[0]
    assert [rig.run(2)[-RATE // 2 :].std() for rig in rigs] == pytest.approx(before[::-1], rel=0.01)


def test_a_head_is_loaded(sounds, request):
    sphere = request.config.rootpath / "tests/head/sphere_version_1.xrhead"
    (sounds / "me.xrhead").write_bytes(sphere.read_bytes())
    source = [Source("a", sounds / "noise.wav", (0, 1, 0))]
    rig, own = Rig(sounds, sources=source), Rig(sounds, sources=source, hrtf=sphere)
    rig.send("/xrverb/head/load", "me")
    assert np.abs(rig.run(0.6) - own.run(0.6))[-4800:].max() < 1e-5


def test_a_sofa_file_is_fitted_aside_and_a_crash_there_is_only_refused(sounds, monkeypatch):
    write_sofa(sounds / "me.sofa")
    (sounds / "broken.sofa").write_text("not a head")
    source = [Source("a", sounds / "noise.wav", (0, 1, 0))]
    rig = Rig(sounds, sources=source)
    assert "broken.sofa" in rig.ask("/xrverb/head/load", "broken")[0][2]
    others, replies = set(multiprocessing.active_children()), []
    monkeypatch.setattr("xrverb.live.control.head_loading._load", never_finish)
    rig.control.receive(message("/xrverb/head/load", "me"), "test", replies.append)
    wait_until(lambda: set(multiprocessing.active_children()) - others)
    (fitter,) = set(multiprocessing.active_children()) - others
    os.kill(fitter.pid, signal.SIGINT)  # as Ctrl-C does, which is for the server alone
    time.sleep(0.2)
    assert fitter.is_alive()
    fitter.kill()
    rig.control.settle()
    assert b"me.sofa: reading it crashed" in replies[0]
    monkeypatch.undo()
    rig.send("/xrverb/head/load", "me")
    own = Rig(sounds, sources=source, hrtf=sounds / "me.sofa")
    assert np.abs(rig.run(0.6) - own.run(0.6))[-4800:].max() < 1e-5


def test_inputs_play_as_sources(sounds):
    rig = Rig(sounds, output="ambix1", inputs=2)
    rig.send_bundle(("/xrverb/source/mic/pose", 0, 0, 1), ("/xrverb/source/mic/input", 2))
    rig.send_bundle(("/xrverb/source/input1/pose", 0, 1, 0), ("/adm/obj/2/mute", 1))
    heard = np.outer(chord(0.32), (1, 0.25))
    out = np.concatenate([rig.block(part) for part in heard.reshape(-1, BLOCK, 2)])
    assert out[4800:, 1:3].std(axis=0) == pytest.approx(heard.std(axis=0), rel=0.03)
    assert "1 to 2" in rig.ask("/xrverb/source/mic/input", 3)[0][2]


def test_a_stream_wraps_its_numbers_and_is_freed_when_its_sender_vanishes(sounds):
    rig, parts = Rig(sounds, output="mono"), []
    for n, samples in enumerate(chord(0.32).astype("<f4").reshape(-1, BLOCK)):
        rig.send("/xrverb/source/a/audio", (n - 30) % 2**32 - 2**31, RATE, samples.tobytes())
        parts.append(rig.block())
    sound = np.concatenate([*parts, rig.run(1.9)])[:, 0]
    assert np.sum(sound**2) == pytest.approx(np.sum(chord(0.32) ** 2), rel=0.06)
    assert click_db(sound) < -60 and not sound[-RATE:].round(6).any()
    assert "a" in rig.state.sources
    rig.run(0.2)
    assert not rig.state.sources and not rig.playing


def test_a_fit_with_no_size_is_loaded_with_its_microphone_in_the_middle_of_a_box(sounds):
    room = analytic_room(in_ambix(*MEASURED, 16_000, 10), 16_000, ambisonic=True)
    room.save(sounds / "hall.xrroom")
    mic, heard = np.array(room.reverb.mic_position or (0.0, 0.0, 0.0)), []
    for ears, box in ((mic, ()), ((4, 3, 1.5), (8, 6, 3)), ((4, 3, 1.5), ())):
        source = Source("a", sounds / "noise.wav", np.add(ears, (1, 0.5, 0)))
        rig = Rig(sounds, sources=[source], listener=Listener(ears))
        rig.send("/xrverb/room/load", "hall", *box)
        heard.append(rig.run(0.3))
    centred, left = (np.abs(each - heard[0]).max() / np.abs(heard[0]).max() for each in heard[1:])
    assert centred < 1e-4 < 0.01 < left
    assert "x y z" in rig.ask("/xrverb/room/load", "hall", 8, "wide", 3)[0][2]


def test_loops_stop_when_a_heartbeat_does_and_idle_sources_go(sounds, monkeypatch):
    rig = Rig(sounds)
    rig.receive(bundle(*play("game", "tone", 1, 0, 0)), "game")
    rig.receive(bundle(*play("script", "tone", 1, 0, 0), ("/xrverb/ping",)), "script")
    rig.send("/xrverb/source/idle/gain", 1)
    rig.receive(message("/xrverb/ping", 5), "game")
    for _ in range(4):
        rig.receive(message("/xrverb/ping"), "script")
    clock = time.monotonic
    for later_s, left in ((5.2, {"script", "idle"}), (scene_state.IDLE_S, {"script"})):
        monkeypatch.setattr(time, "monotonic", lambda later_s=later_s: clock() + later_s)
        rig.run(1.1)
        assert set(rig.state.sources) == left and rig.playing == 1


def test_the_limiter_holds_the_ceiling_cleanly_and_lets_go(sounds):
    rig = Rig(sounds)
    rig.send_bundle(*play("a", "tone", 0, 0.3, 0), ("/xrverb/source/a/gain", 0.1))
    quiet = np.abs(rig.run(0.3)[-2400:]).max(axis=0)
    rig.send("/xrverb/source/a/gain", 16)
    loud = rig.run(0.5)
    assert np.abs(loud).max() == pytest.approx(limiter.CEILING, rel=1e-3)
    assert click_db(loud[-12000:, 0], above_hz=1200) < -50
    assert loud[-2400:, 1].max() / loud.max() == pytest.approx(quiet[1] / quiet[0], rel=0.02)
    rig.send("/xrverb/source/a/gain", 0.1)
    assert np.abs(rig.run(2)[-2400:]).max(axis=0) == pytest.approx(quiet, rel=0.01)


@pytest.mark.parametrize("block", [1, 37, 4096])
def test_no_peak_passes_the_limiter(block):
    sound = np.random.default_rng(2).standard_cauchy((8192, 3)).astype(np.float32) ** 3
    sound[[5, 900], 1] = np.nan, np.inf
    bare = BareEngine("ambix1", limited=True)
    parts = np.split(np.pad(sound, ((0, 0), (0, 1))), range(block, len(sound), block))
    sound = np.concatenate([bare.engine.render(part[:, :0], [part]) for part in parts])
    assert 0.5 < np.abs(sound).max() <= limiter.CEILING * 1.0001


@pytest.mark.parametrize(("frames", "rate"), [(44100, 44100), (1000, 44100), (100_003, 96000)])
def test_a_seamless_loop_at_another_rate_stays_seamless(sounds, frames, rate):
    cycles = round(200 * frames / rate)
    cosine = 0.5 * np.cos(2 * np.pi * cycles * np.arange(frames) / frames)
    soundfile.write(sounds / "loop.wav", cosine, rate, "FLOAT")
    rig = Rig(sounds, output="mono")
    rig.send_bundle(*play("a", "loop", 1, 0, 0))
    assert click_db(rig.run(4.5)[4800:, 0], above_hz=1000) < -90
