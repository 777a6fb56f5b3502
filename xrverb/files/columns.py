"""The names and units that people give to the columns of a table."""

import math
import re
import unicodedata
from typing import NamedTuple

_LENGTH = {"m": 1.0, "meters": 1.0, "metres": 1.0, "cm": 0.01, "mm": 0.001}
_TIME = {"s": 1.0, "sec": 1.0, "secs": 1.0, "seconds": 1.0, "ms": 0.001}
_ANGLE = {"deg": 1.0, "degree": 1.0, "degrees": 1.0} | dict.fromkeys(
    ("rad", "radians"), math.degrees(1)
)
_UNITS = {
    "time": _TIME,
    **dict.fromkeys(("x", "y", "z", "radius"), _LENGTH),
    **dict.fromkeys(("azimuth", "elevation", "yaw", "pitch", "roll", "mic_yaw"), _ANGLE),
    **{f"{end}_{axis}": _LENGTH for end in ("source", "mic") for axis in "xyz"},
}
_SYNONYMS = {
    "time": ("t", "timestamp", "seconds"),
    "azimuth": ("az", "azi", "azim"),
    "elevation": ("el", "ele", "elev"),
    "file": ("filename", "file_name", "path", "recording"),
    **{f"source_{a}": (f"source{a}", f"src_{a}") for a in "xyz"},
    **{f"mic_{a}": (f"mic{a}", f"microphone_{a}", f"receiver_{a}") for a in (*"xyz", "yaw")},
    "radius": ("r", "distance", "dist"),
    **{a: (f"pos_{a}", f"pos{a}", f"position_{a}", f"position{a}", f"p{a}") for a in "xyz"},
    **{f"q{a}": (f"q_{a}", f"quat_{a}", f"quat{a}", f"quaternion_{a}") for a in "wxyz"},
}
_NAMES = {synonym: name for name, synonyms in _SYNONYMS.items() for synonym in (name, *synonyms)}

LABELS = frozenset(
    {"", "id", "index", "n", "no", "number", "name", "label", "frame", "unnamed_0"}
    | {"ch", "channel", "capsule", "mic", "speaker", "loudspeaker"}
)
"""Columns that only number the rows, and that no one expects to have an effect."""


class Column(NamedTuple):
    """A heading's usual name, and the factor that gives metres, seconds or degrees."""

    name: str
    scale: float = 1.0


def column(heading: str) -> Column:
    """What a heading such as "Az (rad)" or "x_cm" means. An unknown unit stays in the name."""
    words = re.findall(r"[^\W_]+", unicodedata.normalize("NFKC", heading[:100]).casefold())
    whole = "_".join(words)
    if whole in _NAMES or len(words) < 2:
        return Column(_NAMES.get(whole, whole))
    stem = "_".join(words[:-1])
    name = _NAMES.get(stem, stem)
    scale = _UNITS.get(name, {}).get(words[-1])
    return Column(whole) if scale is None else Column(name, scale)
