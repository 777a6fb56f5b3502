"""Rooms, openings and the settings of sources, from both engines to a real server."""

import numpy as np
import pytest
import soundfile
from engine_hearing import FRONT, LEFT, LOOP, NOISE_DB, hear_from, hear_level, hear_silence, turned
from pythonosc.osc_bundle import OscBundle
from render_probes import level_db
from waiting import wait_until

from xrverb import Room

DEAD = {"walls": "1", "floor": ""}


def two_rooms(game, port):
    """The wall between them is 3 m ahead and 20 cm thick. The bell is straight behind it."""
    game.add("XrverbListener", "ears", port=port, position=game.at(up=1.5))
    game.add("XrverbSource", "bell", position=game.at(0, 1.5, 6), **LOOP)
    game.add("XrverbRoom", "near", size=(8, 3, 5.8), **DEAD)
    game.add("XrverbRoom", "far", size=(8, 3, 5.8), position=game.at(front=6), **DEAD)


def test_a_level_is_sent_in_world_coordinates(game, server, wire):
    with game.one_frame():
        game.add("XrverbListener", "ears", port=wire.port, position=game.at(13, 1.5, -4))
        game.add("XrverbSource", "bell", "ears", position=game.at(up=1), **LOOP)
        game.add("XrverbRoom", "hall", position=game.at(10, 0, 0), size=(8, 4, 12), walls="0.2")
        placed = {"position": game.at(10.5, 0, 2), "quaternion": turned(game, left=90)}
        game.add("XrverbRoom", "booth", size=(2, 3, 4), left="0.1, 0.5 1", model=1, **placed)
        game.add("XrverbOpening", "window", position=game.at(10, 2, 6), size=(1, 1))
    server.hear(lambda sound: level_db(sound[:, 0]) > NOISE_DB + 1)
    assert wire.sent("listener/pose")[-1] == [-4, -13, 1.5, 1, 0, 0, 0]
    assert [wire.sent(verb, "hall")[-1] for verb in ("size", "pose")] == [
        [12, 8, 4],
        [-6, -14, 0, 0],
    ]

    # The booth faces left, so its corner at the back and right is ahead of its middle, and right.
    booth = {v: wire.sent(v, "booth")[-1] for v in ("size", "pose", "left", "model", "right")}
    assert booth["pose"] == pytest.approx([3, -12.5, 0, 90], abs=1e-4)
    assert booth["left"] == pytest.approx([0.1, 0.5, 1])
    assert [booth["size"], booth["model"], booth["right"]] == [[4, 2, 3], ["sdn"], ["plasterboard"]]

    game.do("set", "ears", position=game.at(40, 1.5, 2))
    hear_level(server, NOISE_DB)
    assert not game.warnings("refused")


def test_sound_comes_by_the_door_until_it_is_shut(game, server, wire):
    with game.one_frame():
        two_rooms(game, wire.port)
        game.do("set", "bell", gain=16)
        game.add("wall", "partition", position=game.at(0, 1.5, 3))
        game.add("XrverbOpening", "door", position=game.at(-3, 1.5, 3), size=(0.4, 2))
    hear_from(server, (FRONT + LEFT) / np.sqrt(2), np.cos(np.radians(5)))
    assert not np.any(wire.sent("occlusion")), "the wall is not counted twice"
    open_db = level_db(server.listen(0.3)[:, 0])
    game.do("set", "door", open=0)
    server.hear(lambda sound: level_db(sound[:, 0]) < open_db - 10)
    game.do("set", "door", open=1, position=game.at(3, 1.5, 3))
    hear_from(server, (FRONT - LEFT) / np.sqrt(2), np.cos(np.radians(5)))
    game.remove("door")
    hear_silence(server)
    with game.one_frame():
        for room in "near", "far":
            game.do("set", room, transmits=True, transmission_db=-10)
    hear_from(server, FRONT)
    assert not game.warnings("xrverb")


def test_with_no_opening_the_next_room_is_heard_as_in_the_first_release(game, server):
    with game.one_frame():
        two_rooms(game, server.port)
    server.listen(1)
    hear_level(server, NOISE_DB - 20 * np.log10(6))


def test_a_room_file_takes_the_place_of_the_surfaces_in_a_level(game, server, scratch):
    Room((8, 6, 3), walls=0.15).save(scratch / "saved.xrroom")
    with game.one_frame():
        game.add("XrverbListener", "ears", port=server.port, position=game.at(up=1.5))
        game.add("XrverbSource", "bell", "ears", position=game.at(front=1), **LOOP)
        game.add("XrverbRoom", "room", file="saved", transmits=True, **DEAD)
    server.hear(lambda sound: level_db(sound[:, 0]) > NOISE_DB + 2)
    game.do("set", "room", file="")
    hear_level(server, NOISE_DB)
    assert not game.warnings("refused")


