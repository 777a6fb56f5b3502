"""Each axis of each dialect, as heard in the Ambisonic output."""

import numpy as np
import pytest
from live_rig import Rig
from scipy.spatial.transform import Rotation

from xrverb.rooms.room import Room
from xrverb.scene.model import Scene, Source

FRONT, LEFT, UP = np.eye(3)


@pytest.fixture
def rig(sounds):
    source = Source("a", sounds / "noise.wav", position=(0, 0, 0), loop=True)
    return Rig(sounds, output="ambix1", sources=[source])


def test_positions(rig):
    for address, values, heard in [
        ("/adm/obj/1/xyz", (0.5, 0.0, 0.0), -LEFT),
        ("/adm/obj/1/xyz", (0.0, 0.5, 0.0), FRONT),
        ("/adm/obj/1/xyz", (0.0, 0.0, 0.5), UP),
        ("/adm/obj/1/xy", (-0.5, 0.0), UP + LEFT),
        ("/adm/obj/1/y", (-0.5,), UP + LEFT - FRONT),
        ("/adm/obj/1/x", (0.0,), UP - FRONT),
        ("/adm/obj/1/z", (-0.5,), -UP - FRONT),
        ("/adm/obj/1/aed", (90.0, 0.0, 0.5), LEFT),
        ("/adm/obj/1/elev", (90.0,), UP),
        ("/adm/obj/1/azim", (-90.0,), UP),
        ("/adm/obj/1/elev", (0.0,), -LEFT),
        ("/adm/obj/1/xyz", (0, 0, 0), None),
        ("/adm/lis/xyz", (0.5, 0.0, 0.0), LEFT),
        ("/adm/lis/xyz", (0.0, 0.5, 0.0), -FRONT),
        ("/adm/lis/xyz", (0.0, 0.0, 0.5), -UP),
        ("/SDN/ListenerY", (0.5,), None),
        ("/SDN/SourceX", (0.7,), -LEFT),
        ("/SDN/SourceY", (0.7,), UP - LEFT),
        ("/SDN/SourceZ", (0.7,), UP - LEFT + FRONT),
        ("/SDN/ListenerX", (0.9,), UP + LEFT + FRONT),
        ("/SDN/ListenerY", (0.9,), -UP + LEFT + FRONT),
        ("/SDN/ListenerZ", (0.9,), -UP + LEFT - FRONT),
    ]:
        rig.send(address, *values)
        if heard is not None:
            assert rig.direction() @ heard / np.linalg.norm(heard) > 0.999, address


# After a turn to the left, up, or to the right shoulder: where a source was, and where it is heard.
_TURNS = [(FRONT, -LEFT), (FRONT, -UP), (UP, LEFT)]


@pytest.mark.parametrize(
    ("whole", "singles", "signs"),
    [
        ("/adm/lis/ypr", None, (1, 1, 1)),
        (None, ("/SDN/ListenerYaw", "/SDN/ListenerPitch", "/SDN/ListenerRoll"), (-1, -1, -1)),
        ("/ypr", ("/yaw", "/pitch", "/roll"), (1, -1, 1)),
        (
            "/SceneRotator/ypr",
            [f"/SceneRotator/{a}" for a in ("yaw", "pitch", "roll")],
            (-1, 1, -1),
        ),
    ],
)
def test_turns(rig, whole, singles, signs):
    for axis, (place, heard) in enumerate(_TURNS):
        rig.send("/xrverb/source/a/pose", *place.tolist())
        messages = [(whole, *(90.0 * np.eye(3)[axis]).tolist())] if whole else []
        for each in messages + ([(singles[axis], 90.0)] if singles else []):
            rig.send("/xrverb/listener/pose", 0, 0, 0, 1, 0, 0, 0)
            rig.send(*each)
            assert rig.direction() @ heard * signs[axis] > 0.999, each


def test_the_scene_rotator_turns_the_scene_by_roll_then_pitch_then_yaw(rig):
    turn, place = Rotation.from_euler("xyz", (50, -30, 110), degrees=True), [0.6, 0.0, 0.8]
    rig.send("/xrverb/source/a/pose", *place)
    rig.send("/SceneRotator/ypr", 110, -30, 50)
    assert rig.direction() @ turn.apply(place) > 0.999
    rig.send("/SceneRotator/quaternions", *np.roll(turn.inv().as_quat(), 1).tolist())
    assert rig.direction() @ turn.inv().apply(place) > 0.999


def test_adm_spans_the_room_and_answers_queries(sounds):
    rig = Rig(sounds, Scene(room=Room(size=(8, 6, 3))))
    rig.send("/adm/obj/7/xyz", 1.0, 0.5, -3.0)
    assert rig.state.sources["7"].body.pose[:3] == pytest.approx((6, 0, 0))
    rig.send("/xrverb/source/7/pose", 4, 4.5, 1.5)
    assert rig.ask("/adm/obj/7/aed") == [("/adm/obj/7/aed", 90, 0, 0.5)]
    assert rig.ask("/adm/obj/7/x") == [("/adm/obj/7/x", -0.5)]
    rig.send_bundle(("/adm/obj/7/dist", 0.0), ("/adm/obj/7/dist", 1.0))
    assert rig.state.sources["7"].body.pose[:3] == pytest.approx((4, 6, 1.5))


def test_adm_gain_and_mute(rig):
    rig.send("/adm/obj/1/y", 0.2)
    loud = rig.run(1)[-24000:, 0].std()
    rig.send("/adm/obj/1/gain", 0.25)
    assert rig.run(1)[-24000:, 0].std() == pytest.approx(loud / 4, rel=0.02)
    rig.send("/adm/obj/1/mute", 1)
    assert rig.run(0.3)[-256:].std() < 1e-6
    assert rig.ask("/adm/obj/1/mute") == [("/adm/obj/1/mute", 1)]
    assert rig.ask("/adm/obj/1/gain") == [("/adm/obj/1/gain", 0.25)]
