"""Where a recording was made, as far as the user said: a box, two positions or a distance."""

import reprlib
from typing import Any, NamedTuple

import numpy as np

from xrverb.errors import InputError
from xrverb.rooms.fitted.reverb import Position
from xrverb.rooms.fitted.survey import NEAREST_M
from xrverb.rooms.room import checked_size

_FARTHEST_M = 1000.0


class Box(NamedTuple):
    """A recording's room, with the source and the microphone in it."""

    size_m: Position
    source: Position
    mic: Position


class Placement(NamedTuple):
    size_m: Position | None = None
    source: Position | None = None
    mic: Position | None = None
    distance_m: float | None = None
    """Only if there are no positions."""

    @property
    def box(self) -> Box | None:
        if self.size_m and self.source and self.mic:
            return Box(self.size_m, self.source, self.mic)
        return None


UNPLACED = Placement()


def checked_placement(
    size: Any = None, source: Any = None, mic: Any = None, distance: Any = None, table: bool = False
) -> Placement:
    """With `table`, the positions come from the rows of a file."""
    positions = {"--source": source, "--mic": mic}
    missing = [name for name, value in positions.items() if value is None]
    if table and (len(missing) < 2 or distance is not None):
        raise InputError(
            "A table gives its own positions. Leave out --source, --mic and --distance."
        )
    if not table and (len(missing) == 1 or (missing and size is not None)):
        needing = "--size needs both positions" if size is not None else "The positions go together"
        raise InputError(f"{needing}. Add {' and '.join(missing)}, as X Y Z in metres.")
    size_m = None
    if size is not None:
        x, y, z = checked_size(size)
        size_m = x, y, z
    if missing:
        return Placement(size_m, distance_m=None if distance is None else _distance_m(distance))
    if distance is not None:
        raise InputError("--source and --mic already give the distance. Leave out --distance.")
    return Placement(size_m, *checked_positions(positions, size_m))


def checked_positions(named: dict[str, Any], size_m: Position | None) -> tuple[Position, Position]:
    """The source and the microphone, by the names that the user knows them by."""
    source, mic = (_inside(name, point, size_m) for name, point in named.items())
    if np.linalg.norm(np.subtract(source, mic)) < NEAREST_M:
        raise InputError(f"{' and '.join(named)} must be at least {NEAREST_M:g} m apart.")
    return source, mic


def _distance_m(distance: Any) -> float:
    is_number = isinstance(distance, int | float | np.number) and not isinstance(distance, bool)
    if not (is_number and NEAREST_M <= distance <= _FARTHEST_M):
        raise InputError(
            f"--distance is {reprlib.repr(distance)}. Give the metres from the loudspeaker to the "
            f"microphone, from {NEAREST_M:g} to {_FARTHEST_M:g}."
        )
    return float(distance)


def _inside(name: str, point: Any, size_m: Position | None) -> Position:
    try:
        x, y, z = map(float, point)
    except (TypeError, ValueError):
        raise InputError(f"{name} is {reprlib.repr(point)}. Give x, y and z in metres.") from None
    if size_m and not all(
        0 <= value <= side for value, side in zip((x, y, z), size_m, strict=True)
    ):
        raise InputError(
            f"{name} {x:g} {y:g} {z:g} is outside the room, which spans from 0 0 0 to "
            f"{' '.join(f'{side:g}' for side in size_m)}. Measure from that corner, with z up."
        )
    if not all(abs(value) <= _FARTHEST_M for value in (x, y, z)):
        raise InputError(
            f"{name} is {x:g} {y:g} {z:g}. Give metres, within {_FARTHEST_M:g} of the origin."
        )
    return x, y, z
