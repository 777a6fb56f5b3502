"""Reads a table of places: the recordings of one room, and where each was made."""

import warnings
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np

from xrverb.acoustics.recordings.recording import Recording
from xrverb.ambisonics.conventions import order_of
from xrverb.ambisonics.harmonics import harmonics, spiral_directions
from xrverb.dsp.units import SPEED_OF_SOUND_M_S, Array
from xrverb.errors import InputError, InputWarning, naming
from xrverb.files.places import existing_file
from xrverb.files.table import LINE, read_table
from xrverb.fit.placement import checked_positions
from xrverb.fit.places.locating import contradiction
from xrverb.fit.places.place import Place
from xrverb.rooms.fitted.reverb import Position

MOST_PLACES = 64
_SUFFIXES = (".csv", ".tsv", ".txt")
_ENDS = ("source", "mic")
_LAYOUT = ("file", *(f"{end}_{axis}" for end in _ENDS for axis in "xyz"))
_SAME_LATENCY_M, _OTHER_LATENCY_M = 0.5, 1.5
"""As lengths of path. Positions that are 20 cm out stay within the first."""


def is_table(path: Path) -> bool:
    return path.suffix.lower() in _SUFFIXES


def read_places(
    path: Path, size_m: Position | None, read: Callable[[Path], Recording]
) -> tuple[list[Place], list[Path]]:
    """The places, turned into the room's axes and at the first one's rate; and their files."""
    table = read_table(path, [_LAYOUT], ["mic_yaw"], words=["file"])
    if len(table["file"]) > MOST_PLACES:
        raise InputError(f"{path} has {len(table['file'])} rows; the limit is {MOST_PLACES}.")
    rows = [
        f"{path}, line {line} ({name})"
        for line, name in zip(table[LINE], table["file"], strict=True)
    ]
    files, positions = [], []
    for k, row in enumerate(rows):  # what is quick to check comes before any sound is read
        with naming(row):
            files.append(_file(path.parent, str(table["file"][k])))
            ends = {f"the {end}": [table[f"{end}_{axis}"][k] for axis in "xyz"] for end in _ENDS}
            positions.append(checked_positions(ends, size_m))

    places: list[Place] = []
    yaws_deg = table.get("mic_yaw", np.zeros(len(rows)))
    for row, file, (source, mic), yaw_deg in zip(rows, files, positions, yaws_deg, strict=True):
        with naming(row):
            recording = replace(read(file), capsules=None)
            if places:
                recording = _like(recording, places[0].recording, row)
            places.append(Place(_turned(recording, yaw_deg), np.array(source), np.array(mic)))
            if doubt := contradiction(places[-1]):
                raise InputError(
                    f"{doubt} Correct the row. If the microphone did not face along x, give "
                    "mic_yaw, in degrees to the left."
                )
    _check_delays(places, rows)
    return places, files


def _file(folder: Path, name: str) -> Path:
    """A table that was written on Windows has backslashes."""
    file = folder / Path(name).expanduser()
    return existing_file(file if file.exists() else folder / name.replace("\\", "/"))


def _like(recording: Recording, first: Recording, row: str) -> Recording:
    if recording.layout != first.layout:
        raise InputError(
            f"it has {recording.layout}, but {first.name} has {first.layout}. Give every row "
            "the same format."
        )
    if recording.rate == first.rate:
        return recording
    warnings.warn(
        f"{row}: it is at {recording.rate} Hz, and is resampled to the {first.rate} Hz of "
        f"{first.name}.",
        InputWarning,
        stacklevel=2,
    )
    return recording.at_rate(first.rate)


def _turned(recording: Recording, yaw_deg: float) -> Recording:
    """In the room's axes, from those of a microphone that faced `yaw_deg` to the left."""
    if not (recording.ambisonic and yaw_deg):
        return recording
    order, yaw = order_of(len(recording.samples)), np.radians(yaw_deg)
    own = spiral_directions(4 * len(recording.samples))
    turn = np.array([[np.cos(yaw), np.sin(yaw), 0], [-np.sin(yaw), np.cos(yaw), 0], [0, 0, 1]])
    matrix = np.linalg.lstsq(harmonics(own, order), harmonics(own @ turn, order))[0]
    return replace(recording, samples=matrix.T @ recording.samples)


def _check_delays(places: list[Place], rows: list[str]) -> None:
    """Warn of a direct sound that comes at the wrong time, if the others share one latency.

    The fit uses no delay, so files that were aligned or trimmed one by one do no harm.
    """
    onsets_m: Array = np.array([x.recording.onset_frame / x.recording.rate for x in places])
    onsets_m *= SPEED_OF_SOUND_M_S
    latencies_m = onsets_m - [place.distance_m for place in places]
    misses_m = latencies_m - np.median(latencies_m)
    agreeing = np.abs(misses_m) < _SAME_LATENCY_M
    aligned = np.ptp(onsets_m) < _SAME_LATENCY_M / 5
    if aligned or agreeing.sum() < max(3, 0.7 * len(places)):
        return
    for k in np.flatnonzero(np.abs(misses_m) > _OTHER_LATENCY_M):
        warnings.warn(
            f"{rows[k]}: its positions are {places[k].distance_m:.1f} m apart, but beside the "
            f"other rows its direct sound's delay says {places[k].distance_m + misses_m[k]:.1f} m. "
            "Correct the row, unless that file has another latency.",
            InputWarning,
            stacklevel=2,
        )
