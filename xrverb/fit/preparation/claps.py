"""Shortens the pulse of a clap or a balloon, so that its length is not taken for the room's.

A fit takes the first DIRECT_S for the source, and sets the source's smooth colour aside. A clap
rings and rattles for longer. That leaves a ripple in the spectrum of the whole tail, which early
reflections do not, and so tells the two apart. The ripple is divided out, and what remains of the
pulse is gathered at the onset. The smooth colour is kept.
"""

from dataclasses import replace

import numpy as np
from scipy.fft import irfft, next_fast_len, rfft, rfftfreq
from scipy.linalg import solve_toeplitz

from xrverb.acoustics.measures.bands import band_pass, octave_centres_hz, split_bands
from xrverb.acoustics.measures.decay import LEAD_S, block_power, decay_range, decibels, moving_mean
from xrverb.acoustics.measures.iso3382 import DIRECT_S
from xrverb.acoustics.recordings.recording import Recording
from xrverb.dsp.units import Array
from xrverb.fit.preparation.spectra import (
    equalized,
    minimum_phase_spectrum,
    octave_smoothed,
    padded_size,
    smooth_power,
)

_BAND_HZ = (600.0, 9000.0)
_SHARP_FALL_DB = 10.0
"""A loudspeaker's direct sound falls by more within DIRECT_S."""
_LEAST_RIPPLE = 0.15
"""A burst of noise has about 0.5, and a loudspeaker about 0.01."""
_LEAST_COLOUR_DB = 15.0
"""From 250 Hz to 4 kHz. Boards sound different each way, which evens their ripple out."""
_TAIL_S, _SHORTEST_TAIL_S = (0.02, 0.5), 0.08
_LAG_EDGES_S = np.array([0.0008, 0.0025, 0.008, 0.02, 0.035])
"""Short lags, long lags, a gap, and lags at which only chance is left."""
_PREDICTED_S = 0.008
_DEEPEST_RIPPLE = 4.0
_BLOCK_S, _JUDGED_S = 0.0005, 0.03
_PULSE_TIMES_S = np.geomspace(0.0003, 0.005, 20)
"""In which a pulse's power may fall by a factor of e."""
_BUILD_UP_S = 0.004
"""The same for the room's rise."""


def shortened_clap(recording: Recording) -> Recording | None:
    """The recording as if its source had been brief; None if it was, or if that is unclear."""
    samples, rate = recording.aligned(), recording.rate
    if _is_sharp(samples[0], rate) or (tail := _tail_spectrum(samples[0], rate)) is None:
        return None
    ripples = _ripples(tail, rate)
    if ripples.sum() < _LEAST_RIPPLE and _colour_db(samples[0], rate) < _LEAST_COLOUR_DB:
        return None
    samples = _without_ripple(samples, tail, rate)
    if not _is_sharp(samples[0], rate):
        samples = _gathered(samples, _pulse_share(samples[0], ripples, rate), rate)
    wanted, got = (smooth_power(x[0], rate) for x in (recording.aligned(), samples))
    samples = equalized(samples, np.sqrt(wanted / got), rate)
    # The silence before a clap is no travel time, so it is not kept.
    return replace(recording, samples=samples, onset_frame=int(LEAD_S * rate))


def _is_sharp(aligned: Array, rate: int) -> bool:
    lead, width = int(LEAD_S * rate), rate // 1000
    power = band_pass(aligned[: lead + 4 * width], rate, *_BAND_HZ) ** 2
    peak, later = np.split(moving_mean(power, width)[: lead + int(DIRECT_S * rate)], [lead + width])
    return bool(decibels(peak.max()) - decibels(later.min(initial=np.inf)) > _SHARP_FALL_DB)


