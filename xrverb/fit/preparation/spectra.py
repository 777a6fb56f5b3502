"""Smooth spectra, and the shortest pulses that have them."""

import numpy as np
from scipy.fft import irfft, next_fast_len, rfft

from xrverb.dsp.units import Array

_HALF_WIDTH = 1.3


def octave_smoothed(power: Array) -> Array:
    """The mean of (..., bins) over about an octave, and over three bins or more. Never zero."""
    bins = np.arange(power.shape[-1])
    low = np.maximum(np.minimum((bins / _HALF_WIDTH).astype(int), bins - 1), 0)
    high = np.minimum(np.maximum((bins * _HALF_WIDTH).astype(int), bins + 1), bins[-1]) + 1
    for _ in range(2):
        sums = np.concatenate([0 * power[..., :1], power.cumsum(-1)], -1)
        power = (sums[..., high] - sums[..., low]) / (high - low)
    return np.maximum(power, 1e-12 * power.max() + 1e-300)


def minimum_phase_spectrum(gains: Array, frames: int) -> Array:
    """For the real transform of so many frames, by folding the cepstrum."""
    cepstrum = irfft(np.log(gains), frames)
    cepstrum[1 : (frames + 1) // 2] *= 2
    cepstrum[frames // 2 + 1 :] = 0
    return np.exp(rfft(cepstrum))


def padded_size(samples: Array, rate: int) -> int:
    """For a transform of (..., frames) in which a filter has room to ring."""
    return next_fast_len(samples.shape[-1] + rate // 10, real=True)


def smooth_power(samples: Array, rate: int) -> Array:
    """(..., bins) from (..., frames), at `padded_size`."""
    return octave_smoothed(np.abs(rfft(samples, padded_size(samples, rate))) ** 2)


def equalized(samples: Array, gains: Array, rate: int) -> Array:
    """(channels, frames) through the minimum-phase filter with gains (bins,) at `padded_size`."""
    size = padded_size(samples, rate)
    spectrum = minimum_phase_spectrum(gains, size)
    return np.array([irfft(rfft(x, size) * spectrum, size)[: len(x)] for x in samples])
