"""Reads the head-related impulse responses of a SOFA file (AES69), as laboratories write them."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from xrverb.dsp.units import Array
from xrverb.errors import InputError
from xrverb.files.audio import check_response_rate
from xrverb.files.coordinates import unit_vectors
from xrverb.files.sofa import numbers, opened_sofa

CONVENTION = "SimpleFreeFieldHRIR"
_MOST_DIRECTIONS = 100_000
_HEAD_RINGS_S = 0.02  # a head and torso have long fallen silent by then
_ROOM_SHARE = 0.02
_SHELL_RATIO = 1.15
_SAME_PLACE_M = 0.01
_UNSET_LICENSE = "No license provided, ask the author for permission"  # the convention's default
_CREDIT = ("DatabaseName", "ListenerShortName", "Organization", "AuthorContact", "License")


class Measurements(NamedTuple):
    """The responses of one head, at one distance, in the head's own frame."""

    directions: Array
    """(count, 3) unit vectors."""
    responses: Array
    """(count, 2 receivers, taps), in the file's order of receivers."""
    delays_s: Array
    """(count, 2 receivers), to be added to the responses."""
    rate: float
    distance_m: float
    credit: str
    doubts: list[str]
    """What a user should be warned of."""


def read_sofa(path: Path) -> Measurements:
    with opened_sofa(path) as file:
        return _measurements(file)


def _measurements(file: Any) -> Measurements:
    convention = str(getattr(file, "SOFAConventions", "(none)")).strip()
    if convention != CONVENTION:
        raise InputError(
            f"its SOFA convention is {convention}, but a head needs {CONVENTION}: "
            "impulse responses of two ears, measured without a room."
        )
    responses = numbers(file, "Data.IR")
    if responses.ndim != 3 or responses.shape[1] != 2 or 0 in responses.shape:
        raise InputError(f"Data.IR has shape {responses.shape}, not (directions, 2 ears, samples).")
    count = len(responses)
    if count > _MOST_DIRECTIONS:
        raise InputError(f"it has {count} directions; the limit is {_MOST_DIRECTIONS}.")
    rate = float(_rows(file, "Data.SamplingRate", count, 1)[0, 0])
    check_response_rate(rate, "it")
    delays_s = _rows(file, "Data.Delay", count, 2, default=(0, 0)) / rate
    places = _source_places(file, count)

    doubts = []
    usable = np.isfinite(responses).all(axis=(1, 2)) & np.all(responses.any(axis=2), axis=1)
    usable &= np.isfinite(delays_s).all(axis=1) & np.isfinite(places).all(axis=1)
    if not usable.any():
        raise InputError("every measurement has an ear that is silent or is not a number.")
    if not usable.all():
        doubts.append(f"left out {(~usable).sum()} measurements that are silent or not numbers.")
    responses = _without_room(responses[usable], rate)
    places, delays_s = places[usable], delays_s[usable]

    distances_m = np.linalg.norm(places, axis=1)
    shell = _farthest_of_each(places, np.flatnonzero(_farthest_full_shell(distances_m)))
    distance_m = float(np.median(distances_m[shell]))
    if np.ptp(distances_m) > np.ptp(distances_m[shell]) + _SAME_PLACE_M:
        doubts.append(
            f"it holds several distances; only the responses at {distance_m:g} m are used."
        )
    directions = places[shell] / distances_m[shell, None]
    stated = (str(getattr(file, name, "")).strip() for name in _CREDIT)
    credit = "; ".join(text for text in stated if text not in ("", _UNSET_LICENSE))[:2000]
    return Measurements(
        directions, responses[shell], delays_s[shell], rate, distance_m, credit, doubts
    )


def _rows(file: Any, name: str, count: int, width: int, default: Any = None) -> Array:
    """A variable that is given once, or once a measurement, as (count, width)."""
    absent = default is not None and name not in file.variables
    values = np.array(default, float) if absent else numbers(file, name)
    if values.size not in (width, count * width):
        raise InputError(f"{name} has shape {values.shape}, not (1 or {count}, {width}).")
    return np.broadcast_to(values.reshape(-1, width), (count, width))


