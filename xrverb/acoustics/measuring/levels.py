"""Faults of level in a take: clipping, a gain that moves, and a loudspeaker that distorts."""

import numpy as np
from scipy.signal import spectrogram
from scipy.signal.windows import tukey

from xrverb.acoustics.measures.bands import band_pass, octave_centres_hz, split_bands
from xrverb.acoustics.measures.decay import decibels
from xrverb.acoustics.measures.onset import onset_frame
from xrverb.acoustics.measuring.deconvolution import Deconvolver
from xrverb.acoustics.measuring.played import Played
from xrverb.acoustics.measuring.take import excerpt
from xrverb.dsp.units import Array

LOWER_THE_GAIN = "Lower the recorder's gain or the loudspeaker's volume."

_FAINTEST_CLIPPED = 0.01  # below this, the steps of a 16-bit file look like clipping
_SATURATION_S, _SATURATED_PARTS = 0.04, 3
_LEAST_SATURATION, _IN_STEP = 0.01, 0.8  # a harmonic's share, and its correlation
_NOISE_S = 0.25  # over which the noise is averaged
_NOISE_BEFORE_S = 3.0
_LEAST_NOISE_DIP_DB, _LEAST_NOISE_RETURN_DB = 4.0, 2.0
_LEAST_GAIN_CHANGE_DB = 1.5
_LEAST_PRECURSOR_DB = -40.0  # measured rooms have under -50
_HARMONIC_S = 0.03


def clipped_samples(channel: Array) -> int:
    """How many samples lie on a limit. A sine lingers at its peak too, but longer just below."""
    clipped = 0
    for side in (channel, -channel):
        if (top := side.max()) > _FAINTEST_CLIPPED:
            near = side[side > 0.98 * top]
            flat = int(np.count_nonzero(near >= top * (1 - 1e-5)))
            runs_on = np.any(np.diff(np.flatnonzero(side >= top * (1 - 1e-5))) == 1)
            if flat >= 4 and flat > 0.3 * len(near) and (runs_on or top > 0.999):
                clipped += flat
    return clipped


def saturates(channel: Array, rate: int, arrival: float, played: Played) -> bool:
    """Whether the recorder has bent the loudest parts of a rising sweep, with or without flat tops.

    Its harmonics are in step with a power of what it heard. Those of a loudspeaker have passed
    through the room, which scatters their phase.
    """
    frames = round(_SATURATION_S * rate)
    first_s, last_s = played.time_s(np.array([200.0, rate / 8]))
    starts_s = np.arange(first_s, last_s, _SATURATION_S / 2)
    if not (played.rises and len(starts_s)):
        return False
    parts = np.array([excerpt(channel, round(arrival + x * rate), frames) for x in starts_s])
    loudest = np.argsort(np.ptp(parts * tukey(frames), axis=1))[-_SATURATED_PARTS:]
    spectra = np.fft.rfft(parts[loudest] * tukey(frames))
    sweep_hz = np.array([played.frequency_hz(x + _SATURATION_S / 2) for x in starts_s[loudest]])
    harmonic = np.round(np.fft.rfftfreq(frames, 1 / rate) / sweep_hz[:, None])
    linear = spectra * (harmonic <= 1)
    for power in (2, 3):
        found = spectra * (harmonic == power)
        bent = np.fft.rfft(np.fft.irfft(linear, frames) ** power) * (harmonic == power)
        sizes = [np.linalg.norm(each, axis=1) + 1e-30 for each in (found, bent, linear)]
        in_step = np.sum(found * bent.conj(), axis=1).real / (sizes[0] * sizes[1])
        if abs(np.median(in_step * (sizes[0] > _LEAST_SATURATION * sizes[2]))) > _IN_STEP:
            return True
    return False


