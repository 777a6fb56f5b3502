"""Where a response meets its noise, and how it decays until then."""

from dataclasses import dataclass

import numpy as np

from xrverb.dsp.units import Array

LEAD_S = 0.001  # kept before the onset, for the direct sound's rise
# The levels of an energy decay between which each decay time is read (ISO 3382-1).
T20_DB, T30_DB, EDT_DB = (-5.0, -25.0), (-5.0, -35.0), (-0.1, -10.1)
_SMOOTHING_S = 0.04
_DEEPEST_RANGE = 1e-9  # of the peak power; below this a noise-free response counts as over


@dataclass(frozen=True)
class DecayRange:
    """The part of one band's power that is the room and not the noise."""

    end_frame: int  # where the decay comes within 6 dB of the noise
    range_db: float  # from the smoothed peak down to the noise
    noise_power: float  # per frame
    noise_frames: slice  # where the noise was measured


def decibels(power: Array | float) -> Array:
    return 10 * np.log10(np.maximum(power, 1e-300))


def moving_mean(values: Array, frames: int) -> Array:
    """Centred mean over `frames` along the last axis, for values that are not negative."""
    from scipy.ndimage import uniform_filter1d

    return np.maximum(uniform_filter1d(values, max(frames, 1)), 0)


def block_power(samples: Array, width: int) -> Array:
    """The mean square (..., blocks) in each whole block of `width` frames of (..., frames)."""
    blocks = samples.shape[-1] // width
    return np.mean(samples[..., : blocks * width].reshape(*samples.shape[:-1], -1, width) ** 2, -1)


def schroeder_integral(energies: Array) -> Array:
    """Schroeder's backward sums along the last axis."""
    return energies[..., ::-1].cumsum(-1)[..., ::-1]


def decay_range(power: Array, rate: int) -> DecayRange:
    """Find the noise floor of squared samples (frames,), and how much decay lies above it."""
    noise_frames = slice(len(power) - max(len(power) // 10, 1), len(power))
    noise = float(power[noise_frames].mean())
    floor = noise + _DEEPEST_RANGE * power.max() + 1e-300
    envelope = moving_mean(power, int(_SMOOTHING_S * rate))
    peak = int(envelope.argmax())
    drowned = envelope[peak:] < 4 * floor
    end = peak + int(drowned.argmax()) if drowned.any() else len(power)
    return DecayRange(max(end, 1), float(decibels(envelope[peak] / floor)), noise, noise_frames)


def energy_decay(power: Array, usable: DecayRange) -> Array:
    """Schroeder's backward integral (end_frame,) of squared samples, less their noise.

    The noise is measured on `power` itself, so a recording's range serves for its model too.
    """
    clean = power[: usable.end_frame] - power[usable.noise_frames].mean()
    return np.maximum(schroeder_integral(clean), 1e-300)


def hidden_energy(power: Array, rate: int, usable: DecayRange) -> float:
    """What the room still holds where its decay meets the noise (ISO 3382-1, 5.3.3).

    The last 10 dB that can be seen are taken to go on at the same rate.
    """
    envelope = moving_mean(power, int(_SMOOTHING_S * rate))[: usable.end_frame] - usable.noise_power
    last = max(envelope[-1], 0)
    louder = np.flatnonzero(envelope > 10 * last)
    return float(last * (len(envelope) - louder[-1]) / np.log(10)) if len(louder) else 0.0


def decay_time_s(energy: Array, rate: float, top_db: float, bottom_db: float) -> float:
    """Seconds to fall 60 dB, from a line through an energy decay between two levels; or NaN."""
    level_db = decibels(energy / energy[0])
    inside = np.flatnonzero((bottom_db <= level_db) & (level_db <= top_db))
    if len(inside) < 2:
        return np.nan
    times_s = (inside - inside.mean()) / rate
    slope_db_s = times_s @ level_db[inside] / (times_s @ times_s)
    return float(-60 / slope_db_s) if slope_db_s < 0 else np.nan
