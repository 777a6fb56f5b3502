"""When sound arrives in a response, and how far the recorder's clock is from the player's."""

from typing import NamedTuple

import numpy as np
from scipy.fft import ifft, irfft, next_fast_len, rfft, rfftfreq

from xrverb.acoustics.measures.bands import third_octave_centres_hz
from xrverb.acoustics.measuring.deconvolution import band_window
from xrverb.acoustics.measuring.played import Played
from xrverb.acoustics.measuring.take import excerpt
from xrverb.dsp.units import Array

MOST_DRIFT = 1e-3  # ordinary clocks differ by a tenth of this
_LOWEST_TIMED_HZ = 400.0
_ALIGNED_BAND_HZ = (150.0, 8000.0)
_HEARD_ABOVE_MEDIAN = 40.0  # in power; noise alone peaks at about 12
_FAINTEST_BAND = 1e-5  # of the strongest one's power
_IMPULSE_BAND_HZ, _IMPULSE_S = (500.0, 18_000.0), 0.004
_LEAST_IN_PHASE = 0.97


class Lag(NamedTuple):
    frames: float
    correlation: float


def band_onsets_s(response: Array, rate: int, band_hz: tuple[float, float]) -> tuple[Array, Array]:
    """The third octaves that stand above the noise, and when each comes near its peak."""
    low_hz = max(1.4 * band_hz[0], min(_LOWEST_TIMED_HZ, band_hz[1] / 8))
    centres_hz = np.array(third_octave_centres_hz(rate, low_hz, band_hz[1] / 1.2))
    size = next_fast_len(len(response))
    spectrum, octaves = rfft(response, size), np.log2(rfftfreq(size, 1 / rate) + 1e-3)
    peaks, floors, onsets = np.zeros((3, len(centres_hz)))
    for index, hz in enumerate(centres_hz):
        gaussian = np.exp(-((4 * (octaves - np.log2(hz))) ** 2))  # its envelope does not ring
        power = np.abs(ifft(spectrum * gaussian, size)[: len(response)]) ** 2 / hz**2
        peaks[index], floors[index] = power.max(), np.median(power[: len(power) // 2])
        onsets[index] = np.argmax(power > power.max() / 8)
    heard = peaks > np.maximum(_HEARD_ABOVE_MEDIAN * floors, _FAINTEST_BAND * peaks.max(initial=0))
    return centres_hz[heard], onsets[heard] / rate


def lag_between(
    later: Array, earlier: Array, rate: int, band_hz: tuple[float, float] = _ALIGNED_BAND_HZ
) -> Lag:
    """By how much one response follows another in a band, to a small fraction of a frame."""
    size = next_fast_len(len(later), real=True)
    spectra = rfft([later, earlier], size) * band_window(rfftfreq(size, 1 / rate), *band_hz)
    cross = spectra[0] * spectra[1].conj()
    lag = float((irfft(cross, size).argmax() + size // 2) % size - size // 2)
    omega = 2 * np.pi * rfftfreq(size)
    for _ in range(4):  # Newton's method on the band-limited correlation
        turned = cross * np.exp(1j * omega * lag)
        lag -= np.clip(omega @ turned.imag / (omega**2 @ turned.real + 1e-300), -0.5, 0.5)
    return Lag(lag, turned.real.sum() / (np.linalg.norm(spectra, axis=1).prod() + 1e-300))


def drift_of_repeats(arrivals_s: Array, played: Played) -> float | None:
    """From the spacing of the sweeps, if it is that of the played file.

    Samples that were lost between two sweeps change one spacing, so the lower median is taken.
    """
    drifts = np.divide.outer(np.diff(arrivals_s), np.diff(played.starts_s)) - 1
    nearest = [min(row, key=abs) for row in drifts if len(row)]
    plausible = sorted((x for x in nearest if abs(x) < MOST_DRIFT), key=abs)
    return float(plausible[(len(plausible) - 1) // 2]) if plausible else None


def drift_of_one_sweep(response: Array, rate: int, played: Played) -> float | None:
    """The drift that turns the first sound into a clean impulse, if one does.

    Drift delays each frequency in proportion to its time in the sweep. A loudspeaker's crossover
    does much the same, so one sweep shows the drift only through a cable or an exact loudspeaker.
    """
    size = next_fast_len(round((0.04 + 2 * MOST_DRIFT * played.seconds) * rate))
    early = excerpt(response, int(np.abs(response).argmax()) - size // 2, size) * np.hanning(size)
    hz = rfftfreq(size, 1 / rate)
    spectrum = rfft(early) * band_window(hz, *_IMPULSE_BAND_HZ)
    cycles = np.cumsum(played.time_s(hz) - played.time_s(4000.0)) * hz[1]

    def corrected(drift: float) -> Array:
        return ifft(spectrum * np.exp(2j * np.pi * drift * cycles), 2 * size)

    drifts = np.linspace(-MOST_DRIFT / 2, MOST_DRIFT / 2, 501)
    best = float(max(drifts, key=lambda drift: np.abs(corrected(drift)).max()))
    signal, width = corrected(best), 2 * round(_IMPULSE_S * rate)
    impulse = np.roll(signal, width // 2 - np.abs(signal).argmax())[:width] * np.hanning(width)
    # Only if every frequency is in phase does the peak reach the sum of their amplitudes.
    in_phase = np.abs(impulse).max() / np.abs(np.fft.fft(impulse)).mean()
    return best if in_phase > _LEAST_IN_PHASE else None
