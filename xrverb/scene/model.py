"""A scene: a room, a listener and sources. The fields are the keys of the scene file."""

import reprlib
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from copy import copy
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from pydantic import (
    AfterValidator,
    Field,
    InstanceOf,
    PlainValidator,
    TypeAdapter,
    ValidationError,
    WrapValidator,
)

from xrverb.dsp.units import HIGHEST_RATE_HZ, LOWEST_RATE_HZ, Array
from xrverb.errors import InputError, naming
from xrverb.files.places import existing_file
from xrverb.head.model import Head
from xrverb.rooms.directivity import directivity_db
from xrverb.rooms.room import Room
from xrverb.scene.checks import Number, Orientation, Position, checked_audio, optional, record
from xrverb.scene.level import Level, Opening, PlacedRoom
from xrverb.scene.path import LONGEST_S, STILL, Motion, keyframes, motion_of_points, read_motion
from xrverb.scene.pose import FARTHEST_M, checked_orientation

MOST_SOURCES = 4096
LOUDEST_DB = 120.0
STEEPEST_ROLLOFF, MOST_REVERB = 4.0, 16.0
LIVE_KEYS = (
    *("occlusion", "direct", "doppler", "range", "rolloff", "radius", "reverb"),
    *("head_locked", "ambisonic"),
)

_ORIGIN = _FRONT = (0.0, 0.0, 0.0)


@record
class Point:
    """A point of a path. What it leaves out is interpolated between the points that have it."""

    time: Number
    position: Position = None
    orientation: Annotated[Any, optional(checked_orientation)] = None

    def __post_init__(self) -> None:
        if self.position is None and self.orientation is None:
            raise InputError(f"the point at {self.time:g} s needs a position or an orientation.")


_POINTS = TypeAdapter(list[Point])


def _checked_path(path: Any) -> Path | tuple[Point, ...]:
    if isinstance(path, str | PathLike):
        return existing_file(path)
    if not isinstance(path, list | tuple) or not path:
        raise InputError("give a CSV file, or points such as [{ time = 0, position = [1, 2, 3] }].")
    return tuple(_POINTS.validate_python(path))


def _checked_head(hrtf: Any) -> Path | Head:
    if isinstance(hrtf, str | PathLike):
        return existing_file(hrtf)
    if not isinstance(hrtf, Head):
        raise InputError("give the name of a .sofa or .xrhead file.")
    return hrtf


def _checked_output(output: Any) -> str:
    """Only the renderer knows the formats, so this checks no more than a layout's file."""
    if not isinstance(output, str | PathLike):
        raise InputError(
            f'{reprlib.repr(output)} is not a format. Give one in quotes, such as "binaural" or '
            '"5.1", or a CSV file of loudspeakers.'
        )
    return str(existing_file(output)) if is_layout_file(output) else str(output).strip().lower()


def is_layout_file(output: str | PathLike[str]) -> bool:
    return Path(output).suffix.lower() == ".csv"


def checked_range(given: Any) -> tuple[float, float]:
    ends = given.tolist() if isinstance(given, np.ndarray) else given
    is_pair = isinstance(ends, list | tuple) and len(ends) == 2
    if not (
        is_pair
        and all(isinstance(end, int | float) and not isinstance(end, bool) for end in ends)
        and 0 <= ends[0] < ends[1] < FARTHEST_M
    ):
        raise InputError(
            f"{reprlib.repr(ends)} is no range. Give [near, far] in metres, near first."
        )
    return float(ends[0]), float(ends[1])


def engine_settings(given: Mapping[str, Any]) -> dict[str, float]:
    """A source's settings with any `range` as the engine takes it: near, and far or 0."""
    settings = dict(given)
    if "range" in settings:
        settings["near"], settings["far"] = settings.pop("range") or (0.0, 0.0)
    return settings


def _checked_directivity(spec: Any) -> Any:
    directivity_db(spec)
    return spec


def _checked_share(value: Any, check: Callable[[Any], Any]) -> Any:
    try:
        return check(value)
    except ValidationError:
        raise InputError(f"{reprlib.repr(value)} is not true, false or 0 to 1.") from None


_SWITCH_OR_SHARE = WrapValidator(_checked_share)
Route = Annotated[str | Path | Sequence[Point | Mapping[str, Any]] | None, optional(_checked_path)]


def _motion(path: Any) -> Motion:
    if path is None:
        return STILL
    with naming("path"):
        return read_motion(path) if isinstance(path, Path) else motion_of_points(path)


class _Mover:
    """What a listener and a source have in common."""

    position: Any
    orientation: Any
    path: Any

    @cached_property
    def motion(self) -> Motion:
        return _motion(self.path)

    @property
    def is_placed(self) -> bool:
        return self.position is not None or len(self.motion.positions.times_s) > 0

    @cached_property
    def keyframes(self) -> Array:
        """(K, 8) rows of time_s, x, y, z, qw, qx, qy, qz."""
        return keyframes(self.motion, self.position or _ORIGIN, self.orientation)

    def __post_init__(self) -> None:
        _ = self.motion  # a bad path is refused now, not when it is first played


