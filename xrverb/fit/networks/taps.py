"""A differentiable tapped delay line, by the two routes of `filtering.py`."""

from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from xrverb.dsp.compiler.simd import LANES
from xrverb.dsp.units import Array
from xrverb.fit.networks import kernels
from xrverb.fit.networks.filtering import in_lanes


class Taps(nn.Module):
    """Tap k adds signal `sources[k]`, `delays_frames[k]` late, to output `targets[k]`."""

    def __init__(
        self, sources: Array, delays_frames: Array, targets: Array, compiled: bool
    ) -> None:
        super().__init__()
        self.wiring = tuple(np.array(x, np.int64) for x in (sources, delays_frames, targets))
        self.compiled = compiled

    def forward(self, signals: Tensor, gains: Tensor) -> Tensor:
        """(frames + the longest delay, outputs), from (frames, sources) and gains (taps,)."""
        sources, delays, targets = self.wiring
        frames, outputs = len(signals) + delays.max(), targets.max() + 1
        if self.compiled:
            return _Taps.apply(signals, gains, self.wiring, outputs)[:frames]
        places = tuple(
            torch.as_tensor(x, device=signals.device) for x in (delays, sources, targets)
        )
        filters = signals.new_zeros(delays.max() + 1, signals.shape[1], outputs)
        filters = filters.index_put(places, gains.to(signals), accumulate=True)
        size = 1 << int(frames).bit_length()
        spectra = torch.fft.rfft(signals, size, 0)[..., None] * torch.fft.rfft(filters, size, 0)
        return torch.fft.irfft(spectra.sum(1), size, 0)[:frames]


class _Taps(torch.autograd.Function):
    @staticmethod
    def forward(ctx: Any, signals: Tensor, gains: Tensor, wiring: Any, outputs: int) -> Tensor:
        feeds, weights = in_lanes(signals.T), gains.detach().float().numpy().copy()
        sources, delays, targets = wiring
        ctx.kept = kept = feeds, sources, delays, targets, weights
        ctx.frames = len(signals)
        out = np.zeros((outputs, feeds.shape[1] + delays.max()), np.float32)
        kernels.add_taps(*kept, out)
        return torch.from_numpy(out).T

    @staticmethod
    def backward(ctx: Any, gradient: Tensor) -> tuple[Tensor, Tensor, None, None]:
        feeds, sources, delays, targets, weights = ctx.kept
        by_feeds, by_gains = np.zeros_like(feeds), np.zeros((len(sources), LANES), np.float32)
        slopes = in_lanes(gradient.T)
        kernels.reverse_taps(feeds, sources, delays, targets, weights, slopes, by_feeds, by_gains)
        by_signals = torch.from_numpy(by_feeds).T[: ctx.frames]
        return by_signals, torch.from_numpy(by_gains).sum(1), None, None
