"""Splits what follows a response's direct sound into echoes and scattered sound, as taps."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from xrverb.acoustics.measures.decay import LEAD_S, moving_mean
from xrverb.acoustics.measures.iso3382 import DIRECT_S
from xrverb.acoustics.recordings.recording import Recording
from xrverb.dsp.units import Array
from xrverb.fit.analytic.spread import spread
from xrverb.fit.target import Target

_PULSE_S = 0.0004
"""Half the width of a reflection."""
_SURROUNDINGS_S, _SAME_ECHO_S = 0.008, 0.001
_LATEST_ECHO_S, _DISTINCT_SHARE = 1.5, 0.9
"""After the early time, a peak is kept if it stands 12 dB above its surroundings."""
_SPAN_ENDS = (0.12, 0.28, 0.56, 1.0)
"""Of the early time. Each span of scattered sound has its own spectrum."""
_TAPS_A_SPAN = 24


@dataclass(frozen=True, eq=False)
class TapGroup:
    """Taps that share a feed."""

    frames: Array
    gains: Array
    """(taps, channels), with unit energy in the first channel."""
    sound: Array
    """The part of the first channel that they stand for."""
    smear_s: float = 0.0
    """How far each tap is to be diffused."""


def early_taps(
    target: Target, early_s: float, frames: int, reflections: int, rng: np.random.Generator
) -> list[TapGroup]:
    """The echoes that are no image source, then spans of what is left until `early_s`.

    The onset is at LEAD_S. Only the first `frames` stand clear of the noise.
    """
    recording = target.recording
    rate, ambisonic = recording.rate, recording.ambisonic
    start, end = int(np.ceil((LEAD_S + DIRECT_S) * rate)) + 1, int(early_s * rate)
    samples = recording.samples[:, : max(end, min(frames, int(_LATEST_ECHO_S * rate)))]

    power = (samples[: 4 if ambisonic else None] ** 2).sum(0)
    peaks, share = _reflections(power, rate, start, end, reflections)
    half, pulses = round(_PULSE_S * rate), samples * np.sqrt(share)
    # A fixed tap beside a moving image would be heard as a sweeping comb.
    moving = (np.abs(peaks[:, None] - target.image_frames) < _SAME_ECHO_S * rate).any(1)
    for frame in peaks[moving]:
        pulses[:, frame - half : frame + half + 1] = 0
    peaks, groups = peaks[~moving], []
    if len(peaks):
        gains = [pulse_gains(pulses[:, n - half : n + half + 1], ambisonic) for n in peaks]
        groups.append(TapGroup(peaks, _unit(np.array(gains)), pulses[0]))

    scattered = samples * np.sqrt(1 - share)
    edges = [start, *(int(fraction * end) for fraction in _SPAN_ENDS)]
    for first, last in pairwise(edges):
        # The expected field is smooth, so its spans may overlap.
        earliest = first if target.expected is None else start
        groups.append(_span(scattered, first, last, earliest, recording, rng))
    return groups


def _reflections(power: Array, rate: int, start: int, end: int, count: int) -> tuple[Array, Array]:
    """The frames of the peaks that stand out most, and the share of each frame's power in them.

    From `end` on, only distinct echoes count.
    """
    from scipy.ndimage import median_filter
    from scipy.signal import find_peaks

    half = round(_PULSE_S * rate)
    envelope = moving_mean(power, 2 * half + 1) + 1e-30
    background = median_filter(envelope[::half], round(_SURROUNDINGS_S / _PULSE_S) | 1)
    excess = np.maximum(1 - 1.5 * np.repeat(background, half)[: len(power)] / envelope, 0)
    excess[end:] *= excess[end:] > _DISTINCT_SHARE
    peaks = start + find_peaks(moving_mean(power, half)[start:], distance=2 * half + 1)[0]
    # A later peak counts for more than its energy, since less sound is left to mask it.
    scores = (excess * envelope / np.sqrt(moving_mean(envelope, rate // 20) + 1e-30))[peaks]
    best = np.argsort(-scores, kind="stable")[:count]
    frames = np.sort(peaks[best[scores[best] > 0]])
    share = np.zeros(len(power))
    for frame in frames:
        share[frame - half : frame + half + 1] = excess[frame]
    return frames, share


def pulse_gains(pulse: Array, ambisonic: bool) -> Array:
    """The gains (channels,) of one arrival in (channels, frames), with the sign of its peak."""
    products = pulse @ pulse[0]
    if ambisonic:  # the part that is in step with W, which is what points at the arrival
        gains = products / np.sqrt(products[0] + 1e-300)
    else:
        gains = np.copysign(np.linalg.norm(pulse, axis=1), products)
    return gains * np.copysign(1, pulse[0, np.abs(pulse[0]).argmax()])


def _span(
    scattered: Array,
    first: int,
    last: int,
    earliest: int,
    recording: Recording,
    rng: np.random.Generator,
) -> TapGroup:
    """A tap in each of equal slots, with that slot's energy (velvet noise under an envelope)."""
    sound, smear = scattered[:, first:last], (last - first) / 6
    slots = np.linspace(0, last - first, _TAPS_A_SPAN + 1)
    energies = np.add.reduceat(sound[0] ** 2, slots[:-1].astype(int)) + 1e-30
    # Diffusion delays a tap's energy, so each comes that much early, but not before `earliest`.
    places = slots[:-1] + rng.uniform(size=_TAPS_A_SPAN) * slots[1]
    ends = max(first - smear, earliest), last - smear
    frames = np.interp(places, (0, last - first), ends).astype(int)
    amplitudes = np.sqrt(energies / energies.sum())
    gains = spread(amplitudes, sound, recording, rng)
    return TapGroup(frames, gains, sound[0], smear / recording.rate)


def _unit(gains: Array) -> Array:
    return gains / (np.linalg.norm(gains[:, 0]) + 1e-30)
