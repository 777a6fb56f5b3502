"""Checks on the numbers of a fitted room, which may come from a damaged file."""

from typing import Any

import numpy as np

from xrverb.dsp.units import Array
from xrverb.errors import InputError


class InvalidRoomError(InputError):
    """A fitted room's numbers are out of range or unstable. The message names the field."""


def check_range(name: str, values: Array, lowest: float, highest: float) -> None:
    if not np.all((values >= lowest) & (values <= highest)):
        raise InvalidRoomError(f"{name} must lie between {lowest:g} and {highest:g}")


def check_field(name: str, value: Any, shape: tuple, lowest: float, highest: float) -> None:
    if np.shape(value) != shape:
        raise InvalidRoomError(f"{name} must have the shape {shape}")
    check_range(name, np.asarray(value), lowest, highest)
