"""Recursive filters over a whole segment at once. Time is the last axis."""

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import pad

from xrverb.dsp.filters.blocks import SEGMENT
from xrverb.dsp.units import Array


def ramp(start: Tensor | float, end: Tensor | float, time: Tensor) -> Tensor:
    """Values at `time`, which is the share of the segment that has passed after each frame."""
    if isinstance(start, Tensor) and isinstance(end, Tensor):
        start, end = start[..., None], end[..., None]
    return start + (end - start) * time


def scan(matrix: Tensor, drive: Tensor, state: Tensor) -> Tensor:
    """Every s[n] = matrix[n] s[n - 1] + drive[n], in log2(frames) steps (Hillis and Steele, 1986).

    Shapes: matrix (D, D, ..., frames or 1), drive (D, ..., frames), state (D, ...).
    """
    frames, span = drive.shape[-1], 1
    states = drive + pad((matrix[..., 0] * state).sum(1)[..., None], (0, frames - 1))
    while span < frames:
        states = states + (matrix * pad(states, (span, -span))).sum(1)
        earlier = matrix if matrix.shape[-1] == 1 else pad(matrix, (span, -span))
        matrix, span = (matrix[:, :, None] * earlier).sum(1), 2 * span
    return states


def run_sections(sections: Tensor, samples: Tensor, state: Tensor) -> tuple[Tensor, Tensor]:
    """Filter through a cascade (sections, 5, ..., frames or 1) in delta form, which may move.

    The state is (sections, 2, ...). Gives the output and the next state.
    """
    last = []
    for (d, c1, c2, p, q), before in zip(sections, state, strict=True):
        one = torch.ones_like(p)
        matrix = torch.stack([p, one, -q, one]).unflatten(0, (2, 2))
        states = scan(matrix, torch.stack([c1, c2]) * samples, before)
        samples = d * samples + torch.cat([before[0, ..., None], states[0, ..., :-1]], -1)
        last.append(states[..., -1])
    return samples, torch.stack(last)


def on_device(values: Array, device: torch.device) -> Tensor:
    kind = np.int64 if values.dtype.kind in "iu" else np.float32
    return torch.from_numpy(np.array(values, kind, order="C")).to(device)


def toeplitz(responses: Array) -> Array:
    """Impulse responses (..., SEGMENT) as the matrices that convolve with them."""
    lags = np.subtract.outer(np.arange(SEGMENT), np.arange(SEGMENT))
    return np.where(lags >= 0, responses[..., lags], 0.0)


class FixedCascades:
    """One unchanging cascade a channel, however long, as four matrix products."""

    def __init__(self, delta: Array, device: torch.device) -> None:
        """From sections (channels, sections, 5) in delta form."""
        step, drive, hear, through = _state_space(delta)
        powers = [np.broadcast_to(np.eye(step.shape[-1]), step.shape)]
        for _ in range(SEGMENT):
            powers.append(step @ powers[-1])
        stacked = np.stack(powers)
        heard = np.einsum("ci,ncij->cnj", hear, stacked[:-1])
        driven = np.einsum("ncij,cj->cin", stacked[:-1], drive)
        responses = np.column_stack([through, np.einsum("cnj,cj->cn", heard[:, :-1], drive)])
        self._powers, self._heard = on_device(stacked, device), on_device(heard, device)
        self._driven = on_device(driven[..., ::-1], device)
        self._responses = on_device(toeplitz(responses), device)
        self._state = torch.zeros((*drive.shape, 1), device=device)

    def silence(self) -> None:
        self._state = torch.zeros_like(self._state)

    def run(self, samples: Tensor) -> Tensor:
        """Filter (channels, frames)."""
        frames, column = samples.shape[-1], samples[..., None]
        out = self._responses[:, :frames, :frames] @ column + self._heard[:, :frames] @ self._state
        self._state = self._powers[frames] @ self._state + self._driven[..., -frames:] @ column
        return out[..., 0]


def _state_space(delta: Array) -> tuple[Array, Array, Array, Array]:
    """Cascades (channels, sections, 5) as A, B, C and D, with two states a section."""
    channels, size = len(delta), 2 * delta.shape[1]
    # The last column stands for the input. `signal` is the cascade's output so far.
    step, signal = np.zeros((channels, size, size + 1)), np.zeros((channels, size + 1))
    signal[:, -1] = 1.0
    for k, (d, c1, c2, p, q) in enumerate(delta.transpose(1, 2, 0)):
        s1, s2 = 2 * k, 2 * k + 1
        step[:, s1], step[:, s2] = c1[:, None] * signal, c2[:, None] * signal
        step[:, s1, s1], step[:, s2, s1], step[:, s1 : s2 + 1, s2] = p, -q, 1.0
        signal = d[:, None] * signal
        signal[:, s1] = 1.0
    return step[..., :-1], step[..., -1], signal[:, :-1], signal[:, -1]
