"""A feedback delay network whose sound is a diffuse field, of given decay times and energy."""

from functools import cache

import numpy as np

from xrverb.acoustics.measures.decay import T30_DB, decay_time_s, schroeder_integral
from xrverb.ambisonics.harmonics import channel_count, harmonics, n3d_gains, spiral_directions
from xrverb.dsp.design.equalizer import attenuation_sos, equalizer_sos, magnitude_db
from xrverb.dsp.design.fdn import Fdn
from xrverb.dsp.filters.fdn import fdn_response
from xrverb.dsp.units import OCTAVES_HZ, Array

_LINES, _FEEDS = 16, 4
_MEAN_LINE_RANGE_S = (0.003, 0.07)
_DIFFUSER_SHARES = (0.021, 0.055, 0.13)
"""Of the mean line. Each feed stretches them differently, so that the feeds are uncorrelated."""
_DIFFUSER_GAIN = 0.6
_FULL_ORDER = 3
_STEEPEST_STEP = 3.5
"""Between the decay times of neighbouring octaves; squared, between their energies. Filters that
tried to follow a steeper one would overshoot."""
_BASS_HZ = (0.0, 40.0, 63.0)
_CORRECTIONS = 3
_MOST_CORRECTION = np.array([[1.5], [2.5]])
"""The factors by which a decay time and an energy may be moved."""
_LONGEST_TRIAL_S = 10.0


@cache
def _feedback() -> Array:
    """Hadamard's matrix with scrambled signs, so that no echo pattern comes round again."""
    signs = np.random.default_rng(0).choice([-1.0, 1.0], (2, _LINES))
    parity = np.bitwise_count(np.bitwise_and.outer(np.arange(_LINES), np.arange(_LINES))) % 2
    return np.outer(*signs) * (1.0 - 2.0 * parity) / np.sqrt(_LINES)


def _isotropic(order: int, seed: int) -> Array:
    """AmbiX gains (channels, _LINES) for uncorrelated signals, each nearly one plane wave.

    Up to third order the channels are exactly uncorrelated, with the powers of a diffuse field.
    """
    rng, full = np.random.default_rng(seed), channel_count(_FULL_ORDER)
    directions = rng.permutation(spiral_directions(_LINES))
    waves = harmonics(directions, max(order, _FULL_ORDER)) / np.sqrt(_LINES)
    basis, scales = np.linalg.qr(waves[:, :full])
    waves[:, :full] = basis * np.sign(np.diag(scales)) / n3d_gains(_FULL_ORDER)
    return waves.T[: channel_count(order)] * rng.choice([-1.0, 1.0], _LINES)


def _coprime(frames: Array) -> Array:
    """Whole delays near these, with no common factor that would make echoes coincide."""
    chosen: list[int] = []
    for wanted in np.maximum(np.rint(frames), 2).astype(int):
        while np.any(np.gcd(wanted, np.array(chosen, int)) > 1):
            wanted += 1
        chosen.append(wanted)
    return np.array(chosen)


def diffuse_fdn(
    decay_times_s: Array, energy: Array, onset_s: float, rate: int, order: int, variant: int = 0
) -> Fdn:
    """Times and energies are by OCTAVES_HZ. Sound begins `onset_s` after the input. Each `variant`
    has lines of other lengths.

    The design is played and corrected, since a meter reads an octave's slowest part and not its
    centre, and since the few modes of a low octave scatter both its time and its level.
    """
    apart = np.abs(np.subtract.outer(*2 * [np.arange(len(OCTAVES_HZ))]))
    decay_times_s = (decay_times_s / _STEEPEST_STEP**apart).max(axis=1)
    energy = (energy / _STEEPEST_STEP ** (2 * apart)).max(axis=1)
    middle_s = float(np.exp(np.log(decay_times_s[1:5]).mean()))
    mean_s = np.clip(min(0.04 * middle_s, 0.12 * decay_times_s[:-1].min()), *_MEAN_LINE_RANGE_S)
    shape = middle_s, mean_s * (1 + 0.023 * variant), onset_s, rate
    frames = int(min(onset_s + 0.1 + decay_times_s.max(), _LONGEST_TRIAL_S) * rate)
    wanted = np.stack([decay_times_s, energy])
    asked = wanted.copy()
    for _ in range(_CORRECTIONS):
        trial = fdn_response(_network(asked[0], asked[1], *shape, 0), frames)[:, 0]
        ratios = wanted / _measured(trial, rate)
        asked *= np.where(np.isfinite(ratios) & (decay_times_s * rate < frames), ratios, 1.0)
        asked = np.clip(asked, wanted / _MOST_CORRECTION, wanted * _MOST_CORRECTION)
    return _network(asked[0], asked[1], *shape, order)


