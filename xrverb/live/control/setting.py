"""The rooms, the air and the head: what has to be designed before it can be heard."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

from xrverb.errors import InputError
from xrverb.head.model import Head
from xrverb.rooms.plan import MOST_OPENINGS, MOST_ROOMS
from xrverb.rooms.room import Room
from xrverb.scene.level import Level, Opening, PlacedRoom, is_same_room
from xrverb.scene.model import Scene

UNNAMED = ""
"""The room that is no part of a level."""
_OPENING_KEYS = {"between", "position", "size"}


class LiveRoom(NamedTuple):
    """As much as has come of a room, whose properties are sent one at a time."""

    room: Room | None = None
    file: str | None = None
    """The name under which it was loaded."""
    position: tuple[float, ...] = (0.0, 0.0, 0.0)
    yaw: float = 0.0
    transmission_db: float | None = None
    size: tuple[float, ...] | None = None
    """The last that was sent, for a fitted room that has none."""


@dataclass(frozen=True, eq=False)
class Setting:
    air: bool
    head: Path | Head | None
    rooms: Mapping[str, LiveRoom]
    openings: Mapping[str, Mapping[str, Any]]
    """As much as has come of each one's `between`, `position` and `size`."""

    @staticmethod
    def of_scene(scene: Scene) -> "Setting":
        rooms = {UNNAMED: LiveRoom(scene.room)} | {
            r.name: LiveRoom(r.room, None, r.position, r.yaw, r.transmission_db, r.size)
            for r in scene.rooms
        }
        openings = {o.name: {key: getattr(o, key) for key in _OPENING_KEYS} for o in scene.openings}
        return Setting(scene.air_absorption, scene.hrtf, rooms, openings)

    @property
    def room(self) -> Room | None:
        return self.rooms[UNNAMED].room

    @property
    def room_file(self) -> str | None:
        return self.rooms[UNNAMED].file

    @property
    def room_box(self) -> tuple[float, ...] | None:
        """The box that was given to a fitted room with no size."""
        return None if self.room is None or self.room.size else self.rooms[UNNAMED].size

    def with_room(self, name: str, room: LiveRoom | None) -> "Setting":
        """None takes it out."""
        if room is not None and name not in self.rooms and len(self.rooms) > MOST_ROOMS:
            raise too_many("room", MOST_ROOMS)
        return replace(self, rooms=_with(self.rooms, name, room))

    def with_opening(self, name: str, changes: Mapping[str, Any] | None) -> "Setting":
        """None takes it out."""
        if changes and name not in self.openings and len(self.openings) >= MOST_OPENINGS:
            raise too_many("opening", MOST_OPENINGS)
        opening = changes and {**self.openings.get(name, {}), **changes}
        return replace(self, openings=_with(self.openings, name, opening))

    def same_room(self, other: "Setting") -> bool:
        is_same = (self.air, self.room_box) == (other.air, other.room_box)
        return is_same and is_same_room(self.room, other.room)

    def same_level(self, other: "Setting") -> bool:
        if (self.air, self.openings) != (other.air, other.openings):
            return False
        return self.rooms.keys() == other.rooms.keys() and all(
            mine[1:] == other.rooms[name][1:] and is_same_room(mine.room, other.rooms[name].room)
            for name, mine in self.rooms.items()
            if name != UNNAMED
        )

    def level(self) -> tuple[Level, dict[str, InputError]]:
        """All that is complete and fits together, and what is wrong with the other openings."""
        rooms, openings, faults = [], [], {}
        for name, each in self.rooms.items():
            if name != UNNAMED and each.room is not None:
                place = each.position, each.yaw, each.transmission_db
                with suppress(InputError):  # it has no size yet
                    size = None if each.room.size else each.size
                    rooms.append(PlacedRoom(name, each.room, *place, size))
        bare = Level(rooms)
        for name, given in self.openings.items():
            try:
                if given.keys() == _OPENING_KEYS:
                    bare.check(opening := Opening(name, **given))
                    openings.append(opening)
            except InputError as error:
                faults[name] = error
        return Level(rooms, openings, are_checked=True), faults


Edit = Callable[[Setting], Setting]
"""May be slow, and may raise InputError."""


def too_many(kind: str, most: int) -> InputError:
    return InputError(f"there are too many {kind}s; the limit is {most}. Remove some.")


def _with(things: Mapping[str, Any], name: str, new: Any) -> dict[str, Any]:
    return {key: value for key, value in {**things, name: new}.items() if value is not None}
