"""The exported packages, playing through the library and not through a server.

Unity's runs under mono. Godot's add-on runs in Godot, and its GDExtension in a stand-in host.
"""

import base64
import configparser
import hashlib
import subprocess
import sys

import numpy as np
import pytest
import yaml
from control_page import left_db
from engines import running
from godot_host import Host
from known_responses import diffuse_room, saved
from levels import band_power, decay_time_s, remaining_db
from needs import need
from render_probes import level_db
from serving import bundle

from xrverb import Listener, Room, Scene, Source, fit_room, render
from xrverb.cli.export import export
from xrverb.export.banks import bake_variants, bank_of, part_of
from xrverb.export.platforms import this_machine
from xrverb.scene.level import Opening, PlacedRoom

RATE, ENGINE = 48000, 1
NOISE = np.random.default_rng(0).normal(0, 1000, 2 * RATE).astype("<i2")


@pytest.fixture(scope="module")
def projects(scratch):
    """With a fitted room in each."""
    need(this_machine() == "linux-x64", "Linux on x64")
    recording = saved(scratch / "hall.wav", diffuse_room(t60_s=0.9, seconds=1.5))
    fit_room(recording, recipe="analytic").save(scratch / "hall.xrroom")
    for engine in "unity", "godot":
        export(engine, scratch / engine, [scratch / "hall.xrroom"])
    NOISE.tofile(scratch / "noise.raw")
    return scratch


@pytest.fixture(scope="module")
def unity_process(projects):
    project = projects / "unity"
    with running("unity", project, package=project / "Packages/org.xrverb.bridge") as engine:
        engine.do("mix", 0)
        yield engine


@pytest.fixture
def unity(unity_process, projects):
    def hear(blocks):
        unity_process.do("mix", 1024 * blocks, projects / "heard.f32")
        return np.fromfile(projects / "heard.f32", "f4").reshape(-1, 2)

    unity_process.hear = hear
    yield unity_process
    unity_process.clear()


def two_rooms(game, **ears):
    """The source is behind a wall, whose door is on the left."""
    game.add("XrverbListener", "ears", route=ENGINE, position=game.at(up=1.5), **ears)
    game.add("XrverbRoom", "near", size=(8, 3, 6), walls="0.6", floor="")
    game.add("XrverbRoom", "far", size=(8, 3, 6), position=game.at(front=6), walls="0.6", floor="")
    game.add("XrverbOpening", "door", position=game.at(-3, 1.1, 3), size=(1, 2))
    game.add("stream", "voice", position=game.at(0, 1.5, 6), occluders=0)


