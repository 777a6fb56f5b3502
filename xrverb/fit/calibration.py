"""Relates a fitted network to the recording's direct sound, so that any source can play in it."""

import warnings
from dataclasses import replace

import numpy as np

from xrverb.acoustics.measures.bands import band_edges_hz, band_pass, split_bands
from xrverb.acoustics.measures.decay import (
    LEAD_S,
    T30_DB,
    decay_range,
    decay_time_s,
    decibels,
    energy_decay,
    moving_mean,
    schroeder_integral,
)
from xrverb.acoustics.measures.iso3382 import DIRECT_S, split_direct
from xrverb.acoustics.recordings.recording import Recording
from xrverb.ambisonics.arrays import MicrophoneArray
from xrverb.dsp.filters.fdn import fdn_response
from xrverb.dsp.units import Array
from xrverb.errors import InputWarning
from xrverb.rooms.fitted.fdn import FittedFdn
from xrverb.rooms.fitted.reverb import (
    BANDS_HZ,
    MIDDLE_BANDS,
    FittedReverb,
    Position,
    usual_volume_m3,
)

_LOWEST_DIRECT_HZ = 500.0
"""Below it, the direct sound is too short to be told from the first reflections."""
_BAND_LIMIT_DB = 30.0
"""An octave whose direct sound is this far below the strongest was not recorded."""
_PULSE_S, _LEAST_PROMINENCE = 0.0003, 5.0
"""Over so short a time, noise with no direct sound in it seldom peaks so far above its mean."""
_NOTCH_DB = 2.0
_LONGEST_RESPONSE_S = 30.0


def calibrated(
    network: FittedFdn,
    recording: Recording,
    direct_s: float = LEAD_S,
    array: MicrophoneArray | None = None,
    size_m: Position | None = None,
    source: Position | None = None,
    mic: Position | None = None,
) -> FittedReverb:
    """The reverberation of `network`, whose direct sound comes at `direct_s`."""
    rate = network.sample_rate
    bands = sum(band_edges_hz(hz)[0] < 0.4 * rate for hz in BANDS_HZ)
    seconds = min(1.2 * network.longest_decay_s + 0.3, _LONGEST_RESPONSE_S)
    ambisonic = recording.ambisonic and array is None and len(network.output_gains) > 1
    zeros = np.zeros(len(BANDS_HZ))
    reverb = FittedReverb(
        network, ambisonic, direct_s, zeros, 1.0, zeros[1:], 0.0, array, source, mic
    )
    decays = _band_decays(reverb, bands, seconds)
    times_s = _extended(np.array([decay_time_s(decay, rate, *T30_DB) for decay in decays]))
    tail_s = (decays > 1e-6 * decays[:, :1]).sum(1).max() / rate

    middle_s = float(times_s[MIDDLE_BANDS].mean())
    volume_m3 = float(np.prod(size_m)) if size_m else usual_volume_m3(middle_s)
    # Diffuse-field theory: reverberant over direct energy at 1 m is 16 pi / A, with Sabine's A.
    # The top of a decay holds its energy, whatever rings on below.
    first_s = _extended(np.array([decay_time_s(decay, rate, -3, -18) for decay in decays]))
    theory_db = decibels(16 * np.pi * first_s / (0.161 * volume_m3))
    excess_db = _excess_over_theory_db(recording, theory_db, bands, middle_s)
    if source and mic:
        distance_m = max(float(np.linalg.norm(np.subtract(source, mic))), 0.1)
    elif excess_db is None:
        distance_m = 1.0
    else:
        distance_m = round(float(np.clip(10 ** (excess_db[MIDDLE_BANDS].mean() / 20), 1, 50)), 1)
    wanted_db = theory_db + (20 * np.log10(distance_m) if excess_db is None else excess_db)

    for _ in range(3):  # neighbouring octaves overlap, so one correction is not enough
        levels_db = decibels(decays[:, 0] / _impulse_energies(rate, bands))
        colour_db = reverb.colour_db + _extended(levels_db - wanted_db[:bands])
        colour_db = np.maximum(colour_db, colour_db.max() - 60)
        reverb = replace(reverb, colour_db=colour_db)
        decays = _band_decays(reverb, bands, seconds / 2)
    return replace(reverb, distance_m=distance_m, decay_times_s=times_s[1:], tail_s=float(tail_s))


