"""Losses on how the channels of a response go together."""

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn.functional import smooth_l1_loss

from xrverb.acoustics.measures.bands import band_edges_hz, band_sos
from xrverb.acoustics.measures.binaural import IACC_JND, LATERAL_JND, EarMeter
from xrverb.acoustics.measures.spatial import part_end_frames
from xrverb.acoustics.recordings.recording import Recording
from xrverb.ambisonics.conventions import order_of
from xrverb.ambisonics.harmonics import n3d_gains
from xrverb.fit.networks.filtering import cascade
from xrverb.fit.target import Expected, Target
from xrverb.fit.tensors import keep_floats

_LATERAL_HZ = (125.0, 250.0, 500.0, 1000.0, 2000.0)
_INTERAURAL_HZ = tuple(500 * 2 ** (step / 2) for step in range(-1, 7))
"""Octaves at every half octave, since each real ear weighs an octave's parts differently."""
_IACC_STEP = IACC_JND / 2
"""Half is left for what a real head does differently."""
_POWER_STEP, _FAINT_AXIS = 0.08, 0.03
"""For each axis's share of the power: a step in nepers, and a share that hardly counts."""
_COVARIANCE_STEP, _FIELD_STEP = 0.04, 0.03
"""Of the trace: what counts like a just-noticeable difference."""


class CovarianceLoss(nn.Module):
    """The error of the early and late channel covariances, in one wide band.

    Responses are (channels, frames) with the onset at LEAD_S. In AmbiX, the first order counts
    as much again as all the orders together.
    """

    sos: Tensor
    gains: Tensor
    wanted: Tensor

    def __init__(self, recording: Recording, compiled: bool) -> None:
        super().__init__()
        channels, rate, ambisonic = len(recording.samples), recording.rate, recording.ambisonic
        self.ambisonic, self.compiled = ambisonic, compiled
        self.ends = part_end_frames(rate)
        sos = np.tile(band_sos(*recording.spatial_band_hz, rate), (channels, 1, 1))
        gains = n3d_gains(order_of(channels)) if ambisonic else np.ones(channels)
        self.register_buffer("sos", torch.tensor(sos))
        self.register_buffer("gains", torch.tensor(gains))
        self.register_buffer("wanted", self._products(torch.tensor(recording.aligned()).float()))

    def _products(self, response: Tensor) -> Tensor:
        """(3, channels, channels): of the direct, early and late parts."""
        band = cascade(response.T[: self.ends[-1]], self.sos, self.compiled)
        parts = (band * self.gains.to(band)).tensor_split(self.ends[:-1])
        return torch.stack([part.T @ part for part in parts])

    def forward(self, response: Tensor) -> Tensor:
        got, wanted = self._products(response), self.wanted.to(response)
        error = _covariance_error(got[1:], wanted[1:])
        if self.ambisonic:
            error = error + _covariance_error(got[1:, :4, :4], wanted[1:, :4, :4])
        return error


class DirectionLoss(nn.Module):
    """By band: the errors of lateral fraction and interaural correlation, and of the covariances.

    The first two are in just-noticeable differences. They are taken on many slightly different
    heads, so that they hold for any. Responses are AmbiX, with the onset at LEAD_S.
    """

    sos: Tensor
    lateral: Tensor
    correlations: Tensor
    covariances: Tensor

    def __init__(self, recording: Recording, frames: int, compiled: bool) -> None:
        super().__init__()
        rate, self.compiled = recording.rate, compiled
        self.meter = EarMeter(rate, frames, _INTERAURAL_HZ, varied=True)
        sos = [band_sos(*band_edges_hz(hz), rate) for hz in _LATERAL_HZ]
        self.register_buffer("sos", torch.tensor(np.repeat(sos, 3, 0)))
        found = self._figures(torch.tensor(recording.samples[:4, :frames]).float())
        for name, wanted in zip(("lateral", "correlations", "covariances"), found, strict=True):
            self.register_buffer(name, wanted)

    def _figures(self, response: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        meter, early = self.meter, response[[0, 1, 3], : self.meter.early_frames].T
        bands = cascade(early.repeat(1, len(_LATERAL_HZ)), self.sos, self.compiled)
        spectra = meter.cross_spectra(response, torch)
        return (
            meter.lateral_fractions(bands.T.unflatten(0, (-1, 3)), torch),
            meter.correlations(spectra, torch),
            _at_unit_trace(meter.covariances(spectra, torch)),
        )

    def forward(self, response: Tensor) -> Tensor:
        lateral, correlations, covariances = self._figures(response[:4])
        return _mean_errors(
            (lateral - self.lateral) / LATERAL_JND,
            (correlations - self.correlations) / _IACC_STEP,
            (covariances - self.covariances) / _COVARIANCE_STEP,
        )


class FieldDirectionLoss(nn.Module):
    """The error of the covariances by band, once the direct sound has been taken out again.

    Chance raises the interaural correlation at every real place, so the mean covariances alone
    would give too little. The late part is also held to the recordings' mean correlation.
    """

    direct: Tensor
    covariances: Tensor
    correlations: Tensor

    def __init__(self, target: Target, expected: Expected, frames: int) -> None:
        super().__init__()
        self.meter = meter = EarMeter(target.recording.rate, frames, _INTERAURAL_HZ, varied=True)
        late = np.array([meter.correlations(meter.cross_spectra(x))[1] for x in expected.ambix])
        own = len(late) / (len(late) + 2)
        direct = np.pad(target.specular, ((0, 0), (0, frames)))[:, :frames]
        keep_floats(
            self,
            direct=direct / 10 ** (target.level_db / 20),
            covariances=_at_unit_trace(torch.tensor(expected.covariances) + 0j),
            correlations=own * late.mean(0) + (1 - own) * late.mean((0, 1)),
        )

    def forward(self, response: Tensor) -> Tensor:
        spectra = self.meter.cross_spectra(response - self.direct, torch)
        covariances = _at_unit_trace(self.meter.covariances(spectra, torch))
        got, wanted = (
            torch.einsum("pbcc->pbc", x[..., 0]) + _FAINT_AXIS
            for x in (covariances, self.covariances)
        )
        return _mean_errors(
            torch.log(got / wanted) / _POWER_STEP,
            (covariances - self.covariances) / _FIELD_STEP,
            (self.meter.correlations(spectra, torch)[1] - self.correlations) / IACC_JND,
        )


def _mean_errors(*errors: Tensor) -> Tensor:
    return torch.stack([smooth_l1_loss(x, torch.zeros_like(x)) for x in errors]).sum()


def _at_unit_trace(covariances: Tensor) -> Tensor:
    """Complex (..., 4, 4) as real (..., 4, 4, 2)."""
    parts = torch.view_as_real(covariances)
    return parts / (torch.einsum("...cc->...", parts[..., 0])[..., None, None, None] + 1e-18)


def _covariance_error(got: Tensor, wanted: Tensor) -> Tensor:
    """The sum over (parts, channels, channels) of the relative errors at unit trace."""
    got, wanted = (x / (torch.einsum("pcc->p", x)[:, None, None] + 1e-18) for x in (got, wanted))
    squares = (got - wanted).square().sum((1, 2)) / (wanted.square().sum((1, 2)) + 1e-9)
    return _soft_root(squares).sum()


def _soft_root(squares: Tensor) -> Tensor:
    """Rounded off at zero, where a root's slope would stay large however small the error."""
    return torch.sqrt(squares + 1e-3) - 1e-3**0.5
