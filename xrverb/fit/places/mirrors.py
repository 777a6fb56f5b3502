"""Image sources for a room of unknown shape: the planes that explain its recordings' echoes.

Floors are level and walls upright, so those are tried first. One echo fixes one plane. With several
recordings a plane must explain an echo in many of them.
"""

from collections.abc import Sequence

import numpy as np

from xrverb.dsp.units import Array
from xrverb.files.coordinates import angles_deg, unit_vectors
from xrverb.fit.places.image_levels import by_octave_db, reflected_shares
from xrverb.fit.places.place import LEAST_AGREEMENT, POSITION_ERROR_M, Place
from xrverb.rooms.fitted.images import FittedImages

_MOST_MIRRORS = 10
_NEAREST_WALL_M = 0.85
"""Of excess path. What comes sooner, and not from the floor, is the loudspeaker's own ringing."""
_TURNS_DEG = np.arange(-12, 13, 3)
_CORNER_PRIOR, _TILTED_PRIOR = 0.7, 0.25
_USUAL_FLOOR, _PRIOR_WEIGHT = np.array([0.5, 0.4, 0.25]), 0.05
"""What an echo that merges with the direct sound is taken to keep, by ECHO_BANDS_HZ."""
_LEVEL_BASS = 0.7
"""What a floor or a ceiling keeps of the bass. Other echoes may come from something small."""
_IDENTITY = np.eye(3, 4)


def mirror(normal: Array, offset_m: float) -> Array:
    """The transform (3, 4) of the plane normal . x = offset_m."""
    return np.column_stack([np.eye(3) - 2 * np.outer(normal, normal), 2 * offset_m * normal])


def composed(outer: Array, inner: Array) -> Array:
    return outer @ np.vstack([inner, [0, 0, 0, 1]])


def fitted_mirrors(places: Sequence[Place]) -> FittedImages:
    free = [np.ones(len(place.echoes.excess_m), bool) for place in places]
    level = []
    for side in (-1, 1):
        candidates = [(x, 1.0) for place in places for x in _level_planes(place, side)]
        level += _best(candidates, places, free, 1)
    others = [x for place in places for x in _other_planes(place, level, len(places) > 1)]
    found = np.array(level + _best(others, places, free, _MOST_MIRRORS - len(level)))
    if not len(found):
        return FittedImages.none()
    heard, count = _PRIOR_WEIGHT * _USUAL_FLOOR, np.full((len(found), 1), _PRIOR_WEIGHT)
    for place in places:
        shares, shown = reflected_shares(place, found, np.ones(len(found)))
        heard, count = heard + shares * shown[:, None], count + shown[:, None]
    return FittedImages(
        found, by_octave_db(heard / count, _LEVEL_BASS * (np.arange(len(found)) < len(level)))
    )


def level_plane(source: Array, mic: Array, excess_m: float, side: int) -> Array:
    """The floor (`side` -1) or the ceiling (1) whose echo has this excess."""
    path_m = np.linalg.norm(source - mic) + excess_m
    height_m = mic[2] + side * np.sqrt(path_m**2 - np.sum((source - mic)[:2] ** 2))
    return mirror(np.eye(3)[2], (source[2] + height_m) / 2)


def _level_planes(place: Place, side: int) -> list[Array]:
    planes = [level_plane(place.source, place.mic, x, side) for x in place.echoes.excess_m]
    if place.recording.ambisonic:
        return planes
    # With no directions, only an echo at the time that the stated heights give is the floor's.
    return [plane for plane in planes if side < 0 and abs(plane[2, 3]) < 2 * POSITION_ERROR_M]


def _other_planes(place: Place, level: list[Array], several: bool) -> list[tuple[Array, float]]:
    """For each echo: walls, walls seen in the floor or ceiling, and a tilted plane."""
    echoes, found = place.echoes, []
    directions = echoes.directions
    if directions is None:
        if several:
            return []
        # One channel has no directions. Its echoes are put to the left and right in turn.
        steps = np.arange(len(echoes.excess_m))
        azimuths_deg = (-1) ** steps * (60 + 100 * (0.618 * steps % 1))
        directions = unit_vectors(angles_deg(place.source - place.mic)[0] + azimuths_deg, 0 * steps)
    for excess_m, direction in zip(echoes.excess_m, directions, strict=True):
        if excess_m < _NEAREST_WALL_M:
            continue
        path_m = place.distance_m + excess_m
        azimuths_deg = angles_deg(direction)[0] + (_TURNS_DEG if several else np.zeros(1))
        for first, prior in [(_IDENTITY, 1.0), *((plane, _CORNER_PRIOR) for plane in level)]:
            start = first @ np.append(place.source, 1)
            rise_m = start[2] - place.mic[2]
            for toward in unit_vectors(azimuths_deg, 0 * azimuths_deg):
                if abs(rise_m) < path_m:
                    image = place.mic + toward * np.sqrt(path_m**2 - rise_m**2) + [0, 0, rise_m]
                    found.append((composed(_between(start, image), first), prior))
        found.append((_between(place.source, place.mic + path_m * direction), _TILTED_PRIOR))
    return found


def _between(point: Array, image: Array) -> Array:
    gap = image - point + 1e-9
    normal = gap / np.linalg.norm(gap)
    return mirror(normal, normal @ (point + image) / 2)


def _best(
    candidates: list[tuple[Array, float]], places: Sequence[Place], free: list[Array], most: int
) -> list[Array]:
    """The transforms that explain the most of the `free` echoes, which they then take."""
    if not candidates:
        return []
    transforms, priors = (np.array(x) for x in zip(*candidates, strict=True))
    priors *= np.all([place.excess_m(transforms) > 0 for place in places], 0)
    agreements = [place.agreement(transforms, POSITION_ERROR_M) for place in places]
    agreements = [x * (x > LEAST_AGREEMENT) for x in agreements]
    weights = [np.sqrt(place.echoes.strengths) for place in places]
    needed = min(len(places), max(2, round(0.4 * len(places))))
    chosen: list[Array] = []
    while len(chosen) < most:
        votes = [x * own * left for x, own, left in zip(agreements, weights, free, strict=True)]
        by_place = np.array([x.max(1, initial=0) for x in votes])
        scores = priors * by_place.sum(0) * ((by_place > 0).sum(0) >= needed)
        if scores.max() <= 0:
            break
        chosen.append(transforms[best := scores.argmax()])
        for left, own in zip(free, votes, strict=True):
            left &= (own[best] == 0) | (own[best] < own[best].max(initial=0))
    return chosen
