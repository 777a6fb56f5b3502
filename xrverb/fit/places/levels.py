"""How the room's level beside the direct sound varies with the place.

It falls with distance. It also depends on where the listener is as seen from the source, above all
behind a loudspeaker, and that part is interpolated between the recordings (kriging). A loudspeaker
is turned when it is moved, but stays upright, so what elevation does holds all over the room.
"""

from collections.abc import Sequence

import numpy as np

from xrverb.dsp.units import SPEED_OF_SOUND_M_S, Array
from xrverb.fit.places.place import Place
from xrverb.rooms.fitted.levels import FittedLevels, anchor_likeness
from xrverb.rooms.plan import ANCHOR_ELEVATION, MOST_LEVEL_ANCHORS, WIDEST_LEVEL_DB

_CHANCE_DB = 0.5
"""By which levels differ between places that are alike."""
_STEEPEST_DB_M = 3.0
_USUAL_ON_AXIS_DB = 3.0
"""By which a loudspeaker's directivity lowers the room's level in front of it, at the least."""
_THEORY_ERROR_DB = 1.0


def off_axis_db(place: Place, volume_m3: float) -> float:
    """How much wetter a recording is than the room is in front of its loudspeaker.

    No room is wetter than its volume and its decay allow, so an excess over diffuse-field theory
    is direct sound that the microphone missed. What it missed, the loudspeaker sent elsewhere.
    """
    if not place.balance.has_direct:
        return 0.0
    excess_db = place.balance.excess_db(volume_m3)[3:7].mean() - 20 * np.log10(place.distance_m)
    missed_db = max(float(excess_db) - _THEORY_ERROR_DB, 0)
    on_axis_db = min(2 * missed_db, _THEORY_ERROR_DB + _USUAL_ON_AXIS_DB)
    return min(missed_db + on_axis_db, WIDEST_LEVEL_DB)


def fitted_levels(places: Sequence[Place], levels_db: Array, decay_time_s: float) -> FittedLevels:
    """`levels_db` is the field's at each place, beside the room's own.

    The fall starts from Barron and Lee's revised theory, by which the field has been decaying for
    as long as the direct sound was on its way.
    """
    distances_m = np.array([place.distance_m for place in places])
    farther_m = distances_m - distances_m.mean()
    theory_db_m = 60 / SPEED_OF_SOUND_M_S / decay_time_s
    misses_db, fall_variance = levels_db + theory_db_m * farther_m, (0.05 + theory_db_m / 2) ** 2
    variance = max(misses_db @ misses_db / max(len(places) - 1, 1) - _CHANCE_DB**2, 0)

    own = np.array([[*x.source, *(x.mic - x.source) / x.distance_m] for x in places])
    elevations = _elevation_anchors(own[:, 5])
    count = min(len(places), MOST_LEVEL_ANCHORS - len(elevations))
    kept = np.linspace(0, len(places) - 1, count).round().astype(int)
    anchors, farther_m = np.vstack([own[kept], elevations]), farther_m[kept]
    alike = np.array([anchor_likeness(anchors, places[k].source, places[k].mic) for k in kept])
    by_place, by_elevation = np.split(alike, [count], 1)
    covariance = variance * (by_place + by_elevation @ by_elevation.T)
    covariance += fall_variance * np.outer(farther_m, farther_m) + _CHANCE_DB**2 * np.eye(count)
    weights = np.linalg.solve(covariance, misses_db[kept])

    fall_db_m = np.clip(theory_db_m - fall_variance * farther_m @ weights, 0, _STEEPEST_DB_M)
    anchors = np.column_stack([anchors, variance * np.append(weights, weights @ by_elevation)])
    return FittedLevels(
        float(distances_m.mean()), float(fall_db_m), anchors if variance else anchors[:0]
    )


def _elevation_anchors(sines: Array) -> Array:
    """For the lowest and the highest of these elevations (2, 6), or none if they are alike."""
    anchors = np.outer([sines.min(), sines.max()], np.eye(6)[5])
    return anchors if np.ptp(sines) > ANCHOR_ELEVATION else anchors[:0]
