"""Image sources for a box: its walls, moved to where the echoes put them, and pairs of them."""

from collections.abc import Sequence
from itertools import permutations

import numpy as np

from xrverb.dsp.units import Array
from xrverb.fit.places.image_levels import by_octave_db, reflected_shares
from xrverb.fit.places.mirrors import composed, mirror
from xrverb.fit.places.place import LEAST_AGREEMENT, POSITION_ERROR_M, Place
from xrverb.fit.wall_search import FURTHEST_SHIFT_M, wall_shifts_m
from xrverb.rooms.fitted.images import FittedImages, image_offsets_m

_MOST_IMAGES = 16
_TRIED_SHIFTS_M = np.arange(-FURTHEST_SHIFT_M, FURTHEST_SHIFT_M, 0.01)
_LIKELY_SHIFT_M = 0.25
_LEAST_RADIATED = 0.03
"""Behind a loudspeaker, of its energy on the axis."""
_PRIOR_WEIGHT = 0.15
"""Of the mean wall, against one recording of a wall that the loudspeaker faced."""


def box_images(
    places: Sequence[Place], size_m: Array, mean_reflected: Array, directivity: Array, bass: Array
) -> tuple[FittedImages, Array]:
    """The images, and how far outward (6,) each wall was found; NaN if it was not.

    `mean_reflected` is what the mean wall keeps of the energy, and `directivity` is the
    loudspeaker's directivity factor, both by ECHO_BANDS_HZ. `bass` is what the mean wall keeps at
    BASS_HZ, where a loudspeaker radiates all round.
    """
    shifts_m = _shifts_m(places, size_m)
    walls = np.array([_wall(k, size_m, x) for k, x in enumerate(np.nan_to_num(shifts_m))])
    pairs = [(a, b) for a, b in permutations(range(6), 2) if a // 2 == b // 2 or a < b]
    corners = np.array([composed(walls[a], walls[b]) for a, b in pairs])

    # A wall that the loudspeaker turned its back on says little, and is taken for the mean one.
    transforms, weights = np.concatenate([walls, corners]), np.repeat([1, 0.3], [6, len(corners)])
    heard, radiated = _PRIOR_WEIGHT * mean_reflected / 2, np.full((6, 1), _PRIOR_WEIGHT)
    for place in places:
        shares, shown = reflected_shares(place, transforms, weights)
        heard = heard + shares[:6] * shown[:6, None]
        radiated = radiated + _radiated(place, walls, directivity) * shown[:6, None]
    reflected = np.minimum(heard / radiated, 1)
    # A scene's source is the same all round, so each echo has the loudspeaker's mean strength.
    # The floor and the ceiling keep their own, since their angle changes little with the place.
    strengths = np.tile(1 / directivity, (6, 1))
    strengths[4:] = np.mean([_radiated(place, walls[4:], directivity) for place in places], 0)
    twice = np.array([reflected[a] * reflected[b] for a, b in pairs]) / directivity
    shares = np.concatenate([reflected * strengths, twice])
    lengths_m = np.mean([place.distance_m + place.excess_m(corners) for place in places], 0)
    loudest = 6 + np.argsort(-twice[:, :2].mean(1) / lengths_m**2, kind="stable")
    kept = np.append(np.arange(6), loudest[: _MOST_IMAGES - 6])
    return FittedImages(
        transforms[kept], by_octave_db(shares[kept], bass ** (1 + (kept >= 6)))
    ), shifts_m


def _wall(index: int, size_m: Array, shift_m: float) -> Array:
    axis, far = divmod(index, 2)
    return mirror(np.eye(3)[axis], size_m[axis] + shift_m if far else -shift_m)


def _shifts_m(places: Sequence[Place], size_m: Array) -> Array:
    """By the echoes' waveforms where those are clear, and else by their directions."""
    found = np.array(
        [
            wall_shifts_m(x.recording.aligned()[0], x.recording.rate, size_m, x.source, x.mic)
            for x in places
        ]
    )
    shifts_m, needed = np.full(6, np.nan), max(1, round(0.4 * len(places)))
    for wall, own_m in enumerate(found.T):
        if np.isfinite(own_m).sum() >= needed:
            shifts_m[wall] = np.nanmedian(own_m)
        elif places[0].recording.ambisonic:
            tried = np.array([_wall(wall, size_m, shift_m) for shift_m in _TRIED_SHIFTS_M])
            votes = np.array(
                [x.agreement(tried, POSITION_ERROR_M).max(1, initial=0) for x in places]
            )
            best = np.argmax(votes.sum(0) * np.exp(-0.5 * (_TRIED_SHIFTS_M / _LIKELY_SHIFT_M) ** 2))
            if (votes[:, best] > LEAST_AGREEMENT).sum() >= needed:
                shifts_m[wall] = _TRIED_SHIFTS_M[best]
    return shifts_m


def _radiated(place: Place, transforms: Array, directivity: Array) -> Array:
    """(images, bands): the energy toward each image's path, of a loudspeaker that faces the mic.

    Its energy goes as ((1 + cos) / 2) ** n, whose directivity factor is n + 1.
    """
    offsets_m = image_offsets_m(transforms, place.source, place.mic)
    leaving = -np.einsum("kji,kj->ki", transforms[..., :3], offsets_m)
    cosines = leaving @ (place.mic - place.source) / place.distance_m
    cosines /= np.linalg.norm(leaving, axis=1)
    facing = np.clip((1 + cosines[:, None]) / 2, 0.05, 1)
    return np.maximum(facing ** (directivity - 1), _LEAST_RADIATED)
