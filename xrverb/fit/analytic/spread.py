"""Gains that spread uncorrelated signals over channels with a given covariance."""

import numpy as np

from xrverb.acoustics.measures.bands import band_pass
from xrverb.acoustics.recordings.recording import Recording
from xrverb.ambisonics.conventions import order_of
from xrverb.dsp.units import Array
from xrverb.rooms.fitted.upmix import enveloping


def spread(
    amplitudes: Array, sound: Array, recording: Recording, rng: np.random.Generator
) -> Array:
    """Gains (signals, channels) with the covariance of `sound`, a part of the recording.

    The first channel gets `amplitudes` (signals,) with random signs. Triangular factors let each
    channel depend only on those before it, so the low orders are right even with few signals.
    """
    channels, sound = len(sound), band_pass(sound, recording.rate, *recording.spatial_band_hz)
    signs = rng.choice([-1.0, 1.0], (len(amplitudes), channels))
    first = amplitudes * signs[:, 0]
    if recording.ambisonic:
        gains = enveloping(first, np.full(len(first), rng.integers(2**31)), order_of(channels))
    else:
        gains = amplitudes[:, None] * (signs + 0.3 * rng.standard_normal(signs.shape))
        gains[:, 0] = first
    wanted = sound @ sound.T + 1e-30 * np.eye(channels)
    wanted *= (first @ first) / wanted[0, 0]
    gains = np.linalg.solve(_factor(gains.T @ gains), gains.T).T @ _factor(wanted).T
    return gains * np.sqrt(np.diag(wanted) / ((gains**2).sum(0) + 1e-300))


def with_covariance(gains: Array, got: Array, wanted: Array, recording: Recording) -> Array:
    """Corrects gains (channels, signals) that gave the sound `got`, all but the first channel."""
    factors = []
    for sound in (got, wanted):
        band = band_pass(sound, recording.rate, *recording.spatial_band_hz)
        factors.append(_factor(band @ band.T / (band[0] @ band[0]) + 1e-12 * np.eye(len(band))))
    return factors[1] @ np.linalg.solve(factors[0], gains)


def _factor(covariance: Array) -> Array:
    return np.linalg.cholesky(covariance + np.diag(1e-6 * np.diag(covariance) + 1e-300))
