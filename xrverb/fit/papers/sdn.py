"""The SDN paper: a plastered box, whose walls, scattering and distances are learned.

Mezza, Giampiccolo, De Sena and Bernardini, "Differentiable scattering delay networks for
artificial reverberation", DAFx 2025.
"""

import math

import numpy as np
import torch
from torch import Tensor, nn

from xrverb.acoustics.measures.decay import LEAD_S
from xrverb.acoustics.measures.iso3382 import DIRECT_S
from xrverb.acoustics.recordings.recording import Recording
from xrverb.dsp.units import SPEED_OF_SOUND_M_S, Array
from xrverb.fit.losses.published import DecayCurveLoss, DecayReliefLoss, EchoDensityLoss
from xrverb.fit.networks.sdn import Distances, ScatteringDelayNetwork
from xrverb.fit.networks.walls import FirWalls
from xrverb.fit.papers import targets
from xrverb.fit.papers.trim import Trim
from xrverb.fit.placement import Box
from xrverb.rooms.box.shoebox import wall_losses_db
from xrverb.rooms.fitted.scattering import Scattering
from xrverb.rooms.plan import NEAREST_M


class SdnFit(nn.Module):
    """Gives its loss terms for a recording's first channel when called.

    With no `absorption`, the walls start with what Eyring's formula gives for the recording.
    """

    def __init__(
        self,
        recording: Recording,
        box: Box,
        rate: int,
        wall_order: int,
        absorption: float | None,
        longest_correction_m: float,
        compiled: bool,
    ) -> None:
        super().__init__()
        samples = targets.resampled(recording.samples[:1], recording.rate, rate)
        time_s = targets.reverberation_time_s(samples, rate)
        loss_db = float(wall_losses_db(box.size_m, time_s, 1000))
        walls = FirWalls(wall_order, absorption or 1 - 10 ** (-loss_db / 10))
        network = ScatteringDelayNetwork(
            *box,
            rate,
            walls,
            longest_correction_m,
            compiled=compiled,
            ideal_delays=rate < 32_000,
        )
        self.box, way = box, Distances.of(network.distances_m)
        flight_s = float(way.direct) / SPEED_OF_SOUND_M_S
        first = round(targets.direct_peaks(samples, rate)[0][0] - flight_s * rate)
        self.target, self.norm = targets.cut(samples, first, flight_s + time_s, rate)

        # The network's direct sound is 1 / r, whatever the level of the recording.
        echo_s = float((way.source + way.listener).min()) / SPEED_OF_SOUND_M_S
        end_s = flight_s + np.clip(0.8 * (echo_s - flight_s), LEAD_S / 2, DIRECT_S)
        direct = np.linalg.norm(self.target[: round(end_s * rate)])
        self.gain, self.network = float(direct) * max(float(way.direct), NEAREST_M), network
        self.level_db = 20 * math.log10(self.gain * self.norm)
        target = torch.tensor(self.target).float()
        self.terms = nn.ModuleDict(
            {
                "decay_curve": DecayCurveLoss(target),
                "echo_density": EchoDensityLoss(target, rate, compiled=compiled),
                "decay_relief": DecayReliefLoss(target, rate),
            }
        )

    def response(self, frames: int) -> Tensor:
        return self.network(self.network.distances_m.new_full((1, 1), self.gain), frames)

    def forward(self) -> dict[str, Tensor]:
        response = self.response(len(self.target))
        return {name: term(response) for name, term in self.terms.items()}

    def scattering(self) -> Scattering:
        return self.network.scattering(self.level_db)

    def moved_to(self, rate: int) -> Trim:
        """Change to a network at `rate`, of which only the pressure weights still learn."""
        old = self.network
        walls = _FixedWalls(self.scattering().walls(self.box.size_m, rate).wall_sos)
        self.network = ScatteringDelayNetwork(
            *self.box, rate, walls, old.longest_correction_m, compiled=old.compiled
        )
        self.network.load_state_dict(old.state_dict(), strict=False)
        self.network.requires_grad_(False).pressure_weights.requires_grad_()
        return Trim(self.network, self.response, rate, self.target, old.sample_rate)


class _FixedWalls(nn.Module):
    sos: Tensor

    def __init__(self, sos: Array) -> None:
        super().__init__()
        self.register_buffer("sos", torch.tensor(sos))

    def forward(self) -> Tensor:
        return self.sos
