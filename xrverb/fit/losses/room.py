"""Everything that the default recipe asks of a response."""

from collections.abc import Mapping, Sequence

import numpy as np
from torch import Tensor, nn

from xrverb.acoustics.measures.density import texture_end_frame
from xrverb.fit.analytic.design import Design
from xrverb.fit.band_decays import band_bank, spectrum_bank
from xrverb.fit.losses.bands import BandDecayLoss, BandReliefLoss, RoomMeasureLoss
from xrverb.fit.losses.spatial import CovarianceLoss
from xrverb.fit.losses.texture import DensityLoss, RingingLoss
from xrverb.rooms.fitted.reverb import BANDS_HZ

_OVERLAPPING_HZ = BANDS_HZ[0] * 2 ** (np.arange(16) / 2)
"""Octave bands at every half octave. The standard ones alone can be right by errors that cancel."""


class RoomLoss(nn.Module):
    """The weighted terms, by name, for the parts of a response that `shapes` lists."""

    def __init__(self, design: Design, weights: Mapping[str, float], compiled: bool) -> None:
        super().__init__()
        recording, frames = design.recording, design.frames
        samples, rate = recording.samples, recording.rate
        judged = samples[:1] if recording.ambisonic else samples
        octaves, thirds = band_bank(BANDS_HZ, 1, rate), spectrum_bank(rate)
        overlapping = band_bank(_OVERLAPPING_HZ, 1, rate)
        clear = texture_end_frame(samples[0], rate)
        heard = samples[0, : min(max(clear, rate // 20), frames)]
        terms: dict[str, nn.Module] = {
            "measures": RoomMeasureLoss(judged, overlapping, frames, compiled),
            "decay": BandDecayLoss(samples[:1], thirds, frames, compiled),
            "relief": BandReliefLoss(samples[:4], octaves, frames, compiled),
            "density": DensityLoss(heard, rate),
            "ringing": RingingLoss(heard, rate),
        }
        self.shapes = [(max(len(judged), len(samples[:4])), frames)]
        if len(samples) > 1:
            terms["covariance"] = covariance = CovarianceLoss(recording, compiled)
            if len(samples) > self.shapes[0][0]:  # higher orders count only in the covariances
                self.shapes.append((len(samples), min(covariance.ends[-1], frames)))
        self.terms, self.weights = nn.ModuleDict(terms), weights

    def forward(self, parts: Sequence[Tensor]) -> dict[str, Tensor]:
        return {
            name: self.weights[name] * term(parts[-1 if name == "covariance" else 0])
            for name, term in self.terms.items()
        }
