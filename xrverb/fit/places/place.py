"""One recording, and where it was made."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from xrverb.acoustics.measures.spatial import intensity_direction, spatial_parts
from xrverb.acoustics.recordings.recording import Recording
from xrverb.dsp.units import Array
from xrverb.fit.places.balance import Balance
from xrverb.fit.places.echoes import Echoes
from xrverb.rooms.fitted.images import image_offsets_m

POSITION_ERROR_M = 0.25
"""What positions that are 20 cm out do to the excess of a path."""
LEAST_AGREEMENT = 0.2
"""For an echo to be an image's."""
_ECHO_ANGLE_DEG = 16.0
"""The usual error of an echo's direction."""


@dataclass(frozen=True, eq=False)
class Place:
    recording: Recording
    """In the room's axes."""
    source: Array
    mic: Array

    @property
    def distance_m(self) -> float:
        return float(np.linalg.norm(self.source - self.mic))

    @cached_property
    def balance(self) -> Balance:
        return Balance.measure(self.recording)

    @cached_property
    def echoes(self) -> Echoes:
        return Echoes(self.recording)

    def excess_m(self, transforms: Array) -> Array:
        """How much longer (images,) the paths by these images are than the direct one."""
        offsets_m = image_offsets_m(transforms, self.source, self.mic)
        return np.linalg.norm(offsets_m, axis=-1) - self.distance_m

    def agreement(self, transforms: Array, error_m: float) -> Array:
        """From 0 to 1 (images, echoes): how well each image's time and direction fit each echo."""
        misses = ((self.excess_m(transforms)[:, None] - self.echoes.excess_m) / error_m) ** 2
        if self.echoes.directions is not None:
            toward = image_offsets_m(transforms, self.source, self.mic)
            toward /= np.linalg.norm(toward, axis=1, keepdims=True) + 1e-9
            angles_deg = np.degrees(np.arccos(np.clip(toward @ self.echoes.directions.T, -1, 1)))
            misses += (angles_deg / _ECHO_ANGLE_DEG) ** 2
        return np.exp(-misses / 2)


def direct_direction(recording: Recording) -> Array:
    """The unit vector toward the direct sound; the front, if directions are unknown."""
    if not recording.ambisonic:
        return np.eye(3)[0]
    first_order = recording.aligned()[:4]
    direct = spatial_parts(first_order, recording.rate, recording.spatial_band_hz)[0]
    return intensity_direction(direct[:, : direct.shape[1] * 3 // 5])  # before the floor's echo
