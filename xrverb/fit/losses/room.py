"""Everything that the default recipe asks of a response."""

from collections.abc import Mapping, Sequence

import numpy as np
from torch import Tensor, nn

from xrverb.acoustics.measures.density import texture_end_frame
from xrverb.fit.analytic.design import Design
from xrverb.fit.band_decays import BandDecays, band_bank, spectrum_bank
from xrverb.fit.filter_bank import FilterBank
from xrverb.fit.losses.bands import BandDecayLoss, BandReliefLoss, RoomMeasureLoss
from xrverb.fit.losses.spatial import CovarianceLoss, DirectionLoss, FieldDirectionLoss
from xrverb.fit.losses.spectrum import DirectLoss, SpectrumLoss
from xrverb.fit.losses.texture import DensityLoss, RingingLoss
from xrverb.rooms.fitted.reverb import BANDS_HZ

_OVERLAPPING_HZ = BANDS_HZ[0] * 2 ** (np.arange(16) / 2)
"""Octave bands at every half octave. The standard ones alone can be right by errors that cancel."""


class RoomLoss(nn.Module):
    """The weighted terms, by name, for the parts of a response that `shapes` lists."""

    def __init__(self, design: Design, weights: Mapping[str, float], compiled: bool) -> None:
        super().__init__()
        target, frames = design.target, design.frames
        recording, recorded = target.recording, target.expected is None
        samples, rate = recording.samples, recording.rate
        judged = 1 if recording.ambisonic else len(samples)
        relieved = min(len(samples), 4) if recorded else 1

        def decays(bank: FilterBank, channels: int) -> list[BandDecays]:
            return [target.decays(bank, channel) for channel in range(channels)]

        octaves, overlapping = (band_bank(hz, 1, rate) for hz in (BANDS_HZ, _OVERLAPPING_HZ))
        clear = texture_end_frame(samples[0], rate)
        heard = samples[0, : min(max(clear, rate // 20), frames)]
        terms: dict[str, nn.Module] = {
            "measures": RoomMeasureLoss(decays(overlapping, judged), frames, compiled),
            "decay": BandDecayLoss(decays(spectrum_bank(rate), 1), frames, compiled),
            "spectrum": SpectrumLoss(target, frames),
            "relief": BandReliefLoss(decays(octaves, relieved), frames, compiled),
            "density": DensityLoss(heard, rate),
            "ringing": RingingLoss(heard, rate),
        }
        self.shapes = [(max(judged, relieved), frames)]
        if target.expected and recording.ambisonic:
            terms["directions"] = FieldDirectionLoss(target, target.expected, frames)
            self.shapes = [(4, frames)]
        elif len(samples) > 1:
            terms["covariance"] = covariance = CovarianceLoss(recording, compiled)
            if len(samples) > self.shapes[0][0]:  # the others count only in the covariances
                self.shapes.append((len(samples), min(covariance.ends[-1], frames)))
        if recorded and target.has_direct:
            terms["direct"] = DirectLoss(target)
        if recording.ambisonic and recorded:
            terms["directions"] = DirectionLoss(recording, frames, compiled)
        self.terms, self.weights = nn.ModuleDict(terms), weights

    def forward(self, parts: Sequence[Tensor]) -> dict[str, Tensor]:
        return {
            name: self.weights[name] * term(parts[-1 if name == "covariance" else 0])
            for name, term in self.terms.items()
        }
