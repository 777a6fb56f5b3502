"""The feedback delay network on a torch device. `dsp.design.fdn.Fdn` gives its equations."""

import math

import numpy as np
import torch
from torch import Tensor

from xrverb.dsp.compiler.records import table, view
from xrverb.dsp.compiler.simd import LANES, group_count
from xrverb.dsp.filters.blocks import SEGMENT
from xrverb.dsp.filters.fdn import FDN
from xrverb.dsp.filters.sections import COEFFICIENTS
from xrverb.dsp.units import Array
from xrverb.render.torch.delay_lines import Rings
from xrverb.render.torch.recursion import FixedCascades, on_device, toeplitz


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
        self.rings = Rings(device, len(gains), delays.max(initial=0))

    def run(self, samples: Tensor, now: Tensor) -> Tensor:
        count, rings, earlier = len(now), self.rings, now - self._delays
        driven = samples + self._from_ring[:, :count] * rings.read(self._rows, earlier)
        inner = (self._echoes[:, :count, :count] @ driven[..., None])[..., 0]
        rings.write(self._rows, now, inner)
        return rings.read(self._rows, earlier) - self._gains * inner


class TorchFdn:
    def __init__(self, flat: Array, device: torch.device) -> None:
        """From the bytes of `flat_fdn`."""
        net = view(flat, FDN)
        self.outputs, lines, feeds, allpasses, taps = net.item()[:5]

        def array(name: str, kind: str, *shape: int) -> Array:
            return table(flat, net[name], kind, math.prod(shape)).reshape(shape)

        def cascades(name: str, channels: int) -> FixedCascades:
            shape = group_count(channels), net[f"{name}_section_count"], COEFFICIENTS, LANES
            delta = np.moveaxis(array(f"{name}_sections", "f4", *shape), -1, 1)
            delta = delta.reshape(shape[0] * LANES, *shape[1:3])[:channels]
            return FixedCascades(delta.astype(float), device)

        self._feeds, self._lines = cascades("feed", feeds), cascades("line", lines)
        self._outputs = cascades("output", self.outputs)
        delays = array("diffuser_frames", "i4", feeds, allpasses)
        stages = zip(delays.T, array("diffuser_gains", "f4", feeds, allpasses).T, strict=True)
        self._diffusers = [_Diffusers(frames, gains, device) for frames, gains in stages]
        tap_frames, line_frames = array("tap_frames", "i4", taps), array("line_frames", "i4", lines)
        self._feed_rings = Rings(device, feeds, tap_frames.max(initial=0))
        self.line_rings = Rings(device, lines, line_frames.max(initial=0))
        self._feed_rows, self._line_rows = (torch.arange(n, device=device) for n in (feeds, lines))
        tap_matrix = np.zeros((self.outputs + lines, taps))
        counts = np.diff(array("tap_ends", "i4", len(tap_matrix) + 1))
        targets = np.repeat(np.arange(len(tap_matrix)), counts)
        tap_matrix[targets, np.arange(taps)] = array("tap_gains", "f4", taps)
        self._tap_matrix = on_device(tap_matrix, device)
        self._tap_feeds = on_device(array("tap_feeds", "i4", taps), device)
        self._tap_frames = on_device(tap_frames[:, None], device)
        self._line_frames = on_device(line_frames[:, None], device)
        self._matrix = on_device(array("matrix", "f4", len(tap_matrix), lines), device)
        self._stretch_frames = int(line_frames.min(initial=SEGMENT))

    def silence(self) -> None:
        for rings in (self._feed_rings, self.line_rings, *(each.rings for each in self._diffusers)):
            rings.silence()
        for cascades in (self._feeds, self._lines, self._outputs):
            cascades.silence()

    def next_reads(self, lines: Tensor, clock: int, frames: int) -> tuple[Tensor, Tensor]:
        """The rows and frames of `line_rings` that the coming segment reads from these lines."""
        return lines, self.line_rings.frames(clock, frames) - self._line_frames[lines]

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
            heard = self.line_rings.read(self._line_rows, now[part] - self._line_frames)
            targets[:, part] += self._matrix @ self._lines.run(heard)
            self.line_rings.write(self._line_rows, now[part], targets[self.outputs :, part])
        return self._outputs.run(targets[: self.outputs])
