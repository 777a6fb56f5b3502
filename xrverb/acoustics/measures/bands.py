"""Octave and fractional-octave band filters: causal sixth-order Butterworth, as meters have."""

from collections.abc import Iterable
from functools import lru_cache

import numpy as np

from xrverb.dsp.units import OCTAVES_HZ, Array

_HIGHEST_EDGE = 0.49  # of the sample rate


def octave_centres_hz(rate: int) -> tuple[float, ...]:
    """The octaves from 125 Hz to 8 kHz that lie wholly below half the rate."""
    return tuple(hz for hz in OCTAVES_HZ[:7] if band_edges_hz(hz)[1] < rate / 2)


def third_octave_centres_hz(
    rate: int, lowest_hz: float = 190.0, highest_hz: float = 13_000.0
) -> tuple[float, ...]:
    """Base-two third octaves through 1 kHz, between two limits and below 0.4 of the rate."""
    centres = (1000 * 2 ** (step / 3) for step in range(-18, 15))
    return tuple(hz for hz in centres if lowest_hz <= hz <= min(highest_hz, 0.4 * rate))


def band_edges_hz(centre_hz: float, per_octave: float = 1) -> tuple[float, float]:
    half_width = 2 ** (0.5 / per_octave)
    return centre_hz / half_width, centre_hz * half_width


@lru_cache(maxsize=256)
def band_sos(low_hz: float, high_hz: float, rate: int) -> Array:
    """Second-order sections (3, 6) of the band-pass. They are shared, so do not change them."""
    from scipy.signal import butter

    edges_hz = low_hz, min(high_hz, _HIGHEST_EDGE * rate)
    return butter(3, edges_hz, "bandpass", fs=rate, output="sos")


def band_pass(samples: Array, rate: int, low_hz: float, high_hz: float) -> Array:
    """Filter (..., frames) along time."""
    from scipy.signal import sosfilt

    # The offset keeps the filter's state out of denormal numbers during digital silence.
    return sosfilt(band_sos(low_hz, high_hz, rate), np.asarray(samples, dtype=float) + 1e-100)


def split_bands(
    samples: Array, rate: int, centres_hz: Iterable[float], per_octave: float = 1
) -> Array:
    """(bands, ..., frames) from (..., frames)."""
    return np.stack([band_pass(samples, rate, *band_edges_hz(hz, per_octave)) for hz in centres_hz])
