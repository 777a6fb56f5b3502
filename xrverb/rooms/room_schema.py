"""The names in a .xrroom file, and what each holds. docs/formats.md describes them.

The names are the file's own, and stay as they are when a class changes.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from xrverb.ambisonics.arrays import MicrophoneArray
from xrverb.dsp.design.equalizer import EqualizerLayout, Equalizers
from xrverb.errors import InputError
from xrverb.rooms.fitted.fdn import FittedFdn
from xrverb.rooms.fitted.images import FittedImages
from xrverb.rooms.fitted.levels import FittedLevels
from xrverb.rooms.fitted.reverb import FittedReverb
from xrverb.rooms.fitted.scattering import Scattering
from xrverb.rooms.fitted.survey import MeasuredPlace, SurveyedReverb
from xrverb.rooms.plan import MOST_LOCAL_FIELDS

KIND, NEWEST_VERSION = "room", 2


class Entry:
    """A number, text, list or array, which is stored as it is."""

    def __init__(self, name: str, attribute: str | None = None, optional: bool = False) -> None:
        self.name, self.attribute, self.optional = name, attribute or name, optional

    def written(self, value: Any, name: str) -> dict[str, Any]:
        return {name: value}

    def read(self, values: Mapping[str, Any], name: str) -> Any:
        """None if the file has no such name."""
        value = values.get(name)
        if isinstance(value, np.ndarray) and value.dtype.kind not in "if":
            raise InputError(f"{name} is not of real numbers")
        return tuple(value) if isinstance(value, list) else value

    def holds(self, value: Any) -> bool:
        return value is not None


class Group(Entry):
    """Entries under one prefix, which make one object. Its class checks shapes and ranges."""

    def __init__(
        self,
        name: str,
        make: Any,
        *entries: "Entry | str",
        attribute: str | None = None,
        optional: bool = False,
    ) -> None:
        super().__init__(name, attribute, optional)
        self.make = make
        self.entries = [Entry(entry) if isinstance(entry, str) else entry for entry in entries]

    def written(self, value: Any, name: str) -> dict[str, Any]:
        values: dict[str, Any] = {}
        for entry in self.entries:
            part = getattr(value, entry.attribute)
            if entry.holds(part):
                values |= entry.written(part, _joined(name, entry.name))
        return values

    def read(self, values: Mapping[str, Any], name: str) -> Any:
        if name and not any(key.startswith(f"{name}.") for key in values):
            return None
        parts = {}
        for entry in self.entries:
            if (part := entry.read(values, _joined(name, entry.name))) is not None:
                parts[entry.attribute] = part
            elif not entry.optional:
                raise InputError(f"{_joined(name, entry.name)} is missing")
        return self.make(**parts)

    def holds(self, value: Any) -> bool:
        return isinstance(value, self.make)


class Series(Entry):
    """Groups that are numbered from 0."""

    def __init__(self, group: Group, most: int) -> None:
        super().__init__(group.name, group.attribute)
        self.group, self.most = group, most

    def written(self, value: Any, name: str) -> dict[str, Any]:
        each = (self.group.written(part, f"{name}.{k}") for k, part in enumerate(value))
        return {key: item for values in each for key, item in values.items()}

    def read(self, values: Mapping[str, Any], name: str) -> Any:
        parts = (self.group.read(values, f"{name}.{k}") for k in range(self.most))
        return tuple(part for part in parts if part is not None)


def _joined(prefix: str, name: str) -> str:
    return f"{prefix}.{name}" if prefix else name


def _equalizers(name: str) -> Group:
    layout = Group("layout", EqualizerLayout, "centres_hz", "rate")
    return Group(name, Equalizers, layout, "settings_db")


def _network(name: str) -> Group:
    return Group(
        name,
        FittedFdn,
        "sample_rate",
        *("diffuser_delays_s", "diffuser_gains", "tap_feeds", "tap_delays_s", "tap_gains"),
        *("input_feeds", "input_delays_s", "input_gains"),
        *("line_delays_s", "feedback", "output_gains"),
        *map(_equalizers, ("feed_filters", "line_filters", "output_filters")),
    )


_ONE_NETWORK = Group(
    "reverb",
    FittedReverb,
    _network("measured"),
    *("ambisonic", "direct_s", "colour_db", "distance_m", "decay_times_s", "tail_s"),
    Group("array", MicrophoneArray, "name", "positions_m", "build", optional=True),
    Entry("source_position", optional=True),
    Entry("mic_position", optional=True),
    optional=True,
)
_PLACE = Group(
    "places",
    MeasuredPlace,
    *("source", "mic", "image_gains", "direct_gains"),
    _network("network"),
    _equalizers("colour"),
)
_SURVEY = Group(
    "survey",
    SurveyedReverb,
    Group("images", FittedImages, "transforms", "levels_db"),
    _network("field"),
    Series(_PLACE, MOST_LOCAL_FIELDS),
    Group("levels", FittedLevels, "distance_m", "fall_db_m", "anchors"),
    *("ambisonic", "decay_times_s", "tail_s"),
    Entry("aliased_from_hz", optional=True),
    Entry("size", "size_m", optional=True),
    attribute="reverb",
    optional=True,
)
_SCATTERING = Group(
    "scattering",
    Scattering,
    *("sample_rate", "wall_sos", "admittances", "pressure_weights", "level_db"),
    *("source_corrections_m", "listener_corrections_m", "line_corrections_m"),
    "direct_correction_m",
    optional=True,
)
_BOX = ("size", "floor", "ceiling", "front", "back", "left", "right")
_ROOM = Group(
    "",
    dict,
    *("model", "walls"),
    *(Entry(name, optional=True) for name in _BOX),
    *(_ONE_NETWORK, _SURVEY, _SCATTERING),
)


def file_values(room: Any) -> tuple[int, dict[str, Any]]:
    """The oldest version that can hold a `Room`, and its values by name."""
    return 2 if _SURVEY.holds(room.reverb) else 1, _ROOM.written(room, "")


def room_arguments(values: Mapping[str, Any]) -> dict[str, Any]:
    """For a `Room`, from a file of any version. Version 2 only added the names under `survey`."""
    return _ROOM.read(values, "")
