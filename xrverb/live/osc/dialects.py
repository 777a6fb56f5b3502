"""The messages of other programs, converted to xrverb's frame. docs/osc.md gives each reading."""

import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from xrverb.files.coordinates import angles_deg, unit_vectors
from xrverb.live.control.records import Body, LiveSource
from xrverb.live.control.world import World
from xrverb.live.osc import arguments as take
from xrverb.live.osc import codec
from xrverb.live.osc.arguments import Arguments
from xrverb.live.osc.pose_packets import LOUDEST
from xrverb.live.osc.request import Request
from xrverb.live.osc.source_addresses import point_source
from xrverb.scene.pose import from_angles, yaw_deg

_FREE_FIELD_M = 10.0
_ADM_OBJECT = re.compile(r"/adm/obj/([1-9][0-9]{0,5}|\*)/(\w+)")
_ADM_UNUSED = ("w", "dref", "dmax", "name")

Values = Sequence[float]


@dataclass(frozen=True)
class _Coordinates:
    """A position or a turn as another program's numbers, which may be sent one at a time."""

    what: str
    is_turn: bool
    to_ours: Callable[[Values, World], Any]
    to_theirs: Callable[[Values, World], Any]
    limits: Sequence[tuple[float, float]] = ((-math.inf, math.inf),) * 4


def _box(world: World) -> tuple[Any, Any]:
    """The centre, and half of each side."""
    room = world.setting.room
    if room is None or room.size is None:
        return np.zeros(3), np.full(3, _FREE_FIELD_M / 2)
    return np.divide(room.size, 2), np.divide(room.size, 2)


def _cartesian(axes: list[list[int]], least: float) -> _Coordinates:
    """Row k of `axes` is their axis k in our frame. The room spans `least` to 1."""
    matrix, middle, reach = np.array(axes), (1 + least) / 2, (1 - least) / 2

    def to_ours(values: Values, world: World) -> Any:
        centre, half = _box(world)
        return centre + half * ((np.subtract(values, middle) / reach) @ matrix)

    def to_theirs(position: Values, world: World) -> Any:
        centre, half = _box(world)
        return middle + reach * (matrix @ ((position - centre) / half))

    return _Coordinates(f"{least:g} to 1", False, to_ours, to_theirs, ((least, 1),) * 3)


def _from_polar(values: Values, world: World) -> Any:
    """One scale for all axes, so that a direction is true in a room of any shape."""
    centre, half = _box(world)
    return centre + min(half[:2]) * values[2] * unit_vectors(values[0], values[1])


def _to_polar(position: Values, world: World) -> Any:
    centre, half = _box(world)
    offset = (position - centre) / min(half[:2])
    return (*angles_deg(offset), np.linalg.norm(offset)) if offset.any() else (0, 0, 0)


def _yaw_pitch_roll(turn: Values) -> Any:
    w, x, y, z = turn
    yaw = math.radians(yaw_deg(turn))
    pitch = math.asin(min(max(2 * (x * z - w * y), -1), 1))
    return np.degrees([yaw, pitch, math.atan2(2 * (w * x + y * z), 1 - 2 * (x * x + y * y))])


_SAME, _INVERSE = np.array([1, 1, 1, 1]), np.array([1, -1, -1, -1])


def _angles(signs: Values, conjugate: Any = _SAME) -> _Coordinates:
    return _Coordinates(
        "degrees",
        True,
        lambda values, _: conjugate * from_angles(np.multiply(values, signs)),
        lambda turn, _: _yaw_pitch_roll(conjugate * turn) * signs,
    )


_ADM_XYZ = _cartesian([[0, -1, 0], [1, 0, 0], [0, 0, 1]], least=-1)
_ADM_POLAR = _Coordinates(
    "degrees, and a distance from 0 to 1",
    False,
    _from_polar,
    _to_polar,
    ((-math.inf, math.inf), (-90, 90), (0, 1)),
)
_SDN_XYZ = _cartesian([[0, -1, 0], [0, 0, 1], [1, 0, 0]], least=0)
_IEM_QUATERNION = _Coordinates(
    "w x y z",
    True,
    lambda values, _: _INVERSE * take.unit_quaternion(values),
    lambda turn, _: _INVERSE * turn,
)