def noise_dip_db(channel: Array, rate: int, arrivals: Array, played: Played) -> float:
    """How far the background noise sinks while the sweeps play, or 0 if it holds.

    Sound can only add to the noise. If the bands that the sweep is not in grow quieter, and come
    back afterwards, the recorder has turned its gain down.
    """
    first = max(round(arrivals[0] - _NOISE_BEFORE_S * rate), 0)
    # Noise that only flips the last bit changes with any sound.
    if 0 < len(np.unique(channel[first : max((first + round(arrivals[0])) // 2, 0)])) <= 3:
        return 0.0
    end = round(arrivals[-1] + (played.seconds + 2 * _NOISE_BEFORE_S) * rate)
    times_s, levels_db = _band_levels_db(channel[first:end], rate)
    since_s = times_s[:, None] - (arrivals - first) / rate
    during = ((since_s > 0) & (since_s < played.seconds)).any(axis=1)
    # The start of an exponential sweep is too low for a loudspeaker, so it counts as silence.
    before = since_s[:, 0] < played.time_s(played.frequencies_hz[0] if not played.rises else 30.0)
    after = ~during & ~before
    if not (before.any() and during.any()):
        return 0.0
    gain_db = np.quantile(levels_db - np.median(levels_db[before], axis=0), 0.25, axis=1)
    lowest_db = np.quantile(gain_db[during], 0.15)
    dip_db = np.median(gain_db[before]) - lowest_db
    returns = (
        not after.any() or np.quantile(gain_db[after], 0.5) > lowest_db + _LEAST_NOISE_RETURN_DB
    )
    return float(dip_db) if dip_db > _LEAST_NOISE_DIP_DB and returns else 0.0


def _band_levels_db(channel: Array, rate: int) -> tuple[Array, Array]:
    """Times, and levels (times, bands) in bands of equal width up to 12 kHz."""
    width = rate // 50
    windows, bins = round(_NOISE_S * 50), 10
    power = spectrogram(channel, rate, "blackmanharris", width, 0)[2][4 : min(244, width * 2 // 5)]
    bands, times = len(power) // bins, power.shape[1] // windows
    tiles = power[: bands * bins, : times * windows].reshape(bands, bins, times, windows)
    return (np.arange(times) + 1) * windows * width / rate, decibels(tiles.mean((1, 3), float)).T


def gain_change_db(responses: list[Array], rate: int) -> float:
    """How much the repeats' gains differ in an octave, or 0 if they are alike.

    Only what two repeats share is compared, so a noise in one of them does not count.
    """
    changes_db = [0.0]
    first = split_bands(responses[0], rate, octave_centres_hz(rate))
    for response in responses[1:]:
        for a, b in zip(first, split_bands(response, rate, octave_centres_hz(rate)), strict=True):
            if a @ b > 0.97 * np.sqrt((a @ a) * (b @ b)):
                changes_db.append(abs(float(decibels(a @ a) - decibels(b @ b))))
    return max(changes_db) if max(changes_db) > _LEAST_GAIN_CHANGE_DB else 0.0


def has_precursor(response: Array, rate: int) -> bool:
    """Whether the bass of an early response swells before its direct sound.

    No room does that. A gain that moves during a sweep acts as a filter of zero phase, whose
    ringing is longest where the sweep is slowest.
    """
    onset = onset_frame(response, rate)
    if onset < 0.2 * rate:
        return False
    powers = np.array([band_pass(response, rate, *hz) ** 2 for hz in ((150, 600), (2000, 6000))])
    noise, before, after = (
        powers[:, onset + round(first_s * rate) : onset + round(end_s * rate)].mean(axis=1)
        for first_s, end_s in ((-0.2, -0.1), (-0.025, -0.008), (0, 0.05))
    )
    bass_db, treble_db = decibels(before) - decibels(after)
    return bool(bass_db > max(_LEAST_PRECURSOR_DB, treble_db) and before[0] > 8 * noise[0])


def distortion(channel: Array, rate: int, arrival: float, played: Played, drift: float) -> float:
    """The amplitude of the second and third harmonics over that of the sweep.

    It is 0 unless the sweep is exponential and rises, since only then are they impulses.
    """
    octave_s = np.diff(played.time_s(np.array([250.0, 500.0, 1000.0, 2000.0])))
    if octave_s.min() < 4 * _HARMONIC_S or np.ptp(octave_s) > 0.05 * octave_s.mean():
        return 0.0
    width, aheads = round(_HARMONIC_S * rate), np.log2([1, 2, 3]) * octave_s.mean() * rate
    lead = round(aheads[-1]) + 2 * width
    response = Deconvolver(played, rate, drift, lead, width).response(channel, arrival)
    energy = band_pass(response, rate, 300, 8000) ** 2
    linear, *harmonics = (
        energy[at : at + width].sum() - energy[at - width : at].sum()
        for at in np.round(lead - aheads - width / 4).astype(int)
    )
    return float(np.sqrt(max(sum(harmonics), 0) / linear)) if linear > 0 else 0.0
