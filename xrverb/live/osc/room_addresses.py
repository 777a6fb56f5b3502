"""The verbs of rooms and openings. Each checks its arguments at once, and leaves an edit."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache, partial
from typing import Any

from xrverb.errors import InputError
from xrverb.live.control import sounds
from xrverb.live.control.setting import UNNAMED, LiveRoom, Setting
from xrverb.live.osc import arguments as take
from xrverb.live.osc.arguments import Arguments
from xrverb.live.osc.request import Request, Verb
from xrverb.rooms.box.materials import checked_surface
from xrverb.rooms.plan import SURFACES
from xrverb.rooms.room import MODELS, Room, checked_size
from xrverb.rooms.room_file import load_room
from xrverb.scene.level import MOST_LOSS_DB, OPENING_RANGE_M
from xrverb.scene.pose import yaw_deg

WIDEST_SDN_M = 150.0


def _edit(name: str, request: Request, change: Callable[[LiveRoom], LiveRoom]) -> None:
    def edit(setting: Setting) -> Setting:
        old = setting.rooms.get(name, LiveRoom())
        room = (new := change(old)).room
        # An SDN's lines are set aside for every source that may come, and grow with the room.
        is_new_sdn = name == UNNAMED and room and room is not old.room and room.model == "sdn"
        if room and is_new_sdn and math.hypot(*room.size) > WIDEST_SDN_M:
            raise InputError(
                f'the limit for "sdn" is {WIDEST_SDN_M:g} m from corner to corner. Use "hybrid".'
            )
        return setting.with_room(name, new)

    request.edit(edit)


def _address(name: str, verb: str) -> str:
    return f"/xrverb/room/{name}/{verb}".replace("//", "/")


def _of_materials(name: str, old: LiveRoom, **changes: Any) -> LiveRoom:
    """A fit describes one room, so a change of size or surface goes back to the materials."""
    if old.room is None or changes.get("size", old.room.size) is None:
        raise InputError(f"the room has no size. Send {_address(name, 'size')} first.")
    return old._replace(room=old.room.replace(reverb=None, scattering=None, **changes), file=None)


def _size(name: str, request: Request, given: Arguments) -> None:
    size = checked_size(take.numbers(given, "x y z in metres", 3))

    def change(old: LiveRoom) -> LiveRoom:
        if old.room is None:
            return old._replace(room=Room(size=size), size=size)
        # In a level, a fitted room with no size of its own keeps its fit.
        is_kept = old.room.size == size or (old.room.size is None and name != UNNAMED)
        return (old if is_kept else _of_materials(name, old, size=size))._replace(size=size)

    _edit(name, request, change)


def _surface(surface: str, name: str, request: Request, given: Arguments) -> None:
    changes: dict[str, Any] = dict.fromkeys(SURFACES) if surface == "walls" else {}
    changes[surface] = checked_surface(given[0] if len(given) == 1 else list(given))
    _edit(name, request, partial(_of_materials, name, **changes))


def _model(name: str, request: Request, given: Arguments) -> None:
    model = take.text(given, f"one of {', '.join(MODELS)}")

    def change(old: LiveRoom) -> LiveRoom:
        if old.room is None:
            remedy = f"Send {_address(name, 'size')} or {_address(name, 'load')} first."
            raise InputError(f"there is no room. {remedy}")
        return old._replace(room=old.room.replace(model=model))

    _edit(name, request, change)


def _air(name: str, request: Request, given: Arguments) -> None:
    request.edit(partial(replace, air=take.switch(given)))


def _clear(name: str, request: Request, given: Arguments) -> None:
    take.nothing(given)
    _edit(name, request, lambda old: old._replace(room=None, file=None))


def _load(name: str, request: Request, given: Arguments) -> None:
    file = take.text(given[:1] if len(given) == 4 else given, "a file's name")
    box = checked_size(take.numbers(given[1:], "x y z in metres", 3)) if given[1:] else None
    path = sounds.find(request.world.sounds, file, sounds.ROOM_SUFFIXES)

    def change(old: LiveRoom) -> LiveRoom:
        size = box if box or name == UNNAMED else old.size
        return old._replace(room=_read(sounds.version(path)), file=file, size=size)

    _edit(name, request, change)


@lru_cache(maxsize=16)
def _read(version: tuple[str, int, int]) -> Room:
    return load_room(version[0])


def _pose(name: str, request: Request, given: Arguments) -> None:
    what = "its corner, x y z in metres, then optionally a yaw in degrees or qw qx qy qz"
    x, y, z, *turn = take.numbers(given, what, 3, 4, 7)
    yaw = yaw_deg(take.unit_quaternion(turn)) if len(turn) == 4 else math.fsum(turn)
    _edit(name, request, lambda old: old._replace(position=(x, y, z), yaw=yaw))


def _transmission(name: str, request: Request, given: Arguments) -> None:
    loss_db = take.number(given, -MOST_LOSS_DB, MOST_LOSS_DB) if given else None
    _edit(name, request, lambda old: old._replace(transmission_db=loss_db))


def _remove(name: str, request: Request, given: Arguments) -> None:
    take.nothing(given)
    request.edit(lambda setting: setting.with_room(name, None))


def _edit_opening(name: str, request: Request, changes: dict[str, Any] | None) -> None:
    request.edit(lambda setting: setting.with_opening(name, changes))
    request.openings[name] = request.address


def _between(name: str, request: Request, given: Arguments) -> None:
    if len(given) > 2 or not any(given) or not all(isinstance(each, str) for each in given):
        raise take.expected("the names of two rooms, or of one for the outdoors", given)
    _edit_opening(name, request, {"between": tuple(each for each in given if each)})


def _opening_pose(name: str, request: Request, given: Arguments) -> None:
    _edit_opening(name, request, {"position": take.pose(given)[0]})


def _opening_size(name: str, request: Request, given: Arguments) -> None:
    what, (least_m, most_m) = "a width and a height", OPENING_RANGE_M
    sides = take.numbers(given, f"{what} in metres", 2)
    if not least_m <= min(sides) <= max(sides) <= most_m:
        raise take.expected(f"{what} of {least_m:g} to {most_m:g} metres", given)
    _edit_opening(name, request, {"size": sides})


def _open(name: str, request: Request, given: Arguments) -> None:
    request.world.state.set_open(name, float(take.share(given)))


def _remove_opening(name: str, request: Request, given: Arguments) -> None:
    take.nothing(given)
    request.world.state.opens.pop(name, None)
    _edit_opening(name, request, None)


UNNAMED_ROOM_VERBS: dict[str, Verb] = {
    "size": _size,
    **{surface: partial(_surface, surface) for surface in ("walls", *SURFACES)},
    "model": _model,
    "air": _air,
    "clear": _clear,
    "load": _load,
}
ROOM_VERBS = UNNAMED_ROOM_VERBS | {
    "pose": _pose,
    "transmission_db": _transmission,
    "remove": _remove,
}
OPENING_VERBS: dict[str, Verb] = {
    "between": _between,
    "pose": _opening_pose,
    "size": _opening_size,
    "open": _open,
    "remove": _remove_opening,
}
