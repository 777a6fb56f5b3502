"""The six walls of a differentiable SDN, as filters that cannot reflect more than they receive.

Each module gives second-order sections (6, 3, 6), in the order of `rooms.plan.SURFACES`.
"""

import math

import numpy as np
import torch
from torch import Tensor, nn

from xrverb.dsp.units import UNITY_SECTION, Array
from xrverb.fit.tensors import as_doubles
from xrverb.rooms.box.wall_filters import LOUDEST_WALL_DB

_HIGHEST_ORDER = 6
"""The renderer has three sections for a wall."""
_LOUDEST = 10 ** (LOUDEST_WALL_DB / 20)


class FirWalls(nn.Module):
    """FIR walls that start flat, with `absorption` (Mezza et al., DAFx 2025, Eq. 7).

    Order 0 learns each gain through a sigmoid. Higher orders learn the taps themselves, and a wall
    whose response would pass unit gain is turned down as a whole.
    """

    def __init__(self, order: int = _HIGHEST_ORDER, absorption: float = 0.02) -> None:
        super().__init__()
        if not 0 <= order <= _HIGHEST_ORDER:
            raise ValueError(f"the order is {order}, and must be from 0 to {_HIGHEST_ORDER}")
        first = torch.full((6, 1), math.sqrt(1 - absorption))
        self.order = order
        self.free_taps = nn.Parameter(
            nn.functional.pad(first, (0, order)) if order else torch.logit(first, 1e-6)
        )

    def taps(self) -> Tensor:
        """(6, order + 1)."""
        taps = self.free_taps if self.order else torch.sigmoid(self.free_taps)
        peaks = torch.fft.rfft(taps, 2048).abs().amax(1, keepdim=True)
        return taps / (peaks / _LOUDEST).clamp(min=1)

    def forward(self) -> Tensor:
        """The taps, factored. Roots have no usable gradient, so the network asks for `taps`."""
        taps = self.taps().detach()
        return torch.tensor(np.stack([_factored(x) for x in as_doubles(taps)])).to(taps)


def _factored(taps: Array) -> Array:
    """Sections (3, 6) of an FIR filter."""
    sos = np.tile(UNITY_SECTION, (_HIGHEST_ORDER // 2, 1))
    if not np.isfinite(taps).all():
        return sos * np.nan
    # A first tap of zero is a root at infinity, which a very large one stands in for.
    roots = np.roots([taps[0] if abs(taps[0]) > 1e-12 else 1e-12, *taps[1:]])
    real = np.sort(roots[roots.imag == 0].real)
    pairs = [(root, root.conjugate()) for root in roots[roots.imag > 0]]
    pairs += [tuple(real[k : k + 2]) for k in range(0, len(real), 2)]
    product = np.ones(1)
    for section, pair in zip(sos, pairs, strict=False):
        factor = np.poly(pair).real
        section[: len(factor)] = factor = factor / np.abs(factor).max()
        product = np.convolve(product, factor)
    sos[0, :3] *= taps @ product / (product @ product)
    return sos


class ShelvedWalls(nn.Module):
    """Walls of three high shelves, whose four plateaus each lose a learned number of dB.

    The logarithm of a loss is the sum of a part that all walls share, which sets the decay time,
    and of each wall's own part. `losses_db` (4,) and `corners_hz` (3,) are where they start.
    """

    def __init__(self, losses_db: Tensor, corners_hz: Tensor, sample_rate: int) -> None:
        super().__init__()
        self.shared = nn.Parameter(losses_db.log())
        self.own = nn.Parameter(losses_db.new_zeros(6, 4))
        self.corners = nn.Parameter(torch.tan(math.pi * corners_hz / sample_rate).log())

    def forward(self) -> Tensor:
        precise = torch.float32 if self.own.is_mps else torch.float64
        losses_db = (self.shared + self.own).to(precise).exp().clamp(max=40) - 2 * LOUDEST_WALL_DB
        nepers = -math.log(10) / 20 * losses_db
        corners = self.corners.to(precise).clamp(-6.5, 1.5).sort().values.exp()
        spread = torch.exp(nepers.diff(dim=1) / 4)
        zeros, poles = _butterworth(spread / corners), _butterworth(1 / (spread * corners))
        gains = torch.cat([nepers[:, :1].exp(), torch.ones_like(nepers[:, 2:])], 1)
        return _passive(torch.cat([zeros * gains[..., None], poles], -1) / poles[..., :1])


def _butterworth(scale: Tensor) -> Tensor:
    """The bilinear image (..., 3) of 1 + sqrt(2) scale s + (scale s)**2."""
    square, middle = scale**2, 2**0.5 * scale
    return torch.stack([1 + middle + square, 2 - 2 * square, 1 - middle + square], -1)


def _passive(sos: Tensor) -> Tensor:
    """Large steps that lie close together can overshoot their plateaus."""
    angles = math.pi * torch.logspace(-3.5, 0, 256).to(sos)
    powers = torch.exp(-1j * torch.arange(3).to(sos)[:, None] * angles)
    parts = sos.to(powers).unflatten(-1, (2, 3)) @ powers
    peaks = (parts[:, :, 0] / parts[:, :, 1]).abs().prod(1).amax(1)
    scales = (_LOUDEST / peaks).clamp(max=1) ** (1 / sos.shape[1])
    return torch.cat([sos[..., :3] * scales[:, None, None], sos[..., 3:]], -1)
