"""The FDN paper: six lines, and every parameter learned from a random start.

Mezza, Giampiccolo, De Sena and Bernardini, "Data-driven room acoustic modeling via differentiable
feedback delay networks with learnable delay lines", 2024.
"""

import numpy as np
import torch
from torch import Tensor, nn

from xrverb.acoustics.measures.onset import onset_frame
from xrverb.acoustics.recordings.recording import Recording
from xrverb.fit.losses.published import DecayCurveLoss, EchoDensityLoss
from xrverb.fit.papers import targets
from xrverb.fit.papers.plain_fdn import PlainFdn, random_delays_frames
from xrverb.fit.papers.trim import Trim
from xrverb.rooms.fitted.fdn import FittedFdn

_HRTC_DELAYS_FRAMES = np.array([997, 1153, 1327, 1559, 1801, 2099])


class FdnFit(nn.Module):
    """Gives its loss terms for a recording's first channel when called.

    With `hrtc` it is the paper's baseline instead (Sec. 5.1.1), which is not to be trained.
    """

    def __init__(
        self,
        recording: Recording,
        rate: int,
        lines: int,
        seed: tuple[int, int],
        hrtc: bool,
        compiled: bool,
    ) -> None:
        super().__init__()
        samples = targets.resampled(recording.samples[:1], recording.rate, rate)
        time_s = targets.reverberation_time_s(samples, rate)
        (peak_frame,), _ = targets.direct_peaks(samples, rate)
        onset, first = onset_frame(samples[0], rate), round(peak_frame)
        # The network's direct sound is one frame, so that frame takes the energy of the rise.
        samples[0, first] = np.linalg.norm(samples[0, min(onset, first) : first + 1])
        self.target, self.norm = targets.cut(samples, first, time_s, rate)
        self.recorded_rate, rng = recording.rate, np.random.default_rng(seed)
        lines = len(_HRTC_DELAYS_FRAMES) if hrtc else lines
        rotation = rng.normal(0, lines**-0.5, (lines, lines))
        if hrtc:
            delays, inputs = _HRTC_DELAYS_FRAMES, np.ones(lines)
            gains = 10 ** (-3 * delays / (rate * time_s))
            direct = self.target[0]
        else:
            inputs, logits = rng.normal(0, lines**-0.5, (2, lines))
            delays, direct = random_delays_frames(lines, rate, rng), np.ones(1)
            gains = 1 / (1 + np.exp(-logits))
        outputs = np.full((1, lines), 1 / lines)
        self.model = PlainFdn(
            rate, delays, gains, rotation, inputs, outputs, direct, np.zeros(1), compiled
        )
        target = torch.tensor(self.target).float()
        self.terms = nn.ModuleDict(
            {
                "decay_curve": DecayCurveLoss(target),
                "echo_density": EchoDensityLoss(target, rate, compiled=compiled),
            }
        )

    def response(self) -> Tensor:
        return self.model(len(self.target))

    def forward(self) -> dict[str, Tensor]:
        response = self.response()
        return {name: term(response) for name, term in self.terms.items()}

    def moved_to(self, rate: int) -> Trim:
        """Change to a network at `rate`, of which only the output gains still learn."""
        own_rate = self.model.rate
        self.model = self.model.at_rate(rate)
        return Trim(self.model, self.model, rate, self.target, own_rate)

    def network(self) -> FittedFdn:
        return self.model.fitted(self.recorded_rate, np.full((1, 1), self.norm))
