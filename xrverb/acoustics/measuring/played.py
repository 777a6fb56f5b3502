"""What a file that was played holds: one sweep, its frequency at each time, and its repeats."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.fft import next_fast_len
from scipy.signal import correlate, find_peaks, hilbert

from xrverb.acoustics.measures.decay import block_power
from xrverb.acoustics.measuring.take import Take
from xrverb.dsp.units import Array
from xrverb.errors import InputError

_BLOCK_S = 0.01
_SILENT_POWER = 1e-6  # of the loudest block's
_SHORTEST_GAP_S = 0.05
_SHORTEST_SWEEP_S = 0.1
_FADED_AMPLITUDE = 0.1  # of the peak; the swept band ends where the sweep is fainter
_FEWEST_OCTAVES = 2


@dataclass(frozen=True)
class Played:
    name: str
    sweep: Array  # one repeat, (frames,)
    rate: int
    times_s: Array  # at which it passes each of `frequencies_hz`
    frequencies_hz: Array  # rising
    starts_s: Array  # of the repeats in the file
    clear_s: float  # from a sweep's end to another kind of sound, such as a timing chirp

    @property
    def seconds(self) -> float:
        return len(self.sweep) / self.rate

    @property
    def rises(self) -> bool:
        return bool(self.times_s[-1] > self.times_s[0])

    def band_hz(self, rate: int) -> tuple[float, float]:
        """What is swept, of what a recording at `rate` can hold."""
        return self.frequencies_hz[0], min(self.frequencies_hz[-1], 0.475 * rate)

    def time_s(self, hz: Array | float) -> Array:
        """When the sweep passes a frequency, or its nearer end."""
        return np.asarray(np.interp(hz, self.frequencies_hz, self.times_s))

    def frequency_hz(self, time_s: float) -> float:
        order = np.argsort(self.times_s)
        return float(np.interp(time_s, self.times_s[order], self.frequencies_hz[order]))


def read_played(path: Path) -> Played:
    """Anyone's sweep: exponential or not, once or repeated. The loudest channel is taken."""
    file = Take(path)
    samples, rate = file.channel(int(file.power.argmax())), file.rate
    sounds = _sounds(samples, rate)
    longest = max(sounds, key=lambda sound: sound.stop - sound.start)
    sweep = _one_period(samples[longest], rate)
    times_s, frequencies_hz = _frequency_track(sweep, rate, path)
    starts = np.array([longest.start])
    if len(sounds) > 1 or len(sweep) < len(samples[longest]):
        match = correlate(np.pad(samples, len(sweep)), sweep, "valid")
        starts = find_peaks(match, 0.9 * match.max(), distance=len(sweep) // 2)[0] - len(sweep)
    others = [x.start for x in sounds if np.abs(starts - x.start).min() > _SHORTEST_GAP_S * rate]
    gaps = np.subtract.outer(np.array(others), starts + len(sweep))
    clear_s = gaps[gaps > 0].min(initial=len(samples) + 3600 * rate) / rate
    return Played(
        file.name, sweep.astype(float), rate, times_s, frequencies_hz, starts / rate, clear_s
    )


def _sounds(samples: Array, rate: int) -> list[slice]:
    """The stretches between silences, with the faint ends of their fades."""
    width = max(round(_BLOCK_S * rate), 1)
    power = block_power(np.pad(samples, (0, width)), width)
    loud = np.flatnonzero(power > _SILENT_POWER * power.max())
    gap = round(_SHORTEST_GAP_S / _BLOCK_S)
    runs = np.split(loud, np.flatnonzero(np.diff(loud) > gap) + 1)
    margin = gap // 2
    return [slice(max(x[0] - margin, 0) * width, (x[-1] + 1 + margin) * width) for x in runs]


def _one_period(sound: Array, rate: int) -> Array:
    """The first of several sweeps that follow each other with no silence, or else all of it."""
    shortest = round(_SHORTEST_SWEEP_S * rate)
    likeness = correlate(sound, sound)[len(sound) - 1 + shortest :] / (sound @ sound)
    if likeness.max(initial=0) < 0.4:
        return sound
    start = int(np.argmax(sound != 0))
    return sound[start : start + shortest + likeness.argmax()]


def _frequency_track(sweep: Array, rate: int, path: Path) -> tuple[Array, Array]:
    """Times, and the rising frequencies at them, from the phase of the analytic signal."""
    analytic = hilbert(sweep, next_fast_len(len(sweep) + rate // 4))[: len(sweep)]
    width = max(len(sweep) // 1000, 1)
    turns = analytic[1:] * analytic[:-1].conj()
    turns = turns[: len(turns) // width * width].reshape(-1, width).mean(axis=1)
    steps = np.flatnonzero(np.abs(turns) > _FADED_AMPLITUDE**2 * np.abs(turns).max(initial=0))
    times_s, hz = (steps + 0.5) * width / rate, np.abs(np.angle(turns[steps])) * rate / (2 * np.pi)
    if len(sweep) > _SHORTEST_SWEEP_S * rate and len(hz) > 100:
        if np.median(hz[: len(hz) // 2]) > np.median(hz[len(hz) // 2 :]):
            times_s, hz = times_s[::-1], hz[::-1]
        # The phase is unsteady at an abrupt end, so the track is made to rise from its middle.
        middle = len(hz) // 2
        lower = np.minimum.accumulate(hz[middle::-1])[:0:-1]
        rising = np.concatenate([lower, np.maximum.accumulate(hz[middle:])])
        steady = np.mean(np.abs(hz - rising) < 0.05 * rising) > 0.8
        low_hz, high_hz = np.quantile(rising, [0.02, 0.98])
        smooth = np.quantile(np.abs(np.diff(np.log(np.abs(turns[steps])))), 0.75) < 0.05
        if steady and smooth and high_hz > 2**_FEWEST_OCTAVES * low_hz:
            return times_s, np.maximum(rising, 1.0)
    raise InputError(
        f"{path} is not a sweep: it must be one tone that glides over {_FEWEST_OCTAVES} octaves or "
        "more. --played takes the file that the loudspeaker played, and not the recording."
    )
