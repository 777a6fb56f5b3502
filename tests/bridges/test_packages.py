"""The sample scenes, and what the engines under test cannot show."""

import json
import os
import re
import subprocess
from contextlib import contextmanager

import numpy as np
import pytest
import yaml
from engines import BRIDGES, HARNESS
from render_probes import level_db
from serving import message
from waiting import wait_until
from wire import refusing_port

import xrverb

UNITY = BRIDGES / "unity"


def guid(path):
    return yaml.safe_load(path.with_name(path.name + ".meta").read_text())["guid"]


def unity_scene(sample):
    """Each object of the sample by its file ID, with its class under "class"."""
    path = UNITY / "Samples~" / sample / f"{sample}.unity"
    _, *parts = re.split(r"--- !u!\d+ &(\d+)\n", path.read_text())
    return {
        int(file_id): {"class": kind, **fields}
        for file_id, text in zip(parts[::2], parts[1::2], strict=True)
        for kind, fields in yaml.load(text, yaml.BaseLoader).items()
    }


def load_unity_sample(game, port, sample):
    def text(value):
        """A reference to a component is the name of its object."""
        if isinstance(value, dict) and "fileID" in value:
            return scene[int(scene[int(value["fileID"])]["m_GameObject"]["fileID"])]["m_Name"]
        return ",".join(value.values()) if isinstance(value, dict) else value

    scene, scripts = unity_scene(sample), {guid(path): path.stem for path in UNITY.rglob("*.cs")}
    for part in scene.values():
        if part["class"] == "GameObject":
            continue
        name = scene[int(part["m_GameObject"]["fileID"])]["m_Name"]
        if part["class"] == "Transform":
            father = scene.get(int(part["m_Father"]["fileID"]))
            parent = scene[int(father["m_GameObject"]["fileID"])]["m_Name"] if father else ""
            placed = {key: text(part[f"m_Local{key.title()}"]) for key in ("position", "scale")}
            game.add("node", name, parent, **placed)
        elif part["class"] in ("AudioSource", "BoxCollider"):
            game.do("add", part["class"], name, "")
        elif part["class"] == "MonoBehaviour":
            fields = {k: text(v) for k, v in part.items() if k != "class" and k[:2] != "m_"}
            fields |= {"port": port} if "port" in fields else {}
            game.do("add", scripts[part["m_Script"]["guid"]], name, "", **fields)


def load_sample(game, port, sample="Orbit"):
    if game.name == "unity":
        with game.one_frame():
            load_unity_sample(game, port, sample)
    else:
        game.add({"Orbit": "sample", "Rooms": "rooms_sample"}[sample], "sample", sample_port=port)


def test_the_samples_chime_circles_the_listener_in_a_room(game, server, wire):
    load_sample(game, wire.port)
    server.hear(lambda sound: level_db(sound[:, 0]) > -50, 0.5)
    assert wire.sent("size")[-1] == [8, 7, 3]
    assert wire.sent("listener/pose")[-1][:3] == pytest.approx([4, 3.5, 1.6])
    orbit = wire.timed_poses("Chime")[:, 1:] - [4, 3.5, 1.6]
    assert np.linalg.norm(orbit, axis=1) == pytest.approx(2.5, abs=1e-3)
    assert np.ptp(orbit[:, :2], axis=0).max() > 0.1
    assert not game.warnings("refused")


def test_the_tour_opens_the_door_and_the_drum_is_heard_through_two_openings(game, server, wire):
    load_sample(game, wire.port, "Rooms")
    assert wait_until(lambda: wire.sent("/open", "Door"))[0] == [0]
    wait_until(lambda: wire.sent("/open", "Door")[-1] == [1], 60)
    server.hear(lambda sound: level_db(sound[:, 0]) > -55, 1)
    for opening, rooms in ("Door", ["Corridor", "Study"]), ("Arch", ["Corridor", "Hall"]):
        assert sorted(name.split("-")[0] for name in wire.sent("between", opening)[-1]) == rooms
    assert not game.warnings("xrverb")


def test_by_its_time_tags_the_samples_chime_keeps_a_steady_speed(game, wire):
    load_sample(game, wire.port)
    wait_until(lambda: len(wire.timed_poses("Chime")) > 60)
    rows = wire.timed_poses("Chime")[10:]
    speeds = np.linalg.norm(np.diff(rows[:, 1:], axis=0), axis=1) / np.diff(rows[:, 0])
    assert np.median(np.abs(speeds / np.median(speeds) - 1)) < 0.02


def test_unity_has_a_meta_file_for_each_asset():
    """In a package from git, Unity ignores whatever has none."""
    assets = [
        path
        for path in UNITY.rglob("*")
        if path.suffix != ".meta" and not (path.is_dir() and "Samples~" in path.parts)
    ]
    assert len({guid(path) for path in assets}) == len(assets) == len([*UNITY.rglob("*.meta")])
    manifest = json.loads((UNITY / "package.json").read_text())
    assert manifest["version"] == xrverb.__version__
    assert all((UNITY / sample["path"]).is_dir() for sample in manifest["samples"])


@pytest.mark.parametrize("process", ["unity"], indirect=True)
def test_unity_reads_a_reply_that_waits_behind_a_socket_error(game):
    """The sample's chime moves, so every frame sends a packet, and every read meets an error."""
    with refusing_port() as (port, refuse_and_reply):
        load_sample(game, port)
        refuse_and_reply(message("/xrverb/error", "/somewhere", "a reason"))
        wait_until(lambda: game.warnings("a reason"), 30)


@contextmanager
def godots_socket(folder, port):
    """The build of Godot 4 has no UDP. Godot 3 has, and differs here only in two names."""
    source = (BRIDGES / "godot/addons/xrverb/internal/socket.gd").read_text()
    source = source.replace("RefCounted", "Reference").replace("PackedByte", "PoolByte")
    (folder / "socket.gd").write_text(source)
    (folder / "packet.bin").write_bytes(message("/xrverb/ping"))
    (folder / "project.godot").touch()
    command = ["godot3-server", "--script", HARNESS / "godot/real_socket_in_godot_3.gd"]
    env = {"PATH": os.environ["PATH"], "HOME": str(folder), "PORT": str(port)}
    with subprocess.Popen(command, cwd=folder, env=env, stdout=subprocess.PIPE) as godot:
        try:
            yield godot
        finally:
            godot.kill()


def test_godots_socket_on_real_udp(server, tmp_path):
    with godots_socket(tmp_path, server.port) as godot:
        assert b"/xrverb/pong" in godot.communicate(timeout=60)[0]


def test_godot_reads_a_reply_that_waits_behind_a_socket_error(tmp_path):
    with refusing_port() as (port, refuse_and_reply), godots_socket(tmp_path, port) as godot:
        refuse_and_reply(message("/xrverb/pong", 0.0))
        assert b"/xrverb/pong" in godot.communicate(timeout=30)[0]
