"""Tell a room's response from other audio, and find what is wrong with it.

Each test returns the end of a sentence that starts with the file's name, or None.
"""

import warnings
from pathlib import Path

import numpy as np

from xrverb.acoustics.measures.bands import band_pass, octave_centres_hz, split_bands
from xrverb.acoustics.measures.decay import LEAD_S, block_power, decay_range, decibels, moving_mean
from xrverb.acoustics.measures.onset import Onset
from xrverb.dsp.units import Array
from xrverb.errors import InputError, InputWarning

SILENT = "is silent. Check the input that was recorded, and the export."

_BLOCK_S = 0.05
_SHORTEST_ROOM_S = 0.03
_SCANT_RANGE_DB = 40.0
_LEAST_FITTED_RANGE_DB = 20.0


def warn_of(path: Path, doubt: str | None) -> None:
    if doubt:
        warnings.warn(f"{path.name} {doubt}", InputWarning, stacklevel=3)


def refuse_non_finite(path: Path, samples: Array, rate: int, first_frame: int = 0) -> None:
    """Raise at the first NaN or infinity in (channels, frames), which start at `first_frame`."""
    broken = ~np.isfinite(samples)
    if broken.any():
        frame = int(broken.any(axis=0).argmax())
        raise InputError(
            f"{path} holds NaN or infinite samples, the first on channel "
            f"{broken[:, frame].argmax() + 1} at {(first_frame + frame) / rate:.3f} s. Export it "
            "again; a deconvolution that divides by zero is a common cause."
        )


def not_a_response(channel: Array, rate: int) -> str | None:
    """A response (frames,) rises once, then dies away, and is noise-like rather than tonal."""
    audible = band_pass(channel, rate, 50, 20_000)
    reason = _wrong_envelope(audible, rate) if len(audible) > 4 * _BLOCK_S * rate else None
    if reason is None and _is_tonal(audible, rate):
        reason = "it is made of a few tones"
    if reason is None:
        return None
    return (
        f"is not an impulse response: {reason}. It may be music, speech, noise, or a recorded "
        "sweep. Give the room's response to one impulse; for a sweep, `xrverb measure RECORDED "
        "--played SWEEP -o RESPONSE.wav` makes it."
    )


def _wrong_envelope(channel: Array, rate: int) -> str | None:
    width = int(_BLOCK_S * rate)
    power = block_power(channel, width) + 1e-300
    level_db = decibels(power / power.max())
    # A sharp impulse can stand far above noise, or above a gap between echoes, and hold little.
    impulsive = np.max(channel**2) > 64 * power.max()
    if level_db.min() > -6:
        return None if impulsive else "it does not die away"
    floor_db, loudest = np.quantile(level_db, 0.2), level_db.argmax()
    clear = level_db > max(-40, floor_db + 6)
    if clear[:loudest].sum() > 3 + 2 * clear[loudest:].sum():
        return "it builds up for longer than it dies away"

    start = int(np.argmax(level_db > max(-12, floor_db / 2)))
    power, level_db = power[start:], level_db[start:]
    times_s = np.arange(len(power)) * _BLOCK_S
    rises_db = level_db - np.minimum.accumulate(level_db)
    again = (times_s > (1.0 if impulsive else 0.3)) & (level_db > -10) & (rises_db > 10)
    if again.any():
        return f"it grows loud again at {start * _BLOCK_S + times_s[again][0]:.1f} s"
    # An exponential decay takes 3.3 times as long for 90% of its energy as for 50%.
    arrived = np.cumsum(np.maximum(power - power.min(), 0))
    half_s, most_s = np.interp(np.array([0.5, 0.9]) * arrived[-1], arrived, times_s + _BLOCK_S)
    if (
        half_s > 0.5
        and most_s < 2.3 * half_s
        and not impulsive
        and np.median(level_db[times_s < most_s]) > -10
    ):
        return f"it stays loud for {most_s:.1f} s"
    return None


