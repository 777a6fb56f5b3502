"""Tones: a gain and three high shelves, cheap enough to design for every path in every segment.

A tone is four numbers in nepers: the gain, then each shelf's. Tones in series add.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from xrverb.dsp.compiler.jit import inline
from xrverb.dsp.filters.sections import to_delta_form
from xrverb.dsp.units import OCTAVES_HZ, Array

SHELVES_HZ = (450.0, 1700.0, 6000.0)
TONE = 1 + len(SHELVES_HZ)


def warped_corners(rate: float) -> Array:
    """The shelves' frequencies as the bilinear transform needs them."""
    return np.tan(np.pi * np.array(SHELVES_HZ) / rate)


def nearest_tones(levels_db: ArrayLike, rate: float) -> Array:
    """Least-squares tones (..., 4) for levels (..., OCTAVES_HZ)."""
    heard = np.array(OCTAVES_HZ) <= rate / 2  # at 16 kHz, only 8 kHz pins the top shelf
    ratios = np.tan(np.pi * np.array(OCTAVES_HZ)[heard, None] / rate) / warped_corners(rate)
    shapes = np.column_stack([np.ones(heard.sum()), ratios**4 / (1 + ratios**4)])
    return np.asarray(levels_db)[..., heard] * (math.log(10) / 20) @ np.linalg.pinv(shapes).T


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
