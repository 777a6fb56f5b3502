"""The frequency-independent FDN of the FDN paper and the array paper, with their constraints."""

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn.utils.parametrize import register_parametrization

from xrverb.dsp.units import Array
from xrverb.fit.networks.fdn import FeedbackDelayNetwork, LineGains
from xrverb.fit.tensors import as_doubles
from xrverb.rooms.fitted.fdn import FittedFdn

_LONGEST_DELAY_S = 0.064
_SHORTEST_FRAMES = 1.5


def random_delays_frames(lines: int, rate: int, rng: np.random.Generator) -> Array:
    """Up to 64 ms, and 10 ms on average."""
    return _LONGEST_DELAY_S * rate * rng.beta(1.1, 6, lines)


class _Size(nn.Module):
    def __init__(self, least: float = 0.0, most: float | None = None) -> None:
        super().__init__()
        self.limits = least, most

    def forward(self, free: Tensor) -> Tensor:
        return free.abs().clamp(*self.limits)


class _BeforeAttenuation(nn.Module):
    """The papers listen to a line before its attenuation, and the renderer after it."""

    def __init__(self, attenuation: LineGains) -> None:
        super().__init__()
        self.attenuation = attenuation

    def forward(self, gains: Tensor) -> Tensor:
        return gains * (1 + torch.exp(-self.attenuation.logits))


class PlainFdn(nn.Module):
    """y = |C| s + |d| x and s[n + m] = U diag(gains) s + |b| x, with U = exp(W - W').

    The arguments are the free parameters' first values, for N lines and C outputs: m (N,), gains
    (N,), W (N, N), b (N,), C (C, N) and d (C,). Output c's direct sound is `direct_frames[c]` late.
    """

    impulses: Tensor

    def __init__(
        self,
        rate: int,
        delays_frames: Array,
        gains: Array,
        rotation: Array,
        input_gains: Array,
        output_gains: Array,
        direct_gains: Array,
        direct_frames: Array,
        compiled: bool,
    ) -> None:
        super().__init__()

        def tensor(values: Array) -> Tensor:
            return torch.tensor(values).float()

        attenuation = LineGains(tensor(gains))
        learned = delays_frames.dtype.kind == "f"
        self.rate, self.direct_frames = rate, direct_frames
        self.direct_gains = nn.Parameter(tensor(direct_gains))
        self.network = FeedbackDelayNetwork(
            torch.tensor(delays_frames),
            tensor(input_gains[:, None]),
            tensor(output_gains),
            attenuation,
            rotation=tensor(rotation),
            learn_delays=learned,
            compiled=compiled,
        )
        if learned:
            limits = _Size(_SHORTEST_FRAMES, _LONGEST_DELAY_S * rate - 1)
            register_parametrization(self.network, "delays_frames", limits)
        register_parametrization(self.network, "input_gains", _Size())
        register_parametrization(self.network, "output_gains", _Size())
        register_parametrization(self.network, "output_gains", _BeforeAttenuation(attenuation))
        whole = np.rint(direct_frames)
        self.register_buffer("impulses", tensor(np.arange(whole.max() + 1)[:, None] == whole))

    def forward(self, frames: int) -> Tensor:
        """The impulse response (frames, C)."""
        direct = (self.impulses * self.direct_gains.abs())[:frames]
        tail = self.network(self.impulses.new_ones(1, 1), frames)
        return tail + nn.functional.pad(direct, (0, 0, 0, frames - len(direct)))

    def at_rate(self, rate: int) -> "PlainFdn":
        """The same times and gains, with only the output and direct gains left to learn."""
        old, ratio = self.network, rate / self.rate
        gains = as_doubles(old.line_sos()[:, 0, 0])
        assert old.rotation is not None
        moved = PlainFdn(
            rate,
            ratio * as_doubles(old.delays_frames),
            gains,
            as_doubles(old.rotation),
            as_doubles(old.input_gains[:, 0]),
            as_doubles(old.output_gains) * gains,
            as_doubles(self.direct_gains),
            ratio * self.direct_frames,
            old.compiled,
        )
        for name, values in moved.named_parameters():
            values.requires_grad_("output_gains" in name or name == "direct_gains")
        return moved

    def fitted(self, rate: int, mix: Array) -> FittedFdn:
        """The network for a room that was recorded at `rate`, with outputs `mix` @ these."""
        network = self.network
        left, _, right = np.linalg.svd(as_doubles(network.feedback_matrix()))
        return FittedFdn.plain(
            rate,
            line_delays_s=as_doubles(network.delays_frames) / self.rate,
            line_gains=as_doubles(network.line_sos()[:, 0, 0]),
            feedback=left @ right,
            input_gains=as_doubles(network.input_gains[:, 0]),
            output_gains=mix @ as_doubles(network.output_gains),
            tap_delays_s=self.direct_frames / self.rate,
            tap_gains=(mix * as_doubles(self.direct_gains.abs())).T,
        )
