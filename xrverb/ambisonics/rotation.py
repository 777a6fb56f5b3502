"""Turning a sound field with the listener's head.

The matrix is found by sampling: the harmonics of some directions are mapped to the harmonics of
the same directions, turned. That is exact, and needs no second recurrence.
"""

from typing import NamedTuple

import numpy as np

from xrverb.ambisonics.harmonics import channel_count, fill_harmonics, harmonics, spiral_directions
from xrverb.dsp.compiler.jit import routine
from xrverb.dsp.compiler.simd import (
    LANES,
    Floats,
    aligned,
    aligned_zeros,
    floats,
    group_count,
    lane_rows,
    load,
    splat,
    store,
)
from xrverb.dsp.compiler.vectors import axes
from xrverb.dsp.units import Array

_fill_harmonics = routine(fill_harmonics)


class Sampling(NamedTuple):
    order: int
    directions: Array  # (groups, 3, lanes)
    weights: Array  # (directions, channels padded to whole vectors)
    turned: Array  # scratch: (groups, channels, lanes)


def sampling(order: int) -> Sampling:
    channels = channel_count(order)
    groups = group_count(channels * 3 // 2)
    directions = spiral_directions(groups * LANES)
    weights = aligned_zeros((len(directions), group_count(channels) * LANES))
    weights[:, :channels] = np.linalg.pinv(harmonics(directions, order)).T
    by_group = directions.reshape(groups, LANES, 3).transpose(0, 2, 1)
    return Sampling(order, aligned(by_group), weights, aligned_zeros((groups, channels, LANES)))


@routine
def lane_harmonics(out: Floats, directions: Floats, order: int) -> None:
    """The harmonics (channels, lanes) of eight directions (3, lanes)."""
    x, y, z = load(directions, 0), load(directions, LANES), load(directions, 2 * LANES)
    _fill_harmonics(x, y, z, order, lane_rows(out))


@routine
def fill_rotation(matrix: Array, points: Sampling, head: Array, scratch: Floats) -> None:
    """matrix[k] becomes what channel k of the world gives to each channel at a turned head."""
    front, left, up = axes(head)
    for group in range(len(points.directions)):
        given = floats(points.directions[group])
        x, y, z = load(given, 0), load(given, LANES), load(given, 2 * LANES)
        for axis in range(3):
            store(scratch, axis * LANES, x * front[axis] + y * left[axis] + z * up[axis])
        lane_harmonics(floats(points.turned[group]), scratch, points.order)
    width, weights = points.weights.shape[1], floats(points.weights)
    for channel in range(points.turned.shape[1]):
        for first in range(0, width, LANES):
            total = splat(0.0)
            for group in range(len(points.directions)):
                values = floats(points.turned[group, channel])
                for lane in range(LANES):
                    total += load(weights, (group * LANES + lane) * width + first) * values[lane]
            store(floats(matrix[channel]), first, total)
