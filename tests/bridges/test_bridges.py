"""The Unity package under mono, and the Godot add-on in Godot 4, against a real server."""

import numpy as np
import pytest
import soundfile
from engine_hearing import (
    FRONT,
    LEFT,
    LOOP,
    NOISE_DB,
    UP,
    hear_from,
    hear_level,
    hear_silence,
    turned,
)
from render_probes import level_db
from scipy.spatial.transform import Rotation
from waiting import wait_until

from xrverb.rooms.room import Room


def test_what_is_at_the_cameras_left_front_or_top_is_heard_there(game, server):
    game.add("node", "camera", position=(3, 1.5, -2))
    game.add("XrverbListener", "ears", "camera", port=server.port)
    game.add("XrverbSource", "bell", "camera", **LOOP)
    places = [(game.at(right=-2), LEFT), (game.at(front=2), FRONT), (game.at(up=2), UP)]
    for angles in [(0, 0, 0), (70, 0, 0), (0, 40, 0), (0, 0, 55), (-130, -25, 100)]:
        for position, toward in places:
            with game.one_frame():
                game.do("set", "camera", quaternion=turned(game, *angles))
                game.do("set", "bell", position=position)
            hear_from(server, toward)


def test_a_source_stays_in_the_world_while_the_camera_turns(game, server):
    game.add("XrverbListener", "ears", port=server.port)
    game.add("XrverbSource", "bell", position=game.at(front=2), **LOOP)
    for angles, toward in [((90, 0, 0), -LEFT), ((0, 90, 0), -UP), ((90, 0, 90), UP)]:
        game.do("set", "ears", quaternion=turned(game, *angles))
        hear_from(server, toward)


def test_clips_gain_and_distance(game, server):
    game.add("XrverbListener", "ears", port=server.port)
    game.add("XrverbSource", "bell", name="Glöckchen (1) [*]", position=game.at(up=2), **LOOP)
    hear_level(server, NOISE_DB - 6)
    game.do("set", "bell", gain=4)
    hear_level(server, NOISE_DB + 6)
    game.do("call", "bell", "stop")
    hear_silence(server)
    game.do("set", "bell", loop=False)
    first = server.frames
    game.do("call", "bell", "play")
    wait_until(
        lambda: np.abs(soundfile.read(server.recording, start=first)[0]).max(initial=0) > 0.01
    )
    hear_silence(server)
    assert not game.warnings("refused")


def test_a_wall_occludes_but_the_ends_own_bodies_do_not(game, server, wire):
    game.add("wall", "player")
    game.add("XrverbListener", "ears", "player", port=wire.port)
    game.add("XrverbSource", "bell", position=game.at(front=4), **LOOP)
    game.add("wall", "casing", "bell")
    hear_level(server, NOISE_DB - 12)
    assert not np.any(wire.sent("occlusion"))
    game.add("wall", "wall", position=game.at(front=2))
    server.hear(lambda sound: -100 < level_db(sound[:, 0]) < NOISE_DB - 22)
    game.do("set", "bell", occluders=2)
    hear_level(server, NOISE_DB - 12)
    game.add("XrverbSource", "shot", position=game.at(front=3), occlusion_amount=0.5)
    assert wait_until(lambda: wire.sent("occlusion", "shot"))[0] == [0.5]


def test_with_no_opening_the_smallest_room_around_the_listener_is_heard(game, server, wire):
    def last(ending):
        return (wire.sent(ending) or [None])[-1]

    with game.one_frame():
        game.add("XrverbListener", "ears", port=wire.port, position=game.at(11, 1.5, 2))
        game.add("XrverbSource", "bell", "ears", position=game.at(up=1), **LOOP)
        game.add("XrverbRoom", "hall", position=game.at(10, 0, 0), size=(8, 4, 12), walls="0.2")
    server.hear(lambda sound: level_db(sound[:, 0]) > NOISE_DB + 1)
    assert last("size") == [12, 8, 4]
    assert last("listener/pose") == pytest.approx([8, 3, 1.5, 1, 0, 0, 0])

    # The booth faces left, so the listener is 0.5 m toward its back, and looks to its right.
    placed = {"position": game.at(10.5, 0, 2), "quaternion": turned(game, left=90)}
    game.add("XrverbRoom", "booth", size=(2, 3, 4), left="0.1, 0.5 1", model=1, **placed)
    wait_until(lambda: last("size") == [4, 2, 3])
    pose = last("listener/pose")
    assert pose[:3] == pytest.approx([1.5, 1, 1.5], abs=1e-5)
    assert Rotation.from_quat(np.roll(pose[3:], -1)).apply(FRONT) == pytest.approx(-LEFT, abs=1e-5)
    assert last("left") == pytest.approx([0.1, 0.5, 1])
    assert [last("model"), last("right"), last("floor")] == [["sdn"], ["plasterboard"], ["carpet"]]

    game.do("set", "ears", position=game.at(20, 1.5, 2))
    hear_level(server, NOISE_DB)
    assert not game.warnings("refused")


