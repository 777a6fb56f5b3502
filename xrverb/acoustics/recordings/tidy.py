"""Undo what recorders and editors do to a response: offsets, padding and fades."""

import numpy as np

from xrverb.acoustics.measures.bands import band_pass
from xrverb.acoustics.measures.decay import block_power, decibels
from xrverb.acoustics.measures.onset import onset_frame
from xrverb.dsp.units import Array

_LONGEST_S = 60.0  # kept after the onset
_LONGEST_LEAD_S = 0.5  # kept before it: the travel time of 170 m
_FADE_BLOCKS = 100
_FLOOR_BLOCKS = 15
_DEEPEST_RESTORED = 0.1  # of a fade's gain


def without_offset(samples: Array) -> Array:
    """(channels, frames) less each channel's DC offset, with any constant padding set to zero."""
    tidied = np.zeros(samples.shape)
    for stored, out in zip(samples, tidied, strict=True):
        channel = stored.astype(float)
        changes = np.flatnonzero(np.diff(channel))
        if len(changes):
            # An end is padding only if it repeats: the first frame may be the direct sound.
            first = changes[0] + 1 if changes[0] > 0 else 0
            end = changes[-1] + 1 if changes[-1] + 2 < len(channel) else len(channel)
            out[first:end] = channel[first:end] - _offset(channel, first, end)
    return tidied


def _offset(channel: Array, first: int, end: int) -> float:
    """The median of the quiet second half, which neither a short fade nor the decay can move."""
    if end - first < len(channel) // 10:
        return float(np.median(channel))
    return float(np.median(channel[(first + end) // 2 : end]))


def useful_part(samples: Array, reference: Array, rate: int) -> Array:
    """(channels, frames) without a long silence before them, or zeros and a fade after them.

    `reference` is the channel by which that is judged.
    """
    onset = onset_frame(reference, rate)
    first = max(onset - int(_LONGEST_LEAD_S * rate), 0)
    end = min(int(np.flatnonzero(reference)[-1]) + 1, onset + int(_LONGEST_S * rate))
    fade = np.concatenate([np.ones(onset - first), _fade_gains(reference[onset:end], rate)])
    return samples[:, first : first + len(fade)] / fade


def _fade_gains(channel: Array, rate: int) -> Array:
    """The gain of each frame of (frames,), for as long as a fade leaves enough to restore.

    The noise is measured at the end of a response, so a fade there would pass for more decay.
    It shows as a level that falls again after settling on a floor. The treble reaches its floor
    first, and shows it most steadily.
    """
    width = len(channel) // _FADE_BLOCKS
    if width < rate // 500:
        return np.ones(len(channel))
    level_db = decibels(block_power(band_pass(channel, rate, rate / 16, rate / 3), width))
    above_db = level_db - _settled_floor_db(level_db)
    ending_db = decibels((10 ** (above_db[-_FADE_BLOCKS // 10 :] / 10)).mean())
    # The noise of a deconvolved sweep sinks a little too, but only a fade ends near silence.
    if not (ending_db < -3.5 and above_db[-1] < -12):
        return np.ones(len(channel))
    gains = 10 ** (np.maximum.accumulate(np.minimum(above_db, 0)[::-1])[::-1] / 20)
    frames = np.arange(np.count_nonzero(gains > _DEEPEST_RESTORED) * width)
    return np.interp(frames, (np.arange(len(gains)) + 0.5) * width, gains)


def _settled_floor_db(level_db: Array) -> float:
    """The level of the flattest stretch, or NaN unless it is flat enough to be noise."""
    stretches = np.lib.stride_tricks.sliding_window_view(level_db, _FLOOR_BLOCKS)
    flattest = int(stretches.std(axis=1).argmin())
    stretch_db = stretches[flattest]
    fall_db = level_db.max() - stretch_db.mean()
    slope_db_per_block = np.polyfit(np.arange(_FLOOR_BLOCKS), stretch_db, 1)[0]
    flat = stretch_db.std() < 1 and -slope_db_per_block < 0.15 * fall_db / (flattest + 1)
    return float(np.median(stretch_db)) if flat and fall_db > 15 else np.nan
