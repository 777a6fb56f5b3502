"""How a recording's energy divides between its direct sound and the room, by octave.

That balance tells the loudspeaker's colour from the room's, and says how directional it was.
"""

from dataclasses import dataclass

import numpy as np

from xrverb.acoustics.measures.bands import band_edges_hz, band_pass, split_bands
from xrverb.acoustics.measures.decay import (
    LEAD_S,
    decay_range,
    decay_time_s,
    decibels,
    energy_decay,
    hidden_energy,
    moving_mean,
)
from xrverb.acoustics.measures.iso3382 import DIRECT_S, split_direct
from xrverb.acoustics.recordings.recording import Recording
from xrverb.dsp.units import Array
from xrverb.rooms.fitted.reverb import BANDS_HZ, MIDDLE_BANDS

USUAL_DIRECTIVITY_DB = np.array([0.0, 0.5, 1.8, 3.3, 4.8, 6.2, 7.2, 8.5, 10.0])
"""By BANDS_HZ: a round guess at the directivity index of a small two-way loudspeaker."""
_LOWEST_DIRECT_HZ = 500.0
"""Below it, the direct sound is too short to be told from the first reflections."""
BAND_LIMIT_DB = 30.0
"""A band whose direct sound is this far below the strongest was not recorded."""
_PULSE_S, _LEAST_PROMINENCE = 0.0003, 5.0
"""Over so short a time, noise with no direct sound in it seldom peaks so far above its mean."""
_NOTCH_DB = 2.0


@dataclass(frozen=True, eq=False)
class Balance:
    """Arrays are by BANDS_HZ. An energy is per hertz, so a unit impulse has 1 in every band."""

    direct: Array
    """NaN where it cannot be measured. Echoes within DIRECT_S are part of it."""
    total: Array
    decay_times_s: Array
    """Of the top of the reverberation, which holds its energy whatever rings on below."""
    has_direct: bool

    @classmethod
    def measure(cls, recording: Recording) -> "Balance":
        samples, rate = recording.aligned()[0], recording.rate
        centres_hz = BANDS_HZ[: band_count(rate)]
        parts = np.stack(split_direct(samples, rate))
        totals, times_s = [], []
        for first, rest in split_bands(parts, rate, centres_hz):
            usable = decay_range(rest**2, rate)
            decay = energy_decay(rest**2, usable) + hidden_energy(rest**2, rate, usable)
            totals.append(max(decay[0] + first @ (first + 2 * rest), first @ first / 4))
            times_s.append(decay_time_s(decay, rate, -3, -18) if usable.range_db > 12 else np.nan)
        direct, times = direct_energies(samples, rate), extended(np.array(times_s), 0.3)
        direct[BANDS_HZ < _LOWEST_DIRECT_HZ] = np.nan
        direct[decibels(direct) < decibels(np.nanmax(direct)) - BAND_LIMIT_DB] = np.nan
        total = extended(np.array(totals) / impulse_energies(rate), 1.0)
        has_direct = _prominence(parts, rate, times[MIDDLE_BANDS].mean()) >= _LEAST_PROMINENCE
        return cls(direct, total, times, has_direct)

    @property
    def middle_s(self) -> float:
        return float(self.decay_times_s[MIDDLE_BANDS].mean())

    def diffuse_db(self, volume_m3: float) -> Array:
        """Reverberant over direct energy at 1 m in theory: 16 pi / A, with Sabine's A."""
        from scipy.ndimage import convolve1d

        times_s = np.exp(convolve1d(np.log(self.decay_times_s), [0.25, 0.5, 0.25], mode="nearest"))
        return decibels(16 * np.pi * times_s / (0.161 * volume_m3))

    def excess_db(self, volume_m3: float, merged: Array | float = 1.0) -> Array:
        """The measured reverberant-to-direct ratio, less `diffuse_db`.

        `merged` is the factor by which known echoes have raised the direct sound's energy.
        """
        ratios = np.maximum(self.total * merged / self.direct - 1, 1e-3)
        excess_db = decibels(ratios) - self.diffuse_db(volume_m3)
        excess_db = extended(excess_db, 0.0)
        # A reflection that merges with the direct sound notches it. That is not colour.
        neighbours_db = np.maximum(excess_db[:-2], excess_db[2:])
        excess_db[1:-1] = np.minimum(excess_db[1:-1], neighbours_db + _NOTCH_DB)
        # In the bass a loudspeaker radiates all round, and so gives the room more.
        directivity_db = directivity_share(excess_db) * USUAL_DIRECTIVITY_DB
        bass = BANDS_HZ < _LOWEST_DIRECT_HZ
        excess_db[bass] = (excess_db + directivity_db)[3:5].mean() - directivity_db[bass]
        return excess_db


def directivity_share(excess_db: Array) -> float:
    """How directional the loudspeaker was, from 0 for none to 1 for USUAL_DIRECTIVITY_DB.

    A loudspeaker beams its treble, so that the room gets less of it than theory says.
    """
    slope = np.polyfit(USUAL_DIRECTIVITY_DB[3:8], excess_db[3:8], 1)[0]
    return float(np.clip(-slope, 0, 1.3))


def band_count(rate: int) -> int:
    """How many of BANDS_HZ can be measured."""
    return sum(band_edges_hz(hz)[0] < 0.4 * rate for hz in BANDS_HZ)


def extended(values: Array, otherwise: float) -> Array:
    """Values for all of BANDS_HZ, from those of the lowest bands, where NaN is unknown."""
    known = np.flatnonzero(np.isfinite(values))
    if len(known) == 0:
        return np.full(len(BANDS_HZ), otherwise)
    return np.interp(np.arange(len(BANDS_HZ)), known, values[known])


def direct_energies(aligned: Array, rate: int) -> Array:
    """By BANDS_HZ, or NaN: of the first DIRECT_S of (frames,)."""
    direct = np.pad(aligned[: round((LEAD_S + DIRECT_S) * rate)], (0, rate // 10))
    energies = (split_bands(direct, rate, BANDS_HZ[: band_count(rate)]) ** 2).sum(1)
    missing = len(BANDS_HZ) - len(energies)
    return np.append(energies / impulse_energies(rate) + 1e-300, np.full(missing, np.nan))


def impulse_energies(rate: int) -> Array:
    return (split_bands(np.eye(1, rate // 4)[0], rate, BANDS_HZ[: band_count(rate)]) ** 2).sum(1)


def _prominence(parts: Array, rate: int, decay_time_s: float) -> float:
    """The direct sound's peak power, over the reverberation's.

    That is the geometric mean of the whole decay, taken back to its start, and of what directly
    follows: in a very live room a direct sound is weak, but there is a lull after it.
    """
    direct, rest = band_pass(parts, rate, _LOWEST_DIRECT_HZ, 8000) ** 2
    following = rest[int((LEAD_S + DIRECT_S) * rate) :][: int(2 * DIRECT_S * rate)].mean()
    at_start = energy_decay(rest, decay_range(rest, rate))[0] * np.log(1e6) / decay_time_s / rate
    peak = moving_mean(direct, int(_PULSE_S * rate)).max()
    return float(peak / (np.sqrt(following * at_start) + 1e-300))
