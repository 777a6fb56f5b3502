"""The library's calls, as xrverb.h describes them."""

import ctypes
import os

import numpy as np
import pytest
import soundfile
from exported import CODES, PROGRAMS, SCENES, Game, Script, level, run
from llvmlite import binding as llvm

from xrverb import Room, Scene
from xrverb.engine.layout import SETTINGS
from xrverb.export.banks import bake, build_name
from xrverb.export.library import HEADER, engine_bitcode
from xrverb.export.platforms import this_machine

LEFT, RIGHT = [0, 2, 0, 1, 0, 0, 0], [0, -2, 0, 1, 0, 0, 0]
NOISE = np.random.default_rng(0).uniform(-0.2, 0.2, 4800)
ROOM = Room((9, 7, 4), 0.15)


def level_db(samples):
    return 10 * np.log10(np.mean(np.square(samples, dtype=float), axis=0) + 1e-30)


def tone(hz, rate, frames):
    return 0.3 * np.sin(2 * np.pi * hz * np.arange(frames) / rate)


def impurity_db(samples, hz, rate):
    phases = 2 * np.pi * hz * np.arange(len(samples)) / rate
    basis = np.column_stack([np.sin(phases), np.cos(phases)])
    return level_db(samples - basis @ np.linalg.lstsq(basis, samples)[0]) - level_db(samples)


def tail_db(game):
    """What is left 0.15 s after a burst."""
    source = game.add_source([2, 2, 1, 1, 0, 0, 0])
    game.move(0, [4, 3, 1.6, 1, 0, 0, 0], 0)
    game.hear(48000)
    game.play(source, game.clip_of(NOISE), 0, 0)
    game.hear(12000)
    game.remove_source(source)
    return level_db(game.hear(2400))[0]


@pytest.mark.parametrize("name", SCENES)
def test_a_c_program_hears_what_python_does(sdk, tmp_path, name):
    run("gcc", PROGRAMS / "play.c", "-o", tmp_path / "play", f"-I{sdk}", sdk / "libxrverb.so")
    script, env = Script(SCENES[name](), tmp_path), os.environ | {"LD_LIBRARY_PATH": str(sdk)}
    assert script.error_db(tmp_path / "play", env=env) < -100
    if this_machine() == "linux-x64":  # and on one of the first x64 processors
        assert (
            script.error_db("qemu-x86_64", "-cpu", "Opteron_G1", tmp_path / "play", env=env) < -100
        )


