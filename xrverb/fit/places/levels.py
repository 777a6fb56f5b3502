"""How the room's level beside the direct sound varies with the place.

It falls with distance. It also depends on where the listener is as seen from the source, above all
behind a loudspeaker, and that part is interpolated between the recordings (kriging).
"""

from collections.abc import Sequence

import numpy as np

from xrverb.dsp.units import SPEED_OF_SOUND_M_S, Array
from xrverb.fit.places.place import Place
from xrverb.rooms.fitted.levels import FittedLevels, anchor_likeness
from xrverb.rooms.plan import MOST_LEVEL_ANCHORS

_CHANCE_DB = 0.7
"""By which levels differ between places that are alike."""
_STEEPEST_DB_M = 3.0


def fitted_levels(places: Sequence[Place], levels_db: Array, decay_time_s: float) -> FittedLevels:
    """`levels_db` is the field's at each place, beside their mean.

    The fall starts from Barron and Lee's revised theory, by which the field has been decaying for
    as long as the direct sound was on its way.
    """
    distances_m = np.array([place.distance_m for place in places])
    farther_m, theory_db_m = (
        distances_m - distances_m.mean(),
        60 / SPEED_OF_SOUND_M_S / decay_time_s,
    )
    misses_db, fall_variance = levels_db + theory_db_m * farther_m, (0.05 + theory_db_m / 2) ** 2
    anchors = np.array([[*x.source, *(x.mic - x.source) / x.distance_m] for x in places])
    alike = np.array([anchor_likeness(anchors, x.source, x.mic) for x in places])
    variance = max(misses_db @ misses_db / max(len(places) - 1, 1) - _CHANCE_DB**2, 0)
    kept = np.linspace(0, len(places) - 1, min(len(places), MOST_LEVEL_ANCHORS)).round().astype(int)
    covariance = variance * alike + fall_variance * np.outer(farther_m, farther_m)
    covariance += _CHANCE_DB**2 * np.eye(len(places))
    weights = np.linalg.solve(covariance[np.ix_(kept, kept)], misses_db[kept])
    fall_db_m = np.clip(theory_db_m - fall_variance * farther_m[kept] @ weights, 0, _STEEPEST_DB_M)
    anchors = np.column_stack([anchors[kept], variance * weights])
    return FittedLevels(
        float(distances_m.mean()), float(fall_db_m), anchors[: len(kept) * (variance > 0)]
    )
