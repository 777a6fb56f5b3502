"""Turning a sound field with the listener's head.

The matrix is found by sampling: the harmonics of some directions are mapped to the harmonics of
the same directions, turned. That is exact, and needs no second recurrence.
"""

import numpy as np

from xrverb.ambisonics.conventions import HIGHEST_PLAYED_ORDER
from xrverb.ambisonics.harmonics import channel_count, fill_harmonics, harmonics, spiral_directions
from xrverb.dsp.compiler.jit import routine
from xrverb.dsp.compiler.records import Record, record_type
from xrverb.dsp.compiler.simd import (
    LANES,
    Floats,
    floats,
    group_count,
    lane_rows,
    load,
    splat,
    store,
)
from xrverb.dsp.compiler.vectors import Axes
from xrverb.dsp.units import Array

_fill_harmonics = routine(fill_harmonics)


_CHANNELS = channel_count(HIGHEST_PLAYED_ORDER)
_GROUPS = group_count(_CHANNELS * 3 // 2)
_WIDTH = group_count(_CHANNELS) * LANES

ROTATOR = record_type(
    directions=("f4", (_GROUPS, 3, LANES)),
    weights=("f4", (_GROUPS * LANES, _WIDTH)),  # by direction and channel
    turned=("f4", (_GROUPS, _CHANNELS, LANES)),  # scratch
    scratch=("f4", (3, LANES)),
    order="i8",
    groups="i8",
)


def rotator(order: int) -> Array:
    made, channels = np.zeros((), ROTATOR), channel_count(order)
    groups = group_count(channels * 3 // 2)
    directions = spiral_directions(groups * LANES)
    made["order"], made["groups"] = order, groups
    made["weights"][: len(directions), :channels] = np.linalg.pinv(harmonics(directions, order)).T
    made["directions"][:groups] = directions.reshape(groups, LANES, 3).transpose(0, 2, 1)
    return made


@routine
def lane_harmonics(out: Floats, directions: Floats, order: int) -> None:
    """The harmonics (channels, lanes) of eight directions (3, lanes)."""
    x, y, z = load(directions, 0), load(directions, LANES), load(directions, 2 * LANES)
    _fill_harmonics(x, y, z, order, lane_rows(out))


@routine
def fill_rotation(matrix: Floats, width: int, points: Record, head: Axes, gain: float) -> None:
    """Row k of `matrix` becomes what channel k of a field gives to each at a turned head."""
    (front, left, up), scratch, weights = head, floats(points.scratch), floats(points.weights)
    turned = floats(points.turned)
    for group in range(points.groups):
        given = floats(points.directions) + 3 * LANES * group
        x, y, z = load(given, 0), load(given, LANES), load(given, 2 * LANES)
        for axis in range(3):
            store(scratch, axis * LANES, x * front[axis] + y * left[axis] + z * up[axis])
        lane_harmonics(turned + group * _CHANNELS * LANES, scratch, points.order)
    for channel in range((points.order + 1) * (points.order + 1)):
        for first in range(0, width, LANES):
            total = splat(0.0)
            for group in range(points.groups):
                values = turned + (group * _CHANNELS + channel) * LANES
                for lane in range(LANES):
                    total += load(weights, (group * LANES + lane) * _WIDTH + first) * values[lane]
            store(matrix, channel * width + first, total * gain)
