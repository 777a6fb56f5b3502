"""Gives a fitted network the Ambisonic channels that its recording lacked.

Taps and lines carry signals that are nearly uncorrelated. An echo is played as one plane wave. A
few dozen plane waves of unequal power are not a diffuse field, and the two ears hear them as too
alike, so each diffuse group's gains are moved until its channels have a smooth field's covariance.
"""

from dataclasses import replace

import numpy as np

from xrverb.ambisonics.conventions import order_of
from xrverb.ambisonics.harmonics import channel_count, harmonics, n3d_gains, spiral_directions
from xrverb.dsp.design.equalizer import Equalizers
from xrverb.dsp.design.fdn import MOST_FEEDS
from xrverb.dsp.units import Array
from xrverb.rooms.fitted.fdn import FittedFdn

_EARS_ORDER = 3
"""The order that headphones hear. Higher ones stay plane waves."""
DIFFUSE_SIGNALS = channel_count(_EARS_ORDER)
"""The fewest taps or lines in a group that can give the ears a diffuse field."""
_MOST_RISE_DB, _MOST_AXIS_RISE_DB = 2.0, 1.5
_GRID = 400
_LEAST_DENSITY = 0.05


def in_ambix(network: FittedFdn, ambisonic: bool, order: int) -> FittedFdn:
    """The network with AmbiX outputs. If it is not `ambisonic`, its first output is spread."""
    gains = np.concatenate([network.tap_gains, network.output_gains.T])
    groups = np.append(network.tap_feeds, MOST_FEEDS + network.input_feeds)
    if not ambisonic:
        gains = enveloping(gains[:, 0], groups, 1)
    full = max(order, _EARS_ORDER)
    ambix = _as_plane_waves(gains, full)
    diffused = np.flatnonzero(network.diffuser_delays_s.any(1))
    for group in np.unique(groups[np.isin(groups, diffused) | (groups >= MOST_FEEDS)]):
        members, ears = groups == group, slice(DIFFUSE_SIGNALS)
        ambix[members, ears] = _smooth_field(ambix[members, ears], gains.shape[1])
    made = with_gains(network, ambix[:, : channel_count(order)], ambisonic)
    if ambisonic and order > 1 and gains.shape[1] == 4 and made.output_filters.layout.active > 1:
        return replace(made, output_filters=_added_order_filters(made))
    return made


def _added_order_filters(network: FittedFdn) -> Equalizers:
    """Output filters that put the added orders half way from W's level to the first order's.

    A microphone often gives the treble more velocity than any field has. Added orders as weak as W
    would then leave the ears too much in antiphase. One strong horizontal axis does the same, so
    they also rise toward that.
    """
    filters, powers = network.output_filters, (network.output_gains[:4] ** 2).sum(1)
    centres_hz = filters.layout.centres_hz
    gains_db = filters.gains_db(centres_hz)[:4]
    heard = powers[:, None] * 10 ** (gains_db / 10) + 1e-300
    rise_db = np.clip(5 * np.log10(heard[1:].sum(0) / heard[0]), 0, _MOST_RISE_DB)
    axis_db = np.minimum(10 * np.log10(3 * heard[1::2].max(0) / heard[0]), _MOST_AXIS_RISE_DB)
    rise_db = np.maximum(rise_db, axis_db)
    settings_db = filters.settings_db.copy()
    settings_db[4:] = filters.layout.settings(gains_db[0] + rise_db)
    return replace(filters, settings_db=settings_db)


def with_gains(network: FittedFdn, gains: Array, ambisonic: bool) -> FittedFdn:
    """`gains` is (taps + lines, channels). New channels take the first one's equaliser."""
    rows = np.arange(gains.shape[1])
    rows[rows >= (len(network.output_gains) if ambisonic else 1)] = 0
    filters = replace(network.output_filters, settings_db=network.output_filters.settings_db[rows])
    taps, lines = np.split(gains, [len(network.tap_feeds)])
    return replace(network, tap_gains=taps, output_gains=lines.T, output_filters=filters)


def _as_plane_waves(ambix_gains: Array, order: int) -> Array:
    """Cut or extend AmbiX gains (signals, channels), by each signal's own direction."""
    known = ambix_gains[:, : channel_count(order)]
    toward = _unit(ambix_gains[:, [3, 1, 2]] * ambix_gains[:, :1])
    waves = ambix_gains[:, :1] * harmonics(toward, order)
    return np.concatenate([known, waves[:, known.shape[1] :]], axis=1)


def _smooth_field(ambix_gains: Array, known: int) -> Array:
    """The nearest gains (signals, channels) with `_field_covariance`, keeping the first `known`.

    Each channel needs a signal of its own, so with few signals the last channels are left.
    """
    scales = n3d_gains(order_of(ambix_gains.shape[1]))
    gains, end = ambix_gains * scales, min(ambix_gains.shape)
    if end <= known or not gains[:, 0].any():
        return ambix_gains
    low, wanted = gains[:, :known], _field_covariance(gains[:, :4].T @ gains[:, :4])[:end, :end]
    predictor = np.linalg.solve(wanted[:known, :known], wanted[:known, known:])
    values, axes = np.linalg.eigh(wanted[known:, known:] - wanted[known:, :known] @ predictor)
    # What the known channels do not predict is put into the signals that they leave unused.
    unused = np.linalg.qr(low, "complete")[0][:, known:]
    left, _, right = np.linalg.svd(unused.T @ gains[:, known:end], full_matrices=False)
    root = (axes * np.sqrt(np.maximum(values, 0))) @ axes.T
    gains[:, known:end] = low @ predictor + unused @ left @ right @ root
    return gains / scales


def _field_covariance(first_order: Array) -> Array:
    """The N3D covariance (16, 16) of the smoothest field with about this one (4, 4)."""
    waves = harmonics(spiral_directions(_GRID), _EARS_ORDER) * n3d_gains(_EARS_ORDER)
    velocity = np.trace(first_order[1:, 1:]) + 1e-300
    toward, axes = first_order[0, 1:] / first_order[0, 0], first_order[1:, 1:] / velocity
    first = waves[:, 1:4]
    density = 1 + first @ toward + 2.5 * (np.einsum("di,ij,dj->d", first, axes, first) - 1)
    density = np.maximum(density, _LEAST_DENSITY)
    return first_order[0, 0] * (waves.T * density) @ waves / density.sum()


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
