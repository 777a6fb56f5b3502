"""Find where samples were lost, repeated or silenced during a sweep.

Any of these breaks the waveform, which linear prediction then fails to follow. A break on the
recorder's side is a click that the room does not answer. One on the player's side sounds like any
bang, but leaves the rest of the sweep early or late.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_toeplitz

from xrverb.acoustics.measures.bands import band_edges_hz, octave_centres_hz
from xrverb.acoustics.measuring.levels import clipped_samples
from xrverb.acoustics.measuring.played import Played
from xrverb.acoustics.measuring.timing import band_onsets_s, lag_between
from xrverb.dsp.units import Array

_ORDER = 16
_LEARNT_FRAMES, _HOP_FRAMES = 2048, 512
_CLICK_RATIO = 15.0  # of the prediction error to its usual size
_ANSWER_S = 0.02  # in which a room answers a sound
_FAINTEST_ANSWER = 0.01  # of the click's error
_END_S = 0.06  # a sweep that ends abruptly clicks by itself
_TAIL_S = 1.0  # after a sweep, in which only silenced samples are looked for
_LEAST_LAG_S, _LEAST_ONSET_STEP_S = 0.0002, 0.0025
_LEAST_CORRELATION = 0.8
_MOST_COMPARED = 3


class Click(NamedTuple):
    time_s: float  # after the sweep's arrival
    answered: bool  # by the room
    at_peak: bool = False  # when the take is near its greatest level


def clicks_in(channel: Array, arrival: float, rate: int, played: Played) -> list[Click]:
    """The sudden sounds during one sweep. Clipping is not counted."""
    first = max(round(arrival + _END_S * rate), 0)
    samples = channel[first : round(arrival + (played.seconds - _END_S) * rate)].astype(float)
    near_peak = np.pad(np.abs(samples) > 0.7 * np.abs(samples).max(initial=0), _ORDER)
    clicks = [
        Click((first + at - arrival) / rate, answered, bool(near_peak[at:][: 3 * _ORDER].any()))
        for at, answered in _prediction_failures(samples, rate)
    ]
    end = first + len(samples)
    if (gap := _silenced_frame(channel[end : end + round(_TAIL_S * rate)])) is not None:
        clicks.append(Click((end + gap - arrival) / rate, answered=False))
    return clicks


def _silenced_frame(samples: Array) -> int | None:
    """Where zeros interrupt a sound that is too loud to have been rounded to them."""
    sounding = np.flatnonzero(samples)
    rounding = np.abs(samples[sounding]).min(initial=np.inf)
    for index in np.flatnonzero(np.diff(sounding) > _ORDER):
        if np.abs(samples[sounding[index + 1] :][:_ORDER]).mean() > 30 * rounding:
            return int(sounding[index])
    return None


def dropouts_s(
    clicks: list[list[Click]], responses: list[Array], rate: int, played: Played
) -> list[float | None]:
    """For each sweep's clicks and early response, how long after its arrival it has a dropout."""
    found = [next((x.time_s for x in each if not x.answered), None) for each in clicks]
    rest = [index for index, time_s in enumerate(found) if time_s is None]
    for index in rest:
        if others := [responses[other] for other in rest if other != index][:_MOST_COMPARED]:
            steps_s = [_lag_step_s(responses[index], other, rate, played) for other in others]
            found[index] = None if None in steps_s else steps_s[0]
        else:
            times_s = (x.time_s for x in clicks[index])
            jumps_s = (x for x in times_s if _onsets_jump(responses[index], rate, played, x))
            found[index] = next(jumps_s, None)
    # Two that disagree each seem broken beside the other, but only the broken one clicks.
    silent = [index for index in rest if not clicks[index]]
    if len(rest) == 2 and len(silent) == 1:
        found[silent[0]] = None
    return found


def _prediction_failures(samples: Array, rate: int) -> Iterator[tuple[int, bool]]:
    """The frame of each, and whether the error stays high after it."""
    steps, answer = np.abs(np.diff(samples)), round(_ANSWER_S * rate)
    rounding = steps[steps > 0].min(initial=1.0)
    limit = 0.999 * np.abs(samples).max() if len(samples) and clipped_samples(samples) else np.inf
    start, window = _LEARNT_FRAMES, np.hanning(_LEARNT_FRAMES)
    while start < len(samples) - _HOP_FRAMES - answer:
        part = samples[start - _LEARNT_FRAMES : start + _HOP_FRAMES + answer]
        past = part[:_LEARNT_FRAMES] * window
        lags = np.correlate(np.pad(past, (0, _ORDER)), past)
        lags[0] = lags[0] * (1 + 1e-7) + 1e-30
        taps = np.r_[1, -solve_toeplitz(lags[:-1], lags[1:])]
        error = np.convolve(part, taps)[_LEARNT_FRAMES - _HOP_FRAMES : len(part)]
        error = np.abs(error[_HOP_FRAMES:]) / (error[:_HOP_FRAMES].std() + rounding)
        failed = np.flatnonzero(error[:_HOP_FRAMES] > _CLICK_RATIO)
        if len(failed) and np.count_nonzero(np.abs(part) >= limit) < 2:
            burst = error[failed[0] : failed[0] + answer]
            yield start + failed[0], np.median(burst) > 2 + _FAINTEST_ANSWER * burst[:_ORDER].max()
        start += _HOP_FRAMES + (_LEARNT_FRAMES + answer if len(failed) else 0)


def _lag_step_s(response: Array, other: Array, rate: int, played: Played) -> float | None:
    """When in the sweep one repeat's lag behind another changes, if it does."""
    centres_hz = np.array(octave_centres_hz(rate)[1:]) * 1.2
    found = np.array(
        [lag_between(response, other, rate, band_edges_hz(x, 0.7)) for x in centres_hz]
    )
    alike = found[:, 1] > _LEAST_CORRELATION
    centres_hz, steps = centres_hz[alike], np.abs(np.diff(found[alike, 0]))
    if not np.any(steps > np.maximum(_LEAST_LAG_S, 0.2 / centres_hz[:-1]) * rate):
        return None
    return float(played.time_s(centres_hz[steps.argmax() :][:2]).mean())


def _onsets_jump(response: Array, rate: int, played: Played, time_s: float) -> bool:
    """Whether the bands that were swept before a time arrive apart from those swept after it."""
    hz = played.frequency_hz(time_s)
    centres_hz, onsets_s = band_onsets_s(response, rate, played.band_hz(rate))
    below, above = onsets_s[centres_hz < hz / 1.2][-4:], onsets_s[centres_hz > hz * 1.2][:4]
    if min(len(below), len(above)) < 2:
        return False
    step_s = abs(np.median(above) - np.median(below))
    scatter_s = max(np.median(np.abs(side - np.median(side))) for side in (below, above))
    return bool(step_s > max(_LEAST_ONSET_STEP_S, 3 / hz, 3 * scatter_s))
