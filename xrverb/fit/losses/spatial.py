"""A loss on how the channels of a response go together."""

import numpy as np
import torch
from torch import Tensor, nn

from xrverb.acoustics.measures.bands import band_sos
from xrverb.acoustics.measures.spatial import part_end_frames
from xrverb.acoustics.recordings.recording import Recording
from xrverb.ambisonics.conventions import order_of
from xrverb.ambisonics.harmonics import n3d_gains
from xrverb.fit.networks.filtering import cascade


class CovarianceLoss(nn.Module):
    """The error of the early and late channel covariances, and of the direct sound's direction.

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
            toward = nn.functional.normalize(torch.stack([got, wanted])[:, 0, 0, 1:4], eps=1e-20)
            error = error + 3 * _soft_root((toward[0] - toward[1]).square().sum())
        return error


def _covariance_error(got: Tensor, wanted: Tensor) -> Tensor:
    """The sum over (parts, channels, channels) of the relative errors at unit trace."""
    got, wanted = (x / (torch.einsum("pcc->p", x)[:, None, None] + 1e-18) for x in (got, wanted))
    squares = (got - wanted).square().sum((1, 2)) / (wanted.square().sum((1, 2)) + 1e-9)
    return _soft_root(squares).sum()


def _soft_root(squares: Tensor) -> Tensor:
    """Rounded off at zero, where a root's slope would stay large however small the error."""
    return torch.sqrt(squares + 1e-3) - 1e-3**0.5
