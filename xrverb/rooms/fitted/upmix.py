"""Gives a fitted network the Ambisonic channels that its recording lacked.

Taps and lines carry signals that are nearly uncorrelated, so each is played as one plane wave.
"""

import numpy as np

from xrverb.ambisonics.harmonics import channel_count, harmonics, spiral_directions
from xrverb.dsp.units import Array


def to_order(ambix_gains: Array, order: int) -> Array:
    """Cut or extend AmbiX gains (signals, channels), by each signal's own direction."""
    known = ambix_gains[:, : channel_count(order)]
    toward = _unit(ambix_gains[:, [3, 1, 2]] * ambix_gains[:, :1])
    waves = ambix_gains[:, :1] * harmonics(toward, order)
    return np.concatenate([known, waves[:, known.shape[1] :]], axis=1)


def enveloping(gains: Array, groups: Array, order: int) -> Array:
    """AmbiX gains (signals, channels) whose W is `gains`, with each of `groups` diffuse."""
    directions = np.zeros((len(gains), 3))
    for group in np.unique(groups):
        members = groups == group
        directions[members] = _balanced_directions(gains[members] ** 2, int(group))
    return gains[:, None] * harmonics(directions, order)


def _balanced_directions(powers: Array, seed: int) -> Array:
    """Unit vectors whose sound has no net intensity, and equal power along every axis."""
    directions = np.random.default_rng(seed).permutation(spiral_directions(len(powers)))
    weights = powers / (powers.sum() + 1e-300)
    if weights.max() > 0.3:  # one signal outweighs the others, so nothing can balance it
        return directions
    for _ in range(30):
        centred = directions - weights @ directions
        values, axes = np.linalg.eigh((centred.T * weights) @ centred)
        directions = _unit(centred @ axes / np.sqrt(np.abs(values) + 1e-3) @ axes.T)
    return directions


def _unit(vectors: Array) -> Array:
    return vectors / (np.linalg.norm(vectors, axis=1, keepdims=True) + 1e-300)
