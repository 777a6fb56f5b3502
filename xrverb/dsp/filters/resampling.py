"""Resampling by a ratio that may change from block to block."""

import math
from functools import lru_cache

import numpy as np

from xrverb.dsp.compiler.jit import routine
from xrverb.dsp.compiler.simd import LANES, Floats, load, splat, total_of
from xrverb.dsp.units import Array

_TAPS = 32
_PHASES = 128
_KAISER_BETA = 8.0


@lru_cache(maxsize=16)
def sinc_table(from_hz: int, to_hz: int) -> Array:
    """(phases + 1, taps): a windowed sinc, cut off at half the lower rate, for each fraction."""
    stretch = max(from_hz / to_hz, 1)
    half = math.ceil(_TAPS * stretch / LANES) * LANES // 2
    fractions = np.linspace(0, 1, math.ceil(_PHASES / stretch) + 1)
    offsets = np.arange(1 - half, half + 1) - fractions[:, None]
    table = np.sinc(offsets / stretch) * np.i0(_KAISER_BETA * np.sqrt(1 - (offsets / half) ** 2))
    return (table / table.sum(axis=1, keepdims=True)).astype(np.float32)


@routine
def resample(
    out: Floats,
    frames: int,
    samples: Floats,
    position: float,
    step: float,
    table: Floats,
    phases: int,
    taps: int,
) -> None:
    """out[n] = samples[position + n * step]. It reads half the table's taps either side."""
    first = samples + (1 - taps // 2)
    for n in range(frames):
        place = position + n * step
        phase = (place - int(place)) * phases
        x, row = first + int(place), table + int(phase) * taps
        before, after = splat(0.0), splat(0.0)
        for k in range(0, taps, LANES):
            before += load(x, k) * load(row, k)
            after += load(x, k) * load(row, taps + k)
        out[n] = total_of(before + (after - before) * (phase - int(phase)))
