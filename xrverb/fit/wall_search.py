"""Where a recording's echoes say that the walls are, given a box that is roughly right.

A gradient cannot find an echo that is more than a wavelength away, so each wall is tried at every
place. Second-order echoes vote too, which tells a wall's own echo from a neighbour's.
"""

import itertools

import numpy as np

from xrverb.acoustics.measures.bands import band_pass
from xrverb.acoustics.measures.decay import LEAD_S, moving_mean
from xrverb.dsp.units import SPEED_OF_SOUND_M_S, Array

ECHO_BAND_HZ = (500.0, 7000.0)
"""Below it echoes overlap, and above it real walls scatter."""
FURTHEST_SHIFT_M = 0.4
_LIKELY_SHIFT_M = 0.15
_PULSE_S = 0.0008
"""After the onset, what is taken for the loudspeaker's own pulse."""
_OVERSAMPLING = 4
_ROUNDS = 4
_LEAST_EVIDENCE = 4.0
"""Standard deviations of the matched filter's output, for a wall to move. Noise seldom has it."""


def direct_pulse(samples: Array, rate: int) -> Array:
    """The start of (frames,), whose onset lies at LEAD_S, faded out after the direct sound."""
    whole, fade = round((LEAD_S + _PULSE_S / 2) * rate), round(_PULSE_S * rate)
    return samples[: whole + fade] * np.append(np.ones(whole), np.hanning(2 * fade)[fade:])


def wall_shifts_m(samples: Array, rate: int, size_m: Array, source: Array, mic: Array) -> Array:
    """How far (6,) each wall seems to lie outside the box, or NaN if its echo was not found.

    `samples` (frames,) has its onset at LEAD_S.
    """
    direct_m = np.linalg.norm(source - mic)
    reach_m = _paths_m(np.full(6, FURTHEST_SHIFT_M), size_m, source, mic).max() - direct_m
    lags_m, matches = _matches(samples, rate, reach_m)
    walls = np.column_stack([np.zeros(3), size_m]).ravel()
    clearance_m = np.abs(np.repeat([source, mic], 2, 1) - walls).min(0)
    tries_m = np.arange(-FURTHEST_SHIFT_M, FURTHEST_SHIFT_M, 0.001)

    def evidence(shifts_m: Array, wall: int) -> Array:
        """Of the echoes that meet `wall`, in standard deviations. Each is counted once."""
        paths_m = _paths_m(shifts_m, size_m, source, mic)
        own, weights = _BOUNCES[:, wall] > 0, 0.6 ** _BOUNCES.sum(1)
        gaps_m = np.abs(paths_m[:, own, None] - paths_m[:, None])
        sharing = (np.exp(-((gaps_m / 0.02) ** 2)) @ weights) / weights[own]
        votes = np.interp(paths_m[:, own] - direct_m, lags_m, matches) / np.sqrt(sharing)
        return votes @ weights[own] / np.linalg.norm(weights[own])

    shifts_m, heard = np.zeros(6), np.zeros(6, bool)
    for _, wall in itertools.product(range(_ROUNDS), range(6)):
        trials_m = np.tile(shifts_m, (len(tries_m), 1))
        trials_m[:, wall] = tries_m
        found = np.where(tries_m > 0.02 - clearance_m[wall], evidence(trials_m, wall), 0)
        best = np.argmax(found * np.exp(-0.1 * (tries_m / _LIKELY_SHIFT_M) ** 2))
        heard[wall] = found[best] > _LEAST_EVIDENCE
        shifts_m[wall] = tries_m[best] * heard[wall]
    return np.where(heard, shifts_m, np.nan)


def _matches(samples: Array, rate: int, reach_m: float) -> tuple[Array, Array]:
    """Lags behind the direct sound, and how far a copy of it stands out at each."""
    pulse, frames = direct_pulse(samples, rate), int((reach_m / SPEED_OF_SOUND_M_S + 0.01) * rate)
    parts = np.zeros((2, frames))
    parts[0, : len(pulse)], parts[1, : len(samples)] = pulse, samples[:frames]
    parts[1] -= parts[0]
    direct, echoes = np.fft.rfft(band_pass(parts, rate, *ECHO_BAND_HZ), 2 * frames)
    whitened = echoes * direct.conj() / (np.abs(direct) + 0.1 * np.abs(direct).max())
    matches = np.fft.irfft(whitened, 2 * frames * _OVERSAMPLING)[: frames * _OVERSAMPLING]
    power = moving_mean(matches**2, _OVERSAMPLING * rate // 50)
    lags_m = np.arange(len(matches)) * SPEED_OF_SOUND_M_S / (_OVERSAMPLING * rate)
    return lags_m, matches / np.sqrt(power + 1e-6 * power.max() + 1e-300)


def _bounces() -> tuple[Array, Array]:
    """The 24 images of first and second order: their cells (24, 3), and hits on each wall."""
    cells = np.array([c for c in itertools.product(range(-2, 3), repeat=3) if any(c)])
    cells = cells[np.abs(cells).sum(1) <= 2]
    return cells, np.stack([np.abs(cells // 2), np.abs((cells + 1) // 2)], -1).reshape(-1, 6)


_CELLS, _BOUNCES = _bounces()


def _paths_m(shifts_m: Array, size_m: Array, source: Array, mic: Array) -> Array:
    """(..., 24) for walls that are moved outward by (..., 6)."""
    low, high = -shifts_m[..., None, ::2], size_m + shifts_m[..., None, 1::2]
    within = np.where(_CELLS % 2, high - source, source - low)
    return np.linalg.norm(low + _CELLS * (high - low) + within - mic, axis=-1)
