"""Losses on a response's energy by band and time, where the recording stands above its noise.

Each takes the recording's decays, and later a response (channels, frames) with the onset at LEAD_S.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn.functional import smooth_l1_loss

from xrverb.acoustics.measures.compare import JND
from xrverb.acoustics.measures.decay import EDT_DB, LEAD_S, T20_DB, T30_DB
from xrverb.acoustics.measures.iso3382 import NEEDED_RANGE_DB
from xrverb.dsp.units import Array
from xrverb.fit.band_decays import BandDecays, widening_cells
from xrverb.fit.filter_bank import FilterBank
from xrverb.fit.networks.filtering import cascade
from xrverb.fit.tensors import as_floats, keep_floats, schroeder_integral

_EDGE_PER_DB = 16.0
_SPARE_RANGE_DB = 2.0
"""Meters differ a little on where the noise is, so a measure at the edge of its range counts."""


class _Energies(torch.autograd.Function):
    @staticmethod
    def forward(ctx: Any, signals: Tensor, bank: FilterBank) -> Tensor:
        ctx.bank, ctx.signals = bank, as_floats(signals)
        return torch.from_numpy(np.stack([bank.energies(signal) for signal in ctx.signals]))

    @staticmethod
    def backward(ctx: Any, gradient: Tensor) -> tuple[Tensor, None]:
        pairs = zip(ctx.signals, gradient.numpy(), strict=True)
        return torch.from_numpy(np.stack([ctx.bank.adjoint(*pair) for pair in pairs])), None


def _band_energies(signals: Tensor, bank: FilterBank, compiled: bool) -> Tensor:
    """(channels, bands, cells) of (channels, frames)."""
    if compiled:
        return _Energies.apply(signals, bank)
    sos, cells = torch.tensor(bank.sos), signals.shape[1] // bank.hop
    filtered = torch.stack([cascade(x[: cells * bank.hop, None], sos, False).T for x in signals])
    return filtered.square().unflatten(-1, (cells, bank.hop)).sum(-1)


def _decibels(energies: Tensor) -> Tensor:
    return 10 * torch.log10(energies + 1e-18)


def _weighted_mean(errors: Tensor, weights: Tensor) -> Tensor:
    """Quadratic for errors under 1, and linear beyond, where the recording may be at fault."""
    return (smooth_l1_loss(errors, torch.zeros_like(errors), reduction="none") * weights).sum()


class _BandLoss(nn.Module):
    """Compares as many channels as there are `decays`, over their first `frames`."""

    usable: Tensor
    wanted: Tensor
    weights: Tensor

    def __init__(self, decays: Sequence[BandDecays], frames: int, compiled: bool) -> None:
        super().__init__()
        self.bank, self.compiled = decays[0].bank, compiled
        self.decays = [channel.first(frames // self.bank.hop) for channel in decays]
        keep_floats(self, usable=self._recorded("usable"))

    def _recorded(self, name: str) -> Array:
        return np.stack([getattr(decays, name) for decays in self.decays])

    def _aim(self, wanted: Tensor, weights: Array) -> None:
        keep_floats(self, wanted=wanted, weights=weights / max(weights.sum(), 1e-9))

    def _figures(self, energies: Tensor) -> Tensor:
        raise NotImplementedError

    def forward(self, response: Tensor) -> Tensor:
        energies = _band_energies(response[: len(self.decays)], self.bank, self.compiled)
        return _weighted_mean(self._figures(energies * self.usable) - self.wanted, self.weights)


class BandDecayLoss(_BandLoss):
    """The error in dB of each band's energy decay curve, which holds its level too."""

    def __init__(self, decays: Sequence[BandDecays], frames: int, compiled: bool) -> None:
        super().__init__(decays, frames, compiled)
        trusted = self._recorded("trusted")
        # Each band counts alike, and its early part, which sets level and clarity, counts more.
        weights = trusted / np.sqrt(10 + np.arange(trusted.shape[-1]))
        weights /= weights.sum(-1, keepdims=True) + 1e-9
        self._aim(_decibels(torch.tensor(self._recorded("curves"))), weights)

    def _figures(self, energies: Tensor) -> Tensor:
        return _decibels(schroeder_integral(energies))


