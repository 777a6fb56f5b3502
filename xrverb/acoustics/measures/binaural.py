"""Lateral fraction and interaural correlation (ISO 3382-1, A.2.4 and B.2), from first-order AmbiX.

The ears lie on a rigid sphere, which faces several ways. The loss uses the same code with torch.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from xrverb.acoustics.measures.bands import band_edges_hz, band_sos, split_bands
from xrverb.acoustics.measures.decay import LEAD_S
from xrverb.acoustics.measures.spatial import part_end_frames
from xrverb.ambisonics.arrays import MicrophoneArray
from xrverb.ambisonics.radial import mode_strengths
from xrverb.dsp.units import Array

LATERAL_JND, IACC_JND = 0.05, 0.075
LATERAL_HZ, INTERAURAL_HZ = (250.0, 500.0, 1000.0), (500.0, 1000.0, 2000.0)
COVARIANCE_HZ = 125 * 2 ** (np.arange(11) / 2)
_HEAD_RADIUS_M = 0.0875
_LATERAL_FROM_S = 0.005
_LAGS_S = np.linspace(-0.001, 0.001, 65)
_STEP_HZ, _HIGHEST_HZ = 25.0, 7000.0
_TURNS, _VARIED_TURNS = 4, 24
_LATERAL_GAINS, _LEAK, _LEAK_FROM_HZ = (0.7, 1.1), 0.2, 1500.0
"""How real heads differ from the sphere: in the gain of the ears' axis, and in what each ear takes
from the other two axes in the treble."""


def _ears(hz: Array, varied: bool) -> Array:
    """Complex gains (turns, 2 ears, frequencies, 4 channels)."""
    sphere = MicrophoneArray("head", _HEAD_RADIUS_M * np.eye(3), "rigid")
    pressure, velocity = (mode_strengths(sphere, hz, _HEAD_RADIUS_M, 1) * [1, 3]).T
    lateral, leaks = np.ones(_TURNS), np.zeros((_TURNS, 2))
    if varied:
        rng = np.random.default_rng(0)
        lateral = rng.uniform(*_LATERAL_GAINS, _VARIED_TURNS)
        leaks = _LEAK * rng.standard_normal((_VARIED_TURNS, 2, 2)) @ [1, 1j] / 2**0.5
    left = _leftward(len(lateral))
    across = np.column_stack([left[:, 0], 0 * lateral, left[:, 1]]) * lateral[:, None]
    along = np.column_stack([-left[:, 1] * leaks[:, 0], leaks[:, 1], left[:, 0] * leaks[:, 0]])
    shared = along[:, None] * np.minimum(hz / _LEAK_FROM_HZ, 1)[:, None]
    axes = np.stack([shared + across[:, None], shared - across[:, None]], 1) * velocity[:, None]
    return np.concatenate([np.broadcast_to(pressure, axes.shape[:-1])[..., None], axes], -1)


def _leftward(turns: int) -> Array:
    """(turns, 2): the left ear's direction as gains for Y and X, over half a circle."""
    yaws = np.pi * np.arange(turns) / turns
    return np.column_stack([np.cos(yaws), -np.sin(yaws)])


class EarMeter:
    """For responses (4, frames) with the onset at LEAD_S. `xp` is numpy or torch."""

    def __init__(
        self,
        rate: int,
        frames: int,
        bands_hz: Sequence[float] = INTERAURAL_HZ,
        varied: bool = False,
    ) -> None:
        """If `varied`, there are many more turns, each with a slightly different head."""
        from scipy.fft import next_fast_len
        from scipy.signal import sosfreqz

        _, self.early_frames, end = part_end_frames(rate)
        self.rate, self.hz = rate, np.arange(0.5, _HIGHEST_HZ / _STEP_HZ) * _STEP_HZ
        self._parts = []
        for span in (slice(0, self.early_frames), slice(self.early_frames, min(end, frames))):
            bins = next_fast_len(int((span.stop - span.start) / rate * _STEP_HZ) + 2)
            self._parts.append((span, round(bins * rate / _STEP_HZ), bins))
        ears = _ears(self.hz, varied)
        pairs = ears[:, [0, 1, 0], :, :, None] * ears[:, [0, 1, 1], :, None].conj()
        filters = (band_sos(*band_edges_hz(centre), rate) for centre in bands_hz)
        bands = np.array([np.abs(sosfreqz(sos, self.hz, fs=rate)[1]) ** 2 for sos in filters])
        lags = np.exp(2j * np.pi * np.outer(self.hz, _LAGS_S))
        self._tables = [x.astype(np.complex64) for x in (pairs, bands, lags)]

    def cross_spectra(self, ambix: Any, xp: Any = np) -> Any:
        """(early and late, hz, 4, 4)."""
        found = []
        for span, size, bins in self._parts:
            part = ambix[:4, span] if span.start < ambix.shape[1] else 0 * ambix[:4, :1]
            spectra = xp.fft.rfft(part, size)[:, : bins * len(self.hz)]
            pooled = spectra.reshape(4, -1, bins).swapaxes(0, 1)
            found.append(pooled @ pooled.conj().swapaxes(1, 2))
        return xp.stack(found)

    def covariances(self, cross_spectra: Any, xp: Any = np) -> Any:
        """Complex (early and late, COVARIANCE_HZ, 4, 4), in overlapping half octaves."""
        weights = np.maximum(1 - 2 * np.abs(np.log2(self.hz[:, None] / COVARIANCE_HZ)), 0)
        weights = xp.asarray(weights, dtype=cross_spectra.dtype, device=cross_spectra.device)
        return xp.einsum("pfcd,fb->pbcd", cross_spectra, weights)

    def correlations(self, cross_spectra: Any, xp: Any = np) -> Any:
        """IACC (early and late, turns, bands)."""
        pairs, bands, lags = (xp.asarray(x, device=cross_spectra.device) for x in self._tables)
        left, right, crossed = xp.einsum("tkfcd,pfcd->kptf", pairs, cross_spectra)
        sizes = [(x.real @ bands.real.T + 1e-18) ** 0.5 for x in (left, right)]
        return xp.amax(abs(((crossed[:, :, None] * bands) @ lags).real), -1) / (sizes[0] * sizes[1])

    def lateral_fractions(self, bands: Any, xp: Any = np) -> Any:
        """(bands, turns), from the early part's W, Y and X in each band (bands, 3, frames)."""
        left = xp.asarray(_leftward(_TURNS), dtype=bands.dtype, device=bands.device)
        across = left @ bands[:, 1:, int((LEAD_S + _LATERAL_FROM_S) * self.rate) :]
        return (across**2).sum(-1) / ((bands[:, :1] ** 2).sum(-1) + 1e-18)


def ear_errors_jnd(real: Array, made: Array, rate: int) -> Array:
    """The errors of lateral fraction and of early and late IACC, for every band and turn."""
    meter, found = EarMeter(rate, real.shape[1]), []
    for ambix in (real, made):
        ambix = ambix / (np.linalg.norm(ambix[0]) + 1e-300)
        bands = split_bands(ambix[[0, 1, 3], : meter.early_frames], rate, LATERAL_HZ)
        lateral, iacc = (
            meter.lateral_fractions(bands),
            meter.correlations(meter.cross_spectra(ambix)),
        )
        found.append(np.append(lateral / LATERAL_JND, iacc / IACC_JND))
    return found[1] - found[0]
