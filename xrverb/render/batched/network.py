"""The feedback delay network on a torch device. `dsp.design.fdn.Fdn` gives its equations."""

import numpy as np
import torch
from torch import Tensor

from xrverb.dsp.design.fdn import Fdn
from xrverb.dsp.filters.blocks import SEGMENT
from xrverb.dsp.units import Array
from xrverb.render.batched.recursion import FixedCascades, on_device, toeplitz
from xrverb.render.batched.rings import Rings


class _Diffusers:
    """One Schroeder allpass in each feed. Its echoes within a segment are a matrix product."""

    def __init__(self, delay_frames: Array, gains: Array, device: torch.device) -> None:
        used, lags = delay_frames[:, None] > 0, np.arange(SEGMENT)
        delays, gains = np.maximum(delay_frames, 1)[:, None], gains[:, None] * used
        echoes = np.where(lags % delays == 0, gains ** (lags // delays), 0.0)
        self._echoes, self._gains = on_device(toeplitz(echoes), device), on_device(gains, device)
        self._from_ring = on_device(gains * (lags < delays), device)
        self._delays = on_device(delays * used, device)
        self._rows = torch.arange(len(gains), device=device)
        self._rings = Rings(device, len(gains), delays.max(initial=0))

    def run(self, samples: Tensor, now: Tensor) -> Tensor:
        count, rings, earlier = len(now), self._rings, now - self._delays
        driven = samples + self._from_ring[:, :count] * rings.read(self._rows, earlier)
        inner = (self._echoes[:, :count, :count] @ driven[..., None])[..., 0]
        rings.write(self._rows, now, inner)
        return rings.read(self._rows, earlier) - self._gains * inner


class BatchedNetwork:
    def __init__(self, network: Fdn, device: torch.device) -> None:
        self.outputs, lines = network.output_gains.shape
        feeds, taps = len(network.feed_sos), len(network.tap_gains)
        self._feeds, self._lines, self._outputs = (
            FixedCascades(sos, device)
            for sos in (network.feed_sos, network.line_sos, network.output_sos)
        )
        stages = zip(network.diffuser_frames.T, network.diffuser_gains.T, strict=True)
        self._diffusers = [_Diffusers(frames, gains, device) for frames, gains in stages]
        self._feed_rings = Rings(device, feeds, network.tap_frames.max(initial=0))
        self._line_rings = Rings(device, lines, network.line_frames.max(initial=0))
        self._feed_rows, self._line_rows = (torch.arange(n, device=device) for n in (feeds, lines))
        tap_matrix = np.zeros((self.outputs + lines, taps))
        tap_matrix[network.tap_targets, np.arange(taps)] = network.tap_gains
        self._tap_matrix = on_device(tap_matrix, device)
        self._tap_feeds = on_device(network.tap_feeds, device)
        self._tap_frames = on_device(network.tap_frames[:, None], device)
        self._line_frames = on_device(network.line_frames[:, None], device)
        self._matrix = on_device(np.concatenate([network.output_gains, network.feedback]), device)
        self._stretch_frames = int(network.line_frames.min(initial=SEGMENT))

    def run(self, send: Tensor, clock: int) -> Tensor:
        """The response (outputs, frames) to one segment (frames,)."""
        now = self._feed_rings.frames(clock, len(send))
        fed = self._feeds.run(send.expand(len(self._feed_rows), -1))
        for diffusers in self._diffusers:
            fed = diffusers.run(fed, now)
        self._feed_rings.write(self._feed_rows, now, fed)
        targets = self._tap_matrix @ self._feed_rings.read(self._tap_feeds, now - self._tap_frames)
        for first in range(0, len(send), self._stretch_frames):
            part = slice(first, first + self._stretch_frames)
            heard = self._line_rings.read(self._line_rows, now[part] - self._line_frames)
            targets[:, part] += self._matrix @ self._lines.run(heard)
            self._line_rings.write(self._line_rows, now[part], targets[self.outputs :, part])
        return self._outputs.run(targets[: self.outputs])
