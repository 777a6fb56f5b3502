"""What a fit aims at: a recording's energy by band and time, told apart from its noise."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from xrverb.acoustics.measures.bands import band_edges_hz
from xrverb.acoustics.measures.decay import decay_range, schroeder_integral
from xrverb.dsp.design.equalizer import EqualizerLayout
from xrverb.dsp.units import Array
from xrverb.fit.filter_bank import FilterBank
from xrverb.rooms.fitted.reverb import THIRDS_HZ

_DEEPEST_DB = 42.0
"""How much of each energy decay is matched point by point. Its slope carries on from there."""


def band_bank(centres_hz: Array, per_octave: float, rate: int) -> FilterBank:
    """Filters for the centres that an equaliser can control at this rate."""
    active = centres_hz[: EqualizerLayout(centres_hz, rate).active]
    return FilterBank((band_edges_hz(hz, per_octave) for hz in active), rate)


def spectrum_bank(rate: int) -> FilterBank:
    """A band for each section of a feed's equaliser. The outer two reach as far as its shelves."""
    centres_hz = THIRDS_HZ[: EqualizerLayout(THIRDS_HZ, rate).active]
    return FilterBank(pairwise([5, *np.sqrt(centres_hz[1:] * centres_hz[:-1]), rate / 2]), rate)


def widening_cells(first: int, cells: int, growth: float) -> Array:
    """Edges from 0 to `cells`, of spans that start `first` cells wide and then grow."""
    edges = [0, first]
    while edges[-1] < cells:
        edges.append(max(edges[-1] + first, round(edges[-1] * growth)))
    return np.minimum(edges, cells)


@dataclass(frozen=True, eq=False)
class BandDecays:
    """One channel through one filter bank. Arrays are (bands, cells) or (bands,)."""

    bank: FilterBank
    energies: Array
    """As recorded, noise included."""
    noise: Array
    """Energy in a cell."""
    ends: Array
    """The cell at which each decay comes near its noise."""
    range_db: Array

    @classmethod
    def measure(cls, signal: Array, bank: FilterBank) -> "BandDecays":
        energies = bank.energies(signal).astype(float) + 1e-30
        ranges = [decay_range(band, round(bank.cell_rate)) for band in energies]
        noise = [
            steady_noise(band, usable.noise_frames)
            for band, usable in zip(energies, ranges, strict=True)
        ]
        ends, range_db = np.array([(usable.end_frame, usable.range_db) for usable in ranges]).T
        return cls(bank, energies, np.array(noise), ends.astype(int), range_db)

    def first(self, cells: int) -> "BandDecays":
        ends = np.minimum(self.ends, cells)
        return BandDecays(self.bank, self.energies[:, :cells], self.noise, ends, self.range_db)

    @property
    def usable(self) -> Array:
        return np.arange(self.energies.shape[1]) < self.ends[:, None]

    @property
    def curves(self) -> Array:
        """Schroeder's energy decays without the noise, each up to its end."""
        clean = schroeder_integral((self.energies - self.noise[:, None]) * self.usable)
        return np.maximum(clean, 0.1 * schroeder_integral(self.energies * self.usable) + 1e-30)

    @property
    def trusted(self) -> Array:
        """Where the curves stand well clear of the noise and of their own ends."""
        depth_db = np.clip(self.range_db - 12, 1, _DEEPEST_DB)[:, None]
        curves = self.curves
        return self.usable & (curves > curves[:, :1] * 10 ** (-depth_db / 10))


def steady_noise(energies: Array, last: slice) -> float:
    """The noise in the `last` cells. A file that ends early is still decaying there.

    A decay plus a constant, taken over three equal spans, gives the constant (Aitken's rule).
    """
    width = last.stop - last.start
    if last.start < 2 * width:
        return 0.0
    a, b, c = energies[last.start - 2 * width : last.stop].reshape(3, width).mean(1)
    if not (a > b > 1.4 * c):
        return float(c)
    return float(np.clip(c - (b - c) ** 2 / max(a - 2 * b + c, 1e-300), 0, c))