def _points(file: Any, name: str, count: int, default: Any = None) -> Array:
    """Cartesian (count, 3), however the file states them."""
    values = _rows(file, name, count, 3, default)
    if name not in file.variables:
        return values
    described = file[name]
    if name == "ListenerUp" and not hasattr(described, "Type"):  # AES69: it shares the view's
        described = file.variables.get("ListenerView")
    usual = "spherical" if name == "SourcePosition" else "cartesian"
    kind = str(getattr(described, "Type", usual)).strip().lower()
    if kind == "cartesian":
        return values
    if kind != "spherical":
        raise InputError(f"{name} has the type '{kind}', not cartesian or spherical.")
    in_radians = "rad" in str(getattr(described, "Units", "")).lower()
    azimuth_deg, elevation_deg = (np.degrees(values) if in_radians else values).T[:2]
    lengths = np.where(values[:, 2:] > 0, values[:, 2:], 1.0)  # some leave the distance at 0
    return unit_vectors(azimuth_deg, elevation_deg) * lengths


def _source_places(file: Any, count: int) -> Array:
    """Seen from the head: some sets turn the listener before a fixed loudspeaker."""
    stated = _points(file, "SourcePosition", count)
    places = stated - _points(file, "ListenerPosition", count, (0, 0, 0))
    if _unevenness_m(stated) < _unevenness_m(places) - _SAME_PLACE_M:
        places = stated  # they already surround the origin, wherever the head is said to be
    front = _points(file, "ListenerView", count, (1, 0, 0))
    front = np.where(front.any(axis=1, keepdims=True), front, (1, 0, 0))
    left = np.cross(_points(file, "ListenerUp", count, (0, 0, 1)), front)
    if not left.any():  # unset, or Cartesian beside a spherical view
        left = np.cross((0, 0, 1), front)
    axes = np.stack([front, left, np.cross(front, left)], axis=1)
    lengths = np.linalg.norm(axes, axis=2, keepdims=True)
    if (lengths < 1e-9).any():
        raise InputError("ListenerView points along ListenerUp, so the head has no front.")
    places = (axes / lengths @ places[..., None])[..., 0]
    return np.where(places.any(axis=1, keepdims=True), places, np.nan)


def _unevenness_m(places: Array) -> float:
    return float(np.std(np.linalg.norm(np.nan_to_num(places), axis=1)))


def _without_room(responses: Array, rate: float) -> Array:
    """The responses cut to what a head can have caused, unless much would be lost."""
    responses = responses / np.abs(responses).max()
    power = np.einsum("det,det->t", responses, responses)
    peaks = np.abs(responses).argmax(axis=2)
    ringing = round(_HEAD_RINGS_S * rate)
    end = int(np.percentile(peaks, 75)) + ringing
    late = power[end:].sum() / power.sum()
    if late > _ROOM_SHARE:
        raise InputError(
            f"these are a room's binaural responses (BRIRs), not a head's: {late:.0%} of their "
            f"energy comes over {_HEAD_RINGS_S * 1000:.0f} ms after the direct sound. "
            "Give HRIRs that were measured without a room."
        )
    return responses[..., max(0, end - 2 * ringing) : end]


def _farthest_of_each(places: Array, among: Array) -> Array:
    """One index for each direction: distances in small steps can all fall into one shell."""
    distances_m = np.linalg.norm(places[among], axis=1)
    order = np.argsort(-distances_m.round(3), kind="stable")
    directions = (places[among] / distances_m[:, None]).round(4)
    return np.sort(among[order[np.unique(directions[order], axis=0, return_index=True)[1]]])


def _farthest_full_shell(distances_m: Array) -> Array:
    """Marks the farthest group of distances that is at least half as big as the biggest."""
    ordered = np.sort(distances_m)
    starts = ordered[1:][ordered[1:] > _SHELL_RATIO * ordered[:-1]]
    shells = np.searchsorted(starts, distances_m, side="right")
    sizes = np.bincount(shells)
    return shells == np.flatnonzero(2 * sizes >= sizes.max())[-1]
