"""Graphic equalisers, and the attenuation filters of delay lines, at any sample rate.

An equaliser is a low shelf, a peak for each inner band, a high shelf and a broadband gain. Their
gains in dB ("settings") are solved by weighted Gauss-Newton steps, so that the cascade passes
through the wanted gains, follows a straight line between them, and is flat beyond the outer bands.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from xrverb.dsp.units import UNITY_SECTION, Array

_HIGHEST_CENTRE = 0.46
"""Of the sample rate. Bands above it get no section."""
_PEAK_WIDTH = 1.5
"""In band spacings, at half the gain in dB. Narrower peaks ripple; wider ones fight each other."""
_DEEPEST_ATTENUATION_DB = 40.0
_STEPS = 8


def magnitude_db(sos: Array, hz: ArrayLike, rate: float) -> Array:
    """The gain (..., frequencies) of cascades (..., sections, 6)."""
    return _section_db(sos, np.asarray(hz, dtype=float) / rate).sum(-2)


def _section_db(sos: Array, cycles: Array) -> Array:
    powers = np.exp(-2j * np.pi * np.arange(3)[:, None] * cycles)
    return 20 * np.log10(np.abs((sos[..., :3] @ powers) / (sos[..., 3:] @ powers)) + 1e-30)


@dataclass(frozen=True, eq=False)
class EqualizerLayout:
    """Where the sections of an equaliser lie, for bands at `centres_hz` (rising)."""

    centres_hz: Array
    rate: float

    @property
    def active(self) -> int:
        """How many bands lie far enough below half the rate to be given a section."""
        return int((self.centres_hz < _HIGHEST_CENTRE * self.rate).sum())

    def sections(self, settings_db: Any, xp: Any = np) -> Any:
        """Cascades (..., active, 6) from settings (..., active + 1), the broadband gain last.

        `xp` is numpy or torch, whichever holds the settings. The layout needs two active bands.
        """
        polynomials = xp.asarray(self._polynomials, device=settings_db.device)
        exponents = xp.asarray(np.arange(-2, 3) / 80, device=settings_db.device)
        sos = (10 ** (settings_db[..., :-1, None, None] * exponents) * polynomials).sum(-1)
        first_numerator = np.zeros((self.active, 6))
        first_numerator[0, :3] = 1 / 20
        scale = settings_db[..., -1:, None] * xp.asarray(first_numerator, device=sos.device)
        return sos / sos[..., 3:4] * 10**scale

    @cached_property
    def _polynomials(self) -> Array:
        """[section, coefficient, k] multiplies gain ** ((k - 2) / 4) in that coefficient."""
        centres = 2 * np.pi * self.centres_hz[: self.active] / self.rate
        table = np.zeros((self.active, 2, 3, 5))
        octaves = _PEAK_WIDTH * np.gradient(np.log2(centres))
        widths = np.tan(np.minimum(centres * np.sinh(np.log(2) / 2 * octaves), 1.1))
        for band in range(1, self.active - 1):
            table[band, :, :, 2] = 1, -2 * np.cos(centres[band]), 1
            table[band, 0, :, 4] = table[band, 1, :, 0] = widths[band], 0, -widths[band]
        # The bilinear images of 1, s and s**2, for Butterworth shelves.
        for band, neighbour in ((0, 1), (-1, -2)):
            warp = np.tan(np.sqrt(centres[band] * centres[neighbour]) / 2)
            terms = [
                warp**2 * np.array([1, 2, 1]),
                2**0.5 * warp * np.array([1, 0, -1]),
                [1, -2, 1],
            ]
            for power, term in enumerate(terms[::-1] if band == 0 else terms):
                table[band, 0, :, 2 + power] = table[band, 1, :, 2 - power] = term
        return table.reshape(self.active, 6, 5)

    def design_points(self) -> tuple[Array, Array, Array]:
        """Frequencies (P,), weights (P,), and the map (bands, P) from gains to targets."""
        logs = np.log(self.centres_hz)
        inner = logs[: self.active]
        top = np.log(0.49 * self.rate)
        beyond = np.minimum([inner[0] - 2, inner[-1] + 0.5, inner[-1] + 9], top)
        points = np.concatenate([inner, (inner[1:] + inner[:-1]) / 2, beyond])
        weights = np.repeat([1.0, 0.2, 0.07], [len(inner), len(inner) - 1, len(beyond)])
        spread = np.stack([np.interp(points, logs, row) for row in np.eye(len(logs))])
        return np.exp(points), weights, spread

    def settings(self, gains_db: Array, relative: bool = False) -> Array:
        """The settings (..., active + 1) that give `gains_db` (..., bands).

        With `relative`, errors count in proportion to the gain in dB, as a decay time needs.
        """
        hz, weights, spread = self.design_points()
        target = gains_db @ spread
        if relative:
            size = np.abs(target) + 1e-9
            weights = weights * size.min(-1, keepdims=True) / size
        weights = np.broadcast_to(weights, target.shape)
        settings = np.zeros((*target.shape[:-1], self.active + 1))
        settings[..., -1] = np.median(gains_db[..., : self.active], axis=-1)
        ridge = np.diag([1.0] * self.active + [0.0])
        ridge = ridge * (0.05 * weights.min(-1)[..., None, None]) ** 2
        nudge = np.append(np.full(self.active, 0.01), 0.0)
        for _ in range(_STEPS):
            levels = _section_db(self.sections(settings), hz / self.rate)
            slopes = (_section_db(self.sections(settings + nudge), hz / self.rate) - levels) / 0.01
            slopes = np.concatenate([slopes, np.ones_like(slopes[..., :1, :])], -2)
            slopes = slopes * weights[..., None, :]
            miss = (target - levels.sum(-2)) * weights
            normal = slopes @ slopes.swapaxes(-1, -2) + ridge
            step = np.linalg.solve(normal, slopes @ miss[..., None])[..., 0]
            settings += step / np.maximum(np.abs(step).max(-1, keepdims=True) / 15, 1)
        return settings


@dataclass(frozen=True, eq=False)
class Equalizers:
    """Equalisers that are exact at the rate they were made for, and are redesigned at others."""

    layout: EqualizerLayout
    settings_db: Array
    """(..., active + 1). With fewer than two active bands, only the broadband gain counts."""

    @classmethod
    def design(
        cls, centres_hz: ArrayLike, gains_db: Array, rate: float, relative: bool = False
    ) -> "Equalizers":
        layout = EqualizerLayout(np.asarray(centres_hz, dtype=float), rate)
        if layout.active < 2:
            return cls.flat(gains_db[..., 0], rate)
        return cls(layout, layout.settings(gains_db, relative))

    @classmethod
    def flat(cls, gains_db: Array, rate: float) -> "Equalizers":
        return cls(EqualizerLayout(np.zeros(0), rate), gains_db[..., None])

    def sos(self) -> Array:
        """Cascades (..., sections, 6), with at least one section."""
        if self.layout.active >= 2:
            return self.layout.sections(self.settings_db)
        sos = np.tile(UNITY_SECTION, (*self.settings_db.shape[:-1], 1, 1))
        sos[..., 0, 0] = 10 ** (self.settings_db[..., -1] / 20)
        return sos

    def gains_db(self, hz: ArrayLike) -> Array:
        """(..., frequencies). The gain at half the rate holds for all above it."""
        return magnitude_db(self.sos(), np.minimum(hz, self.layout.rate / 2), self.layout.rate)

    def at_rate(self, rate: float, relative: bool = False) -> "Equalizers":
        if rate == self.layout.rate or self.layout.active < 2:
            return self
        centres_hz = self.layout.centres_hz
        return self.design(centres_hz, self.gains_db(centres_hz), rate, relative)

    def below(self, ceiling_db: Array) -> "Equalizers":
        """The same, each turned down to stay below its ceiling (...) at every frequency."""
        settings_db = self.settings_db.copy()
        settings_db[..., -1] -= np.maximum(peak_db(self.sos(), self.layout.rate) - ceiling_db, 0)
        return Equalizers(self.layout, settings_db)


def equalizer_sos(centres_hz: ArrayLike, gains_db: ArrayLike, rate: float) -> Array:
    """Minimum-phase cascades (..., sections, 6) with `gains_db` (..., bands) at rising centres.

    There is one section for each band below 0.46 of the rate, and always at least one.
    """
    return Equalizers.design(centres_hz, np.asarray(gains_db, dtype=float), rate).sos()


def attenuators(
    centres_hz: ArrayLike, decay_times_s: ArrayLike, delays_s: ArrayLike, rate: float
) -> Equalizers:
    """Filters that make lines of `delays_s` (lines,) decay by 60 dB in time.

    `decay_times_s` is (bands,) or (lines, bands). Every filter stays below unit gain: at no
    frequency does a line ring much longer than its longest decay time.
    """
    delays = np.asarray(delays_s, dtype=float)[:, None]
    loss_db = np.clip(60 * delays / np.maximum(decay_times_s, 1e-6), 1e-5, _DEEPEST_ATTENUATION_DB)
    filters = Equalizers.design(centres_hz, -loss_db, rate, relative=True)
    return filters.below(-0.8 * loss_db.min(-1))


def attenuation_sos(
    centres_hz: ArrayLike, decay_times_s: ArrayLike, delays_s: ArrayLike, rate: float
) -> Array:
    """The cascades (lines, sections, 6) of `attenuators`."""
    return attenuators(centres_hz, decay_times_s, delays_s, rate).sos()


def peak_db(sos: Array, rate: float) -> Array:
    """The highest gain (...) of equalisers (..., sections, 6)."""
    hz = np.concatenate([[0.0], np.geomspace(5, rate / 2, 400), np.linspace(0.3, 0.5, 40) * rate])
    return magnitude_db(sos, hz, rate).max(-1)