@record
class Listener(_Mover):
    """The ears. `path` is a CSV file, or a list of {"time", "position", "orientation"}.

    With no position, the listener is where the room was measured, or else at its centre.
    """

    position: Position = None
    orientation: Orientation = _FRONT
    path: Route = None


@record
class Source(_Mover):
    """A sound at a position or on a path, or with `ambisonic` an AmbiX bed fixed in the world.

    `audio` is a file at any rate, or an array at the scene's rate. A Renderer needs none.
    """

    name: Annotated[str, Field(max_length=200)] = ""
    audio: Annotated[Any, optional(checked_audio)] = None
    position: Position = None
    orientation: Orientation = _FRONT
    path: Route = None
    gain_db: Annotated[Number, Field(le=LOUDEST_DB)] = 0.0
    start: Annotated[Number, Field(ge=0, le=LONGEST_S)] = 0.0
    loop: bool = False
    directivity: Annotated[Any, AfterValidator(_checked_directivity)] = "omni"
    direct: bool = True
    doppler: Annotated[bool | Annotated[float, Field(ge=0, le=1)], _SWITCH_OR_SHARE] = True
    occlusion: Annotated[Number, Field(ge=0, le=1)] = 0.0
    ambisonic: bool = False
    range: Annotated[Any, optional(checked_range)] = None
    rolloff: Annotated[Number, Field(ge=0, le=STEEPEST_ROLLOFF)] = 1.0
    radius: Annotated[Number, Field(ge=0, lt=FARTHEST_M)] = 0.0
    reverb: Annotated[Number, Field(ge=0, le=MOST_REVERB)] = 1.0
    head_locked: bool = False

    @property
    def settings(self) -> dict[str, float]:
        """Those that can change while it plays, as the engine names them."""
        given = {name: getattr(self, name) for name in LIVE_KEYS}
        return engine_settings(given | {"gain": 10 ** (self.gain_db / 20)})

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.ambisonic and self.head_locked:
            raise InputError("a bed stays fixed in the world. Remove head_locked, or ambisonic.")
        if not (self.ambisonic or self.head_locked or self.is_placed):
            raise InputError("it has no position. Add position = [x, y, z], or a path.")
        if self.ambisonic and (self.path is not None or tuple(self.orientation) != _FRONT):
            raise InputError(
                "an Ambisonic bed stays fixed in the world. Remove its path and orientation."
            )


def _named(sources: Sequence[Source]) -> list[Source]:
    """Unnamed sources become source1, source2 and so on, by their place in the list."""
    if len(sources) > MOST_SOURCES:
        raise InputError(f"there are {len(sources)}; the limit is {MOST_SOURCES}.")
    named = [source if source.name else copy(source) for source in sources]
    for number, source in enumerate(named, 1):
        if not source.name:
            object.__setattr__(source, "name", f"source{number}")
    for name, count in Counter(source.name for source in named).items():
        if count > 1:
            raise InputError(f'{count} are named "{name}". Give each a name of its own.')
    return named


@record
class Scene:
    """Everything that is heard. With no room it is a free field; with no hrtf, the default head.

    `rooms` and `openings` make a level. `room` is then what lies outside it.
    With `full_detail`, the reflections of sources that are masked are not merged.
    """

    sample_rate: Annotated[int, Field(ge=LOWEST_RATE_HZ, le=HIGHEST_RATE_HZ)] = 48000
    duration: Annotated[Number, Field(gt=0, le=LONGEST_S)] | None = None
    output: Annotated[str, PlainValidator(_checked_output)] = "binaural"
    hrtf: Annotated[Any, optional(_checked_head)] = None
    air_absorption: bool = True
    room: InstanceOf[Room] | None = None
    listener: Listener = Listener()
    sources: Annotated[Sequence[Source], AfterValidator(_named)] = ()
    rooms: Sequence[PlacedRoom] = ()
    openings: Sequence[Opening] = ()
    full_detail: bool = False

    def __post_init__(self) -> None:
        _ = self.level  # a bad one is refused now

    @cached_property
    def level(self) -> Level:
        return Level(self.rooms, self.openings)

    @cached_property
    def listener_keyframes(self) -> Array:
        """The listener's keyframes, with the room's choice of place if it has none."""
        listener = self.listener
        if self.rooms and not listener.is_placed:
            first = self.rooms[0]
            seat = _best_seat(first.room) if first.size is None else np.divide(first.box, 2)
            return keyframes(
                listener.motion, seat @ first.axes + first.position, listener.orientation
            )
        if listener.is_placed or self.room is None:
            return listener.keyframes
        return keyframes(listener.motion, _best_seat(self.room), listener.orientation)


def _best_seat(room: Room) -> Sequence[float]:
    if room.reverb is not None and room.reverb.mic_position is not None:
        return room.reverb.mic_position
    return _ORIGIN if room.size is None else [length / 2 for length in room.size]
