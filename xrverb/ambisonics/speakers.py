"""Decoders for loudspeakers, by all-round Ambisonic decoding (AllRAD; Zotter and Frank 2012)."""

import warnings
from pathlib import Path

import numpy as np

from xrverb.ambisonics.conventions import HIGHEST_PLAYED_ORDER
from xrverb.ambisonics.harmonics import channel_count, harmonics, n3d_gains, spiral_directions
from xrverb.dsp.units import Array
from xrverb.errors import InputError
from xrverb.files.coordinates import unit_vectors
from xrverb.files.table import read_table

# Azimuth and elevation, in the channel order of WAV files. None is the low-frequency channel.
_FRONT = ((30, 0), (-30, 0), (0, 0), None)
_CEILING = ((45, 45), (-45, 45), (135, 45), (-135, 45))
LAYOUTS = {
    "5.1": (*_FRONT, (110, 0), (-110, 0)),
    "7.1.4": (*_FRONT, (135, 0), (-135, 0), (90, 0), (-90, 0), *_CEILING),
}
CHANNEL_MASKS = {"mono": 0x4, "binaural": 0x3, "stereo": 0x3, "5.1": 0x3F, "7.1.4": 0x2D63F}
"""The loudspeakers of each output format, as bits of a WAV file's dwChannelMask."""
_MOST_SPEAKERS = 128

_LEAST_APART_DEG = 1.0
_WIDEST_GAP_DEG = 75.0
_KERNEL_ORDER = 20
_SHARE = 0.7  # neighbours already play much the same signal, so their amplitudes add


def layout_decoder(layout: str | Path) -> Array:
    """Gains (speakers, AmbiX channels) for one of LAYOUTS, or for a CSV file of directions.

    Averaged over directions, the loudspeakers together give a source its own power.
    """
    if layout not in LAYOUTS:
        return _allrad(_read_directions(Path(layout)))
    places = LAYOUTS[str(layout)]
    sounding = _allrad(unit_vectors(*np.transpose([place for place in places if place])))
    return np.insert(sounding, places.index(None), 0.0, axis=0)


def _read_directions(path: Path) -> Array:
    table = read_table(path, (("azimuth", "elevation"), ("x", "y", "z"), ("azimuth",)))
    if "x" in table:
        places = np.column_stack([table["x"], table["y"], table["z"]])
    else:
        places = unit_vectors(table["azimuth"], table.get("elevation", 0.0))
    if not 2 <= len(places) <= _MOST_SPEAKERS:
        raise InputError(f"{path} has {len(places)} loudspeakers; give 2 to {_MOST_SPEAKERS}.")
    lengths = np.linalg.norm(places, axis=1, keepdims=True)
    if not lengths.all():
        raise InputError(
            f"{path}: loudspeaker {lengths.argmin() + 1} is at 0, 0, 0, where the listener is. "
            "Give positions relative to the listener."
        )
    directions = places / lengths
    twins = np.argwhere(np.triu(directions @ directions.T, 1) > _cos(_LEAST_APART_DEG)) + 1
    if len(twins):
        raise InputError(
            f"{path}: loudspeakers {twins[0, 0]} and {twins[0, 1]} are in the same direction. "
            "Give each its own, with angles in degrees."
        )
    return directions


def _allrad(directions: Array) -> Array:
    try:
        from spaudiopy import decoder
    except ImportError as error:
        raise InputError(
            f"Loudspeaker layouts need spaudiopy, which did not load ({error}). "
            'In the xrverb folder, run: pip install ".[speakers]"'
        ) from None

    order = int(np.clip(np.ceil(np.sqrt(len(directions))) - 1, 3, HIGHEST_PLAYED_ORDER))
    points, downmix = _surrounded(directions)
    setup = decoder.LoudspeakerSetup(*points.T.copy())
    setup.ambisonics_setup(characteristic_order=order, N_kernel=_KERNEL_ORDER)
    with warnings.catch_warnings(action="ignore", category=DeprecationWarning):  # from its scipy
        # spaudiopy's harmonics are orthonormal.
        gains = downmix @ decoder.allrad(np.diag(n3d_gains(order)), setup, order)
    played = harmonics(spiral_directions(20 * channel_count(order)), order) @ gains.T
    return gains / np.sqrt((played**2).sum(axis=1).mean())


def _surrounded(real: Array) -> tuple[Array, Array]:
    """The loudspeakers and some imaginary ones (points, 3), and the mix (real, points) to the real.

    Imaginary ones close the gaps, so that no sound is lost in them. They also stand amid flat
    faces of four or more, where any choice of triangles would pull sound to one side.
    """
    from scipy.spatial import ConvexHull

    points = real
    for axis in np.concatenate([np.eye(3), -np.eye(3)]):
        if (real @ axis).max() < _cos(_WIDEST_GAP_DEG):
            points = np.vstack([points, axis])
    for _ in range(3):  # a face's own imaginary loudspeaker can leave new faces that are too wide
        planes = ConvexHull(points, qhull_options="QJ").equations
        alike = planes @ planes.T > (planes**2).sum(axis=1) - 1e-7
        alike &= np.abs(planes[:, 3:] - planes[:, 3]) < 1e-4
        needy = (alike.sum(axis=1) > 1) | (-planes[:, 3] < _cos(_WIDEST_GAP_DEG))
        points = np.vstack([points, planes[needy & ~np.tril(alike, -1).any(axis=1), :3]])

    nearness = real @ points[len(real) :].T
    around = nearness > nearness.max(axis=0) - 0.1
    return points, np.hstack([np.eye(len(real)), _SHARE * around / np.sqrt(around.sum(axis=0))])


def _cos(angle_deg: float) -> float:
    return float(np.cos(np.radians(angle_deg)))
