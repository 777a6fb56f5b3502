"""How much decay a measurement shows in each octave, and what to do about it."""

import numpy as np

from xrverb.acoustics.measures.bands import octave_centres_hz, split_bands
from xrverb.acoustics.measures.decay import decay_range, decibels
from xrverb.acoustics.measures.iso3382 import NEEDED_RANGE_DB
from xrverb.acoustics.measuring.response import Measurement
from xrverb.acoustics.recordings.faults import still_ringing

_WANTED_DB = NEEDED_RANGE_DB["t30_s"]
_LEAST_JUDGED_DB = 20.0  # under this, chance moves noise by as much as a decay would
_MOST_DISTORTION = 0.1
_HIGHEST_PEAK_DB = -3.0
_LEAST_LOUDER_DB, _MOST_LOUDER_DB = 6.0, 20.0


def decay_ranges_db(measured: Measurement) -> dict[float, float]:
    """By the centre of each octave that was swept."""
    low_hz, high_hz = measured.band_hz
    response, rate = measured.samples[measured.reference], measured.rate
    return {
        hz: max(decay_range(split_bands(response, rate, [hz])[0] ** 2, rate).range_db, 0.0)
        for hz in octave_centres_hz(rate)
        if low_hz < hz < high_hz
    }


def advice(measured: Measurement, ranges_db: dict[float, float]) -> str:
    """One line. It starts with Louder, Longer, Quieter or Good, unless a fault spoilt the take."""
    if measured.clipped:
        return "Quieter: the take is clipped. Turn the loudspeaker or the gain down by 10 dB."
    if measured.spoilt_by:
        return f"Record again: {measured.spoilt_by} spoilt this take."
    if measured.distortion > _MOST_DISTORTION:
        return f"Quieter: the sweep has {measured.distortion:.0%} distortion. Turn it down by 6 dB."
    if not ranges_db:
        return "Record again: the sweep covers none of the octaves from 125 Hz to 8 kHz."
    worst_hz, *next_worst_hz = sorted(ranges_db, key=ranges_db.__getitem__)[:3]
    lacking_db = np.ceil(_WANTED_DB - ranges_db[worst_hz])
    if lacking_db <= 0:
        return f"Good: every octave has {_WANTED_DB:.0f} dB or more."
    response = measured.samples[measured.reference]
    bands = split_bands(response, measured.rate, [worst_hz, *next_worst_hz])
    if still_ringing(bands, max(ranges_db[worst_hz], _LEAST_JUDGED_DB)):
        return (
            f"Longer: the room still rings at {worst_hz:.0f} Hz when the response ends. Double "
            "--seconds, and record until the room is quiet."
        )
    lack = f"{worst_hz:.0f} Hz lacks {lacking_db:.0f} dB"
    headroom_db = _HIGHEST_PEAK_DB - decibels(measured.peak**2)
    if headroom_db >= min(lacking_db, _LEAST_LOUDER_DB):
        step_db = min(lacking_db + 3, headroom_db, _MOST_LOUDER_DB)
        return f"Louder: {lack}. Turn the loudspeaker up by {step_db:.0f} dB, if it stays clean."
    return f"Longer: {lack}. Each doubling of --seconds or --repeats gains 3 dB."