@pytest.fixture(scope="module")
def expected():
    """The second half of a second of `two_rooms`, as Python renders it."""
    box = Room((6, 8, 3), walls=0.6)
    scene = Scene(
        duration=1,
        rooms=[PlacedRoom("near", box, (-3, -4, 0)), PlacedRoom("far", box, (3, -4, 0))],
        openings=[Opening("door", ("near", "far"), (3, 3, 1.1), (1, 2))],
        listener=Listener((0, 0, 1.5)),
        sources=[Source(audio=NOISE / 32768, position=(6, 0, 1.5))],
    )
    return render(scene)[RATE // 2 :]


def check_heard(sound, expected):
    assert left_db(expected) > 1.5
    for ear in 0, 1:
        assert level_db(sound[-RATE // 2 :, ear]) == pytest.approx(
            level_db(expected[:, ear]), abs=1
        )


def test_a_unity_build_bakes_the_rooms_and_the_game_plays_them(unity, projects, expected):
    with unity.one_frame():
        two_rooms(unity)
    assert unity.warnings("near has not been baked")
    assert unity.do("build") == ""
    unity.clear()
    with unity.one_frame():
        two_rooms(unity)
    unity.hear(1)
    unity.do("set", "voice", audio=str(projects / "noise.raw"))
    check_heard(sound := unity.hear(47), expected)
    unity.do("set", "door", open=0)
    assert level_db(unity.hear(30)[-9600:]) < level_db(sound) - 10
    assert not unity.warnings("xrverb")


@pytest.mark.parametrize(("first", "late_frames"), [("voice", 48), ("ears", 48 + 1024)])
def test_unity_adds_the_limiters_millisecond_and_at_most_one_block(
    unity, projects, first, late_frames
):
    parts = {"voice": ("stream", {"head_locked": True}), "ears": ("XrverbListener", {"route": 1})}
    for name in sorted(parts, key=lambda name: name != first):
        unity.add(parts[name][0], name, **parts[name][1])
    unity.do("set", "voice", audio=str(projects / "noise.raw"))
    sound = unity.hear(8)[late_frames:, 0]
    allocated = unity.do("audio_thread_bytes")
    unity.hear(4)
    assert np.corrcoef(sound, NOISE[: len(sound)])[0, 1] > 0.9999
    assert unity.do("audio_thread_bytes") == allocated
    unity.do("pause")
    assert not unity.hear(2).any()
    unity.do("resume")
    assert unity.hear(2).any()


def test_unity_plays_clips_and_shows_refusals(unity, projects):
    (clips := projects / "unity/Assets/Resources").mkdir(exist_ok=True)
    NOISE.tofile(clips / "noise.raw")
    unity.add("XrverbListener", "ears", route=ENGINE)
    unity.add("XrverbSource", "bell", position=unity.at(right=-2), clip="noise", loop=True)
    assert left_db(plain := unity.hear(12)[-4800:]) > 6
    unity.do("set", "bell", rolloff=2, directivity="cardioid")  # It is heard from its side.
    assert level_db(unity.hear(16)[-4800:]) == pytest.approx(level_db(plain) - 12, abs=0.7)
    unity.do("set", "bell", range=(0.5, 1.5))
    assert level_db(unity.hear(16)[-4800:]) < -100
    assert not unity.warnings("xrverb")
    unity.do("set", "bell", directivity="cardoid", clip="absent")
    unity.do("call", "bell", "play")
    assert unity.warnings('cannot read the clip "absent"') and unity.warnings("directivity")


def test_one_switch_takes_unity_to_the_server_and_back(unity, server, projects):
    unity.add("XrverbListener", "ears", route=ENGINE, port=server.port)
    unity.add("stream", "voice", position=unity.at(right=-1))
    for route in 0, ENGINE:
        unity.do("set", "ears", route=route)
        unity.do("set", "voice", audio=str(projects / "noise.raw"))
        if route == ENGINE:
            assert left_db(unity.hear(12)) > 6
        else:
            assert not unity.hear(2).any()
            server.hear(lambda sound: unity.hear(8).any() or level_db(sound) > -60, 0.05)


def test_play_mode_bakes_a_fitted_room_and_a_build_stops_at_a_bad_one(projects):
    project = projects / "unity"
    with running("unity", project, package=project / "Packages/org.xrverb.bridge") as unity:
        unity.do("mix", 0)
        unity.do("open_editor")
        unity.add("XrverbListener", "ears", route=ENGINE, position=unity.at(up=1.5))
        unity.add("XrverbRoom", "room", file="rooms/hall")
        unity.add("stream", "voice", position=unity.at(1, 1.5, 1))
        NOISE[:9600].tofile(projects / "burst.raw")
        unity.do("set", "voice", audio=str(projects / "burst.raw"))
        unity.do("mix", 40 * 1024, projects / "heard.f32")
        sound = np.fromfile(projects / "heard.f32", "f4").reshape(-1, 2)
        fall_db = level_db(sound[14400:19200]) - level_db(sound[28800:33600])
        assert 60 * 0.3 / fall_db == pytest.approx(0.9, rel=0.25)
        unity.do("remove", "ears")
        unity.add("XrverbRoom", "bad", floor="carpit")
        assert '"carpet"' in unity.do("build")


def test_unitys_library_is_for_its_own_platform_alone(projects):
    meta = projects / "unity/Packages/org.xrverb.bridge/Plugins/linux-x64/libxrverb.so.meta"
    entries = yaml.safe_load(meta.read_text())["PluginImporter"]["platformData"]
    enabled = [entry["first"] for entry in entries if entry["second"]["enabled"]]
    assert enabled == [{"Editor": "Editor"}, {"Standalone": "Linux64"}]


def test_the_package_with_no_library_says_how_to_get_it(scratch):
    with running("unity", scratch) as unity:
        unity.add("XrverbListener", "ears", route=ENGINE)
        unity.add("stream", "voice")
        assert unity.warnings("xrverb export unity")
        assert unity.do("get", "ears", "connected") == "false"


@pytest.fixture
def host(projects):
    manifest = configparser.ConfigParser()
    manifest.read(projects / "godot/addons/xrverb/xrverb.gdextension")
    library = manifest["libraries"]["linux.x86_64"].strip('"').removeprefix("res://")
    host = Host(projects / "godot" / library, manifest["configuration"]["entry_symbol"].strip('"'))
    yield host
    host.unload()
    assert not host.classes and not host.owned


class Mixer:
    """Does to the extension what the add-on has printed, and mixes as Godot does with 5.1."""

    def __init__(self, host):
        self.host, self.effects, self.instances = host, {}, {}

    def follow(self, game):
        lines, game.log = game.log, [line for line in game.log if not line.startswith("native ")]
        for _, key, text in (line.split() for line in lines if line.startswith("native ")):
            value = base64.b64decode(text) if key == "packet" else int(text)
            if key == "input":
                self.effects[value] = effect = self.host.new("XrverbEffect")
                self.host.set(effect, key, value)
                self.instances[value] = [self.host.instantiate(effect) for _ in range(3)]
            else:
                self.host.set(self.effects[0], key, value)

    def hear(self, dry):
        heard, silence = [], np.zeros((512, 2))
        for block in np.reshape(dry[: len(dry) // 512 * 512] / 32768, (-1, 512, 1)):
            for number, sound in (1, silence + block), (0, silence + 1e-3):
                pairs = self.instances.get(number, [])
                out = [self.host.process(i, silence if k else sound) for k, i in enumerate(pairs)]
            heard.append(out[0])
            assert not np.any(out[1:])
        return np.concatenate(heard)


def test_godot_plays_a_level_through_the_extension(projects, host, expected, tmp_path):
    """This Godot cannot start a program, so the test runs the baker as the editor would."""
    project = projects / "godot"
    with running("godot", tmp_path / "editor", package=project / "addons/xrverb") as godot:
        godot.add("XrverbRoom", "room", size=(8, 3, 6), walls="0.6", floor="")
        description = base64.b64decode(godot.do("describe", "room"))
    name = hashlib.md5(description).hexdigest()
    (project / f"xrverb/rooms/{name}.txt").write_bytes(description)
    python = (project / ".godot/xrverb-python.txt").read_text()
    assert python == sys.executable
    subprocess.run([python, "-m", "xrverb.export.game_banks", "godot", project], check=True)

    (tmp_path / "project").mkdir()
    (project / "xrverb").rename(tmp_path / "project/xrverb")
    write_clip(tmp_path / "project/sounds/noise.tres")
    mixer = Mixer(host)
    with running("godot", tmp_path, package=project / "addons/xrverb") as godot:
        godot.do("add_bus", "Effects")
        with godot.one_frame():
            two_rooms(godot, bus="Effects")
        # Each bus as its index, its count of effects and its target. The last is mixed first.
        assert godot.do("route", "voice") == "3:2: 2:1:Effects"
        mixer.follow(godot)
        mixer.hear(np.zeros(1024))
        check_heard(mixer.hear(NOISE[:RATE]), expected)

        with godot.one_frame():
            for part in "door", "near", "far":
                godot.remove(part)
            godot.do("set", "voice", head_locked=True)
        mixer.follow(godot)
        mixer.hear(np.zeros(2 * RATE))
        sound = mixer.hear(NOISE[:4096])[48:, 0]
        assert np.corrcoef(sound, NOISE[: len(sound)])[0, 1] > 0.9999

        godot.remove("voice")
        godot.add("XrverbSource", "bell", position=godot.at(2, 1.5), clip="noise.tres", loop=True)
        mixer.follow(godot)
        assert left_db(mixer.hear(np.zeros(RATE))[-4800:]) < -6
        assert host.get(mixer.effects[0], "warning") == ""
        godot.do("set", "bell", rolloff=9)
        mixer.follow(godot)
        assert "rolloff" in host.get(mixer.effects[0], "warning")
        assert not [line for line in godot.log if "ERROR" in line or "WARNING" in line]


def game_response(host, rooms, openings, source, ears, frames):
    """Of a level that is sent part by part, as the packages send it."""
    output = host.new("XrverbEffect")
    host.set(output, "sample_rate", RATE)
    parts = [
        ("/xrverb/listener/pose", *ears, 1, 0, 0, 0),
        ("/xrverb/source/s/pose", *source, 1, 0, 0, 0),
    ]
    for room in rooms:
        parts.append((f"/xrverb/room/{room.name}/bank", bake_variants(room)))
        parts.append((f"/xrverb/room/{room.name}/pose", *room.position, room.yaw))
    for each in openings:
        verbs = {"between": each.between, "pose": each.position, "size": each.size, "open": [1]}
        parts += [(f"/xrverb/opening/{each.name}/{verb}", *given) for verb, given in verbs.items()]
    parts.append(("/xrverb/clip", "click", 1, RATE, np.eye(1, 9600, 9599, "f4").tobytes()))
    instance = host.instantiate(output)
    for part in parts:
        host.set(output, "packet", bundle(part))
    host.process(instance, np.ones((RATE, 2)))
    host.set(output, "packet", bundle(("/xrverb/source/s/play", "click", 0)))
    assert host.get(output, "warning") == ""
    return host.process(instance, np.ones((9599 + 48 + frames, 2)))[-frames:]


def test_twin_rooms_with_no_wall_between_them_sound_as_on_the_server(host):
    box, source, ears = Room((6, 8, 3), walls=0.3), (10, 7, 1.5), (2, 6, 1.6)
    rooms = [PlacedRoom("a", box), PlacedRoom("b", box, (6, 0, 0))]
    openings = [Opening("gap", ("a", "b"), (6, 4, 1.5), (8, 3))]
    level = {"rooms": rooms, "openings": openings, "listener": Listener(ears), "duration": 0.6}
    served = render(Scene(**level, sources=[Source(audio=np.ones(1), position=source)]))
    heard = game_response(host, rooms, openings, source, ears, len(served))
    ours, theirs = (band_power(each) + band_power(each[:, 1:]) for each in (heard, served))
    assert remaining_db(ours)[2400] == pytest.approx(remaining_db(theirs)[2400], abs=1)
    assert decay_time_s(ours, -5, -35) == pytest.approx(decay_time_s(theirs, -5, -35), rel=0.05)


def write_clip(path):
    path.parent.mkdir()
    data = ", ".join(map(str, NOISE[:9600].tobytes()))
    path.write_text(
        '[gd_resource type="AudioStreamWAV" format=3]\n\n[resource]\n'
        f"data = PackedByteArray({data})\nformat = 1\nmix_rate = {RATE}\n"
    )


def test_the_extension_refuses_a_rate_and_outlives_damaged_packets(host):
    effect = host.new("XrverbEffect")
    for rate, opened in (22050, 0), (44100, 44100):
        host.set(effect, "sample_rate", rate)
        assert host.get(effect, "sample_rate") == opened
    whole = bundle(
        ("/xrverb/source/a/pose", 1.0, 2.0, 3.0, 1.0, 0.0, 0.0, 0.0),
        ("/xrverb/clip", "c", 2, 44100, bytes(64)),
        ("/xrverb/source/a/play", "c", 1),
        ("/xrverb/room/r/bank", bank_of([part_of(44100)])),
        ("/xrverb/opening/o/between", "r", "s"),
    )
    random, output = np.random.default_rng(0), host.instantiate(effect)
    for length in range(1, len(whole)):
        damaged = np.frombuffer(whole, np.uint8).copy()
        damaged[random.integers(len(whole), size=2)] = random.integers(256, size=2)
        for packet in whole[:length], damaged.tobytes():
            host.set(effect, "packet", packet)
        assert np.isfinite(host.process(output, np.ones((64, 2)))).all()
