"""Positions and orientations. x is front, y is left and z is up.

A quaternion (w, x, y, z) takes the head's axes to the world's. Yaw, pitch and roll are applied in
that order about the head's own axes: positive turns left, looks up, and tilts to the right.
"""

import math
import reprlib
from collections.abc import Sequence
from numbers import Real
from typing import Any

import numpy as np

from xrverb.dsp.units import Array
from xrverb.errors import InputError

FARTHEST_M = 1e7
LARGEST_ANGLE_DEG = 1e8


def _finite_numbers(given: Any) -> tuple[float, ...]:
    """Empty unless it is a short list of finite numbers."""
    try:
        if len(given) <= 4 and all(isinstance(v, Real) and not isinstance(v, bool) for v in given):
            values = tuple(map(float, given))
            return values if all(map(math.isfinite, values)) else ()
    except (TypeError, OverflowError):
        pass
    return ()


def checked_position(position: Any) -> tuple[float, ...]:
    """Three floats, or an InputError."""
    values = _finite_numbers(position)
    if len(values) != 3:
        raise InputError(f"{reprlib.repr(position)} is not a position. Give [x, y, z] in metres.")
    if math.hypot(*values) >= FARTHEST_M:
        raise InputError(f"{list(values)} is past the limit of {FARTHEST_M:g} m from the origin.")
    return values


def checked_orientation(orientation: Any) -> tuple[float, ...]:
    """Three angles or a quaternion, as floats, or an InputError."""
    values = _finite_numbers(orientation)
    if len(values) not in (3, 4) or max(map(abs, values)) > LARGEST_ANGLE_DEG:
        raise InputError(
            f"{reprlib.repr(orientation)} is not an orientation. "
            "Give [yaw, pitch, roll] in degrees, or a quaternion [w, x, y, z]."
        )
    if len(values) == 4 and math.hypot(*values) < 1e-6:
        raise InputError("a quaternion cannot be zero. [1, 0, 0, 0] looks to the front.")
    return values


def quaternion(orientation: Any) -> Array:
    """The unit quaternion (4,) of [yaw, pitch, roll] in degrees, or of any quaternion."""
    values = checked_orientation(orientation)
    if len(values) == 3:
        return from_angles(np.array(values))
    return np.array(values) / math.hypot(*values)


def from_angles(angles_deg: Array) -> Array:
    """Quaternions (..., 4) from (..., 3) of yaw, pitch and roll."""
    # With y to the left, a right-handed turn about y looks down, hence the sign.
    halves = np.radians(angles_deg).T / 2
    halves[1] *= -1
    (cy, cp, cr), (sy, sp, sr) = np.cos(halves), np.sin(halves)
    return np.array(
        [
            cy * cp * cr + sy * sp * sr,
            cy * cp * sr - sy * sp * cr,
            cy * sp * cr + sy * cp * sr,
            sy * cp * cr - cy * sp * sr,
        ]
    ).T


def yaw_deg(turn: Sequence[float]) -> float:
    """Of a unit quaternion."""
    w, x, y, z = turn
    return math.degrees(math.atan2(2 * (w * z + x * y), 1 - 2 * (y * y + z * z)))


def same_hemisphere(quaternions: Array) -> Array:
    """The same turns (K, 4), with signs chosen so that each is near the one before."""
    opposed = np.sum(quaternions[1:] * quaternions[:-1], axis=1) < 0
    signs = np.cumprod(np.where(np.concatenate([[False], opposed]), -1.0, 1.0))
    return quaternions * signs[:, None]


def slerp(first: Array, second: Array, fractions: Array) -> Array:
    """Steady turns between quaternions (K, 4) of the same hemisphere (Shoemake, 1985)."""
    half_turns = np.arccos(np.sum(first * second, axis=1).clip(-1, 1)) / np.pi
    # sin(f a) / sin(a), written with sinc so that it holds at a = 0.
    before, after = (
        share * np.sinc(share * half_turns) / np.sinc(half_turns)
        for share in (1 - fractions, fractions)
    )
    return before[:, None] * first + after[:, None] * second
