"""A measured or modelled room response, as every measure and every fit takes it."""

from dataclasses import dataclass, replace

import numpy as np

from xrverb.acoustics.measures.onset import from_onset, onset_frame
from xrverb.acoustics.measures.spatial import SPATIAL_BAND_HZ
from xrverb.acoustics.recordings.capsules import Capsules
from xrverb.ambisonics.conventions import order_of
from xrverb.dsp.units import Array


@dataclass(frozen=True)
class Recording:
    """An impulse response at the level of its file."""

    samples: Array  # float64 (channels, frames)
    rate: int
    ambisonic: bool  # AmbiX if so, else channels of unknown direction
    onset_frame: int  # of the first channel
    capsules: Capsules | None = None
    name: str = "response"
    spatial_band_hz: tuple[float, float] = SPATIAL_BAND_HZ  # where its directions are true
    distance_m: float | None = None  # to the source, where a loopback measured it
    binaural: bool = False  # the channels are a dummy head's left and right ear

    @classmethod
    def of(cls, samples: Array, rate: int, ambisonic: bool, name: str = "model") -> "Recording":
        """Wrap (channels, frames) that need no checking, such as a model's response."""
        return cls(samples.astype(float), rate, ambisonic, onset_frame(samples[0], rate), name=name)

    def aligned(self) -> Array:
        """The samples with the onset at decay.LEAD_S, as every measure takes them."""
        return from_onset(self.samples, self.rate, self.onset_frame)

    def at_rate(self, rate: int) -> "Recording":
        """The same frequency response at another sample rate, without the capsules."""
        import soxr

        if rate == self.rate:
            return self
        # The lead keeps the resampler's ringing before a direct sound that starts at once.
        padded = np.pad(self.samples, ((0, 0), (self.rate // 50, 0)))
        samples = soxr.resample(padded.T, self.rate, rate).T * self.rate / rate
        onset = round((self.onset_frame + self.rate // 50) * rate / self.rate)
        return replace(self, samples=samples, rate=rate, onset_frame=onset, capsules=None)

    @property
    def layout(self) -> str:
        """The channels, in words."""
        channels = len(self.samples)
        if self.ambisonic:
            return f"Ambisonics of order {order_of(channels)}"
        if self.binaural:
            return "two ears"
        return "one channel" if channels == 1 else f"{channels} channels of unknown direction"

    @property
    def description(self) -> str:
        seconds = (self.samples.shape[1] - self.onset_frame) / self.rate
        return f"{self.layout}, {self.rate / 1000:g} kHz, {seconds:.1f} s"
