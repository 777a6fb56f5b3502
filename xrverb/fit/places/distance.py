"""How far the loudspeaker stood from the microphone, if nobody said."""

from typing import NamedTuple

import numpy as np

from xrverb.acoustics.recordings.recording import Recording
from xrverb.dsp.units import SPEED_OF_SOUND_M_S, Array
from xrverb.files.coordinates import angles_deg
from xrverb.fit.places.balance import USUAL_DIRECTIVITY_DB, Balance, directivity_share
from xrverb.fit.places.echoes import Echoes
from xrverb.rooms.fitted.reverb import MIDDLE_BANDS, usual_volume_m3

_TRIED_M = np.geomspace(1, 50, 400)
# Usual values, and spreads in natural logarithms.
_BALANCE_SPREAD = 0.55
_MIC_HEIGHT_M, _MIC_HEIGHT_SPREAD = 1.35, 0.25
_SOURCE_HEIGHT_M, _SOURCE_HEIGHT_SPREAD = 1.4, 0.5
_ELEVATION_ERROR_DEG = 8.0
_FLOOR_AZIMUTH_DEG, _LONGEST_FLOOR_EXCESS_M, _FAINTEST_FLOOR = 30.0, 3.5, 0.03
_TRUSTED_SPREADS = 1.3
"""A delay is taken for the travel time if it lies this near to the other evidence."""
_SHORTEST_DELAY_S = 0.0025
"""Editors that trim a response leave about this much, or less."""


class Distance(NamedTuple):
    metres: float
    evidence: str


def estimated_distance(recording: Recording, balance: Balance) -> Distance:
    excess_db = balance.excess_db(usual_volume_m3(balance.middle_s))
    excess_db += directivity_share(excess_db) * USUAL_DIRECTIVITY_DB
    by_balance_m = np.clip(10 ** (excess_db[MIDDLE_BANDS].mean() / 20), *_TRIED_M[[0, -1]])
    misses = (np.log(_TRIED_M / by_balance_m) / _BALANCE_SPREAD) ** 2
    evidence = "the direct-to-reverberant ratio, which is a rough guide"
    if balance.has_direct and (by_floor := _floor_misses(recording)) is not None:
        misses, evidence = misses + by_floor, "the floor's echo"
    delay_s = recording.onset_frame / recording.rate
    by_delay_m = delay_s * SPEED_OF_SOUND_M_S
    near = (
        np.interp(by_delay_m, _TRIED_M, misses, right=np.inf) - misses.min() < _TRUSTED_SPREADS**2
    )
    if near and delay_s > _SHORTEST_DELAY_S and not _was_aligned(recording):
        return Distance(round(by_delay_m, 1), "the direct sound's delay")
    return Distance(round(float(_TRIED_M[misses.argmin()]), 1), evidence)


def _was_aligned(recording: Recording) -> bool:
    """Whether the direct sound lies at a round time, where a program may have put it."""
    rate, onset = recording.rate, recording.onset_frame
    peak = onset + np.abs(recording.samples[0, onset : onset + rate // 1000]).argmax()
    round_frames = np.append(np.arange(1, 30) * 0.005 * rate, 2 ** np.arange(7, 14))
    return bool(np.abs(round_frames[:, None] - [onset, peak]).min() <= rate / 24_000)


def _floor_misses(recording: Recording) -> Array | None:
    """By _TRIED_M: the squared misses of the strongest echo from below the direct sound.

    Its delay gives the two heights at each distance, and those give its elevation.
    """
    echoes = Echoes(recording)
    if echoes.directions is None or not len(echoes.excess_m):
        return None
    azimuth_deg, elevation_deg = angles_deg(echoes.directions_at(np.zeros(1))[0])
    azimuths_deg, elevations_deg = angles_deg(echoes.directions)
    below = np.abs((azimuths_deg - azimuth_deg + 180) % 360 - 180) < _FLOOR_AZIMUTH_DEG
    below &= elevations_deg < min(elevation_deg - _ELEVATION_ERROR_DEG / 2, 0)
    below &= (echoes.excess_m < _LONGEST_FLOOR_EXCESS_M) & (echoes.strengths > _FAINTEST_FLOOR)
    if not below.any():
        return None
    echo = int(below.argmax())
    elevation = np.radians(elevation_deg)
    across_m, rise_m = _TRIED_M * np.cos(elevation), _TRIED_M * np.sin(elevation)
    depth_m = np.sqrt((_TRIED_M + echoes.excess_m[echo]) ** 2 - across_m**2)
    miss_deg = elevations_deg[echo] + np.degrees(np.arctan2(depth_m, across_m))
    return (
        (miss_deg / _ELEVATION_ERROR_DEG) ** 2
        + (np.log((depth_m - rise_m) / 2 / _MIC_HEIGHT_M) / _MIC_HEIGHT_SPREAD) ** 2
        + (np.log((depth_m + rise_m) / 2 / _SOURCE_HEIGHT_M) / _SOURCE_HEIGHT_SPREAD) ** 2
    )
