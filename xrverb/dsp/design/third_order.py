"""Fitting a passive filter of third order to levels in dB, for many filters at once.

A filter is an analogue prototype, so it is stable and of minimum phase whatever its parameters:
the logarithms of a gain, of a real zero and pole, and of the frequency and Q of a pair of each.
"""

import numpy as np

from xrverb.dsp.design.equalizer import magnitude_db
from xrverb.dsp.units import Array

_LOWEST_HZ = 40.0
_LOWEST_Q = 0.05
_STEPS = 40


def warped(hz: Array | float, rate: float) -> Array:
    """The logarithm of the prototype's frequency that the bilinear transform takes to `hz`."""
    return np.log(np.tan(np.pi * np.asarray(hz) / rate))


def _levels_db(parameters: Array, squares: Array) -> tuple[Array, Array]:
    """Levels (..., P) at squared prototype frequencies (P,), and their slopes (..., 7, P)."""
    p = np.moveaxis(parameters, -1, 0)[..., None]
    level, slopes = 2 * p[0] + 0 * squares, [np.full((*p.shape[1:-1], len(squares)), 2.0)]
    for sign, corner in ((1, p[1]), (-1, p[2])):
        x = squares * np.exp(-2 * corner)
        level += sign * np.log1p(x)
        slopes.append(-2 * sign * x / (1 + x))
    for sign, corner, q in ((1, p[3], p[4]), (-1, p[5], p[6])):
        x, damping = squares * np.exp(-2 * corner), np.exp(-2 * q)
        power = (1 - x) ** 2 + x * damping
        level += sign * np.log(power)
        slopes += [2 * sign * x * (2 - 2 * x - damping) / power, -2 * sign * x * damping / power]
    return level * (10 / np.log(10)), np.stack(slopes, -2) * (10 / np.log(10))


def fit(
    start: Array,
    hz: Array,
    target_db: Array,
    weights: Array,
    rate: float,
    free: Array,
    highest_q: float,
) -> tuple[Array, Array]:
    """Levenberg-Marquardt from `start` (..., 7). Gives the parameters and their squared error.

    Only the parameters marked in `free` (7,) move.
    """
    corner, q = (warped(_LOWEST_HZ, rate), 4.0), np.log([_LOWEST_Q, highest_q])
    lowest, highest = np.transpose([(-20.0, 5.0), corner, corner, corner, q, corner, q])
    squares, best, damping = np.exp(2 * warped(hz, rate)), start, np.ones(start.shape[:-1])
    level, slopes = _levels_db(best, squares)
    for _ in range(_STEPS):
        miss, jacobian = (
            (target_db - level) * weights,
            slopes * weights[..., None, :] * free[:, None],
        )
        normal = jacobian @ jacobian.mT + damping[..., None, None] * np.eye(len(free))
        step = np.linalg.solve(normal, jacobian @ miss[..., None])[..., 0]
        trial = np.clip(
            best + step / np.maximum(2 * np.abs(step).max(-1, keepdims=True), 1), lowest, highest
        )
        new_level, new_slopes = _levels_db(trial, squares)
        better = (((target_db - new_level) * weights) ** 2).sum(-1) < (miss**2).sum(-1)
        best, level = (
            np.where(better[..., None], trial, best),
            np.where(better[..., None], new_level, level),
        )
        slopes = np.where(better[..., None, None], new_slopes, slopes)
        damping = np.maximum(damping * np.where(better, 0.3, 6.0), 1e-7)
    return best, (((target_db - level) * weights) ** 2).sum(-1)


def passive_sos(parameters: Array, rate: float, ceiling_db: float) -> Array:
    """Sections (..., 2, 6), the first-order one first, turned down to stay below the ceiling."""
    gain, zero, pole, zeros, zeros_q, poles, poles_q = np.exp(np.moveaxis(parameters, -1, 0))

    def single(corner: Array) -> Array:
        return np.stack([1 + 1 / corner, 1 - 1 / corner, 0 * corner], -1)

    def pair(corner: Array, q: Array) -> Array:
        square, middle = corner**-2, 1 / (corner * q)
        return np.stack([1 + middle + square, 2 - 2 * square, 1 - middle + square], -1)

    first = np.concatenate([single(zero), single(pole)], -1)
    second = np.concatenate([pair(zeros, zeros_q) * gain[..., None], pair(poles, poles_q)], -1)
    sos = np.stack([first / first[..., 3:4], second / second[..., 3:4]], -2)
    # Even steps of the prototype's frequency find any peak of Q 2 within 0.003 dB.
    hz = np.arctan(np.exp(np.append(-20, np.arange(-9, 6, 0.012)))) * rate / np.pi
    excess_db = np.maximum(magnitude_db(sos, hz, rate).max(-1) - ceiling_db, 0)
    sos[..., 1, :3] *= 10 ** (-excess_db[..., None] / 20)
    return sos
