"""Losses on how densely the first echoes lie, and on whether the tail repeats itself."""

import numpy as np
import torch
from torch import Tensor, nn

from xrverb.acoustics.measures.bands import band_pass
from xrverb.acoustics.measures.decay import moving_mean
from xrverb.acoustics.measures.density import (
    EARLY_S,
    FLATTENING_HZ,
    GAUSSIAN_OUTLIERS,
    HOP_S,
    SHORTEST_REPEAT_S,
    TEXTURE_BAND_HZ,
    WINDOW_S,
)
from xrverb.dsp.units import Array
from xrverb.fit.tensors import keep_floats

_STEEPNESS = 8.0
"""Of the threshold, in deviations. Being relative, it is as sharp late in a decay as early."""


class DensityLoss(nn.Module):
    """The mean error of the first channel's echo density, as in `acoustics.density` but smooth.

    `recording` is (frames,), cut where it meets its noise. Responses are (channels, frames).
    """

    wanted: Tensor

    def __init__(self, recording: Array, rate: int) -> None:
        super().__init__()
        self.width, self.hop = int(WINDOW_S * rate), int(HOP_S * rate)
        self.frames = min(len(recording), int(EARLY_S * rate))
        self.register_buffer("wanted", self._density(torch.tensor(recording).float()))

    def _density(self, samples: Tensor) -> Tensor:
        windows = samples[: self.frames].unfold(0, self.width, self.hop)
        deviations = (windows.square().mean(1, keepdim=True) + 1e-16).sqrt()
        outliers = torch.sigmoid(_STEEPNESS * (windows.abs() / deviations - 1))
        return outliers.mean(1) / GAUSSIAN_OUTLIERS

    def forward(self, response: Tensor) -> Tensor:
        return nn.functional.smooth_l1_loss(self._density(response[0]), self.wanted, beta=0.1)


class RingingLoss(nn.Module):
    """How far the tail's repeats exceed the recording's strongest, as in `density.ringing`.

    The arguments are those of `DensityLoss`. The recording's own envelope and spectrum flatten
    both, so the only thing to learn is the correlation.
    """

    over_time: Tensor
    over_frequency: Tensor
    allowed: Tensor

    def __init__(self, recording: Array, rate: int) -> None:
        from scipy.fft import next_fast_len

        super().__init__()
        self.tail = slice(len(recording) // 4, len(recording))
        self.lags = slice(int(SHORTEST_REPEAT_S * rate), min(len(recording) // 2, rate // 4))
        tail = recording[self.tail]
        power = moving_mean(
            band_pass(recording, rate, *TEXTURE_BAND_HZ)[self.tail] ** 2, rate // 10
        )
        over_time = (power + 1e-18) ** -0.5
        self.size = next_fast_len(len(tail) + self.lags.stop, real=True)
        spectrum = np.abs(np.fft.rfft(tail * over_time, self.size)) ** 2
        hz = np.fft.rfftfreq(self.size, 1 / rate)
        inside = (TEXTURE_BAND_HZ[0] < hz) & (hz < TEXTURE_BAND_HZ[1])
        smooth = moving_mean(spectrum, FLATTENING_HZ * self.size // rate)
        keep_floats(self, over_time=over_time, over_frequency=inside / (smooth + 1e-9))
        self.register_buffer("allowed", self._repeats(torch.tensor(recording).float()).max())

    def _repeats(self, samples: Tensor) -> Tensor:
        spectrum = torch.fft.rfft(samples[self.tail] * self.over_time, self.size)
        power = spectrum.real.square() + spectrum.imag.square()
        correlation = torch.fft.irfft(power * self.over_frequency, self.size)
        return correlation[self.lags].abs() / (correlation[0] + 1e-12)

    def forward(self, response: Tensor) -> Tensor:
        excess = torch.relu(self._repeats(response[0]) - self.allowed)
        return torch.sqrt(excess.square().sum() + 1e-4) - 1e-2