def _is_tonal(channel: Array, rate: int) -> bool:
    """Whether narrow peaks hold most of the energy, above the range of a room's separate modes."""
    start = max(int(np.abs(channel).argmax()) - rate // 10, 0)
    power = np.abs(np.fft.rfft(channel[start : start + rate], rate)) ** 2  # a bin for each hertz
    level_db = np.maximum(decibels(power / (power.max() + 1e-300)) + 200, 0)
    peaks = level_db > moving_mean(level_db, 300) + 16
    return bool((power * peaks)[250:4000].sum() > 0.8 * power[250:4000].sum())


def no_reverberation(aligned: Array, rate: int) -> str | None:
    """Whether (frames,), with its onset at LEAD_S, is over before a room could answer."""
    later = aligned[int((LEAD_S + _SHORTEST_ROOM_S) * rate) :]
    if later @ later > 1e-7 * (aligned @ aligned):
        return None
    return (
        f"has no reverberation: it is over within {_SHORTEST_ROOM_S * 1000:.0f} ms. It may be "
        "anechoic, the response of a head or a loudspeaker, or cut short."
    )


def clipping(samples: Array) -> str | None:
    """Whether (channels, frames), as stored, repeat their extreme value, at whatever level."""
    clipped = 0
    swing = np.ptp(samples, axis=1)
    for index in np.flatnonzero(swing > 0.25 * swing.max()):
        for side in (samples[index], -samples[index]):
            top, middle = side.max(), side.mean()
            count = int(np.count_nonzero(side >= top - 1e-6 * abs(top)))
            if top - middle > 0.5 * (middle - side.min()) and count >= (2 if top > 0.999 else 3):
                clipped += count
    if not clipped:
        return None
    return (
        f"is clipped in {clipped} samples: it was probably recorded or exported too loud. The "
        "direct sound will seem too weak beside the room. Use less gain, or 32-bit float."
    )


def doubtful_onset(onset: Onset, rate: int) -> str | None:
    if onset.rival_frame is not None:
        return (
            f"has a lone peak {(onset.rival_frame - onset.frame) / rate * 1000:.0f} ms before "
            "the rest of its sound, and that peak is taken for the direct sound. If it is a "
            "click or crosstalk, cut it off, or clarity and distance will be wrong."
        )
    if onset.click_frame is not None:
        return (
            f"has a click or a pre-echo {(onset.frame - onset.click_frame) / rate * 1000:.0f} ms "
            "before the direct sound. It is left out."
        )
    return None


def scant_range(aligned: Array, rate: int) -> str | None:
    """Whether too little of the decay of (frames,) can be seen, in the typical octave."""
    range_db, cause = _range_and_cause(aligned, rate)
    if range_db >= _SCANT_RANGE_DB:
        return None
    return (
        f"has only {range_db:.0f} dB of decay range, so its decay times are uncertain: {cause}, "
        "for 45 dB or more."
    )


def no_decay_to_fit(aligned: Array, rate: int) -> str | None:
    """Whether the typical octave of (frames,) shows too little decay for any measure."""
    range_db, cause = _range_and_cause(aligned, rate)
    if range_db >= _LEAST_FITTED_RANGE_DB:
        return None
    return (
        f"has only {range_db:.0f} dB of decay range, and a fit needs "
        f"{_LEAST_FITTED_RANGE_DB:.0f}: {cause}, for 45 dB or more."
    )


def still_ringing(bands: Array, range_db: float) -> bool:
    """Whether the typical one of (bands, frames) is still falling at its end."""
    fifths = block_power(bands, bands.shape[1] // 5)
    return bool(np.median(decibels(fifths[:, 3]) - decibels(fifths[:, 4])) > range_db / 10)


def _range_and_cause(aligned: Array, rate: int) -> tuple[float, str]:
    bands = split_bands(aligned, rate, octave_centres_hz(rate))
    range_db = max(float(np.median([decay_range(band**2, rate).range_db for band in bands])), 0)
    if still_ringing(bands, range_db):
        return range_db, "the file ends before the room has died away. Export a longer response"
    return range_db, (
        "the rest is lost in background noise or rounding. Record louder, with a longer sweep "
        "and in 24 bits"
    )
