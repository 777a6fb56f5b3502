"""How a source radiates: its level by angle from its front and by octave, 0 dB on its axis."""

from functools import cache
from typing import Any

import numpy as np

from xrverb.dsp.units import Array
from xrverb.errors import InputError
from xrverb.files.suggest import unknown
from xrverb.head.sphere import USUAL_RADIUS_M, octave_levels_db
from xrverb.rooms.box.materials import by_octave, checked_shares

ANGLES_RAD = np.linspace(0, np.pi, 37)
_PATTERNS = {"omni": 0.0, "cardioid": 0.5}
_DEEPEST_DB = -40.0


def directivity_db(spec: Any) -> Array | None:
    """Levels (ANGLES_RAD, OCTAVES_HZ), or None for a source that is the same all round.

    `spec` is a name, or the k of |1 - k + k cos(angle)|: one for all octaves, or one for each.
    """
    if isinstance(spec, str):
        name = spec.strip().lower()
        if name == "voice":
            return _voice_db()
        if name not in _PATTERNS:
            raise InputError(unknown("directivity", spec, [*_PATTERNS, "voice"]))
        spec = _PATTERNS[name]
    k = by_octave(checked_shares(spec, "a directivity"))
    if not k.any():
        return None
    gains = np.abs(1 - k + k * np.cos(ANGLES_RAD)[:, None])
    return 20 * np.log10(np.maximum(gains, 10 ** (_DEEPEST_DB / 20)))


@cache
def _voice_db() -> Array:
    """A mouth as a point on a rigid sphere. By reciprocity, that is an ear's pattern.

    A real head has no bright spot straight behind, so the level is not allowed to rise again.
    """
    levels_db = octave_levels_db(USUAL_RADIUS_M, 2.0, ANGLES_RAD)
    return np.minimum.accumulate(levels_db - levels_db[0])


def radiated_db(levels_db: Array) -> Array:
    """The power (OCTAVES_HZ,) over all directions, against that of an omnidirectional source."""
    return 10 * np.log10(np.average(10 ** (levels_db / 10), axis=0, weights=np.sin(ANGLES_RAD)))
