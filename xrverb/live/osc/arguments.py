"""Checks of a message's arguments."""

import math
import reprlib
from collections.abc import Sequence
from typing import Any

from xrverb.errors import InputError
from xrverb.live.control.records import Pose
from xrverb.live.osc.pose_packets import SHORTEST_QUATERNION
from xrverb.scene.pose import FARTHEST_M

Arguments = Sequence[Any]

_NUMBER_TYPES = {float, int}


def expected(what: str, given: Arguments) -> InputError:
    return InputError(f"it takes {what}, not {reprlib.repr(list(given)) if given else 'nothing'}.")


def numbers(given: Arguments, what: str, *counts: int) -> tuple[float, ...]:
    """Finite numbers, well inside the range that a position may have."""
    if (
        len(given) in counts
        and _NUMBER_TYPES.issuperset(map(type, given))
        and math.hypot(*given) < FARTHEST_M / 2
    ):
        return tuple(map(float, given))
    raise expected(what, given)


def number(given: Arguments, least: float, most: float) -> float:
    what = f"one number from {least:g} to {most:g}"
    if not least <= (value := numbers(given, what, 1)[0]) <= most:
        raise expected(what, given)
    return value


def switch(given: Arguments) -> bool:
    if len(given) != 1 or given[0] not in (0, 1):
        raise expected("1 or 0", given)
    return bool(given[0])


def share(given: Arguments) -> float:
    """A number from 0 to 1, or a switch."""
    return given[0] if len(given) == 1 and type(given[0]) is bool else number(given, 0, 1)


def text(given: Arguments, what: str) -> str:
    if len(given) != 1 or not isinstance(given[0], str) or not given[0]:
        raise expected(what, given)
    return given[0]


def nothing(given: Arguments) -> None:
    if given:
        raise expected("no arguments", given)


def unit_quaternion(values: Sequence[float]) -> Pose:
    w, x, y, z = values
    if (length := math.hypot(w, x, y, z)) < SHORTEST_QUATERNION:
        raise InputError("a quaternion cannot be zero. 1 0 0 0 looks to the front.")
    return w / length, x / length, y / length, z / length


def pose(given: Arguments) -> tuple[Pose, Pose | None]:
    """A position, and a turn if one was given."""
    values = numbers(given, "x y z in metres, then optionally qw qx qy qz", 3, 7)
    return values[:3], unit_quaternion(values[3:]) if len(values) == 7 else None
