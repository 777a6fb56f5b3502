"""The named rooms and openings of a live scene, which come one property at a time."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

from xrverb.errors import InputError
from xrverb.live.control.setting import Edit, NamedRoom, Setting, resized
from xrverb.rooms.plan import MOST_OPENINGS, MOST_ROOMS
from xrverb.scene.level import Level, Opening, PlacedRoom

_OPENING_KEYS = {"between", "position", "size"}


def _with(things: Mapping[str, Any], kind: str, most: int, name: str, new: Any) -> dict[str, Any]:
    """None takes it out."""
    if new is not None and name not in things and len(things) >= most:
        raise InputError(f"there are too many {kind}s; the limit is {most}. Remove some.")
    return {key: value for key, value in {**things, name: new}.items() if value is not None}


def room_changed(name: str, changes: Mapping[str, Any] | None, setting: Setting) -> Setting:
    new = None if changes is None else setting.rooms.get(name, NamedRoom())._replace(**changes)
    return replace(setting, rooms=_with(setting.rooms, "room", MOST_ROOMS, name, new))


def in_room(name: str, edit: Edit, setting: Setting) -> Setting:
    """Make an edit of the unnamed room in a named one."""
    named = setting.rooms.get(name, NamedRoom())
    try:
        made = edit(Setting(named.room, setting.air, None, named.file))
    except InputError as error:
        raise InputError(str(error).replace("/xrverb/room/", f"/xrverb/room/{name}/")) from None
    return room_changed(name, {"room": made.room, "file": made.room_file}, setting)


def room_resized(name: str, size: Any, setting: Setting) -> Setting:
    """A fitted room with no size of its own keeps its fit."""
    setting = room_changed(name, {"size": size}, setting)
    if (room := setting.rooms[name].room) is not None and room.size is None:
        return setting
    return in_room(name, lambda own: resized(size, own), setting)


def opening_changed(name: str, changes: Mapping[str, Any] | None, setting: Setting) -> Setting:
    new = None if changes is None else {**setting.openings.get(name, {}), **changes}
    return replace(setting, openings=_with(setting.openings, "opening", MOST_OPENINGS, name, new))


def level_of(setting: Setting) -> tuple[Level, dict[str, InputError]]:
    """All that is complete and fits together, and what is wrong with the other openings."""
    rooms, openings, faults = [], [], {}
    for name, each in setting.rooms.items():
        with suppress(InputError):  # it has no size yet
            if each.room is not None:
                size = None if each.room.size else each.size
                place = each.position, each.yaw, each.transmission_db, size
                rooms.append(PlacedRoom(name, each.room, *place))
    bare = Level(rooms)
    for name, given in setting.openings.items():
        try:
            if given.keys() == _OPENING_KEYS:
                bare.check(opening := Opening(name, **given))
                openings.append(opening)
        except InputError as error:
            faults[name] = error
    return Level(rooms, openings, are_checked=True), faults
