"""Reads a .xrroom file. `room_schema.py` has its names, and `Room.save` writes it."""

from os import PathLike

import numpy as np

from xrverb.errors import InputError, naming
from xrverb.files.archive import load_archive
from xrverb.rooms.room import Room
from xrverb.rooms.room_schema import KIND, NEWEST_VERSION, room_arguments


def load_room(path: str | PathLike[str]) -> Room:
    """Read a .xrroom file, from `xrverb fit` or `Room.save`. It plays at any sample rate."""
    values = load_archive(path, KIND, NEWEST_VERSION)[1]
    with naming(path):
        try:
            with np.errstate(all="ignore"):  # whatever overflows is refused by the checks
                return Room(**room_arguments(values))
        except (ValueError, TypeError, AttributeError, IndexError, OverflowError) as error:
            reason = str(error)[:200].rstrip(".")
            raise InputError(f"it is damaged ({reason}). Copy it or fit it again.") from None
