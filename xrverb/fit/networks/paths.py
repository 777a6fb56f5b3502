"""Sound's way through the air, with a gradient in its length: the renderer's delay and air."""

import numpy as np
import torch
from torch import Tensor

from xrverb.dsp.filters.delay_line import HALF_STEP_FILTER, HALF_TAPS
from xrverb.rooms.air import AIR_STEP_SQRT_M, air_table

_SPAN = 2 * HALF_TAPS + 2
"""Frames that four neighbouring half-steps reach."""


def _half_step_taps() -> np.ndarray:
    """[m] delays by HALF_TAPS - 1 + m / 2 frames."""
    table = np.zeros((5, _SPAN))
    for m, row in enumerate(table):
        if m % 2:
            row[m // 2 : m // 2 + 2 * HALF_TAPS] = HALF_STEP_FILTER
        else:
            row[HALF_TAPS - 1 + m // 2] = 1
    return table


def delayed(signals: Tensor, delays_frames: Tensor) -> Tensor:
    """(frames, K) from (frames, K or 1) and delays (K,) of SHORTEST_DELAY_FRAMES or more."""
    from scipy.fft import next_fast_len

    steps = torch.floor(2 * delays_frames.detach().nan_to_num(HALF_TAPS + 1)).long()
    f = (2 * delays_frames - steps).to(signals)
    cubic = [f * (1 - f) * (f - 2), 3 * (f * f - 1) * (f - 2), 3 * f * (f + 1) * (2 - f)]
    weights = torch.stack([*cubic, f * (f * f - 1)], 1) / 6
    rows = (steps[:, None] - 1) % 2 + torch.arange(4).to(steps)
    taps = (weights[..., None] * torch.tensor(_half_step_taps()).to(signals)[rows]).sum(1)
    places = (steps[:, None] - 1) // 2 - (HALF_TAPS - 1) + torch.arange(_SPAN).to(steps)
    length = int(places.max()) + 1
    filters = taps.new_zeros(len(taps), length).scatter(1, places, taps)
    size = next_fast_len(len(signals) + length, real=True)
    spectra = torch.fft.rfft(signals.T, size) * torch.fft.rfft(filters, size)
    return torch.fft.irfft(spectra, size)[:, : len(signals)].T


def ideally_delayed(signals: Tensor, delays_frames: Tensor) -> Tensor:
    """The same with no loss of treble (Pei and Lai), as the renderer has it at a higher rate."""
    from scipy.fft import next_fast_len

    size = next_fast_len(len(signals) + int(delays_frames.nan_to_num().max()) + 512, real=True)
    angles = torch.arange(size // 2 + 1).to(signals) * (-2 * np.pi / size) * delays_frames[:, None]
    spectra = torch.fft.rfft(signals.T, size) * torch.complex(angles.cos(), angles.sin())
    return torch.fft.irfft(spectra, size)[:, : len(signals)].T


def air_sos(distances_m: Tensor, rate: int) -> Tensor:
    """What the air takes over each of (K,) distances: (K, 1, 6)."""
    table = torch.tensor(air_table(rate)).to(distances_m)
    places = (distances_m.clamp(min=1e-6).sqrt() / AIR_STEP_SQRT_M).clamp(max=len(table) - 1)
    rows = places.detach().nan_to_num().long().clamp(max=len(table) - 2)
    return torch.lerp(table[rows], table[rows + 1], (places - rows)[:, None])[:, None]
