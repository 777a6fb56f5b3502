"""A recording as the papers prepare it: resampled, cut at its decay time, and of unit energy."""

import math

import numpy as np

from xrverb.acoustics.measures.decay import (
    LEAD_S,
    T30_DB,
    decay_range,
    decay_time_s,
    energy_decay,
)
from xrverb.acoustics.measures.iso3382 import DIRECT_S
from xrverb.acoustics.measures.onset import onset_frame
from xrverb.acoustics.recordings.recording import Recording
from xrverb.dsp.units import Array

_OVERSAMPLING = 16
_TIMES_S = (0.1, 8.0)
"""The least and the most of a recording that is matched."""


def resampled(samples: Array, own_rate: int, rate: int) -> Array:
    """(channels, frames) with the same frequency response at `rate`, and some silence first."""
    padded = np.pad(samples, ((0, 0), (own_rate // 50, own_rate // 10)))
    return Recording.of(padded, own_rate, False).at_rate(rate).samples


def reverberation_time_s(samples: Array, rate: int) -> float:
    """The longest T30 among (channels, frames), or as much of that range as each one has."""
    times_s = []
    for channel in samples:
        power = np.trim_zeros(channel[onset_frame(channel, rate) :] ** 2, "b")
        power = power[: len(power) - rate // 10]  # the silence that `resampled` added
        times_s.append(decay_time_s(energy_decay(power, decay_range(power, rate)), rate, *T30_DB))
    return float(np.clip(np.nan_to_num(times_s).max(), *_TIMES_S))


def cut(samples: Array, first: int, seconds: float, rate: int) -> tuple[Array, float]:
    """(frames, channels) of unit energy from frame `first`, and the norm that was taken out."""
    frames, lead = math.ceil(seconds * rate), max(-first, 0)
    kept = np.pad(samples, ((0, 0), (lead, 0)))[:, first + lead :][:, :frames]
    norm = float(np.linalg.norm(kept))
    return kept.T / norm, norm


def direct_peaks(samples: Array, rate: int) -> tuple[Array, Array]:
    """The fractional frame (channels,) at which each direct sound peaks, and its size there."""
    from scipy.signal import resample_poly

    frames, sizes = [], []
    for channel in samples:
        first = max(onset_frame(channel, rate) - round(LEAD_S * rate), 0)
        part = channel[first : first + round((LEAD_S + DIRECT_S) * rate)]
        fine = np.abs(resample_poly(part, _OVERSAMPLING, 1))
        # A floor reflection can be the larger of the two.
        inner = fine[1:-1]
        peak = 1 + np.argmax((inner >= fine[2:]) & (inner > 0.7 * fine.max()))
        frames.append(first + peak / _OVERSAMPLING)
        sizes.append(fine[peak])
    return np.array(frames), np.array(sizes)