def test_the_example_circles_the_listener_in_a_room(cli, tmp_path):
    assert cli("export", "c", "-o", tmp_path).code == 0
    strict = "-std=c99", "-Wall", "-Wextra", "-Werror"
    run("gcc", *strict, "example.c", "-o", "example", "-L.", "-lxrverb", "-lm", cwd=tmp_path)
    run("./example", "out.wav", cwd=tmp_path, env={"LD_LIBRARY_PATH": "."})
    samples, rate = soundfile.read(tmp_path / "out.wav")
    assert np.subtract(*level_db(samples[rate : rate + rate // 2])) > 2
    assert np.subtract(*level_db(samples[7 * rate // 2 : 4 * rate])) < -2
    assert level_db(samples[int(5.1 * rate) :])[0] > -90


def test_a_clip_plays_on_its_side_and_ends(game):
    source = game.add_source(LEFT)
    assert game.play(source, game.clip_of(NOISE), 0, -0.1) == 0
    assert not game.hear(4800).any() and game.is_playing(source) == 1
    assert np.subtract(*level_db(game.hear(4900))) > 6
    assert game.is_playing(source) == 0


@pytest.mark.parametrize("rate", [8000, 22050, 44100, 96000, 192000])
def test_a_loop_at_another_rate_keeps_its_pitch_over_the_seam(game, rate):
    game.play(game.add_source(LEFT), game.clip_of(tone(200, rate, rate // 10), rate), 1, 0)
    assert impurity_db(game.hear(24000)[4800:, 0], 200, 48000) < -70


def test_a_clip_does_not_alias(game):
    game.play(game.add_source(LEFT), game.clip_of(tone(38000, 96000, 48000), 96000), 0, 0)
    assert level_db(game.hear(20000)[4800:, 0]) < -90


def test_a_stream_plays_and_ends(game):
    source, other = game.add_source(RIGHT), game.add_source(LEFT)
    heard = []
    for packet in tone(440, 24000, 128 * 300).astype(np.float32).reshape(-1, 128):
        assert game.send_audio(source, packet, 128, 24000) == 0
        heard.append(game.hear(256))
    spectrum = abs(np.fft.rfft(np.concatenate(heard)[-48000:, 1]))
    assert spectrum.argmax() == 440 and spectrum.max() > 1000
    assert game.send_audio(other, packet, 128, 24000) == CODES["TOO_MANY"]
    game.hear(3 * 48000)
    assert game.is_playing(source) == 0 and game.send_audio(other, packet, 128, 24000) == 0


def test_mute_keeps_the_gain(game):
    source, levels_db = game.add_source(LEFT), []
    game.play(source, game.clip_of(NOISE), 1, 0)
    for setting, value in (("gain", 1), ("mute", 1), ("gain", 0.5), ("mute", 0)):
        assert game.set(source, setting, value) == 0
        levels_db.append(level_db(game.hear(14400)[-4800:, 0]))
    assert max(levels_db[1:3]) < -120 and levels_db[0] - levels_db[3] == pytest.approx(6.02, 0.01)


def test_a_batch_waits_for_its_commit(game):
    game.begin()
    game.play(game.add_source(LEFT), game.clip_of(NOISE), 1, 0)
    assert not game.hear(2400).any()
    assert game.commit() == 0 and game.hear(2400).any()
    assert game.commit() == CODES["NOT_FOUND"]


def test_rooms_come_and_go(game):
    assert tail_db(game) < -120
    assert game.load_bank(bake(ROOM)) == 0 and (inside_db := tail_db(game)) > -60
    assert game.move_room("", [100, 0, 0], 90) == 0 and tail_db(game) < inside_db - 20
    assert game.clear_rooms() == 0 and tail_db(game) < -120


def test_doors_and_rooms_go_by_name(game):
    def heard_db(*results):
        assert not any(results)
        return level_db(game.hear(72000)[-9600:]).mean()

    game.load_bank(bake(level()))
    game.move(0, [2, 2, 1.2, 1, 0, 0, 0], 0)
    game.play(game.add_source([5.5, 2, 1.2, 1, 0, 0, 0]), game.clip_of(NOISE), 1, 0)
    open_db, door = heard_db(), ("door", [4, 2, 1], 1.2, 2)
    assert heard_db(game.set_open("door", 0)) < open_db - 10
    assert heard_db(game.move_opening(*door)) < open_db - 10
    assert heard_db(game.set_open("door", 1), game.remove_opening("door")) < open_db - 15
    joined = game.set_opening("door", "hall", "study", *door[1:], 1)
    assert heard_db(joined) == pytest.approx(open_db, abs=0.5)
    assert heard_db(game.move_opening("door", [4, 4.5, 1], 0.2, 0.2)) < open_db - 10
    no_rooms_db = heard_db(*(game.remove_room(name) for name in ("hall", "study", "store")))
    assert heard_db(game.clear_rooms()) == pytest.approx(no_rooms_db, abs=0.1)
    assert game.set_open("door", 1) == CODES["NOT_FOUND"]


def test_a_level_that_is_put_together_by_calls_is_the_baked_one(library):
    def heard(build):
        game = Game(library)
        assert not any(build(game))
        game.move(0, [2, 2, 1.2, 1, 0, 0, 0], 0)
        game.play(game.add_source([8, 3, 1.2, 1, 0, 0, 0]), game.clip_of(NOISE), 1, 0)
        sound = game.hear(24000)
        game.close()
        return sound

    def by_calls(game):
        for room in scene.rooms:
            yield game.set_room(room.name, other, len(other))
            yield game.set_room(room.name, bank, len(bank))
            yield game.move_room(room.name, room.position, room.yaw)
            yield game.set_transmission(room.name, room.transmission_db or np.inf)
        for each in scene.openings:
            yield game.set_opening(each.name, *each.between, each.position, *each.size, each.open)

    bank, other = bake(scene := level()), bake(Scene(rooms=scene.rooms[2:]))
    baked = heard(lambda game: [game.load_bank(bank)])
    assert level_db(heard(by_calls) - baked).max() < level_db(baked).min() - 100


def test_recentring_makes_the_heading_the_front(game):
    game.play(game.add_source(LEFT), game.clip_of(NOISE), 1, 0)
    game.move(0, [0, 0, 0, 0, 0, 0, 1], 0)
    assert np.subtract(*level_db(game.hear(9600))) < -6 and game.recenter() == 0
    assert np.subtract(*level_db(game.hear(19200)[-4800:])) > 6


def test_head_locked_stereo_goes_straight_to_the_ears(game):
    source, music = game.add_source(LEFT), np.column_stack([NOISE, NOISE[::-1]])
    game.set(source, "head_locked", 1)
    game.play(source, game.clip_of(music), 0, 0)
    np.testing.assert_allclose(game.hear(4848)[48:], music, atol=1e-6)


def test_the_header_lists_every_setting():
    assert [name for name in SETTINGS if f' * "{name}" ' not in HEADER.read_text()] == []


def test_rendering_calls_nothing_but_mathematics():
    """So it takes no lock, and allocates nothing."""
    functions = llvm.parse_bitcode(engine_bitcode()[0]).functions
    called = {f.name for f in functions if f.is_declaration and not f.name.startswith("llvm.")}
    assert called <= {"acos", "asin", "atan", "atan2", "hypot", "sqrt"}


def test_ids_and_memory_are_used_again_but_handles_are_not(game):
    sources, clips = set(), set()
    for _ in range(300):
        source, clip = game.add_source(LEFT), game.clip_of(NOISE[:100])
        assert game.play(source, clip, 0, 0) == game.remove_clip(clip) == 0
        assert game.play(source, clip, 0, 0) == CODES["NOT_FOUND"]
        game.hear(256), game.hear(256)  # the engine hands back one asset a block
        assert game.remove_source(source) == 0 and game.stop(source) == CODES["NOT_FOUND"]
        sources.add(source), clips.add(clip)
    assert len(sources) == len(clips) == 300 and len({clip % 2**15 for clip in clips}) < 20
    assert [game.add_source(LEFT) > 0 for _ in range(9)] == [True] * 8 + [False]


def test_poses_leave_room_in_a_queue_that_nothing_reads(game):
    source = game.add_source(LEFT)
    assert {game.move(source, RIGHT, 0) for _ in range(6000)} == {0, CODES["QUEUE_FULL"]}
    assert game.play(source, game.clip_of(NOISE), 1, 0) == 0
    assert np.subtract(*level_db(game.hear(4800))) < -6 and game.move(source, LEFT, 0) == 0


def test_bad_calls_get_a_code_and_a_text(game, library):
    source, bank = game.add_source(LEFT), bake(ROOM)
    other_build = bank.replace(build_name().encode(), b"0" * len(build_name()))
    for call, code, named in (
        (lambda: game.add_source([np.nan, *LEFT[1:]]), "BAD_VALUE", "pose"),
        (lambda: game.move(0, [0] * 7, 0), "BAD_VALUE", "pose"),
        (lambda: game.move(0, None, 0), "BAD_VALUE", "pose"),
        (lambda: game.move(-1, LEFT, 0), "NOT_FOUND", "source"),
        (lambda: game.set(source, "gian", 1), "NOT_FOUND", "gian"),
        (lambda: game.set(source, "occlusion", 2), "BAD_VALUE", "occlusion"),
        (lambda: game.play(source, 1, 0, 0), "NOT_FOUND", "clip"),
        (lambda: game.play_input(source, 8), "BAD_VALUE", "channel"),
        (lambda: game.clip_of(NOISE, 4000), "BAD_VALUE", "clip"),
        (lambda: game.move_room("attic", [0, 0, 0], 0), "NOT_FOUND", "attic"),
        (lambda: game.load_bank(bank[:-1], "cut.xrbank"), "DAMAGED", "cut.xrbank"),
        (lambda: game.load_bank(bank[:-1] + b"x", "hit.xrbank"), "DAMAGED", "hit.xrbank"),
        (lambda: game.load_bank(b"RIFF" * 100, "a.wav"), "DAMAGED", "a.wav"),
        (lambda: game.load_bank(other_build, "old.xrbank"), "OTHER_BUILD", "old.xrbank"),
    ):
        assert call() == CODES[code]
        assert named.encode() in game.last_error()
        assert game.last_error().endswith(library.xrverb_error_text(CODES[code]))
    engine = ctypes.byref(ctypes.c_void_p())
    assert library.xrverb_open(engine, 96000, 8, 0) == CODES["BAD_RATE"]
    assert library.xrverb_open(engine, 48000, 0, 0) == CODES["BAD_VALUE"]


def test_every_call_takes_a_null_engine(library):
    for name, function in vars(library).items():
        if name.startswith("xrverb_") and "error" not in name and name != "xrverb_close":
            assert function(*(kind() for kind in function.argtypes)) == CODES["BAD_VALUE"], name
