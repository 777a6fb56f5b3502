"""Scenes that hold still and play one click, so that rendering one gives an impulse response."""

import warnings
from dataclasses import replace
from typing import Any

import numpy as np

from xrverb.acoustics.measures.iso3382 import DIRECT_S
from xrverb.dsp.units import Array
from xrverb.errors import InputError, InputWarning
from xrverb.files.suggest import unknown
from xrverb.rooms.fitted.reverb import FittedReverb
from xrverb.rooms.fitted.survey import SurveyedReverb
from xrverb.rooms.room import Room
from xrverb.scene.model import Listener, Scene, Source
from xrverb.scene.path import pose_at


def impulse_scene(scene: Scene, source_name: str | None = None) -> Scene:
    """The scene as it is at time 0, with a unit impulse from one source and no other sound."""
    source = _chosen(scene, source_name)
    click = replace(
        source,
        audio=np.ones(1, np.float32),
        start=0.0,
        loop=False,
        path=None,
        **_first_pose(source.keyframes),
    )
    listener = Listener(**_first_pose(scene.listener_keyframes))
    return replace(scene, duration=None, listener=listener, sources=[click])


def measured_scene(room: Room) -> Scene:
    """A fitted room, with a source and a listener as they stood for the recording."""
    reverb = room.reverb
    if reverb is None:
        raise InputError("it does not say where it was measured. Put it in a scene, and use that.")
    scene = Scene(room=room)
    if isinstance(reverb, SurveyedReverb):
        return replace(scene, sources=[Source(position=reverb.source_position)])
    beside = scene.listener_keyframes[0, 1:4] + reverb.distance_m * _direct_direction(reverb)
    return replace(scene, sources=[Source(position=reverb.source_position or beside)])


def _direct_direction(reverb: FittedReverb) -> Array:
    """By the direct taps' intensity; the front, if the recording had no directions."""
    taps = reverb.measured.tap_gains[reverb.measured.tap_delays_s < reverb.direct_s + DIRECT_S]
    intensity = taps[:, 0] @ taps[:, [3, 1, 2]] if reverb.ambisonic else np.zeros(3)
    return intensity / np.linalg.norm(intensity) if intensity.any() else np.eye(3)[0]


def _first_pose(keyframes: Array) -> dict[str, Any]:
    pose = pose_at(keyframes, 0.0)
    return {"position": pose[:3], "orientation": pose[3:]}


def _chosen(scene: Scene, name: str | None) -> Source:
    points = {
        source.name: source
        for source in scene.sources
        if not (source.ambisonic or source.head_locked)
    }
    if not points:
        raise InputError("an impulse response needs a [[source]] with a position.")
    if name is None:
        name = next(iter(points))
        if len(points) > 1:
            message = f'This is the response of "{name}" alone. Choose another with --source.'
            warnings.warn(message, InputWarning, stacklevel=2)
    if name not in points:
        raise InputError(unknown("source", name, list(points)))
    return points[name]
