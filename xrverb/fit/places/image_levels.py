"""How much of the sound each image source reflects, as the recordings' echoes show."""

import numpy as np

from xrverb.dsp.units import OCTAVES_HZ, Array
from xrverb.fit.places.echoes import ECHO_BANDS_HZ
from xrverb.fit.places.place import LEAST_AGREEMENT, POSITION_ERROR_M, Place
from xrverb.rooms.fitted.images import LOUDEST_LOCAL_GAIN, FittedImages

BASS_HZ = 250.0
_MOST_REFLECTED, _LEAST_REFLECTED = 0.9, 1e-3
_MERGED_M = 0.35
"""Of excess path. An echo that comes sooner cannot be measured apart from the direct sound."""
_COINCIDENT_M, _IN_PHASE_M = 0.17, 0.04
"""Echoes whose paths differ by less are measured as one, and add in amplitude."""
_TREBLE_MARGIN = 1.5
"""How far an image's treble may exceed its echo's energy. No network can take any away."""


def by_octave_db(reflected: Array, bass: Array) -> Array:
    """Levels (images, OCTAVES_HZ) from shares of energy (images, ECHO_BANDS_HZ).

    Echoes overlap in the bass, so the share there is a guess, `bass` (images,), if that is more.
    """
    reflected = np.column_stack([np.maximum(bass, reflected[:, 0]), reflected])
    levels_db = 10 * np.log10(np.clip(reflected, _LEAST_REFLECTED, _MOST_REFLECTED))
    levels_db = np.maximum(levels_db, levels_db.max(1, keepdims=True) - 15)
    logs = np.log(OCTAVES_HZ), np.log([BASS_HZ, *ECHO_BANDS_HZ])
    return np.array([np.interp(*logs, row) for row in levels_db]).reshape(-1, len(OCTAVES_HZ))


def reflected_shares(place: Place, transforms: Array, weights: Array) -> tuple[Array, Array]:
    """The energy (images, ECHO_BANDS_HZ) that each echo kept, and whether (images,) that shows.

    Images that arrive together divide what was heard by `weights`.
    """
    excess_m = heard_m = place.excess_m(transforms)
    if len(place.echoes.excess_m):
        agreement = place.agreement(transforms, POSITION_ERROR_M)
        nearest_m = place.echoes.excess_m[agreement.argmax(1)]
        heard_m = np.where(agreement.max(1) > LEAST_AGREEMENT, nearest_m, excess_m)
    together = np.abs(heard_m[:, None] - heard_m) < _COINCIDENT_M
    in_phase = np.exp(-(((excess_m[:, None] - excess_m) / _IN_PHASE_M) ** 2))
    own = weights / (together @ weights) * np.sqrt(weights) / (in_phase @ np.sqrt(weights))
    energies = place.echoes.energies(heard_m) * own[:, None]
    energies = np.maximum(energies, place.echoes.coherent_energies(excess_m))
    return energies * (1 + excess_m[:, None] / place.distance_m) ** 2, excess_m > _MERGED_M


def local_gains(place: Place, images: FittedImages) -> Array:
    """The gains (images,) of the echoes at one place. Only those that a scene plays have one."""
    if not len(images.gains):
        return np.zeros(0)
    shares, shown = reflected_shares(place, images.transforms, images.gains**2)
    logs = np.log(ECHO_BANDS_HZ), np.log(OCTAVES_HZ)
    shapes = np.array([10 ** (np.interp(*logs, row) / 10) for row in images.levels_db])
    scales = np.minimum(shares, LOUDEST_LOCAL_GAIN**2) / shapes
    scales = np.minimum(scales[:, :2].mean(1), _TREBLE_MARGIN * scales.min(1) + 0.05)
    # A loudspeaker that faces a wall can give an echo more than a mirror would, but not its bass.
    peaks = 10 ** (images.levels_db.max(1) / 10)
    scales = np.minimum(scales, np.clip(shares[:, :2].mean(1), 1, LOUDEST_LOCAL_GAIN**2) / peaks)
    gains = images.gains * np.where(shown, np.sqrt(scales), 1)
    gains *= gains**2 > _LEAST_REFLECTED
    return gains * np.isin(
        np.arange(len(gains)), images.played(place.source, place.mic, gains).indices
    )