class BandReliefLoss(_BandLoss):
    """The error in dB of each band's energy in spans that widen with time, down to the noise."""

    spans: Tensor
    noise: Tensor

    def __init__(self, decays: Sequence[BandDecays], frames: int, compiled: bool) -> None:
        super().__init__(decays, frames, compiled)
        edges = widening_cells(4, frames // self.bank.hop, 1.3)
        spans = np.repeat(np.eye(len(edges) - 1), np.diff(edges), axis=0)
        usable = self._recorded("usable")
        widths = usable @ spans
        keep_floats(self, spans=spans, noise=self._recorded("noise")[..., None] * widths)
        wanted = (self._recorded("energies") * usable) @ spans
        heard = wanted / (wanted + 1e-6 * wanted.max(-1, keepdims=True))
        self._aim(_decibels(torch.tensor(wanted)), heard * self.bank.certainty(widths))

    def _figures(self, energies: Tensor) -> Tensor:
        return _decibels(energies @ self.spans + self.noise)


class RoomMeasureLoss(_BandLoss):
    """The error of each band's ISO 3382 measures, in just-noticeable differences."""

    def __init__(self, decays: Sequence[BandDecays], frames: int, compiled: bool) -> None:
        super().__init__(decays, frames, compiled)
        curves, range_db = self._recorded("curves"), self._recorded("range_db")
        judged = {name: range_db + _SPARE_RANGE_DB >= NEEDED_RANGE_DB[name] for name in JND}
        judged["c80_db"] &= self._recorded("ends") > self._cell(0.1)
        # Where the direct sound takes most of the first 10 dB, they say nothing about decay.
        judged["edt_s"] &= curves[..., self._cell(0.02)] > curves[..., 0] / 8
        weights = np.stack([*(judged[name] for name in JND), judged["d50"]]).astype(float)
        self._aim(self._in_jnd(torch.tensor(curves)), weights)

    def _cell(self, after_onset_s: float) -> int:
        return round((LEAD_S + after_onset_s) * self.bank.cell_rate)

    def _figures(self, energies: Tensor) -> Tensor:
        return self._in_jnd(schroeder_integral(energies))

    def _in_jnd(self, curves: Tensor) -> Tensor:
        """(measures, channels, bands). Decay times are logarithms, as their steps are relative."""
        shares = curves / (curves[..., :1] + 1e-18)
        levels_db, late = _decibels(shares), shares[..., self._cell(0.08)]
        found = {
            "t30_s": _log_slope(levels_db, *T30_DB),
            "t20_s": _log_slope(levels_db, *T20_DB),
            "edt_s": _log_slope(levels_db, *EDT_DB),
            "c80_db": _decibels(1.000001 - late) - _decibels(late),
            "d50": 1 - shares[..., self._cell(0.05)],
            "centre_time_s": shares.sum(-1) / self.bank.cell_rate,
            "level_db": _decibels(curves[..., 0]),
        }
        # What is left after 20 ms holds the balance of the direct sound and the first reflections.
        first = levels_db[..., self._cell(0.02)] / JND["level_db"]
        return torch.stack([*(found[name] / step for name, step in JND.items()), first])


def _log_slope(levels_db: Tensor, top_db: float, bottom_db: float) -> Tensor:
    """Of the least-squares line through the cells between two levels."""
    # The edges are soft, for a gradient. Much softer, and descent parks a plateau on one.
    below = torch.sigmoid(max(_EDGE_PER_DB, -4 / top_db) * (top_db - levels_db))
    inside = below * torch.sigmoid(_EDGE_PER_DB * (levels_db - bottom_db))
    weights = inside / (inside.sum(-1, keepdim=True) + 1e-9)
    cells = torch.arange(levels_db.shape[-1], device=levels_db.device)
    offsets = cells - (weights * cells).sum(-1, keepdim=True)
    weighted = weights * offsets
    fall = -(weighted * levels_db).sum(-1) / ((weighted * offsets).sum(-1) + 1e-3)
    return torch.log(fall.clamp(min=1e-6))
