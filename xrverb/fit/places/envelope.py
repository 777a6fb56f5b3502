"""The residual field that is to be expected anywhere in a room: its power by frequency and time.

One place's decay is partly chance, above all in the bass, where a band holds few independent
values. So the level in each band and span is taken as a noisy view of a smooth surface, which is
found by Gaussian-process regression. The velocity channels of an Ambisonic recording are three more
views of the same field, and each further recording is four more.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from xrverb.acoustics.measures.decay import LEAD_S, decay_range
from xrverb.acoustics.measures.iso3382 import DIRECT_S
from xrverb.dsp.units import SPEED_OF_SOUND_M_S, Array
from xrverb.fit.band_decays import steady_noise
from xrverb.fit.places.colour import Colour
from xrverb.fit.places.place import Place
from xrverb.rooms.air import air_db_m
from xrverb.rooms.fitted.reverb import BANDS_HZ, THIRDS_HZ, feed_equalizers

_BANDS_HZ = BANDS_HZ[0] * 2 ** (np.arange(17) / 2)
_SIXTY_DB = np.log(1e6)
_FIRST_S, _GROWTH = 0.006, 1.3
_SPANS_A_DECAY, _MOST_SPANS = 22, 42
_PADDING_S = 0.2
_VELOCITY_WEIGHT = 2.0
"""Of the three velocity channels together, against pressure. They are not quite independent."""
_SPECULAR_ERROR = 0.3
_SPAN_SPREAD = 0.15
"""In nepers of power: what a span differs by from place to place, however many values it holds."""
_STEPS = 8
_EARLY_S = 0.08
_LEAST_SLOPE, _LEAST_LAST_SLOPE = 0.15, 0.6
"""Of the first slope, once 15 dB have gone; and of the mean slope, after the last span."""

# The prior: how far the log power strays from one exponential decay in each band, and over how
# many octaves it does so alike. Slope and bend are shares of the fall.
_LEVEL, _LEVEL_OCTAVES = 1.0, 1.2
_SLOPE, _SLOPE_OCTAVES = 0.2, 1.0
_BEND, _BEND_OCTAVES, _BEND_NEPERS = 0.08, 2.0, 4.0
_BUILD_UP, _BUILD_UP_OCTAVES, _BUILD_UP_LOG_TIME = 0.6, 4.0, 0.45


@dataclass(frozen=True, eq=False)
class Envelope:
    hz: Array
    times_s: Array
    """After the direct sound."""
    log_power: Array
    """(hz, times_s): the natural logarithm of the energy in a second, where an impulse has 1."""

    @property
    def longest_s(self) -> float:
        """The time by which every band has fallen 60 dB from its start."""
        times_s = np.geomspace(0.01, 100, 400)
        power = self.power(self.hz, times_s)
        return float(times_s[(power > 1e-6 * power.max(1, keepdims=True)).any(0)].max())

    def lowered(self, by_db: float) -> "Envelope":
        return replace(self, log_power=self.log_power - by_db * np.log(10) / 10)

    def power(self, hz: Array, times_s: Array) -> Array:
        """(hz, times_s). It rises after DIRECT_S, and decays on beyond its times and bands."""
        tail = slice(-max(len(self.times_s) // 4, 2), None)
        slopes = np.polyfit(self.times_s[tail], self.log_power[:, tail].T, 1)[0]
        logs = np.array([np.interp(times_s, self.times_s, row) for row in self.log_power])
        means = (self.log_power[:, -1] - self.log_power.max(1)) / self.times_s[-1]
        slopes = np.minimum(slopes, np.minimum(_LEAST_LAST_SLOPE * means, -0.4))
        logs += np.outer(slopes, np.maximum(times_s - self.times_s[-1], 0))
        spread = np.array([np.interp(np.log(hz), np.log(self.hz), x) for x in np.eye(len(self.hz))])
        air_db_s = np.maximum(air_db_m(hz) - air_db_m(self.hz[-1]), 0) * SPEED_OF_SOUND_M_S
        rise = np.clip((times_s - DIRECT_S) / (_FIRST_S - DIRECT_S), 0, 1)
        return rise * np.exp(spread.T @ logs) * 10 ** (-np.outer(air_db_s, times_s) / 10)


class _View(NamedTuple):
    """One recording's mean powers (bands, spans), without the loudspeaker's colour."""

    heard: Array
    specular: Array
    usual: Array
    noise: Array
    values: Array
    """How many independent values each holds; 0 where it is not to be used."""


def expected_envelope(
    places: Sequence[Place],
    speculars: Sequence[Array],
    usual: Sequence[Array],
    colours: Sequence[Colour],
    decay_times_s: Array,
) -> tuple[Envelope, Array]:
    """The envelope, and each place's level (places,) beside it in dB.

    `speculars` are first-order AmbiX, with the images as heard at each place, and `usual` with the
    images as they play elsewhere. `decay_times_s` by BANDS_HZ is a first guess.
    """
    times_s = np.exp(np.interp(np.log(_BANDS_HZ), np.log(BANDS_HZ), np.log(decay_times_s)))
    edges_s = _span_edges_s(float(np.median(times_s[2:12])), float(times_s[2:].max()))
    views = [_view(*each, edges_s) for each in zip(places, speculars, usual, colours, strict=True)]
    seen = np.flatnonzero(np.any([view.values.any(1) for view in views], 0))
    bands = slice(seen[0], seen[-1] + 1) if len(seen) else slice(6, 10)
    heard, specular, played, noise, values = np.array(views).swapaxes(0, 1)[:, :, bands]

    hz, centres_s = _BANDS_HZ[bands], (edges_s[1:] + edges_s[:-1]) / 2
    octaves = np.log2(hz)
    near = np.exp(-0.5 * (octaves[:, None] - octaves) ** 2)
    near /= near.sum(1, keepdims=True)
    rates = _SIXTY_DB / np.exp(near @ np.log(times_s[bands]))
    residual = np.mean([colour.residual for colour in colours], 0)
    levels = near @ np.interp(np.log(hz), np.log(THIRDS_HZ), np.log(residual))
    fallen = np.outer(rates, centres_s)
    mean = (levels + np.log(rates))[:, None] - fallen
    prior = _covariance(octaves, centres_s, fallen)

    # Fisher scoring. A power's variance has a term for its interference with the specular part.
    log_power, offsets = mean, np.zeros((len(views), 1, 1))
    for _ in range(_STEPS):
        field = np.exp(log_power + offsets)
        diffuse = field + noise
        chance = (diffuse**2 + 2 * diffuse * specular) / (values + 1e-30)
        variance = chance + (_SPECULAR_ERROR * specular) ** 2 + (_SPAN_SPREAD * field) ** 2
        weights = field**2 / (variance + (noise / 3) ** 2 + 1e-300)
        misses = np.clip((heard - specular - diffuse) / (field + 1e-300), -6, 6)
        sure = np.sqrt(weights.sum(0)).ravel()
        step = np.clip((weights * misses).sum(0) / (weights.sum(0) + 1e-300), -6, 3)
        system = np.eye(len(sure)) + sure[:, None] * prior * sure
        solved = np.linalg.solve(system, sure * (log_power + step - mean).ravel())
        log_power = mean + (prior @ (sure * solved)).reshape(mean.shape)
        middle = weights * ((hz > 300) & (hz < 5000))[:, None]
        own = (middle * (misses - step)).sum((1, 2)) / (middle.sum((1, 2)) + 1e-300)
        offsets = offsets + np.clip(own, -1, 1)[:, None, None]
        offsets -= offsets.mean()

    # Elsewhere the images have their usual levels, and the field has the other early energy.
    early = np.clip((1 - centres_s / _EARLY_S) / 0.6, 0, 1)
    spans_s = (values > 0) * early * np.diff(edges_s)
    wanted = (((heard - noise) / np.exp(offsets) - played) * spans_s).sum((0, 2))
    ratios = wanted / ((np.exp(log_power) * spans_s).sum((0, 2)) + 1e-300)
    near = near * spans_s.any((0, 2))
    log_power += np.outer(
        np.log(np.clip((near @ ratios + 1e-9) / (near.sum(1) + 1e-9), 0.5, 2)), early
    )
    # Noise that drifts could make the end of a band rise again, as no room does.
    late, least = fallen.mean(0) > _SIXTY_DB / 4, _LEAST_SLOPE * fallen
    log_power[:, late] = np.minimum.accumulate((log_power + least)[:, late], 1) - least[:, late]
    return Envelope(hz, centres_s, log_power), offsets.ravel() * 10 / np.log(10)


def _span_edges_s(usual_s: float, longest_s: float) -> Array:
    edges_s = [_FIRST_S]
    while len(edges_s) < 6 or (edges_s[-1] < 0.85 * longest_s and len(edges_s) <= _MOST_SPANS):
        widest_s = max(usual_s, edges_s[-1] * 2) / _SPANS_A_DECAY
        edges_s.append(edges_s[-1] + np.clip((_GROWTH - 1) * edges_s[-1], 0.002, widest_s))
    return np.array(edges_s)


def _covariance(octaves: Array, times_s: Array, fallen: Array) -> Array:
    """Of the log power (bands * spans, the same) about one exponential decay in each band."""

    def alike(values: Array, width: float) -> Array:
        return np.exp(-0.5 * ((values[:, None] - values) / width) ** 2)

    def by_band(width_octaves: float, by_time: Array) -> Array:
        return np.kron(alike(octaves, width_octaves), by_time)

    always, nepers = np.ones((len(times_s), len(times_s))), np.minimum(fallen.ravel(), 20)
    early, falls = 1 / (1 + fallen.mean(0) / 2), np.outer(nepers, nepers)
    build_up = alike(np.log(times_s + 0.005), _BUILD_UP_LOG_TIME) * np.outer(early, early)
    return (
        _LEVEL**2 * by_band(_LEVEL_OCTAVES, always)
        + _SLOPE**2 * by_band(_SLOPE_OCTAVES, always) * falls
        + _BEND**2 * by_band(_BEND_OCTAVES, always) * alike(nepers, _BEND_NEPERS) * falls
        + _BUILD_UP**2 * by_band(_BUILD_UP_OCTAVES, build_up)
    )


def _view(place: Place, specular: Array, usual: Array, colour: Colour, edges_s: Array) -> _View:
    from scipy.fft import next_fast_len
    from scipy.signal import sosfreqz

    recording, rate = place.recording, place.recording.rate
    samples = recording.aligned()[: 4 if recording.ambisonic else 1]
    seconds = samples.shape[1] / rate - LEAD_S
    size = next_fast_len(
        max(x.shape[1] for x in (samples, specular, usual)) + int(_PADDING_S * rate), True
    )
    hz = np.fft.rfftfreq(size, 1 / rate)
    gains = sosfreqz(feed_equalizers(colour.gains_db[None], rate).sos()[0], hz, fs=rate)[1]
    spectra = [np.fft.rfft(x[: len(samples)], size) for x in (samples, specular, usual)]
    spectra[0] /= gains

    view = _View(*np.zeros((5, len(_BANDS_HZ), len(edges_s) - 1)))
    recorded = np.interp(np.log(_BANDS_HZ), np.log(THIRDS_HZ), colour.recorded) > 0.99
    late_ratios, found = np.full(len(_BANDS_HZ), np.nan), {}
    for band in np.flatnonzero(recorded & (0.4 * rate > _BANDS_HZ)):
        heard, *played = (_cells(x, hz, _BANDS_HZ[band]) for x in spectra)
        cells = heard[:, : int((seconds + LEAD_S) * 1000)]
        usable = [decay_range(x, 1000) for x in cells]
        found[band] = cells, np.array(played), usable
        if len(cells) > 1 and usable[1].range_db > usable[0].range_db - 10:
            end = min(x.end_frame for x in usable)
            pressure, velocity = cells[:, min(30, end // 3) : end].sum(1) + 1e-300
            late_ratios[band] = np.log(velocity / pressure)
    for band, (cells, known, usable) in found.items():
        weights, values = np.eye(len(cells))[0], 1.0
        if abs(late_ratios[band]) < 2:
            # The microphone's own balance changes slowly with frequency, and chance does not.
            near = np.exp(-0.5 * ((np.arange(len(_BANDS_HZ)) - band) / 2) ** 2)
            near *= np.abs(late_ratios) < 2
            ratio = np.exp(near @ np.nan_to_num(late_ratios) / near.sum())
            weights = np.array([1, _VELOCITY_WEIGHT / ratio]) / (1 + _VELOCITY_WEIGHT)
            known = known * [[1], [ratio]]
            values = (1 + _VELOCITY_WEIGHT) ** 2 / (1 + _VELOCITY_WEIGHT**2 / 3)
        power = weights @ cells
        end_s = decay_range(power, 1000).end_frame / 1000
        view.heard[band] = _span_means(power, edges_s)
        view.specular[band], view.usual[band] = (_span_means(x, edges_s) for x in weights @ known)
        view.noise[band] = 1000 * steady_noise(power, usable[0].noise_frames)
        used = edges_s[1:] < min(max(1.15 * end_s, 0.03), seconds)
        used &= view.heard[band] > 1e-5 * view.heard[band].max()
        view.values[band] = used * values * np.diff(edges_s) * _BANDS_HZ[band] * 0.45
    return view


def _cells(spectra: Array, hz: Array, centre_hz: float) -> Array:
    """Energy (1 or 2, milliseconds) of pressure and of velocity, in a zero-phase half octave."""
    from scipy.fft import next_fast_len

    bins = np.flatnonzero((hz > centre_hz / 2**0.5) & (hz < centre_hz * 2**0.5))
    gains = np.cos(np.pi * np.log2(hz[bins] / centre_hz))
    milliseconds = int(1000 / hz[1])
    size = next_fast_len(max(len(bins), 2 * milliseconds))
    power = np.abs(np.fft.ifft(spectra[:, bins] * gains, size, norm="ortho")) ** 2 / (gains @ gains)
    power = np.stack([power[0], power[1:].sum(0)])[: len(spectra)]
    steps = np.arange(milliseconds + 1) * (hz[1] * size / 1000)
    sums = np.pad(power.cumsum(1), ((0, 0), (1, 0)))
    return np.maximum(np.diff([np.interp(steps, np.arange(size + 1), x) for x in sums]), 1e-30)


def _span_means(cells: Array, edges_s: Array) -> Array:
    sums = np.append(0, cells.cumsum())
    at_edges = np.interp((edges_s + LEAD_S) * 1000, np.arange(len(sums)), sums)
    return np.diff(at_edges) / np.diff(edges_s)
