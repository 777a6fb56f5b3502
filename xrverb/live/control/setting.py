"""The rooms, the air and the head: what has to be designed before it can be heard."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

from xrverb.errors import InputError
from xrverb.head.model import Head
from xrverb.live.control.head_loading import load_head_aside
from xrverb.live.control.sounds import version
from xrverb.rooms.box.materials import Surface
from xrverb.rooms.plan import SURFACES
from xrverb.rooms.room import Room
from xrverb.scene.level import is_same_room
from xrverb.scene.model import Scene

WIDEST_SDN_M = 150.0


class NamedRoom(NamedTuple):
    room: Room | None = None
    file: str | None = None
    position: tuple[float, ...] = (0.0, 0.0, 0.0)
    yaw: float = 0.0
    transmission_db: float | None = None
    size: tuple[float, ...] | None = None
    """The last that was sent, for a fitted room that has none."""


@dataclass(frozen=True, eq=False)
class Setting:
    room: Room | None
    air: bool
    head: Path | Head | None
    room_file: str | None = None
    """The name under which the room was loaded."""
    rooms: Mapping[str, NamedRoom] = field(default_factory=dict)
    openings: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    """As much as has come of each one's `between`, `position` and `size`."""

    @staticmethod
    def of_scene(scene: Scene) -> "Setting":
        rooms = {
            each.name: NamedRoom(
                each.room, None, each.position, each.yaw, each.transmission_db, each.size
            )
            for each in scene.rooms
        }
        openings = {
            each.name: {"between": each.between, "position": each.position, "size": each.size}
            for each in scene.openings
        }
        return Setting(scene.room, scene.air_absorption, scene.hrtf, None, rooms, openings)

    def same_room(self, other: "Setting") -> bool:
        return self.air == other.air and is_same_room(self.room, other.room)

    def same_level(self, other: "Setting") -> bool:
        return (self.air, self.openings, self.rooms.keys()) == (
            other.air,
            other.openings,
            other.rooms.keys(),
        ) and all(
            mine[1:] == theirs[1:] and is_same_room(mine.room, theirs.room)
            for name, mine in self.rooms.items()
            for theirs in [other.rooms[name]]
        )


Edit = Callable[[Setting], Setting]
"""May be slow, and may raise InputError."""


def playable(new: Setting, old: Setting) -> Setting:
    """The SDN's lines are set aside for every source that may come, and grow with the room."""
    room = new.room
    is_sdn = room is not None and room is not old.room and room.model == "sdn"
    if room is not None and is_sdn and math.hypot(*room.size) > WIDEST_SDN_M:
        raise InputError(
            f'the limit for "sdn" is {WIDEST_SDN_M:g} m from corner to corner. Use "hybrid".'
        )
    return new


def resized(size: Any, setting: Setting) -> Setting:
    if setting.room is None:
        return replace(setting, room=Room(size=size))
    return setting if size == setting.room.size else _rebuilt(setting, size=size)


def covered(surface: str, material: Surface, setting: Setting) -> Setting:
    cleared = dict.fromkeys(SURFACES) if surface == "walls" else {}
    return _rebuilt(setting, **cleared, **{surface: material})


def _rebuilt(setting: Setting, **changes: Any) -> Setting:
    """A fit describes one room, so a change of size or surface goes back to the materials."""
    if setting.room is None or changes.get("size", setting.room.size) is None:
        raise InputError("the room has no size. Send /xrverb/room/size first.")
    room = setting.room.replace(reverb=None, scattering=None, **changes)
    return replace(setting, room=room, room_file=None)


def modelled(model: str, setting: Setting) -> Setting:
    if setting.room is None:
        raise InputError("there is no room. Send /xrverb/room/size or /xrverb/room/load first.")
    return replace(setting, room=setting.room.replace(model=model))


def with_room_file(path: Path, name: str, setting: Setting) -> Setting:
    return replace(setting, room=_room(version(path)), room_file=name)


def with_head_file(path: Path, setting: Setting) -> Setting:
    return replace(setting, head=_head(version(path)))


@lru_cache(maxsize=16)
def _room(file: tuple[str, int, int]) -> Room:
    from xrverb.rooms.room_file import load_room

    return load_room(file[0])


@lru_cache(maxsize=4)
def _head(file: tuple[str, int, int]) -> Head:
    return load_head_aside(Path(file[0]))