def test_an_opening_follows_the_rooms_on_its_sides(game, wire):
    def joins(*rooms):
        wait_until(lambda: wire.sent("between"))
        wait_until(lambda: {name.split("-")[0] for name in wire.sent("between")[-1]} == set(rooms))

    with game.one_frame():
        two_rooms(game, wire.port)
        game.add("XrverbOpening", "door", position=game.at(0, 1.1, 3))
    joins("near", "far")
    game.remove("far")
    joins("near")
    game.do("set", "door", position=game.at(0, 1.1, 1))
    wait_until(lambda: game.warnings("door is in no room's wall") and wire.sent("remove", "door"))
    assert not game.warnings("refused")


def test_gizmos_stand_upright_where_the_sound_has_the_walls(game):
    placed = {"position": game.at(1, 0, 2), "quaternion": turned(game, left=90, up=20)}
    game.add("XrverbRoom", "room", size=(2, 3, 4), **placed)
    game.add("XrverbOpening", "door", size=(1, 2), **placed)
    for name, middle, extent in ("room", 1.5, (4, 3, 2)), ("door", 0, (0.6, 2, 1)):
        ends = np.array(game.do("gizmo", name).split(","), float).reshape(2, 3)
        assert ends.mean(axis=0) == pytest.approx(game.at(1, middle, 2), abs=1e-4)
        assert np.ptp(ends, axis=0) == pytest.approx(extent, abs=1e-4)


def test_the_settings_of_a_source_are_heard(game, server, wire):
    game.add("XrverbListener", "ears", port=wire.port)
    game.add("XrverbSource", "bell", position=game.at(front=2), **LOOP)
    hear_level(server, NOISE_DB - 6)
    assert not wire.sent("rolloff"), "defaults are not sent"
    game.do("set", "bell", rolloff=2)
    hear_level(server, NOISE_DB - 12)
    game.do("set", "bell", rolloff=1, range=(0.5, 1.5))
    hear_silence(server)
    game.do("set", "bell", range=(0, 0), directivity="0.25", doppler=0.5, reverb=0.25)
    hear_level(server, NOISE_DB - 12)  # It faces away.
    game.do("set", "bell", directivity="omni", radius=3)
    server.hear(lambda sound: level_db(sound[:, 0]) - level_db(sound[:, 3]) > 3)
    assert [wire.sent(verb)[-1] for verb in ("doppler", "reverb")] == [[0.5], [0.25]]
    assert not game.warnings("refused")


def test_a_loop_becomes_a_bed_and_then_head_locked(game, server, scratch):
    noise = soundfile.read(scratch / "noise.wav")[0]
    soundfile.write(scratch / "bed.wav", np.outer(noise, [1, 1, 0, 0]), 48000, "FLOAT")
    game.add("XrverbListener", "ears", port=server.port)
    game.add("XrverbSource", "bed", position=game.at(front=50), clip="bed", loop=True)
    game.do("set", "bed", ambisonic=True)
    hear_from(server, LEFT)
    hear_level(server, NOISE_DB)
    game.remove("bed")
    game.add("XrverbSource", "music", position=game.at(front=50), **LOOP)
    hear_level(server, NOISE_DB - 34)
    game.do("set", "music", head_locked=True)
    server.hear(lambda sound: level_db(sound[:, 0]) > NOISE_DB - 7)
    assert not game.warnings("refused")


def test_recentring_lasts_as_long_as_the_game(game, server):
    for recenters in True, False:
        game.add("XrverbListener", "ears", port=server.port, quaternion=turned(game, left=90))
        game.add("XrverbSource", "bell", position=game.at(front=2), **LOOP)
        hear_from(server, -LEFT)
        if recenters:
            game.do("call", "ears", "recenter")
            hear_from(server, FRONT)
        game.clear()
        hear_silence(server)


def test_moving_poses_travel_in_bundles_of_their_own(game, wire):
    with game.one_frame():
        two_rooms(game, wire.port)
        game.add("XrverbOpening", "door", position=game.at(0, 1.1, 3))
    wait_until(lambda: len(wire.sent("gain")) > 2)
    verbs = [{m.address.rsplit("/")[-1] for m in OscBundle(b)} for b in wire.bundles()]
    ears = [v for v, b in zip(verbs, wire.bundles(), strict=True) if b"listener/pose" in b]
    assert ears and all(each == {"pose"} for each in ears)
