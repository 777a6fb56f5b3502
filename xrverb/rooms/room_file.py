"""The .xrroom file: a Room's fields under dotted names, such as reverb.measured.feedback."""

from collections.abc import Iterator
from dataclasses import fields, is_dataclass
from os import PathLike
from typing import Any

import numpy as np

from xrverb.ambisonics.arrays import MicrophoneArray
from xrverb.dsp.design.equalizer import EqualizerLayout, Equalizers
from xrverb.errors import InputError, naming
from xrverb.files.archive import load_archive, save_archive
from xrverb.rooms.fitted.fdn import FittedFdn
from xrverb.rooms.fitted.reverb import FittedReverb
from xrverb.rooms.fitted.scattering import Scattering
from xrverb.rooms.room import Room

VERSION = 1
"""Adding, renaming or redefining a field of any class below makes a new version."""

_KIND = "room"
_CLASSES: dict[str, type] = {
    "reverb": FittedReverb,
    "array": MicrophoneArray,
    "measured": FittedFdn,
    "feed_filters": Equalizers,
    "line_filters": Equalizers,
    "output_filters": Equalizers,
    "layout": EqualizerLayout,
    "scattering": Scattering,
}


def save_room(room: Room, path: str | PathLike[str]) -> None:
    save_archive(path, _KIND, VERSION, dict(_flattened(room, "")))


def load_room(path: str | PathLike[str]) -> Room:
    """Read a .xrroom file, from `xrverb fit` or `Room.save`. It plays at any sample rate."""
    values = load_archive(path, _KIND, VERSION)[1]
    with naming(path):
        try:
            with np.errstate(all="ignore"):  # whatever overflows is refused by the checks
                return _built(Room, values, "")
        except (ValueError, TypeError, AttributeError, IndexError, OverflowError) as error:
            reason = str(error)[:200].rstrip(".")
            raise InputError(f"it is damaged ({reason}). Copy it or fit it again.") from None


def _flattened(record: Any, prefix: str) -> Iterator[tuple[str, Any]]:
    for field in fields(record):
        value = getattr(record, field.name)
        if is_dataclass(value):
            yield from _flattened(value, f"{prefix}{field.name}.")
        elif value is not None:
            yield prefix + field.name, value


def _built(cls: type, values: dict[str, Any], prefix: str) -> Any:
    """Each class checks its own shapes and ranges, and that it is stable."""
    parts = {}
    for field in fields(cls):
        name = prefix + field.name
        if field.name in _CLASSES:
            if any(key.startswith(f"{name}.") for key in values):
                parts[field.name] = _built(_CLASSES[field.name], values, f"{name}.")
        elif name in values:
            parts[field.name] = _checked(name, values[name])
        if field.name not in parts and field.default is not None:
            raise InputError(f"{name} is missing")
    return cls(**parts)


def _checked(name: str, value: Any) -> Any:
    if isinstance(value, np.ndarray) and value.dtype.kind not in "if":
        raise InputError(f"{name} is not of real numbers")
    return tuple(value) if isinstance(value, list) else value
