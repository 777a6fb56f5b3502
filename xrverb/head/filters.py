"""Fits ear spectra with filters that share their poles."""

import numpy as np

from xrverb.dsp.units import Array
from xrverb.head.cues import BANDS, HZ, IMPORTANCE, RATE, minimum_phase
from xrverb.head.poles import RIDGE, refine_poles, spread_poles, unit_basis, unit_gains

_ANCHOR = 0.05
"""The weight of the error from minimum phase, against that of the levels in auditory bands.
It keeps neighbouring directions in phase, so that a mix of their gains has no new notch."""

_CHUNK = 1024


class _Spectra:
    """Levels (count, HZ) to be matched. Each is scaled to a mean of 0 dB, so all count alike."""

    def __init__(self, levels_db: Array, level_weight: float, steps: int) -> None:
        mean_db = levels_db @ (IMPORTANCE @ BANDS)
        self.scales = 10 ** (mean_db[:, None] / 20)
        self._targets = minimum_phase(levels_db - mean_db[:, None])
        self._powers = np.abs(self._targets) ** 2 @ BANDS.T
        self._anchors = _ANCHOR * IMPORTANCE / self._powers
        self._anchors_by_hz = self._anchors @ BANDS
        self._weights = level_weight * IMPORTANCE
        self._steps = steps

    def solve(self, basis: Array) -> tuple[Array, float]:
        """Least squares on the anchor alone, then Gauss-Newton steps on the whole cost."""
        ridge = RIDGE * np.eye(len(basis))
        matrix, downhill = self._anchor_equations(basis, _band_forms(basis), 0.0)
        gains = np.linalg.solve(matrix + ridge, downhill[..., None])[..., 0]
        costs = self._costs(basis, gains)
        reach = np.ones((len(gains), 1))
        for _ in range(self._steps):
            matrix, downhill = self.normal_equations(basis, gains)
            step = np.linalg.solve(matrix + ridge, (downhill - RIDGE * gains)[..., None])[..., 0]
            tried = gains + reach * step
            tried_costs = self._costs(basis, tried)
            better = tried_costs < costs
            gains[better], costs[better] = tried[better], tried_costs[better]
            reach[~better] /= 3
        return gains, float(costs.sum())

    def normal_equations(self, basis: Array, gains: Array) -> tuple[Array, Array]:
        forms = _band_forms(basis)
        matrix, downhill = self._anchor_equations(basis, forms, gains @ basis)
        pulled = (gains @ forms.reshape(-1, len(basis)).T).reshape(len(gains), len(forms), -1)
        powers = (pulled @ gains[..., None])[..., 0] + 1e-30
        root = np.sqrt(self._weights)
        jacobian = pulled * (root / powers)[..., None]
        misses = root * np.log(self._powers / powers) / 2
        return matrix + jacobian.mT @ jacobian, downhill + (misses[:, None] @ jacobian)[:, 0]

    def _anchor_equations(
        self, basis: Array, forms: Array, fitted: Array | float
    ) -> tuple[Array, Array]:
        downhill = (self._anchors_by_hz * (self._targets - fitted)) @ basis.conj().T
        return np.tensordot(self._anchors, forms, 1), downhill.real

    def _costs(self, basis: Array, gains: Array) -> Array:
        fitted = gains @ basis
        misses = np.log(self._powers / (np.abs(fitted) ** 2 @ BANDS.T + 1e-30)) / 2
        anchor = (self._anchors_by_hz * np.abs(self._targets - fitted) ** 2).sum(axis=1)
        return misses**2 @ self._weights + anchor + RIDGE * (gains**2).sum(axis=1)


def _band_forms(basis: Array) -> Array:
    """Matrices Q (bands, rows, rows) such that gains g have the power g Q g in each band."""
    parts = np.concatenate([basis.real, basis.imag], axis=1)
    return (parts * np.tile(BANDS, 2)[:, None]) @ parts.T


def fit_poles(levels_db: Array, count: int) -> Array:
    """The poles (count,) that serve these spectra (..., HZ) best."""
    levels_db = levels_db.reshape(-1, len(HZ))
    poles = spread_poles(count, 17_000, RATE, knee_hz=2000)
    for level_weight, steps in ((0.0, 0), (1.0, 3)):
        poles = refine_poles(_Spectra(levels_db, level_weight, steps), poles, HZ, RATE, 20)[0]
    return poles[np.argsort(np.angle(poles))]


def fit_gains(levels_db: Array, poles: Array) -> Array:
    """HeadBank gains (..., 2P) for spectra (..., HZ)."""
    return fit_weights(levels_db, unit_basis(poles, HZ, RATE)) * unit_gains(poles)


def fit_weights(levels_db: Array, basis: Array) -> Array:
    """The real weights (..., rows) on any responses (rows, HZ) that match spectra (..., HZ)."""
    rows = levels_db.reshape(-1, len(HZ))
    problems = (_Spectra(rows[k : k + _CHUNK], 1.0, 4) for k in range(0, len(rows), _CHUNK))
    weights = np.concatenate([each.solve(basis)[0] * each.scales for each in problems])
    return weights.reshape(*levels_db.shape[:-1], -1)
