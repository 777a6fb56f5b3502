"""A fitted room's salient reflections, as image sources that follow the source and the listener."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from xrverb.dsp.units import OCTAVES_HZ, Array
from xrverb.rooms.box.wall_filters import wall_sos
from xrverb.rooms.fitted.checks import InvalidRoomError, check_field
from xrverb.rooms.plan import MOST_IMAGES, ImageSources

PLAYED_IMAGES = 6
"""How many of the loudest play for each source. The residual field is fitted beside just those."""
LOUDEST_LOCAL_GAIN = 8.0
"""Of an image at a measured place."""
_RANKED_OCTAVES = slice(2, 5)
"""500 Hz to 2 kHz, where an image's loudness is judged."""


class ImagePaths(NamedTuple):
    """Some images as they reach one listener."""

    indices: Array
    lengths_m: Array
    directions: Array
    """(images, 3) unit vectors from the listener."""


def image_offsets_m(transforms: Array, source: ArrayLike, listener: ArrayLike) -> Array:
    """From the listener to the source's images (..., 3), for transforms (..., 3, 4)."""
    return transforms @ np.append(source, 1.0) - np.asarray(listener)


@dataclass(frozen=True, eq=False)
class FittedImages:
    transforms: Array
    """(K, 3, 4), as in `ImageSources`."""
    levels_db: Array
    """(K, OCTAVES_HZ): what each reflects."""

    def __post_init__(self) -> None:
        count = min(len(self.transforms), MOST_IMAGES)
        check_field("images.transforms", self.transforms, (count, 3, 4), -1e5, 1e5)
        check_field("images.levels_db", self.levels_db, (count, len(OCTAVES_HZ)), -100, 0)
        turns = self.transforms[..., :3]
        if not np.allclose(turns @ turns.mT, np.eye(3), atol=1e-6):
            raise InvalidRoomError("images.transforms must keep distances")

    @classmethod
    def none(cls) -> "FittedImages":
        return cls(np.zeros((0, 3, 4)), np.zeros((0, len(OCTAVES_HZ))))

    @property
    def gains(self) -> Array:
        return 10 ** (self.levels_db[:, _RANKED_OCTAVES].mean(1) / 20)

    def played(self, source: ArrayLike, listener: ArrayLike, gains: Array) -> ImagePaths:
        """Those that a scene plays between two places, if they have these gains (K,)."""
        offsets_m = image_offsets_m(self.transforms, source, listener)
        lengths_m = np.linalg.norm(offsets_m, axis=1) + 1e-9
        behind = (lengths_m >= np.linalg.norm(np.subtract(source, listener))) & (gains > 0)
        loudest = np.argsort(-gains * behind / lengths_m, kind="stable")[:PLAYED_IMAGES]
        chosen = loudest[behind[loudest]]
        return ImagePaths(chosen, lengths_m[chosen], offsets_m[chosen] / lengths_m[chosen, None])

    def at_rate(self, rate: int) -> ImageSources:
        peaks_db = self.levels_db.max(1, keepdims=True)
        absorption = 1 - 10 ** ((self.levels_db - peaks_db) / 10)
        sos = np.array([wall_sos(tuple(row), rate) for row in absorption]).reshape(-1, 2, 6)
        sos[:, 1, :3] *= 10 ** (peaks_db / 20) / self.gains[:, None]
        return ImageSources(self.transforms, self.gains, sos)
