"""Where a recording was made: the box, and the source and the microphone in it."""

import reprlib
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from xrverb.dsp.units import SPEED_OF_SOUND_M_S, Array
from xrverb.errors import InputError
from xrverb.rooms.air import air_db_m
from xrverb.rooms.box.shoebox import mean_free_path_m
from xrverb.rooms.fitted.reverb import Position
from xrverb.rooms.room import checked_size

_NEAREST_M = 0.1


class Placement(NamedTuple):
    size_m: Position
    source: Position
    mic: Position

    def wall_losses_db(self, times_s: ArrayLike, hz: ArrayLike) -> Array:
        """What equal walls take at each reflection, if with the air they give these decay times."""
        db_m = 60 / (SPEED_OF_SOUND_M_S * np.maximum(times_s, 0.01))
        walls_db_m = np.maximum(db_m - air_db_m(hz), 0.3 * db_m)
        return np.minimum(walls_db_m * mean_free_path_m(self.size_m), 20)


def checked_placement(size: Any, source: Any, mic: Any) -> Placement | None:
    """None if none of the three is given."""
    given = {"--size": size, "--source": source, "--mic": mic}
    missing = [name for name, value in given.items() if value is None]
    if len(missing) == len(given):
        return None
    if missing:
        raise InputError(
            f"--size, --source and --mic go together. Add {' and '.join(missing)}, as X Y Z in "
            "metres, or leave out all three."
        )
    x, y, z = checked_size(size)
    found = Placement((x, y, z), *(_inside(n, given[n], (x, y, z)) for n in ("--source", "--mic")))
    if np.linalg.norm(np.subtract(found.source, found.mic)) < _NEAREST_M:
        raise InputError(f"--source and --mic must be at least {_NEAREST_M:g} m apart.")
    return found


def _inside(name: str, point: Any, size_m: Position) -> Position:
    try:
        x, y, z = map(float, point)
    except (TypeError, ValueError):
        raise InputError(f"{name} is {reprlib.repr(point)}. Give x, y and z in metres.") from None
    if not all(0 <= value <= side for value, side in zip((x, y, z), size_m, strict=True)):
        raise InputError(
            f"{name} {x:g} {y:g} {z:g} is outside the room, which spans from 0 0 0 to "
            f"{' '.join(f'{side:g}' for side in size_m)}. Measure from that corner, with z up."
        )
    return x, y, z
