"""A room, whether it was described by its materials or fitted to a recording."""

import dataclasses
import reprlib
from dataclasses import dataclass
from os import PathLike
from typing import TYPE_CHECKING, Any

import numpy as np

from xrverb.dsp.units import Array
from xrverb.errors import InputError, naming
from xrverb.files.archive import save_archive
from xrverb.files.suggest import unknown
from xrverb.rooms.box.materials import Surface, absorption, checked_surface
from xrverb.rooms.box.shoebox import eyring_times_s
from xrverb.rooms.plan import SURFACES

if TYPE_CHECKING:
    from xrverb.rooms.fitted.reverb import FittedReverb
    from xrverb.rooms.fitted.scattering import Scattering
    from xrverb.rooms.fitted.survey import SurveyedReverb

MODELS = ("hybrid", "sdn", "fdn")
SIDE_RANGE_M = (0.1, 1000.0)


@dataclass(frozen=True, eq=False)
class Room:
    """A box from the origin to `size`, in metres, or a room from `fit_room` or `load_room`.

    `walls` is all six surfaces: a material, one absorption, or one for each octave from 125 Hz.
    The six names after it override it. `model` is "hybrid", "sdn" or "fdn".
    """

    size: Any = None
    walls: Surface = "plaster"
    floor: Surface | None = None
    ceiling: Surface | None = None
    front: Surface | None = None
    back: Surface | None = None
    left: Surface | None = None
    right: Surface | None = None
    model: str = "hybrid"
    reverb: "FittedReverb | SurveyedReverb | None" = dataclasses.field(default=None, repr=False)
    """Internal: a fitted tail, which stands in for the one that the materials would give."""
    scattering: "Scattering | None" = dataclasses.field(default=None, repr=False)
    """Internal: fitted walls, which stand in for the materials' reflections."""

    def __post_init__(self) -> None:
        model = str(self.model).strip().lower()
        if model not in MODELS:
            raise InputError(unknown("room model", str(self.model), MODELS))
        if self.size is None and self.reverb is None:
            raise InputError("the room has no size. Add size = [x, y, z] in metres.")
        if self.size is None and model == "sdn":
            raise InputError(
                'the model "sdn" needs walls, and this room was fitted without them. '
                'Fit it with --size, --source and --mic, or use the model "fdn".'
            )
        object.__setattr__(self, "model", model)
        if self.size is not None:
            object.__setattr__(self, "size", checked_size(self.size))
        for name in ("walls", *SURFACES):
            if name == "walls" or getattr(self, name) is not None:
                with naming(name):
                    object.__setattr__(self, name, checked_surface(getattr(self, name)))

    def replace(self, **changes: Any) -> "Room":
        """A copy with some fields changed."""
        return dataclasses.replace(self, **changes)

    def save(self, path: str | PathLike[str]) -> None:
        """Write a .xrroom file, which `load_room` reads."""
        from xrverb.rooms.room_schema import KIND, file_values  # it imports the filter design

        save_archive(path, KIND, *file_values(self))

    def decay_times_s(self, air_absorption: bool = True) -> Array:
        """T60 in the eight octaves from 125 Hz: as measured if fitted, else by Eyring's formula."""
        if self.reverb is not None:
            return self.reverb.decay_times_s
        return eyring_times_s(self.size, surface_absorption(self), air_absorption)


def surface_absorption(room: Room) -> Array:
    """(SURFACES, OCTAVES_HZ)."""
    own = (getattr(room, name) for name in SURFACES)
    return np.array([absorption(room.walls if each is None else each) for each in own])


def checked_size(size: Any) -> tuple[float, ...]:
    sides = size.tolist() if isinstance(size, np.ndarray) else size
    shortest_m, longest_m = SIDE_RANGE_M
    if (
        not isinstance(sides, list | tuple)
        or len(sides) != 3
        or not all(
            isinstance(side, int | float | np.number)
            and not isinstance(side, bool)
            and shortest_m <= side <= longest_m
            for side in sides
        )
    ):
        raise InputError(
            f"size is {reprlib.repr(sides)}. "
            f"Give [x, y, z], each from {shortest_m:g} to {longest_m:g} metres."
        )
    return tuple(map(float, sides))
