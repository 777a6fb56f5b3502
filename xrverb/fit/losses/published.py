"""The losses of the three papers. Each is made from a target (frames, channels) of unit energy,
and is then called with a response of the same shape.

[FDN] Mezza, Giampiccolo, De Sena and Bernardini, EURASIP J. Audio, Speech and Music Proc., 2024.
[HOM] Giampiccolo, Mezza, Pezzoli, Koyama, Bernardini and Antonacci, DAFx 2025.
"""

from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor, nn

from xrverb.dsp.units import Array
from xrverb.fit.losses.soft_density import soft_echo_density
from xrverb.fit.tensors import schroeder_integral

ONE_RESOLUTION = ((512, 160, 320),)
"""FFT size, hop and Hann window, in frames."""
THREE_RESOLUTIONS = ((1024, 120, 600), (2048, 240, 1200), (512, 50, 240))


class _Loss(nn.Module):
    """Compares one figure of a response with the target's."""

    wanted: Tensor

    def _aim(self, target: Tensor) -> None:
        if target.ndim != 2:
            raise ValueError(f"the target must be (frames, channels), not {tuple(target.shape)}")
        self.shape = target.shape
        self.register_buffer("wanted", self.figure(target.detach()))

    def figure(self, response: Tensor) -> Tensor:
        raise NotImplementedError

    def _error(self, miss: Tensor) -> Tensor:
        return miss.square().sum() / self.wanted.square().sum()

    def forward(self, response: Tensor) -> Tensor:
        if response.shape != self.shape:
            shapes = tuple(response.shape), tuple(self.shape)
            raise ValueError("the response has the shape {}, and the target {}".format(*shapes))
        return self._error(self.figure(response) - self.wanted)


class DecayCurveLoss(_Loss):
    """The normalised squared error of Schroeder's energy decay curves ([FDN] Eq. 10)."""

    def __init__(self, target: Tensor) -> None:
        super().__init__()
        self._aim(target)

    def figure(self, response: Tensor) -> Tensor:
        """(channels, frames), on a linear scale."""
        return schroeder_integral(response.T.square())


class EchoDensityLoss(_Loss):
    """The mean squared error of the soft echo density, over 20 ms Hann windows ([FDN] Eq. 17).

    The sigmoid's `steepness` rises in a line from the first frame to the last.
    """

    def __init__(
        self,
        target: Tensor,
        sample_rate: int,
        steepness: tuple[float, float] = (1e2, 1e5),
        compiled: bool = True,
    ) -> None:
        super().__init__()
        self.sample_rate, self.steepness, self.compiled = sample_rate, steepness, compiled
        self._aim(target)

    def figure(self, response: Tensor) -> Tensor:
        """(channels, frames), near 1 for Gaussian noise."""
        steepness = torch.linspace(*self.steepness, len(response)).to(response)
        return soft_echo_density(response.T, steepness, self.sample_rate, self.compiled)

    def _error(self, miss: Tensor) -> Tensor:
        return miss.square().sum(0).mean()


class DecayReliefLoss(nn.Module):
    """The normalised absolute error in dB of the mel-scale energy decay relief ([HOM] Eq. 7).

    With more `resolutions` (FFT size, hop, window), it is their mean ([HOM] Eq. 13). Levels level
    off `range_db` below the target's highest.
    """

    def __init__(
        self,
        target: Tensor,
        sample_rate: int,
        resolutions: Sequence[tuple[int, int, int]] = ONE_RESOLUTION,
        bands: int = 64,
        range_db: float = 80.0,
    ) -> None:
        super().__init__()
        self.reliefs = nn.ModuleList(
            _Relief(target, _mel_filters(bands, size, sample_rate), hop, window, range_db)
            for size, hop, window in resolutions
        )

    def forward(self, response: Tensor) -> Tensor:
        return torch.stack([relief(response) for relief in self.reliefs]).mean()


class _Relief(_Loss):
    filters: Tensor
    window: Tensor

    def __init__(
        self, target: Tensor, filters: Array, hop: int, window: int, range_db: float
    ) -> None:
        super().__init__()
        self.hop = hop
        self.register_buffer("filters", torch.tensor(filters).to(target))
        self.register_buffer("window", torch.hann_window(window).to(target))
        self.floor = float(self._energies(target.detach()).max()) * 10 ** (-range_db / 10)
        self._aim(target)

    def _energies(self, response: Tensor) -> Tensor:
        width = len(self.window)
        padded = nn.functional.pad(response.T, (width // 2, width // 2))
        windowed = padded.unfold(-1, width, self.hop) * self.window
        spectra = torch.fft.rfft(windowed, 2 * len(self.filters) - 2)
        sizes = (spectra.real.square() + spectra.imag.square() + 1e-20).sqrt()
        return schroeder_integral((sizes @ self.filters).square().mT)

    def figure(self, response: Tensor) -> Tensor:
        """(channels, bands, hops) in dB."""
        return 10 * torch.log10(self._energies(response) + self.floor)

    def _error(self, miss: Tensor) -> Tensor:
        return miss.abs().sum() / self.wanted.abs().sum()


def _mel_filters(bands: int, size: int, rate: int) -> Array:
    """Triangles (bins, bands) of unit height, evenly spaced in mel up to half the rate."""
    corners_hz = 700 * np.expm1(np.linspace(0, np.log1p(rate / 1400), bands + 2))
    hz = np.fft.rfftfreq(size, 1 / rate)
    return np.stack([np.interp(hz, corners_hz[k : k + 3], [0, 1, 0]) for k in range(bands)], 1)


class EnvelopeLoss(_Loss):
    """The normalised squared error of the energy's envelope ([HOM] Eq. 14 and 15).

    The paper does not give its 16-tap lowpass. This one is a Hann window.
    """

    def __init__(self, target: Tensor, leniency: float = 0.96) -> None:
        super().__init__()
        self.leniency = leniency
        self._aim(target)

    def figure(self, response: Tensor) -> Tensor:
        """(channels, frames)."""
        taps = np.hanning(18)[1:-1]
        power = nn.functional.pad(response.T.square(), (len(taps), 0))
        held = torch.maximum(power[:, 1:], self.leniency * power[:, :-1])
        lowpass = torch.tensor(taps / taps.sum()).to(held).expand(len(held), 1, -1)
        return nn.functional.conv1d(held[None], lowpass, groups=len(held))[0]


class LevelDifferenceLoss(_Loss):
    """The error of the level difference between the X and Y signals ([HOM] Eq. 11 and 12).

    `encoder` makes X and Y from the channels: gains (2, channels), or filters (2, channels, taps).
    """

    spectra: Tensor

    def __init__(self, target: Tensor, encoder: Tensor) -> None:
        from scipy.fft import next_fast_len

        super().__init__()
        filters = torch.atleast_3d(encoder).to(target)
        self.size = next_fast_len(len(target) + filters.shape[2] - 1, real=True)
        self.register_buffer("spectra", torch.view_as_real(torch.fft.rfft(filters, self.size)))
        self._aim(target)

    def figure(self, response: Tensor) -> Tensor:
        """The mean over frequency of (|X| - |Y|) squared."""
        encoded = torch.view_as_complex(self.spectra) * torch.fft.rfft(response.T, self.size)
        x, y = encoded.sum(1).abs()
        return (x - y).square().mean()

    def _error(self, miss: Tensor) -> Tensor:
        return miss.square() / (self.wanted + 1e-12)
