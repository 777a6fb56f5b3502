"""A level: rooms that are placed in the world, and the openings that join them."""

import dataclasses
import math
from collections import Counter
from collections.abc import Sequence
from functools import cached_property
from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator, Field, InstanceOf, PlainValidator

from xrverb.dsp.units import Array
from xrverb.errors import InputError, naming
from xrverb.files.suggest import unknown
from xrverb.rooms.plan import MOST_OPENINGS, MOST_ROOMS, WALL_THICKNESS_M
from xrverb.rooms.room import SIDE_RANGE_M, Room, checked_size
from xrverb.scene.checks import Number, optional, record
from xrverb.scene.pose import LARGEST_ANGLE_DEG, checked_position

MOST_LOSS_DB = 120.0
OPENING_RANGE_M = (0.05, SIDE_RANGE_M[1])

Name = Annotated[str, Field(min_length=1, max_length=200)]
Place = Annotated[Any, PlainValidator(checked_position)]
Side = Annotated[Number, Field(ge=OPENING_RANGE_M[0], le=OPENING_RANGE_M[1])]


@record
class PlacedRoom:
    """A room with its corner at `position`, turned about that corner by `yaw` degrees.

    Its walls pass sound that is `transmission_db` down, or none. `size` is for a fitted room that
    has none of its own.
    """

    name: Name
    room: InstanceOf[Room]
    position: Place = (0.0, 0.0, 0.0)
    yaw: Annotated[Number, Field(ge=-LARGEST_ANGLE_DEG, le=LARGEST_ANGLE_DEG)] = 0.0
    transmission_db: Annotated[Number, Field(ge=-MOST_LOSS_DB, le=MOST_LOSS_DB)] | None = None
    size: Annotated[Any, optional(checked_size)] = None

    def __post_init__(self) -> None:
        if self.room.size is None and self.size is None:
            raise InputError("its fitted room has no size. Add size = [x, y, z] in metres.")
        if self.size is not None and self.room.size not in (None, self.size):
            raise InputError(f"its room has its own size, {list(self.room.size)}. Remove size.")

    @property
    def box(self) -> tuple[float, ...]:
        return self.room.size or self.size

    @property
    def axes(self) -> Array:
        cosine, sine = math.cos(math.radians(self.yaw)), math.sin(math.radians(self.yaw))
        return np.array([[cosine, sine, 0], [-sine, cosine, 0], [0, 0, 1]])

    def nearest_surface(self, point: Sequence[float]) -> tuple[int, float, float]:
        """Which of SURFACES it is, how far its plane is, and how far the point is outside."""
        local = self.axes @ np.subtract(point, self.position)
        beyond_m = np.column_stack([-local, local - self.box]).ravel()
        surface = int(np.abs(beyond_m).argmin())
        return surface, abs(beyond_m[surface]), float(np.linalg.norm(beyond_m.clip(0)))


def _listed(names: Any) -> Any:
    return [names] if isinstance(names, str) else names


@record
class Opening:
    """A door or a window between two rooms, or from one to the outdoors.

    `position` is its centre, on the wall, and `size` its width and height. `open` is 0 to 1.
    """

    name: Name
    between: Annotated[tuple[str, ...], BeforeValidator(_listed), Field(min_length=1, max_length=2)]
    position: Place
    size: tuple[Side, Side]
    open: Annotated[float, Field(ge=0, le=1)] = 1.0


class Level:
    """Rooms and openings that have been checked against one another."""

    def __init__(
        self,
        rooms: Sequence[PlacedRoom] = (),
        openings: Sequence[Opening] = (),
        are_checked: bool = False,
    ) -> None:
        self.rooms, self.openings = rooms, openings
        for kind, things, wanted, most in (
            ("room", rooms, PlacedRoom, MOST_ROOMS),
            ("opening", openings, Opening, MOST_OPENINGS),
        ):
            if strange := [type(each).__name__ for each in things if not isinstance(each, wanted)]:
                raise InputError(f"a level's {kind} is a {strange[0]}. Give a {wanted.__name__}.")
            if len(things) > most:
                raise InputError(f"there are {len(things)} {kind}s; the limit is {most}.")
            for name, count in Counter(each.name for each in things).items():
                if count > 1:
                    raise InputError(f'{count} {kind}s are named "{name}". Give each its own name.')
        self._named = {room.name: room for room in rooms}
        for opening in () if are_checked else openings:
            self.check(opening)

    def check(self, opening: Opening) -> None:
        with naming(f'opening "{opening.name}"'):
            for name in opening.between:
                if name not in self._named:
                    is_outdoors = name.lower() in ("", "outdoors", "outside")
                    hint = " For the outdoors, name one room alone." * is_outdoors
                    raise InputError(unknown("room", name, list(self._named)) + hint)
            if len(set(opening.between)) < len(opening.between):
                raise InputError("it joins a room to itself. Name two rooms, or one for outdoors.")
            rooms = [self._named[name] for name in opening.between]
            _, gaps_m, outside_m = zip(
                *(r.nearest_surface(opening.position) for r in rooms), strict=True
            )
            if (off_m := max(min(gaps_m), *outside_m)) > WALL_THICKNESS_M + 1e-6:
                walls = " and ".join(f'"{name}"' for name in opening.between)
                raise InputError(
                    f"its position, {list(opening.position)}, is {off_m:.2f} m from any wall "
                    f"{'shared by' if len(rooms) > 1 else 'of'} {walls}. Put its centre on one."
                )

    @cached_property
    def _open_m2(self) -> dict[str, Array]:
        areas_m2 = {name: np.zeros(6) for name in self._named}
        for opening in self.openings:
            for name in opening.between:
                surface, gap_m, _ = self._named[name].nearest_surface(opening.position)
                areas_m2[name][surface] += math.prod(opening.size) * (
                    gap_m <= WALL_THICKNESS_M + 1e-6
                )
        return areas_m2

    def solid_shares(self, room: PlacedRoom) -> tuple[float, ...]:
        """Of each of SURFACES, the share that is no opening."""
        whole_m2 = math.prod(room.box) / np.repeat(room.box, 2)
        return tuple(np.round(1 - self._open_m2[room.name] / whole_m2, 2).clip(0, 1).tolist())


def is_same_room(first: Room | None, second: Room | None) -> bool:
    if first is None or second is None:
        return first is second
    return all(
        mine is theirs or (isinstance(mine, str | float | tuple) and mine == theirs)
        for field in dataclasses.fields(Room)
        for mine, theirs in [(getattr(first, field.name), getattr(second, field.name))]
    )