def test_a_room_file_takes_the_place_of_the_surfaces(game, server, scratch):
    Room((8, 6, 3), walls=0.15).save(scratch / "saved.xrroom")
    game.add("XrverbListener", "ears", port=server.port, position=game.at(up=1.5))
    game.add("XrverbSource", "bell", "ears", position=game.at(front=1), **LOOP)
    game.add("XrverbRoom", "room", walls="1", floor="", file="saved")
    server.hear(lambda sound: level_db(sound[:, 0]) > NOISE_DB + 2)
    game.do("set", "room", file="")
    hear_level(server, NOISE_DB)
    assert not game.warnings("refused")


def test_a_refusal_is_shown_once(game, wire):
    game.add("XrverbListener", "ears", port=wire.port, position=game.at(up=1))
    game.add("XrverbRoom", "room", ceiling="carpit")
    wait_until(lambda: game.warnings('"carpet"') and len(wire.sent("ceiling")) >= 3)
    game.do("set", "room", file="nowhere")
    wait_until(lambda: game.warnings("nowhere"))
    assert len(game.warnings("carpit")) == 1


def test_it_warns_while_no_server_answers_and_then_catches_up(game, server, wire):
    game.add("XrverbSource", "bell", position=game.at(right=-1), **LOOP)
    assert game.warnings("Listener")
    game.add("XrverbListener", "ears", port=wire.port)
    hear_from(server, LEFT)
    assert game.do("get", "ears", "connected") == "true"

    wire.cut = True
    wait_until(lambda: game.do("get", "ears", "connected") == "false")
    assert game.warnings(f"no server answers at 127.0.0.1:{wire.port}")
    server.send("/xrverb/source/*/remove")  # All that a restart would forget.
    hear_silence(server)
    wire.cut = False
    hear_from(server, LEFT)
    assert not wire.sent("/room/clear"), "a scene with no room must leave the server's alone"


def test_a_port_that_refuses_is_warned_of_and_can_be_put_right(game, server):
    refusing = server.socket.getsockname()[1]  # It is connected, so it takes no other sender.
    game.add("XrverbListener", "ears", port=refusing)
    game.add("XrverbSource", "bell", position=game.at(right=-1), **LOOP)
    wait_until(lambda: game.warnings(f"no server answers at 127.0.0.1:{refusing}"))
    game.do("set", "ears", port=server.port)
    hear_from(server, LEFT)


def test_a_scene_that_is_loaded_again_in_one_frame_is_heard_once(game, server):
    def load(position):
        game.add("node", "scene")
        game.add("XrverbSource", "bell", "scene", position=position, **LOOP)
        game.add("XrverbListener", "ears", "scene", port=server.port)

    load(game.at(front=1))
    hear_from(server, FRONT)
    with game.one_frame():
        game.remove("scene")
        load(game.at(right=-1))
    hear_from(server, LEFT)
    hear_level(server, NOISE_DB)


def test_the_sound_carries_on_across_a_change_of_camera(game, server, wire):
    game.add("XrverbListener", "first", port=wire.port)
    game.add("XrverbSource", "bell", position=game.at(front=2), **LOOP)
    hear_from(server, FRONT)
    game.remove("first")
    game.add("XrverbListener", "second", port=wire.port, position=game.at(right=2, front=2))
    hear_from(server, LEFT)
    assert not wire.sent("remove")


def test_a_crowd_goes_in_datagrams_that_every_system_takes(game, wire):
    with game.one_frame():
        game.add("XrverbListener", "ears", port=wire.port)
        for index in range(100):
            game.add("XrverbSource", f"bee{index}", "ears", position=game.at(up=1 + index))
    wait_until(lambda: {round(pose[2]) for pose in wire.sent("/pose")} == set(range(101)))
    assert 4000 < max(map(len, wire.packets)) <= 9216


def test_loops_end_while_the_game_is_frozen_and_come_back(game, server, wire):
    game.add("XrverbListener", "ears", port=wire.port)
    game.add("XrverbSource", "bell", position=game.at(front=1), **LOOP)
    hear_from(server, FRONT)
    wait_until(lambda: len(wire.sent("ping")) > 3)
    first = server.frames
    game.do("hitch", 6.5)
    hear_from(server, FRONT)
    sound = soundfile.read(server.recording, start=first)[0][:, 0]
    assert np.count_nonzero(np.abs(sound) < 1e-7) > 4800