def _extended(values: Array) -> Array:
    """Values for all of BANDS_HZ, from those of the lowest bands, where NaN is unknown."""
    known = np.flatnonzero(np.isfinite(values))
    if len(known) == 0:
        return np.full(len(BANDS_HZ), 0.01)
    return np.interp(np.arange(len(BANDS_HZ)), known, values[known])


def _band_decays(reverb: FittedReverb, bands: int, seconds: float) -> Array:
    """Energy decays (bands, frames) of the reverberation as a scene plays it."""
    rate = reverb.measured.sample_rate
    response = fdn_response(reverb.network(rate, 0), int(seconds * rate))[:, 0]
    power = split_bands(response, rate, BANDS_HZ[:bands]) ** 2
    return schroeder_integral(power) + 1e-300


def _impulse_energies(rate: int, bands: int) -> Array:
    return (split_bands(np.eye(1, rate // 4)[0], rate, BANDS_HZ[:bands]) ** 2).sum(1)


def _excess_over_theory_db(
    recording: Recording, theory_db: Array, bands: int, middle_s: float
) -> Array | None:
    """By BANDS_HZ, the measured reverberant-to-direct ratio less `theory_db`; None if unknown."""
    rate, parts = recording.rate, np.stack(split_direct(recording.aligned()[0], recording.rate))
    if _prominence(parts, rate, middle_s) < _LEAST_PROMINENCE:
        warnings.warn(
            f"{recording.name} has little or no direct sound, perhaps because it was cut off or "
            "the source was hidden. In scenes, the reverberation's level comes from diffuse-field "
            "theory instead; --size makes that more exact.",
            InputWarning,
            stacklevel=2,
        )
        return None
    powers = split_bands(parts, rate, BANDS_HZ[:bands]) ** 2
    direct_db, rest_db = decibels(np.array([_energies(power, rate) for power in powers])).T
    density_db = direct_db - decibels(_impulse_energies(rate, bands))
    density_db[BANDS_HZ[:bands] < _LOWEST_DIRECT_HZ] = -np.inf
    recorded = density_db > density_db.max() - _BAND_LIMIT_DB
    excess_db = _extended(np.where(recorded, rest_db - direct_db - theory_db[:bands], np.nan))
    excess_db[BANDS_HZ < _LOWEST_DIRECT_HZ] = excess_db[MIDDLE_BANDS].mean()
    # A reflection that merges with the direct sound notches it, which is no loudspeaker's colour.
    excess_db[1:-1] = np.minimum(
        excess_db[1:-1], np.maximum(excess_db[:-2], excess_db[2:]) + _NOTCH_DB
    )
    return excess_db


def _prominence(parts: Array, rate: int, decay_time_s: float) -> float:
    """The direct sound's peak power, over the reverberation's.

    That is the geometric mean of the whole decay, taken back to its start, and of what directly
    follows: in a very live room a direct sound is weak, but there is a lull after it.
    """
    powers = band_pass(parts, rate, _LOWEST_DIRECT_HZ, 8000) ** 2
    fall_per_s = np.log(1e6) / decay_time_s
    following = powers[1, int((LEAD_S + DIRECT_S) * rate) :][: int(2 * DIRECT_S * rate)].mean()
    background = np.sqrt(following * _energies(powers, rate)[1] * fall_per_s / rate)
    return float(moving_mean(powers[0], int(_PULSE_S * rate)).max() / (background + 1e-300))


def _energies(powers: Array, rate: int) -> tuple[float, float]:
    """Of the direct sound and of the rest without its noise, from their squares (2, frames)."""
    rest = energy_decay(powers[1], decay_range(powers[1], rate))[0]
    return powers[0].sum(), max(rest, 1e-4 * powers[0].sum())
