"""A bank of delay lines that share one decay time in each octave."""

from dataclasses import dataclass

import numpy as np

from xrverb.dsp.units import Array
from xrverb.rooms.fitted.reverb import MIDDLE_BANDS
from xrverb.rooms.fitted.upmix import DIFFUSE_SIGNALS


@dataclass(frozen=True, eq=False)
class Bank:
    line_frames: Array
    feedback: Array
    input_frames: Array
    input_gains: Array
    smear_s: float
    """How far its input is to be diffused."""


def design_banks(
    lines: int, times_s: Array, early_s: float, rate: int, rng: np.random.Generator
) -> list[Bank]:
    """The fast and the slow bank for `times_s` (2, BANDS_HZ), which take over at `early_s`."""
    # The slow bank is left alone in the end, and needs more lines not to ring.
    fast = max(2 * lines // 5, min(lines // 2, DIFFUSE_SIGNALS))
    pairs = zip((fast, lines - fast), times_s, strict=True)
    return [_bank(count, own_s, early_s, rate, rng) for count, own_s in pairs]


def _bank(count: int, times_s: Array, early_s: float, rate: int, rng: np.random.Generator) -> Bank:
    middle_s = times_s[MIDDLE_BANDS].min()
    # Long lines give many modes, but none may lose too much of an octave in one pass.
    longest_s = np.clip(min(middle_s / 7, times_s.min() / 2.5), 0.015, 0.7 * early_s)
    places = (np.arange(count) + rng.uniform(0.1, 0.9, count)) / count
    line_frames = np.rint(longest_s * rate * 4 ** (places - 1))
    # Inputs that came all at once would leave a repeat at each line's length.
    lead_frames = line_frames.mean() * rng.uniform(0.7, 1.3, count)
    return Bank(
        line_frames,
        _mixing_matrix(count, rng),
        np.rint(early_s * rate - lead_frames),
        rng.choice([-1, 1], count) / np.sqrt(count),
        # An allpass is flat only for steady sound. A long one combs a tail that is decaying.
        float(np.clip(middle_s / 60, 0.003, 0.025)),
    )


def _mixing_matrix(size: int, rng: np.random.Generator) -> Array:
    """An orthogonal matrix with entries of nearly one size, and little fed back to its own line."""
    matrix = rng.standard_normal((size, size))
    for _ in range(30):
        left, _, right = np.linalg.svd(np.sign(matrix) * np.abs(matrix) ** 0.5 * (1 - np.eye(size)))
        matrix = left @ right
    return matrix
