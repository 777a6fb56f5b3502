"""The array paper: one FDN with an output for each capsule, and losses that heed direction.

Giampiccolo, Mezza, Pezzoli, Koyama, Bernardini and Antonacci, "Modeling the impulse response of
higher-order microphone arrays using differentiable feedback delay networks", DAFx 2025.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor, nn

from xrverb.acoustics.measures import spatial
from xrverb.acoustics.measures.bands import band_pass
from xrverb.acoustics.recordings.recording import Recording
from xrverb.ambisonics.arrays import PRESETS, MicrophoneArray
from xrverb.ambisonics.encoder import encoding_filters
from xrverb.ambisonics.harmonics import harmonics
from xrverb.dsp.units import Array
from xrverb.errors import InputError
from xrverb.fit.losses import published as losses
from xrverb.fit.papers import targets
from xrverb.fit.papers.plain_fdn import PlainFdn, random_delays_frames
from xrverb.rooms.fitted.fdn import MOST, FittedFdn

_X_AND_Y = [3, 1]


class Channels(NamedTuple):
    """The J capsules that are fitted."""

    samples: Array  # (J, frames)
    encoder: Array | None  # first-order AmbiX from them, as filters (4, J, taps)
    kept: Array  # (outputs, J): what the room keeps of them
    array: MicrophoneArray | None  # if it keeps real capsules


def _capsule_channels(recording: Recording, rate: int) -> Channels:
    """A raw array's own, an Ambisonic recording's virtual ones, or channels of no direction."""
    if recording.capsules:
        samples, array = recording.capsules.samples, recording.capsules.array
        found = Channels(samples, encoding_filters(array, 1, rate), np.eye(len(samples)), array)
    elif recording.ambisonic:
        # Four coincident cardioids hold the first order exactly, so the room can keep AmbiX.
        decoder = harmonics(PRESETS["tetra"].directions, 1) / 2
        encoder = np.linalg.inv(decoder)
        found = Channels(decoder @ recording.samples[:4], encoder[..., None], encoder, None)
    else:
        found = Channels(recording.samples, None, np.eye(len(recording.samples)), None)
    if len(found.samples) > MOST["outputs"]:
        raise InputError(
            f"{recording.name} has {len(found.samples)} channels; the limit for this recipe is "
            f"{MOST['outputs']}. Keep fewer, or run xrverb encode first."
        )
    return found._replace(samples=targets.resampled(found.samples, recording.rate, rate))


class ArrayFit(nn.Module):
    """Gives the loss terms `names` when called, each divided by its value at the start."""

    def __init__(
        self,
        recording: Recording,
        names: Sequence[str],
        rate: int,
        lines: int,
        seed: int,
        compiled: bool,
    ) -> None:
        super().__init__()
        self.channels, self.recorded_rate = _capsule_channels(recording, rate), recording.rate
        self.band_hz, samples = recording.spatial_band_hz, self.channels.samples
        peak_frames, peaks = targets.direct_peaks(samples, rate)
        first, time_s = round(peak_frames.min()), targets.reverberation_time_s(samples, rate)
        self.target, self.norm = targets.cut(samples, first, time_s, rate)

        rng = np.random.default_rng(seed)
        delays = random_delays_frames(lines, rate, rng)
        self.model = PlainFdn(
            rate,
            delays,
            gains=10 ** (-3 * np.maximum(delays, 1.5) / (time_s * rate)),
            rotation=rng.normal(0, lines**-0.5, (lines, lines)),
            input_gains=rng.normal(0, lines**-0.5, lines),
            output_gains=rng.normal(0, 1 / lines, (len(samples), lines)),
            direct_gains=peaks / self.norm,
            direct_frames=np.clip(peak_frames - first, 0, rate),
            compiled=compiled,
        )
        self.model.direct_gains.requires_grad_(False)
        self.terms = nn.ModuleDict({name: self._term(name, compiled) for name in names})
        self.starts = dict.fromkeys(names, 1.0)
        with torch.no_grad():
            self.starts = {name: max(value.item(), 1e-9) for name, value in self().items()}

    def _term(self, name: str, compiled: bool) -> nn.Module:
        target, rate = torch.tensor(self.target).float(), self.model.rate
        if name == "level_difference" and (encoder := self.channels.encoder) is not None:
            return losses.LevelDifferenceLoss(target, torch.tensor(encoder[_X_AND_Y]))
        return {
            "decay_curve": lambda: losses.DecayCurveLoss(target),
            "echo_density": lambda: losses.EchoDensityLoss(target, rate, compiled=compiled),
            "decay_relief": lambda: losses.DecayReliefLoss(target, rate),
            "decay_reliefs": lambda: losses.DecayReliefLoss(target, rate, losses.THREE_RESOLUTIONS),
            "envelope": lambda: losses.EnvelopeLoss(target),
        }[name]()

    def response(self) -> Tensor:
        return self.model(len(self.target))

    def forward(self) -> dict[str, Tensor]:
        response = self.response()
        return {name: term(response) / self.starts[name] for name, term in self.terms.items()}

    def network(self) -> FittedFdn:
        return self.model.fitted(self.recorded_rate, self.channels.kept * self.norm)

    def spatial_errors(self) -> "SpatialErrors | None":
        from scipy.signal import fftconvolve

        if (encoder := self.channels.encoder) is None:
            return None
        pair = self.target, self.response().detach().cpu().numpy()
        ambix = (fftconvolve(encoder, x.T[None], axes=-1).sum(1) for x in pair)
        return spatial_errors(*ambix, rate=self.model.rate, band_hz=self.band_hz)


class SpatialErrors(NamedTuple):
    recorded_diffuseness: float
    diffuseness: float
    direction_deg: float


def spatial_errors(
    recorded: Array, model: Array, *, rate: int, band_hz: tuple[float, float]
) -> SpatialErrors:
    """The paper's Table 1, over the whole of two AmbiX responses (4, frames)."""
    covariances = [spatial.covariance(band_pass(x, rate, *band_hz)) for x in (recorded, model)]
    wanted, got = map(spatial.diffuseness, covariances)
    return SpatialErrors(wanted, got, spatial.angle_deg(*map(spatial.music_direction, covariances)))
