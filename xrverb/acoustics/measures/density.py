"""The texture of a response: how densely its echoes lie, and whether its tail repeats."""

from math import erfc, sqrt

import numpy as np

from xrverb.acoustics.measures.bands import band_pass
from xrverb.acoustics.measures.decay import decay_range, moving_mean
from xrverb.dsp.units import Array

WINDOW_S = 0.02
HOP_S = 0.005
GAUSSIAN_OUTLIERS = erfc(1 / sqrt(2))  # the share of Gaussian noise beyond one deviation
TEXTURE_BAND_HZ = (500.0, 4000.0)
EARLY_S = 0.25  # the stretch over which two responses' densities are compared
SHORTEST_REPEAT_S = 0.004  # a quicker one is heard as colour
FLATTENING_HZ = 400  # the width over which a tail's spectrum is evened out


def texture_end_frame(samples: Array, rate: int) -> int:
    """Where (frames,) meets its noise in TEXTURE_BAND_HZ."""
    return decay_range(band_pass(samples, rate, *TEXTURE_BAND_HZ) ** 2, rate).end_frame


def echo_density(samples: Array, rate: int) -> tuple[Array, Array]:
    """Window centres in seconds, and the normalised echo density of (frames,) in each.

    It is near 0 for separate echoes and 1 for Gaussian noise (Abel and Huang, AES 121, 2006).
    """
    width, hop = int(WINDOW_S * rate), int(HOP_S * rate)
    power = np.pad(samples**2, (0, max(width - len(samples), 0)))
    windows = np.lib.stride_tricks.sliding_window_view(power, width)[::hop]
    outliers = (windows > windows.mean(axis=1, keepdims=True)).mean(axis=1)
    return (np.arange(len(windows)) * hop + width / 2) / rate, outliers / GAUSSIAN_OUTLIERS


def ringing(samples: Array, rate: int, end_frame: int) -> float:
    """The strongest repeat, from 0 to 1, in the last three quarters of samples[:end_frame].

    The tail is flattened in time and in frequency, so that only flutter and isolated modes are
    left to correlate.
    """
    from scipy.fft import irfft, next_fast_len, rfft

    tail = band_pass(samples[:end_frame], rate, *TEXTURE_BAND_HZ)[end_frame // 4 :]
    envelope = np.sqrt(moving_mean(tail**2, int(0.1 * rate)))
    size = next_fast_len(2 * len(tail), real=True)
    spectrum = np.abs(rfft(tail / (envelope + 1e-12 * envelope.max() + 1e-300), size)) ** 2
    low, high, smoothing = (round(hz * size / rate) for hz in (*TEXTURE_BAND_HZ, FLATTENING_HZ))
    flat = np.zeros_like(spectrum)
    flat[low:high] = (spectrum / (moving_mean(spectrum, smoothing) + 1e-300))[low:high]
    correlation = np.abs(irfft(flat, size))
    repeats = correlation[int(SHORTEST_REPEAT_S * rate) : len(tail)]
    return float(repeats.max(initial=0) / (correlation[0] + 1e-300))
