"""What the addresses of rooms and openings do. docs/osc.md describes them."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial

from xrverb.live.control import level_edits, setting, sounds
from xrverb.live.control.setting import Edit
from xrverb.live.osc import arguments as take
from xrverb.live.osc.arguments import Arguments
from xrverb.live.osc.request import Request, World
from xrverb.rooms.box.materials import checked_surface
from xrverb.rooms.plan import SURFACES
from xrverb.rooms.room import MODELS, checked_size
from xrverb.scene.level import MOST_LOSS_DB, OPENING_RANGE_M
from xrverb.scene.pose import yaw_deg


def _size(given: Arguments) -> tuple[float, ...]:
    return checked_size(take.numbers(given, "x y z in metres", 3))


def _surface(surface: str, _: World, given: Arguments) -> Edit:
    material = checked_surface(given[0] if len(given) == 1 else list(given))
    return partial(setting.covered, surface, material)


def _model(_: World, given: Arguments) -> Edit:
    return partial(setting.modelled, take.text(given, f"one of {', '.join(MODELS)}"))


def _clear(_: World, given: Arguments) -> Edit:
    take.nothing(given)
    return partial(replace, room=None, room_file=None)


def _load(world: World, given: Arguments) -> Edit:
    path = sounds.find(world.sounds, take.text(given, "a file's name"), sounds.ROOM_SUFFIXES)
    return partial(setting.with_room_file, path, given[0])


ROOM_EDITS: dict[str, Callable[[World, Arguments], Edit]] = {
    "size": lambda _, given: partial(setting.resized, _size(given)),
    **{name: partial(_surface, name) for name in ("walls", *SURFACES)},
    "model": _model,
    "air": lambda _, given: partial(replace, air=take.switch(given)),
    "clear": _clear,
    "load": _load,
}
ROOM_VERBS = (*ROOM_EDITS, "pose", "transmission_db", "remove")
OPENING_VERBS = ("between", "pose", "size", "open", "remove")


def _named_room_edit(name: str, verb: str, world: World, given: Arguments) -> Edit:
    changed = partial(level_edits.room_changed, name)
    if verb == "size":
        return partial(level_edits.room_resized, name, _size(given))
    if verb == "pose":
        what = "its corner, x y z in metres, then optionally a yaw in degrees or qw qx qy qz"
        x, y, z, *turn = take.numbers(given, what, 3, 4, 7)
        yaw = yaw_deg(take.unit_quaternion(turn)) if len(turn) == 4 else math.fsum(turn)
        return partial(changed, {"position": (x, y, z), "yaw": yaw})
    if verb == "transmission_db":
        loss_db = take.number(given, -MOST_LOSS_DB, MOST_LOSS_DB) if given else None
        return partial(changed, {"transmission_db": loss_db})
    if verb == "remove":
        take.nothing(given)
        return partial(changed, None)
    edit = ROOM_EDITS[verb](world, given)
    return edit if verb == "air" else partial(level_edits.in_room, name, edit)


def named_room(name: str, verb: str, request: Request, given: Arguments) -> None:
    edit = _named_room_edit(name, verb, request.world, given)
    request.edits.append((f"/xrverb/room/{name}/{verb}", edit))


def opening(name: str, verb: str, request: Request, given: Arguments) -> None:
    world, address = request.world, f"/xrverb/opening/{name}/{verb}"
    changes: dict[str, object] | None = None
    if verb == "open":
        world.state.set_open(name, float(take.share(given)))
        return
    if verb == "between":
        if len(given) not in (1, 2) or not all(isinstance(each, str) for each in given):
            raise take.expected("the names of two rooms, or of one for the outdoors", given)
        changes = {"between": tuple(each for each in given if each)}
    elif verb == "pose":
        changes = {"position": take.pose(given)[0]}
    elif verb == "size":
        what, (least_m, most_m) = "a width and a height", OPENING_RANGE_M
        changes = {"size": (sides := take.numbers(given, f"{what} in metres", 2))}
        if not least_m <= min(sides) <= max(sides) <= most_m:
            raise take.expected(f"{what} of {least_m:g} to {most_m:g} metres", given)
    else:
        take.nothing(given)
        world.state.opens.pop(name, None)
    request.edits.append((address, partial(level_edits.opening_changed, name, changes)))
    request.openings[name] = address
