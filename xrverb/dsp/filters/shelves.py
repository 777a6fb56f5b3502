"""A gain and three high shelves, cheap enough to design for every path in every segment.

Shelf gains are four numbers in nepers: the broadband gain, then each shelf's. In series they add.
"""

import math
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from xrverb.dsp.compiler.jit import inline
from xrverb.dsp.compiler.simd import Floats
from xrverb.dsp.filters.sections import to_delta_form
from xrverb.dsp.units import OCTAVES_HZ, Array

SHELVES_HZ = (450.0, 1700.0, 6000.0)
SHELF_GAINS = 1 + len(SHELVES_HZ)

ShelfGains: TypeAlias = tuple[Any, Any, Any, Any]
FLAT = (0.0, 0.0, 0.0, 0.0)


def warped_corners(rate: float) -> Array:
    """The shelves' frequencies as the bilinear transform needs them."""
    return np.tan(np.pi * np.array(SHELVES_HZ) / rate)


def nearest_shelf_gains(levels_db: ArrayLike, rate: float) -> Array:
    """Least-squares shelf gains (..., 4) for levels (..., OCTAVES_HZ)."""
    heard = np.array(OCTAVES_HZ) <= rate / 2  # at 16 kHz, only 8 kHz pins the top shelf
    ratios = np.tan(np.pi * np.array(OCTAVES_HZ)[heard, None] / rate) / warped_corners(rate)
    shapes = np.column_stack([np.ones(heard.sum()), ratios**4 / (1 + ratios**4)])
    return np.asarray(levels_db)[..., heard] * (math.log(10) / 20) @ np.linalg.pinv(shapes).T


@inline
def in_series(gains: ShelfGains, other: Floats, weight: float) -> ShelfGains:
    a, b = gains[0] + weight * other[0], gains[1] + weight * other[1]
    return a, b, gains[2] + weight * other[2], gains[3] + weight * other[3]


@inline
def at_angle(
    gains: ShelfGains, table: Floats, rows: int, cosine: float, weight: float
) -> ShelfGains:
    """Put in series the row of a table over angles from 0 to 180 degrees."""
    place = math.acos(min(max(cosine, -1.0), 1.0)) * ((rows - 1) / math.pi)
    row = min(int(place), rows - 2)
    share, below = (place - row) * weight, table + row * SHELF_GAINS
    return in_series(in_series(gains, below, weight - share), below + SHELF_GAINS, share)


@inline
def high_shelf(gain_nepers: float, corner: float) -> Any:
    """A second-order Butterworth shelf in delta form, with half its gain at the corner."""
    spread = math.exp(0.25 * gain_nepers)
    zero, pole = spread / corner, 1.0 / (spread * corner)
    scale = 1.0 / (pole * (pole + math.sqrt(2.0)) + 1.0)
    return to_delta_form(
        (zero * (zero + math.sqrt(2.0)) + 1.0) * scale,
        2.0 * (1.0 - zero * zero) * scale,
        (zero * (zero - math.sqrt(2.0)) + 1.0) * scale,
        2.0 * (1.0 - pole * pole) * scale,
        (pole * (pole - math.sqrt(2.0)) + 1.0) * scale,
    )
