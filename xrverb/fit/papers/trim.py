"""A last trim of a network's output gains, at the rate at which it will play. No paper has it.

At another rate the lines' allpasses and the walls' phase differ, so echoes that coincide add up
differently. That alone can move D50 by two points. And the papers' linear decay curve hardly sees
the clarity of a dry room, where 80 ms is already 25 dB down.
"""

import math
from collections.abc import Callable

import torch
from torch import Tensor, nn

from xrverb.acoustics.measures.onset import onset_frame
from xrverb.dsp.units import Array
from xrverb.fit.tensors import schroeder_integral

_FADING = 0.08
"""The top share of the band, over which resampling faded the target. A sharp edge would ring."""


class Trim(nn.Module):
    """Gives the error in dB of the decay curve in the target's band. The level, D50 and C80
    count for more than the rest of the curve.

    `respond`(frames) is the response (frames, 1) of `network` at `rate`.
    """

    wanted: Tensor
    weights: Tensor

    def __init__(
        self,
        network: nn.Module,
        respond: Callable[[int], Tensor],
        rate: int,
        target: Array,
        target_rate: int,
    ) -> None:
        super().__init__()
        self.network, self.respond = network, respond
        common = math.gcd(rate, target_rate)
        # The lead keeps a direct sound that starts at once from wrapping round to the end.
        periods, lead = (math.ceil(x * common / target_rate) for x in (len(target), 128))
        self.frames, self.lead = periods * rate // common, lead * rate // common
        self.size, self.start = (x * target_rate // common for x in (periods + 2 * lead, lead))
        wanted = _decay_curve(torch.tensor(target[:, 0])).float()
        direct = onset_frame(target[:, 0], target_rate)
        weights = wanted**0.25 / (8 + torch.arange(len(wanted)))
        at_50, at_80 = (min(direct + round(s * target_rate), len(wanted) - 1) for s in (0.05, 0.08))
        weights /= 2 * weights.sum()
        weights[[0, at_80]] += 1
        weights[at_50] += (11.5 * wanted[at_50]) ** 2  # a point of D50 counts as 0.5 dB of C80
        self.register_buffer("wanted", wanted)
        self.register_buffer("weights", weights)

    def forward(self) -> dict[str, Tensor]:
        played = nn.functional.pad(self.respond(self.frames)[:, 0], (self.lead, self.lead))
        room = torch.linspace(1 / _FADING, 0, self.size // 2 + 1).to(played).clamp(max=1)
        fade = torch.sin(math.pi / 2 * room) ** 2
        low = torch.fft.irfft(torch.fft.rfft(played)[: len(fade)] * fade, self.size)
        curve = _decay_curve(low[: self.start + len(self.wanted)])[self.start :]
        miss_db = 10 * torch.log10(curve / self.wanted)
        return {"trim": self.weights @ miss_db.square()}


def _decay_curve(response: Tensor) -> Tensor:
    return schroeder_integral(response.square()) + 1e-10