def _colour_db(aligned: Array, rate: int) -> float:
    centres_hz = np.array(octave_centres_hz(rate)[1:6])
    energies = (split_bands(aligned[: rate // 20], rate, centres_hz) ** 2).sum(1)
    return float(np.ptp(decibels(energies / centres_hz)))


def _tail_spectrum(aligned: Array, rate: int) -> Array | None:
    """The power in each hertz of the reverberation, with its decay undone."""
    power = band_pass(aligned, rate, *_BAND_HZ) ** 2
    end = min(int(_TAIL_S[1] * rate), decay_range(power, rate).end_frame * 3 // 4)
    span = slice(int(_TAIL_S[0] * rate), end)
    if span.stop - span.start < _SHORTEST_TAIL_S * rate:
        return None
    tail = aligned[span] / np.sqrt(moving_mean(power[span], rate // 25) + 1e-12 * power.max())
    return np.abs(rfft(tail * np.hanning(len(tail)) ** 0.25, rate)) ** 2


def _ripples(tail: Array, rate: int) -> Array:
    """The variance of a spectrum's ripple that is due to short lags and to long ones."""
    hz = rfftfreq(rate, 1 / rate)
    band = (hz > _BAND_HZ[0]) & (hz < min(_BAND_HZ[1], 0.45 * rate))
    by_lag = 2 * irfft((tail / octave_smoothed(tail) - 1) * band, rate) ** 2 / band.mean()
    short, long, _, chance = np.split(by_lag, (_LAG_EDGES_S * rate).astype(int))[1:-1]
    return np.maximum([(x - chance.mean()).sum() for x in (short, long)], 1e-6)


def _without_ripple(samples: Array, tail: Array, rate: int) -> Array:
    """(channels, frames) through one filter that smooths the tail's spectrum to an octave."""
    lags = irfft(tail + 1e-6 * tail.mean(), rate)[: int(_PREDICTED_S * rate) + 1]
    predictor = np.r_[1, -solve_toeplitz(lags[:-1], lags[1:])]
    power = np.abs(rfft(predictor, padded_size(samples, rate))) ** -2.0
    gains = np.clip(np.sqrt(octave_smoothed(power) / power), 1 / _DEEPEST_RIPPLE, _DEEPEST_RIPPLE)
    return equalized(samples, gains, rate)


def _pulse_share(aligned: Array, ripples: Array, rate: int) -> Array:
    """The pulse's share of the power in each of the first frames. The rest is the room's.

    A falling pulse and a rising room are fitted to the envelope. Near reflections would make the
    pulse seem longer, so it may be no longer than the ripple's lags say.
    """
    lead, width = int(LEAD_S * rate), int(_BLOCK_S * rate)
    band = band_pass(aligned[: lead + int(_JUDGED_S * rate)], rate, *_BAND_HZ)
    power = moving_mean(block_power(band[lead:], width), 2) + 1e-300
    short, long = -np.diff(np.exp(-_LAG_EDGES_S[:3, None] / _PULSE_TIMES_S), axis=0)
    pulses_s = _PULSE_TIMES_S[: max(np.count_nonzero(long / short < ripples[1] / ripples[0]), 1)]
    levels = np.geomspace(1e-3, 1, 25)

    def parts(times_s: Array) -> tuple[Array, Array]:
        """(pulses, times) and (levels, times)."""
        rise = -np.expm1(-times_s / _BUILD_UP_S)
        return np.exp(-times_s / pulses_s[:, None]), np.outer(levels, rise)

    times_s = (np.arange(len(power)) + 0.5) * width / rate
    pulse, room = parts(times_s)
    misses, weights = np.log(power / (pulse[:, None] + room)), 1 / (times_s + 0.002)
    misses -= np.average(misses, -1, weights)[..., None]
    best, level = divmod(int((np.abs(misses) @ weights).argmin()), len(levels))
    pulse, room = parts(np.maximum(np.arange(len(band)) - lead, 0) / rate)
    return pulse[best] / (pulse[best] + room[level])


def _gathered(samples: Array, share: Array, rate: int) -> Array:
    """(channels, frames) with that share turned into the briefest pulse of its smooth spectrum."""
    frames, size = len(share), next_fast_len(8 * len(share), real=True)
    pulse = rfft(samples[:, :frames] * np.sqrt(share), size)
    power = np.abs(pulse[0]) ** 2
    smooth = octave_smoothed(power)
    pulse *= pulse[0].conj() / (power + 0.01 * smooth)
    pulse *= minimum_phase_spectrum(np.sqrt(smooth / octave_smoothed(np.abs(pulse[0]) ** 2)), size)
    gathered = samples.copy()
    gathered[:, :frames] *= np.sqrt(1 - share)
    gathered[:, :frames] += np.roll(irfft(pulse, size), int(LEAD_S * rate), 1)[:, :frames]
    return gathered
