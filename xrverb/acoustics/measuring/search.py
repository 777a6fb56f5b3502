"""Find the sweeps in a take, or say why they are not there."""

import numpy as np
import soxr
from scipy.fft import irfft, next_fast_len
from scipy.signal import find_peaks, oaconvolve
from scipy.stats import theilslopes

from xrverb.acoustics.measures.bands import band_edges_hz, band_pass, third_octave_centres_hz
from xrverb.acoustics.measures.decay import block_power
from xrverb.acoustics.measuring.deconvolution import EARLY_S, early_responses, inverse_spectrum
from xrverb.acoustics.measuring.played import Played
from xrverb.acoustics.measuring.take import Take
from xrverb.acoustics.measuring.timing import MOST_DRIFT, band_onsets_s
from xrverb.acoustics.recordings.faults import warn_of
from xrverb.dsp.units import Array
from xrverb.errors import InputError

NEEDED_BAND_HZ = (90.0, 11_300.0)  # the octaves that are measured
_SEARCH_RATE_HZ = 16_000
_LOWEST_SEARCHED_HZ = 200.0  # below this are hum and rumble
_BLOCK_S = 0.01
_SAME_ARRIVAL_S = 0.04
_STEEPEST_ONSETS_S_PER_OCTAVE = 0.002  # more than a loudspeaker's own group delay


def find_sweeps(take: Take, channel: Array, played: Played) -> Array:
    """The frame at which each whole sweep arrives in a channel (frames,), to about 10 ms."""
    low_hz, high_hz = played.band_hz(take.rate)
    if high_hz < 2 * low_hz:
        raise InputError(
            f"{take.path} has a rate of {take.rate} Hz, too low for {played.name}, which starts "
            f"at {low_hz:.0f} Hz. Record at 44100 Hz or more."
        )
    rate = min(take.rate, max(_SEARCH_RATE_HZ, round(8 * low_hz)))
    slow = soxr.resample(channel, take.rate, rate)
    arrivals_s = _matches_s(slow, rate, played)
    spans_s = arrivals_s[:, None] + np.sort(played.time_s(np.array(NEEDED_BAND_HZ)))
    whole = (spans_s[:, 0] > -_SAME_ARRIVAL_S) & (
        spans_s[:, 1] < take.frames / take.rate + _BLOCK_S
    )
    arrivals = np.round(arrivals_s * take.rate)
    early = early_responses(channel, take.rate, arrivals, played)
    compact = np.array([_is_impulse(response, take.rate, played) for response in early], bool)
    if (whole & compact).any():
        if (whole & ~compact).any() and len(arrivals) <= len(played.starts_s):
            times = " and ".join(f"{time_s:.0f} s" for time_s in arrivals_s[whole & ~compact])
            warn_of(
                take.path, f"has a loud noise or a dropout in the sweep at {times}. It is left out."
            )
        return arrivals[whole & compact]
    glide_end_s = _glide_end_s(slow, rate)
    if compact.any() or glide_end_s > take.frames / take.rate - played.seconds / 10:
        raise InputError(
            f"{take.path} holds only a part of the sweep, which lasts {played.seconds:.1f} s. "
            "Start the recorder before the sweep, and stop it when the room is quiet."
        )
    if glide_end_s:
        raise InputError(
            f"{take.path} holds a different sweep from the {played.seconds:.1f} s one in "
            f"{played.name}: the wrong sweep was given, or it was played at another speed. Give "
            "--played the very file that was played."
        )
    raise InputError(
        f"{take.path} has no sweep in it, or none above its noise. Check that it is the right "
        "take, that the loudspeaker played, and that the right input was recorded."
    )


def _matches_s(channel: Array, rate: int, played: Played) -> Array:
    """The times of the strongest peaks, once the sweep is divided out of the whole channel."""
    low_hz, high_hz = played.band_hz(rate)
    band_hz = max(low_hz, min(_LOWEST_SEARCHED_HZ, high_hz / 8)), high_hz
    size = next_fast_len(round((played.seconds + 0.2) * rate), real=True)
    lag = size - rate // 10
    inverse = np.roll(irfft(inverse_spectrum(played, rate, size, band_hz), size), lag)
    width = round(_BLOCK_S * rate)
    power = block_power(oaconvolve(channel, inverse.astype(np.float32)), width)
    apart = max(0.9 * played.seconds / _BLOCK_S, 1)
    peaks = find_peaks(power, max(power.max() / 30, 10 * np.median(power)), distance=apart)[0]
    return (peaks * width - lag) / rate


def _is_impulse(response: Array, rate: int, played: Played) -> bool:
    """Whether all bands arrive together. Another sweep leaves them spread out in order."""
    centres_hz, onsets_s = band_onsets_s(response, rate, played.band_hz(rate))
    if len(centres_hz) < 4 or abs(np.median(onsets_s) - EARLY_S) > EARLY_S / 2:
        return False
    octaves = np.log2(centres_hz)
    slope = theilslopes(onsets_s, octaves).slope
    line_s = slope * octaves + np.median(onsets_s - slope * octaves)
    in_order = np.quantile(np.abs(onsets_s - line_s), 0.75) < 0.1 * np.ptp(line_s)
    drifted = MOST_DRIFT * np.ptp(played.time_s(centres_hz)) / np.ptp(octaves)
    if in_order and abs(slope) > _STEEPEST_ONSETS_S_PER_OCTAVE + drifted:
        return False
    # A dropout leaves two groups of bands, each of which arrives together.
    return bool(np.mean(np.abs(np.diff(onsets_s)) < _SAME_ARRIVAL_S / 2) > 0.7)


def _glide_end_s(channel: Array, rate: int) -> float:
    """When the last of the bands grows loud, if they do so in order as under a sweep; or 0."""
    width = round(_BLOCK_S * rate)
    starts_s = []
    for hz in third_octave_centres_hz(rate) if len(channel) > 10 * width else ():
        power = block_power(band_pass(channel, rate, *band_edges_hz(hz, 3)), width)
        if power.max() > 100 * np.quantile(power, 0.1):
            starts_s.append(np.argmax(power > power.max() / 5) * _BLOCK_S)
    steps_s = np.diff(starts_s)
    in_order = len(steps_s) >= 4 and max(np.mean(steps_s > 0), np.mean(steps_s < 0)) >= 0.7
    return float(max(starts_s)) if in_order and np.ptp(starts_s) > 10 * _BLOCK_S else 0.0
