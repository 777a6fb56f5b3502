"""The colour of the loudspeaker and the microphone, which a scene leaves out."""

from typing import NamedTuple

import numpy as np

from xrverb.acoustics.measures.decay import LEAD_S, decibels
from xrverb.dsp.units import Array
from xrverb.fit.band_decays import BandDecays, spectrum_bank
from xrverb.fit.places.balance import BAND_LIMIT_DB, direct_energies
from xrverb.fit.places.place import Place
from xrverb.rooms.fitted.reverb import BANDS_HZ, THIRDS_HZ

_LEAST_RESIDUAL = 0.25
"""Of all reflected energy."""
_LEAST_RANGE_DB = 12.0
_RIPPLE_DB = 3.0
"""The most that smoothing takes from a third octave. A steeper edge is the equipment's."""
_DEEPEST_DB = 60.0


class Colour(NamedTuple):
    """Arrays are by THIRDS_HZ."""

    gains_db: Array
    """The recording's level over a scene's."""
    recorded: Array
    """The bands that hold enough of the room to be matched."""
    residual: Array
    """The energy that a scene needs beside the direct sound and the images."""


def loudspeaker_colour(place: Place, specular: Array, volume_m3: float) -> Colour:
    """`specular` (frames,) is the direct sound and the images at that place.

    If the recording has no direct sound, the room's level is Sabine's.
    """
    from scipy.ndimage import convolve1d

    balance, by_theory = place.balance, not place.balance.has_direct
    rate, bank = place.recording.rate, spectrum_bank(place.recording.rate)
    impulse = np.eye(1, rate // 2, int(LEAD_S * rate))[0]
    flat = bank.energies(impulse).sum(1).astype(float)
    known = bank.energies(np.pad(specular, (0, rate // 2))).sum(1) / flat
    direct_end = int((LEAD_S + 0.0004) * rate)
    direct = specular * (np.arange(len(specular)) < direct_end)
    images = bank.energies(np.pad(specular - direct, (0, rate // 2))).sum(1) / flat

    reflected_db = balance.diffuse_db(volume_m3)
    if not by_theory:
        merged = direct_energies(specular, rate) / direct_energies(direct, rate)
        reflected_db += balance.excess_db(volume_m3, merged) - 20 * np.log10(place.distance_m)
    logs = np.log(THIRDS_HZ[: len(flat)])
    reflected = 10 ** (np.interp(logs, np.log(BANDS_HZ), reflected_db) / 10)
    if not by_theory:  # the ratio was measured against a direct sound that the air had dulled
        reflected *= bank.energies(np.pad(direct, (0, rate // 2))).sum(1) / flat
        reflected *= place.distance_m**2
    residual = np.maximum(reflected - _smoothed(images), _LEAST_RESIDUAL * reflected)

    decays = BandDecays.measure(place.recording.aligned()[0], bank)
    gains_db = decibels(decays.curves[:, 0] / flat / (residual + known * (not by_theory)))
    smooth_db = convolve1d(gains_db, np.array([1, 4, 6, 4, 1]) / 16, mode="nearest")
    gains_db += np.clip(smooth_db - gains_db, -_RIPPLE_DB, _RIPPLE_DB)
    clear = decays.range_db >= min(_LEAST_RANGE_DB, decays.range_db.max())
    top_db = gains_db[clear].max()
    recorded = clear & (gains_db > top_db - BAND_LIMIT_DB)
    parts = np.maximum(gains_db, top_db - _DEEPEST_DB), recorded, residual
    missing = 0, len(THIRDS_HZ) - len(flat)
    return Colour(*(np.pad(x, missing, "constant" if x is recorded else "edge") for x in parts))


def _smoothed(energies: Array) -> Array:
    from scipy.ndimage import uniform_filter1d

    return uniform_filter1d(energies, 5, mode="nearest")
