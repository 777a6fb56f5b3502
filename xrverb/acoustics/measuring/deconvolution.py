"""Divide a sweep out of its recording.

The harmonics of a rising sweep come out before the direct sound, so cutting there drops them.
"""

import numpy as np
import soxr
from scipy.fft import irfft, next_fast_len, rfft, rfftfreq

from xrverb.acoustics.measuring.played import Played
from xrverb.acoustics.measuring.sweep import raised_cosine
from xrverb.acoustics.measuring.take import excerpt
from xrverb.dsp.units import Array

EARLY_S = 0.5
_LOW_TAPER_OCTAVES, _HIGH_TAPER_OCTAVES = 1 / 2, 1 / 10
_REGULARISATION = 1e-9  # of the sweep's greatest power
_MARGIN_S = 0.1  # at each end of an excerpt, over which it fades


def band_window(hz: Array, low_hz: float, high_hz: float) -> Array:
    """A gain that is 1 well inside a band, and falls smoothly to 0 at its edges."""
    octaves = np.log2(np.maximum(hz, 1e-3))
    rise = raised_cosine((octaves - np.log2(low_hz)) / _LOW_TAPER_OCTAVES)
    return rise * raised_cosine((np.log2(high_hz) - octaves) / _HIGH_TAPER_OCTAVES)


def inverse_spectrum(
    played: Played, rate: int, size: int, band_hz: tuple[float, float], drift: float = 0.0
) -> Array:
    """The inverse of the sweep as a recorder at `rate` saw it, and nothing outside the band.

    `drift` is the share by which the recorder's clock ran faster than the player's.
    """
    sweep = played.sweep
    if rate != played.rate or drift:
        sweep = soxr.resample(sweep, played.rate, rate * (1 + drift), "VHQ")
    spectrum = rfft(sweep, size)
    power = np.abs(spectrum) ** 2
    window = band_window(rfftfreq(size, 1 / rate), *band_hz)
    return window * spectrum.conj() / (power + _REGULARISATION * power.max())


class Deconvolver:
    """Gives a response from `lead` frames before a sweep's arrival to `length` frames after."""

    def __init__(self, played: Played, rate: int, drift: float, lead: int, length: int) -> None:
        self._margin = round(_MARGIN_S * rate)
        self._kept = slice(self._margin, self._margin + lead + length)
        self.before = self._margin + lead
        self.after = round(played.seconds * rate) + length + self._margin
        self._size = next_fast_len(self.before + self.after + self._margin, real=True)
        self._inverse = inverse_spectrum(played, rate, self._size, played.band_hz(rate), drift)

    def response(self, channel: Array, arrival_frame: float) -> Array:
        """Of the sweep that arrives in (frames,) at a frame, which may be a fraction."""
        whole = round(arrival_frame)
        part = excerpt(channel, whole - self.before, self.before + self.after)
        fade = raised_cosine(np.arange(self._margin) / self._margin)
        part[: self._margin] *= fade
        part[-self._margin :] *= fade[::-1]
        advance = np.exp(2j * np.pi * rfftfreq(self._size) * (arrival_frame - whole))
        return irfft(rfft(part, self._size) * self._inverse * advance, self._size)[
            self._kept
        ].copy()


def early_responses(
    channel: Array, rate: int, arrivals: Array, played: Played, drift: float = 0.0
) -> list[Array]:
    """Each sweep's response for EARLY_S on both sides of its arrival, by which it is judged."""
    early = round(EARLY_S * rate)
    deconvolver = Deconvolver(played, rate, drift, early, early)
    return [deconvolver.response(channel, arrival) for arrival in arrivals]