def _measured(response: Array, rate: int) -> Array:
    """T30 and energy (2, OCTAVES_HZ) through Butterworth bands; NaN for those above the rate."""
    size = 1 << len(response).bit_length()
    spectrum, found = np.fft.rfft(response, size), np.full((2, len(OCTAVES_HZ)), np.nan)
    for band, centre_hz in enumerate(hz for hz in OCTAVES_HZ if hz < rate / 3):
        # Only the bins that the band passes are transformed back, which gives its envelope.
        bins = min(1 << int(3 * centre_hz * size / rate).bit_length(), size // 2)
        ratio = np.arange(1, bins + 1) * (rate / size / centre_hz)
        s = 1j * np.sqrt(2) * (ratio - 1 / ratio)
        gains = 1 / ((1 + s) * (1 + s + s * s))
        power = np.abs(np.fft.ifft(gains * spectrum[1 : bins + 1], norm="ortho")) ** 2
        left = schroeder_integral(power)
        found[0, band] = decay_time_s(left, bins * rate / size, *T30_DB)
        found[1, band] = left[0] / np.sum(np.abs(gains) ** 2)
    # The lowest octave's filters also set all below it, where a few modes could grow unseen.
    below = spectrum[: int(OCTAVES_HZ[0] * 0.7 * size / rate) + 1]
    found[1, 0] = max(found[1, 0], np.mean(np.abs(below) ** 2) / 2)
    return found


def _network(
    decay_times_s: Array,
    energy: Array,
    middle_s: float,
    mean_s: float,
    onset_s: float,
    rate: int,
    order: int,
) -> Fdn:
    """Taps fill the time until the lines first answer, and the lines are fed so that their first
    answers follow evenly. The power thus decays smoothly from the start."""
    line_frames = _coprime(np.geomspace(0.6, 1.5, _LINES) * mean_s * rate)
    line_sos = attenuation_sos(OCTAVES_HZ, decay_times_s, line_frames / rate, rate)
    rng = np.random.default_rng(1)
    early_s, late_s = (
        (np.arange(2 * _LINES) + rng.uniform(0, 0.8, 2 * _LINES)).reshape(2, -1) * mean_s / _LINES
    )
    early_frames = np.rint((onset_s + early_s) * rate).astype(int)
    input_frames = np.maximum(np.rint((onset_s + late_s) * rate).astype(int) - line_frames, 0)
    early_gains = 10 ** (-3 * early_s / middle_s)
    input_gains = 10 ** (-3 * (late_s - line_frames / rate) / middle_s)

    # The level is set from what the lines really keep across each octave, and in all below the
    # lowest.
    hz = np.minimum(np.outer(OCTAVES_HZ, 2 ** np.linspace(-0.4, 0.4, 5)), rate / 2)
    kept = 10 ** (magnitude_db(line_sos, np.append(hz, _BASS_HZ), rate) / 10)
    unscaled = np.mean(early_gains**2) + input_gains**2 @ kept / _LINES / (1 - kept.mean(axis=0))
    by_octave = unscaled[: hz.size].reshape(hz.shape).mean(axis=1)
    by_octave[0] = max(by_octave[0], *unscaled[hz.size :])
    levels_db = 10 * np.log10(energy / by_octave)
    outputs, feeds = channel_count(order), np.arange(_LINES) % _FEEDS
    stretches = np.outer(1.17 ** np.arange(_FEEDS), _DIFFUSER_SHARES)
    return Fdn(
        feed_sos=np.tile(equalizer_sos(OCTAVES_HZ, levels_db, rate), (_FEEDS, 1, 1)),
        diffuser_frames=_coprime(stretches.ravel() * mean_s * rate).reshape(_FEEDS, -1),
        diffuser_gains=np.full(stretches.shape, _DIFFUSER_GAIN),
        tap_feeds=np.tile(feeds, outputs + 1),
        tap_frames=np.append(np.tile(early_frames, outputs), input_frames),
        tap_targets=np.append(np.repeat(np.arange(outputs), _LINES), outputs + np.arange(_LINES)),
        tap_gains=np.append(_isotropic(order, 2) * early_gains, input_gains),
        line_frames=line_frames,
        line_sos=line_sos,
        feedback=_feedback(),
        output_gains=_isotropic(order, 3),
        output_sos=np.zeros((outputs, 0, 6)),
    )