_Part = tuple[_Coordinates, Sequence[int]]


def _parts(
    system: _Coordinates, whole: str | None, prefix: str, names: Sequence[str]
) -> dict[str, _Part]:
    parts: dict[str, _Part] = {prefix + name: (system, [k]) for k, name in enumerate(names)}
    return parts if whole is None else parts | {prefix + whole: (system, range(3))}


_ANGLE_NAMES = ("yaw", "pitch", "roll")
_LISTENER: dict[str, _Part] = {
    "/adm/lis/xyz": (_ADM_XYZ, range(3)),
    "/adm/lis/ypr": (_angles((1, 1, 1)), range(3)),
    **_parts(_SDN_XYZ, None, "/SDN/Listener", "XYZ"),
    **_parts(_angles((-1, -1, -1)), None, "/SDN/Listener", ("Yaw", "Pitch", "Roll")),
    **_parts(_angles((1, -1, 1)), "ypr", "/", _ANGLE_NAMES),
    **_parts(_angles((1, -1, 1), _INVERSE), "ypr", "/SceneRotator/", _ANGLE_NAMES),
    "/SceneRotator/quaternions": (_IEM_QUATERNION, range(4)),
}
_SDN_SOURCE = _parts(_SDN_XYZ, None, "/SDN/Source", "XYZ")
_ADM_PLACE: dict[str, _Part] = {
    **_parts(_ADM_XYZ, "xyz", "", "xyz"),
    **_parts(_ADM_POLAR, "aed", "", ("azim", "elev", "dist")),
    "xy": (_ADM_XYZ, range(2)),
}


def apply(request: Request, address: str, given: Arguments) -> bool:
    """False if the address belongs to none of them."""
    world = request.world
    if address in _LISTENER:
        _pose(request, address, given, _LISTENER[address], world.state.listener)
    elif address in _SDN_SOURCE:
        _pose(request, address, given, _SDN_SOURCE[address], _object(request, 1).body)
    elif (found := _ADM_OBJECT.fullmatch(address)) and found[2] in (*_ADM_PLACE, "gain", "mute"):
        numbers = range(1, len(world.objects) + 1) if found[1] == "*" else [int(found[1])]
        request.charge(len(numbers) - 1 if numbers else 0)
        for number in numbers:
            _adm_object(request, number, found[2], given)
    else:
        return found is not None and found[2] in _ADM_UNUSED
    return True


def _object(request: Request, number: int) -> LiveSource:
    names = request.world.objects
    return point_source(request, names[number - 1] if number <= len(names) else str(number))


def _adm_object(request: Request, number: int, verb: str, given: Arguments) -> None:
    address, source = f"/adm/obj/{number}/{verb}", _object(request, number)
    if verb in _ADM_PLACE:
        _pose(request, address, given, _ADM_PLACE[verb], source.body)
    elif not given:
        request.answer(codec.packet(address, source.gain if verb == "gain" else int(source.muted)))
    elif verb == "gain":
        gain = take.numbers(given, "a linear gain", 1)[0]
        request.world.state.change(source, gain=min(max(gain, 0.0), LOUDEST))
    else:
        request.world.state.change(source, muted=take.switch(given))


def _pose(request: Request, address: str, given: Arguments, part: _Part, body: Body) -> None:
    """The numbers last sent are kept, since at a pole or the centre a pose does not give them."""
    world, (system, places) = request.world, part
    pose = body.pose_at(world.state.time_s)
    now = pose[3:] if system.is_turn else pose[:3]
    sent, outcome = body.sent.get(id(system), ((), ()))
    values = list(sent if outcome == now else map(float, system.to_theirs(now, world)))
    if not given and address.startswith("/adm/"):
        request.answer(codec.packet(address, *(float(values[k]) for k in places)))
        return
    what = f"{len(places)} number{'s' * (len(places) > 1)} ({system.what})"
    for k, value in zip(places, take.numbers(given, what, len(places)), strict=True):
        values[k] = min(max(value, system.limits[k][0]), system.limits[k][1])
    outcome = tuple(system.to_ours(values, world).tolist())
    body.sent[id(system)] = tuple(values), outcome
    world.state.move(body, *((None, outcome) if system.is_turn else (outcome, None)))
