"""What the signals of a raw array say about it: how it is built, and which capsules are faulty."""

import warnings
from dataclasses import dataclass, replace
from typing import NamedTuple, get_args

import numpy as np

from xrverb.acoustics.measures.bands import band_pass
from xrverb.acoustics.measures.decay import decibels
from xrverb.acoustics.measures.onset import onset_frame
from xrverb.ambisonics.arrays import Build, MicrophoneArray
from xrverb.ambisonics.encoder import encoding_filters
from xrverb.ambisonics.harmonics import spiral_directions
from xrverb.ambisonics.radial import frequency_at_kr_hz, plane_wave_responses
from xrverb.dsp.units import Array
from xrverb.errors import InputError, InputWarning

_DEAD_DB = 30.0  # below a working channel
_DEAF_DB = 20.0  # the same, after the direct sound
_MISMATCH_DB = 2.5  # more than capsules of one type differ
_BUILD_WORDS = {
    "rigid": "omnidirectional capsules on a rigid sphere",
    "open": "omnidirectional capsules in the open",
    "cardioid": "cardioid capsules facing outward",
}


@dataclass(frozen=True)
class Capsules:
    """An array's own signals, before they were encoded."""

    samples: Array  # (capsules, frames), in step with the recording
    array: MicrophoneArray


class Encoder(NamedTuple):
    filters: Array  # (AmbiX channels, capsules, taps), with the gains in them
    gains: Array  # (capsules,) that mend each capsule; zero for a dead one
    array: MicrophoneArray  # the capsules in use, and the build that was stated or found


def channels_in_words(chosen: Array) -> str:
    """Name the channels that a mask (channels,) marks, counting from one."""
    numbers = [str(index + 1) for index in np.flatnonzero(chosen)]
    return f"channel{'s' * (len(numbers) > 1)} {', '.join(numbers)}"


def dead_channels(samples: Array, rate: int) -> Array:
    """A mask of the channels of (channels, frames) that hold nothing, or only their own noise.

    Each is judged by its loudest 10 ms, since over a long file noise adds up. A directional
    channel can miss the direct sound, so it has to miss what follows as well.
    """
    starts = np.arange(0, samples.shape[1], rate // 100)
    energies = np.array([np.add.reduceat(channel**2, starts) for channel in samples])
    later = energies[:, energies.sum(axis=0).argmax() + 2 :]
    dead = _shortfall_db(energies) > _DEAD_DB
    return dead & (_shortfall_db(later) > _DEAF_DB) if later.any() else dead


def _shortfall_db(energies: Array) -> Array:
    """How far the loudest of each channel's blocks is below that of a typical working channel."""
    loudest_db = decibels(energies.max(axis=1))
    return np.quantile(loudest_db, 0.75, method="higher") - loudest_db


def design_encoder(samples: Array, rate: int, array: MicrophoneArray, name: str) -> Encoder:
    """The encoder for the array that recorded (capsules, frames).

    It leaves out dead capsules, and mends inverted and mismatched ones, each with a warning.
    """
    if len(samples) != len(array.positions_m):
        raise InputError(
            f"{name} has {len(samples)} channel{'s' * (len(samples) > 1)}, but the array "
            f"{array.name} has {len(array.positions_m)} capsules. Check --array."
        )
    samples = samples - samples.mean(axis=1, keepdims=True)
    alive = _working_capsules(samples, rate, array, name)
    working = replace(array, positions_m=array.positions_m[alive])
    if working.build is None:
        working = replace(working, build=_likeliest_build(samples[alive], rate, working))
        warnings.warn(
            f"{array.name} does not say how the array is built. The sound in {name} best fits "
            f"{_BUILD_WORDS[str(working.build)]}, so that is assumed. To state it, add a column "
            "`rigid` or `cardioid` of ones, or of zeros for an open array.",
            InputWarning,
            stacklevel=2,
        )
    gains = alive.astype(float)
    if working.build != "cardioid":
        gains[alive] = _matching_gains(samples[alive], rate, working)
        _warn_of_mismatch(gains, name)
    designed = encoding_filters(working, array.order, rate)
    filters = np.zeros((len(designed), len(samples), designed.shape[2]))
    filters[:, alive] = designed
    return Encoder(filters * gains[:, None], gains, working)


def _working_capsules(samples: Array, rate: int, array: MicrophoneArray, name: str) -> Array:
    dead = dead_channels(samples, rate)
    if not dead.any():
        return ~dead
    enough = replace(array, positions_m=array.positions_m[~dead]).order > 0
    outcome = (
        "The other capsules are encoded without it."
        if enough
        else "Too few are left to make up for it, so directions and levels may be wrong."
    )
    warnings.warn(
        f"{name} has no sound on {channels_in_words(dead)}: probably a dead capsule or cable. "
        + outcome,
        InputWarning,
        stacklevel=3,
    )
    return ~dead if enough else np.ones_like(dead)


def _likeliest_build(samples: Array, rate: int, array: MicrophoneArray) -> Build:
    """The build under which the first arrival looks most like one plane wave."""
    half = int(0.0025 * rate)
    onset = onset_frame(np.abs(samples).max(axis=0), rate)
    arrival = np.pad(samples, ((0, 0), (half, half)))[:, onset : onset + 2 * half]
    hz = np.fft.rfftfreq(2 * half, 1 / rate)
    telling = (hz > 0) & (hz < frequency_at_kr_hz(array, 4))
    spectra = np.fft.rfft(arrival * np.hanning(2 * half))[:, telling].T

    def explained_energy(build: Build) -> float:
        candidate = replace(array, build=build)
        waves = plane_wave_responses(candidate, hz[telling], spiral_directions(2000))
        matched = np.abs(waves.conj() @ spectra[..., None])[..., 0] ** 2
        return float((matched / np.sum(np.abs(waves) ** 2, axis=2)).sum(axis=0).max())

    return max(get_args(Build), key=explained_energy)


def _matching_gains(samples: Array, rate: int, array: MicrophoneArray) -> Array:
    """Omnidirectional capsules all hear the same from waves much longer than the array."""
    top_hz = min(frequency_at_kr_hz(array, 0.4), 1000)
    bass = band_pass(samples, rate, top_hz / 4, top_hz)
    typical = np.median(bass, axis=0)
    power = np.sum(bass**2, axis=1)
    agreement = bass @ typical / np.sqrt(power * (typical @ typical) + 1e-300)
    if np.median(np.abs(agreement)) < 0.8 or power.sum() < 1e-6 * np.sum(samples**2):
        return np.ones(len(samples))  # there is too little bass to judge by
    excess_db = decibels(power / np.median(power) + 1e-300)
    trims = np.where(np.abs(excess_db) > _MISMATCH_DB, 10 ** (-excess_db / 20), 1)
    return np.where(agreement < -0.5, -trims, trims)


def _warn_of_mismatch(gains: Array, name: str) -> None:
    trimmed = (gains != 0) & (np.abs(gains) != 1)
    amounts = ", ".join(f"{-decibels(gain**2):+.1f}" for gain in gains[trimmed])
    for faulty, fault in (
        (gains < 0, "the opposite polarity to the other capsules: probably a miswired cable"),
        (trimmed, f"{amounts} dB beside the other capsules: probably another gain setting"),
    ):
        if faulty.any():
            message = f"{name} has, on {channels_in_words(faulty)}, {fault}. This is corrected."
            warnings.warn(message, InputWarning, stacklevel=3)
