"""The ring buffers and delay lines of `dsp.filters.delay_line`, on a torch device."""

import math

import torch
from torch import Tensor

from xrverb.dsp.filters.blocks import SEGMENT
from xrverb.dsp.filters.delay_line import HALF_STEP_FILTER, HALF_TAPS
from xrverb.render.torch.recursion import on_device


class Rings:
    """Rows that hold frame n at n & mask."""

    def __init__(self, device: torch.device, rows: int = 0, longest_frames: float = 0) -> None:
        self._samples = torch.zeros((0, 1), device=device)
        self.reserve(rows, longest_frames, 0)

    def reserve(self, rows: int, longest_frames: float, clock: int) -> None:
        old = self._samples
        length = max(2 ** math.ceil(math.log2(longest_frames + 4 * SEGMENT)), old.shape[1])
        if rows > len(old) or length > old.shape[1]:
            frames = self.frames(clock - old.shape[1], old.shape[1])
            self._samples = old.new_zeros((max(rows, len(old)), length))
            self._samples[: len(old), frames & (length - 1)] = old[:, frames & (old.shape[1] - 1)]

    def frames(self, first: int, count: int) -> Tensor:
        return torch.arange(first, first + count, device=self._samples.device)

    def read(self, rows: Tensor, frames: Tensor) -> Tensor:
        return self._samples[rows[..., None], frames & (self._samples.shape[1] - 1)]

    def write(self, rows: Tensor, frames: Tensor, samples: Tensor) -> None:
        self._samples[rows[..., None], frames & (self._samples.shape[1] - 1)] = samples

    def silence(self) -> None:
        self._samples.zero_()

    def clear(self, rows: Tensor) -> None:
        self._samples.index_fill_(0, rows.flatten(), 0.0)


class Lines:
    """Delay lines that can be read at a moving, fractional delay."""

    def __init__(self, device: torch.device) -> None:
        self.rings = Rings(device)
        self._filter = on_device(HALF_STEP_FILTER, device)

    def reserve(self, rows: int, longest_frames: float, clock: int) -> None:
        self.rings.reserve(rows, 2 * longest_frames, 2 * clock)

    def write(self, rows: Tensor, clock: int, samples: Tensor) -> None:
        rings, lead = self.rings, 2 * HALF_TAPS - 1
        steps = 2 * rings.frames(clock - lead, lead + samples.shape[1])
        rings.write(rows, steps[lead:], samples)
        halves = rings.read(rows, steps).unfold(1, 2 * HALF_TAPS, 1) @ self._filter
        rings.write(rows, steps[lead:] - lead, halves)

    def read(self, rows: Tensor, clock: int, whole: Tensor, f: Tensor) -> Tensor:
        """Frame n of a row is taken `whole[n] + f[n]` half-steps after frame clock + n."""
        rings = self.rings
        steps = 2 * rings.frames(clock, f.shape[1]) + whole
        before, x0, x1, after = rings.read(rows, steps + rings.frames(-1, 4)[:, None, None])
        bend, inner, outer = f * f - f, (f - 1) * x0 - f * x1, (f + 1) * after - (f - 2) * before
        return bend / 6 * outer + (bend / 2 - 1) * inner
