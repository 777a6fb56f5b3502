"""A surveyed room's level beside the direct sound, by place. `plan.Levels` has the equations."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from xrverb.dsp.units import Array
from xrverb.rooms.fitted.checks import check_field
from xrverb.rooms.plan import (
    ANCHOR_ANGLE,
    ANCHOR_ELEVATION,
    ANCHOR_REACH_M,
    FALL_RANGE_DB,
    MOST_LEVEL_ANCHORS,
    NEAREST_M,
    WIDEST_LEVEL_DB,
    Levels,
)


def anchor_likeness(anchors: Array, source: ArrayLike, listener: ArrayLike) -> Array:
    """From 0 to 1 (anchors,)."""
    toward = np.subtract(listener, source)
    toward = toward / max(float(np.linalg.norm(toward)), NEAREST_M)
    apart = ((anchors[:, :3] - source) ** 2).sum(1) / (2 * ANCHOR_REACH_M**2)
    by_place = (anchors[:, 3:6] @ toward - 1) / ANCHOR_ANGLE - apart
    by_elevation = -0.5 * ((toward[2] - anchors[:, 5]) / ANCHOR_ELEVATION) ** 2
    return np.exp(np.where(anchors[:, 3:5].any(1), by_place, by_elevation))


@dataclass(frozen=True, eq=False)
class FittedLevels(Levels):
    def __post_init__(self) -> None:
        check_field("levels.distance_m", self.distance_m, (), 0.01, 4e4)
        check_field("levels.fall_db_m", self.fall_db_m, (), 0, 20)
        shape = min(len(self.anchors), MOST_LEVEL_ANCHORS), 7
        check_field("levels.anchors", self.anchors, shape, -1e4, 1e4)

    def gains(self, source: ArrayLike, listener: ArrayLike) -> tuple[float, float]:
        """Of the images, and of the field."""
        level_db = anchor_likeness(self.anchors, source, listener) @ self.anchors[:, 6]
        level_db = np.clip(level_db, -WIDEST_LEVEL_DB, WIDEST_LEVEL_DB)
        farther_m = np.linalg.norm(np.subtract(source, listener)) - self.distance_m
        fall_db = np.clip(self.fall_db_m * farther_m, *FALL_RANGE_DB)
        return float(10 ** (level_db / 20)), float(10 ** ((level_db - fall_db) / 20))
