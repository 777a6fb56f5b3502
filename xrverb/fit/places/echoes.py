"""The separate echoes in a recording: when each comes, from where, and how loud."""

from functools import cached_property

import numpy as np

from xrverb.acoustics.measures.decay import moving_mean
from xrverb.acoustics.recordings.recording import Recording
from xrverb.dsp.units import SPEED_OF_SOUND_M_S, Array
from xrverb.fit.wall_search import direct_pulse

ECHO_BANDS_HZ = np.array([800.0, 2400.0, 7200.0])
"""The centres of the bands in which an echo's level is measured. Below them, echoes overlap."""
_EDGES_HZ = np.outer(ECHO_BANDS_HZ, [3**-0.5, 3**0.5])
_RIDGE = 0.03
"""Makes echoes that arrive together share what was heard."""
_WIDTH_S = 0.001
"""Of an echo. Off its axis, a loudspeaker's drivers are heard one after the other."""
_EARLIEST_S, _LATEST_S = 0.0009, 0.1
_SURROUNDINGS_S = 0.012
_LEAST_CONTRAST = 3.2
"""An echo's power over its surroundings'. The peaks of a diffuse decay seldom reach it."""
_FAINTEST = 0.003
"""Of the direct sound's energy."""
_MOST = 16
_HIGHEST_DIRECTION_HZ = 4000.0


class Echoes:
    """Each echo is given by its excess: how much longer its path is than the direct sound's."""

    def __init__(self, recording: Recording) -> None:
        self._recording, self._rate = recording, recording.rate
        self._width = round(_WIDTH_S * self._rate) | 1
        self._lead = 4 * self._width
        frames = 1 << int(2 * _LATEST_S * self._rate).bit_length()
        samples = recording.aligned()[: 4 if recording.ambisonic else 1, : frames * 3 // 4]
        pulse = np.fft.rfft(direct_pulse(samples[0], self._rate), frames)
        self._hz = np.fft.rfftfreq(frames, 1 / self._rate)
        inverse = pulse.conj() / (np.abs(pulse) ** 2 + 0.01 * np.abs(pulse).max() ** 2 + 1e-300)
        self._spectra, self._pulse = np.fft.rfft(samples, frames) * inverse, pulse * inverse
        self.excess_m = self._peaks()
        """(echoes,), the strongest first."""

    def _band(self, low_hz: float, high_hz: float) -> Array:
        """(channels, frames) without the loudspeaker's pulse. The direct sound is at `_lead`."""
        return self._filtered(self._spectra, low_hz, high_hz)

    def _filtered(self, spectra: Array, low_hz: float, high_hz: float) -> Array:
        gains = 1 / (1 + (low_hz / (self._hz + 1)) ** 4) / (1 + (self._hz / high_hz) ** 4)
        return np.roll(np.fft.irfft(spectra * gains), self._lead, 1)

    def _power_and_background(self, low_hz: float, high_hz: float) -> Array:
        """(2, frames), against the direct sound's power."""
        from scipy.ndimage import median_filter

        power = moving_mean(self._band(low_hz, high_hz)[0] ** 2, self._width)
        power /= power[self._lead] + 1e-300
        step, first = self._width // 4, self._lead + self._width
        later, size = power[first::step], round(4 * _SURROUNDINGS_S / _WIDTH_S) | 1
        # The first echoes stand out from the lull before them, however dense the next ones are.
        lull = [np.percentile(later[: k + 1], 30) for k in range(size // 2)]
        later = median_filter(later, size)
        later[: len(lull)] = np.minimum(later[: len(lull)], lull)
        background = np.interp(np.arange(len(power)), first + step * np.arange(len(later)), later)
        return np.stack([power, background])

    @cached_property
    def _broadband(self) -> Array:
        return self._power_and_background(500, 6000)

    @cached_property
    def _by_band(self) -> Array:
        return np.stack([self._power_and_background(*edges) for edges in _EDGES_HZ], 1)

    @cached_property
    def _intensity(self) -> Array:
        low_hz, high_hz = self._recording.spatial_band_hz
        band = self._band(min(500, low_hz * 1.5), min(high_hz, _HIGHEST_DIRECTION_HZ))
        return band[[3, 1, 2]] * band[0]

    def _frames(self, excess_m: Array) -> Array:
        frames = self._lead + np.rint(excess_m / SPEED_OF_SOUND_M_S * self._rate).astype(int)
        return np.clip(frames, 0, self._broadband.shape[1] - self._width)

    def _peaks(self) -> Array:
        from scipy.signal import find_peaks

        power, background = self._broadband
        end = self._lead + int(_LATEST_S * self._rate)
        peaks = find_peaks(
            moving_mean(power[:end], self._width // 2), distance=self._width * 2 // 3
        )[0]
        peaks = peaks[peaks > self._lead + _EARLIEST_S * self._rate]
        net = (power - background)[peaks]
        clear = (power[peaks] > _LEAST_CONTRAST * background[peaks]) & (net > _FAINTEST)
        peaks = peaks[clear][np.argsort(-net[clear], kind="stable")[:_MOST]]
        fine = self._band(500, 6000)[0] ** 2
        around = peaks[:, None] + np.arange(self._width) - self._width // 2
        centres = (around * fine[around] ** 2).sum(1) / (fine[around] ** 2).sum(1)
        return (centres - self._lead) / self._rate * SPEED_OF_SOUND_M_S

    @property
    def strengths(self) -> Array:
        """(echoes,): each one's energy over the direct sound's."""
        power, background = self._broadband[:, self._frames(self.excess_m)]
        return np.maximum(power - background, _FAINTEST)

    def energies(self, excess_m: Array) -> Array:
        """(..., ECHO_BANDS_HZ): what stands out at each excess, over the direct sound's energy."""
        power, background = self._by_band[..., self._frames(excess_m)]
        return np.moveaxis(np.maximum(power - background, 0), 0, -1)

    def coherent_energies(self, excess_m: Array) -> Array:
        """(echoes, ECHO_BANDS_HZ): the same, by least squares on the waveform.

        It tells close echoes apart, but finds only those whose excess is right to a centimetre.
        """
        from scipy.optimize import nnls

        delays_s = (
            np.append(0, excess_m.clip(0, _LATEST_S * SPEED_OF_SOUND_M_S)) / SPEED_OF_SOUND_M_S
        )
        copies = self._pulse * np.exp(-2j * np.pi * self._hz * delays_s[:, None])
        found = []
        for edges in _EDGES_HZ:
            pulses = self._filtered(copies, *edges)
            unit = pulses[0] @ pulses[0] + 1e-300
            root = np.linalg.cholesky(pulses @ pulses.T / unit + _RIDGE * np.eye(len(pulses)))
            matches = pulses @ self._band(*edges)[0] / unit
            amplitudes = nnls(root.T, np.linalg.solve(root, matches))[0]
            found.append((amplitudes[1:] / (amplitudes[0] + 1e-9)) ** 2)
        return np.transpose(found)

    def directions_at(self, excess_m: Array) -> Array:
        """(echoes, 3) unit vectors by sound intensity. The recording must be Ambisonic."""
        around = self._frames(excess_m)[:, None] + np.arange(self._width) - self._width // 2
        toward = self._intensity[:, around].sum(-1).T
        return toward / (np.linalg.norm(toward, axis=1, keepdims=True) + 1e-300)

    @cached_property
    def directions(self) -> Array | None:
        return self.directions_at(self.excess_m) if self._recording.ambisonic else None
