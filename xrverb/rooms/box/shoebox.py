"""The geometry of a box, and what diffuse-field theory says of its sound."""

import numpy as np
from numpy.typing import ArrayLike

from xrverb.dsp.units import OCTAVES_HZ, SPEED_OF_SOUND_M_S, Array
from xrverb.rooms.air import air_db_m

_LONGEST_DECAY_S = 60.0
_SENT_BACK_DB = 20 * np.log10(5 / 3)
"""What a wave loses at an SDN node by going back along the line that it came by."""
_AXES, _FAR = np.arange(6) // 2, np.arange(6) % 2


def images(size_m: ArrayLike, positions_m: ArrayLike) -> Array:
    """Positions (..., 3) mirrored in each surface: (..., 6, 3)."""
    mirrored = np.repeat(np.asarray(positions_m, float)[..., None, :], 6, axis=-2)
    across = np.arange(6), _AXES
    mirrored[..., *across] = 2 * _FAR * np.asarray(size_m)[_AXES] - mirrored[..., *across]
    return mirrored


def reflection_points(size_m: ArrayLike, source_m: ArrayLike, listener_m: ArrayLike) -> Array:
    """Where (6, 3) each surface reflects a source to a listener, both inside the room."""
    source, listener = (np.clip(p, 1e-4, np.subtract(size_m, 1e-4)) for p in (source_m, listener_m))
    ways = images(size_m, listener) - source
    shares = (_FAR * np.asarray(size_m)[_AXES] - source[_AXES]) / ways[np.arange(6), _AXES]
    return source + shares[:, None] * ways


def _areas_m2(size_m: ArrayLike) -> Array:
    return np.asarray(size_m).prod() / np.asarray(size_m)[_AXES]


def wall_losses_db(size_m: ArrayLike, times_s: ArrayLike, hz: ArrayLike) -> Array:
    """What equal walls take at each reflection, if with the air they give these decay times."""
    db_m = 60 / (SPEED_OF_SOUND_M_S * np.maximum(times_s, 0.01))
    walls_db_m = np.maximum(db_m - air_db_m(hz), 0.3 * db_m)
    return np.minimum(walls_db_m * mean_free_path_m(size_m), 20)


def mean_free_path_m(size_m: ArrayLike) -> float:
    return float(4 * np.asarray(size_m).prod() / _areas_m2(size_m).sum())


def mean_absorption(size_m: ArrayLike, absorption: Array) -> Array:
    """Absorption (6, octaves), averaged by area."""
    return np.average(absorption, axis=0, weights=_areas_m2(size_m)).clip(0, 1)


def _air_db_m(air: bool) -> Array:
    return air * air_db_m(OCTAVES_HZ)


def eyring_times_s(size_m: ArrayLike, absorption: Array, air: bool) -> Array:
    """The time (octaves,) in which a diffuse field falls by 60 dB."""
    wall_db = -10 * np.log10(np.maximum(1 - mean_absorption(size_m, absorption), 1e-12))
    db_s = SPEED_OF_SOUND_M_S * (wall_db / mean_free_path_m(size_m) + _air_db_m(air))
    return 60 / np.maximum(db_s, 60 / _LONGEST_DECAY_S)


def sdn_decay_s(size_m: ArrayLike, loss_db: Array, air: bool) -> float:
    """About the longest that an SDN with wall losses (6, octaves) takes to fall by 60 dB.

    Its slowest modes miss the absorbent walls, so Eyring's time can be many times too short. They
    run round the three hardest walls, or to and fro between two.
    """
    hardest_db, across_m = np.sort(loss_db, axis=0), np.linalg.norm(size_m)
    round_db_m = hardest_db[:3].sum(axis=0) / (1.5 * across_m)
    to_and_fro_db_m = (hardest_db[:2].mean(axis=0) + _SENT_BACK_DB) / across_m
    db_s = SPEED_OF_SOUND_M_S * (np.minimum(round_db_m, to_and_fro_db_m) + _air_db_m(air))
    return float(60 / max(db_s.min(), 60 / _LONGEST_DECAY_S))


def reverberant_energy(size_m: ArrayLike, absorption: Array, air: bool) -> Array:
    """All reflected energy (octaves,), against the direct sound at 1 m: 16 pi / room constant."""
    mean = mean_absorption(size_m, absorption)
    per_db = mean_free_path_m(size_m) * np.log(10) / 10
    least = per_db * 60 / (_LONGEST_DECAY_S * SPEED_OF_SOUND_M_S)
    lost = np.maximum(mean + per_db * _air_db_m(air), least)
    return 16 * np.pi * (1 - mean) / (_areas_m2(size_m).sum() * lost)


def first_order_energy(size_m: ArrayLike, absorption: Array, air: bool) -> Array:
    """The part of that in the six first reflections, averaged over places clear of the walls.

    They are summed as waves, since in a small room's low octaves they arrive nearly in phase.
    """
    source, listener = np.random.default_rng(0).uniform(0.2, 0.8, (2, 64, 3)) * np.asarray(size_m)
    paths_m = np.linalg.norm(images(size_m, source) - listener[:, None], axis=-1)[..., None]
    kept = (1 - absorption) * 10 ** (-paths_m * _air_db_m(air) / 10)
    hz = np.outer(2 ** np.linspace(-0.45, 0.45, 12), OCTAVES_HZ)[:, None, None]
    waves = np.sqrt(kept) / paths_m * np.exp(2j * np.pi * hz * paths_m / SPEED_OF_SOUND_M_S)
    return np.mean(np.abs(waves.sum(axis=2)) ** 2, axis=(0, 1))
