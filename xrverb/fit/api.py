"""`xrverb.fit_room`."""

import warnings
from collections.abc import Sequence
from os import PathLike
from pathlib import Path
from typing import NamedTuple

import numpy as np

from xrverb.acoustics.recordings.reader import read_recording
from xrverb.acoustics.recordings.recording import Recording
from xrverb.dsp.compiler.torch_device import check_fitting_device, torch_device
from xrverb.errors import InputError, InputWarning
from xrverb.files.places import existing_file
from xrverb.fit.placement import Placement, checked_placement
from xrverb.fit.places.place import Place
from xrverb.fit.places.table import is_table, read_places
from xrverb.fit.preparation.prepare import prepared
from xrverb.fit.recipe import Recipe, load_recipe
from xrverb.fit.trainer import Trainer
from xrverb.rooms.fitted.checks import InvalidRoomError
from xrverb.rooms.room import Room


class FitInput(NamedTuple):
    """One recording, or a table of them."""

    path: Path
    recording: Recording
    """The first."""
    places: list[Place]
    """The rows, if it is a table."""
    files: list[Path]
    """All that were read."""


def fit_room(
    recording: str | PathLike[str],
    array: str | PathLike[str] | None = None,
    *,
    recipe: str | PathLike[str] = "default",
    steps: int | None = None,
    size: Sequence[float] | None = None,
    source: Sequence[float] | None = None,
    mic: Sequence[float] | None = None,
    distance: float | None = None,
    device: str = "cpu",
) -> Room:
    """Fit a room to an impulse response, or to a CSV table of several, as `xrverb fit` does.

    `array` says what the channels are: "ambix", "n3d", "fuma", a microphone, a CSV file of
    capsules, or "none". `recipe` is a name or a TOML file. `source` and `mic`, each (x, y, z) in
    metres, or the `distance` between them, say where one recording was made. With `size`, the room
    has walls. Ctrl-C during the descent returns the best so far.
    """
    if not isinstance(recording, str | PathLike):
        raise InputError(f"fit_room takes the path of a file, not a {type(recording).__name__}.")
    method, path = load_recipe(recipe, steps), Path(recording)
    placement = checked_placement(size, source, mic, distance, is_table(path))
    trainer = trainer_for(method, device)
    given = read_input(path, None if array is None else str(array), placement, trainer.findings)
    room = fitted_room(method, given, placement, trainer)
    if trainer.interrupted:
        warnings.warn("The fit was stopped, so this is its best so far.", InputWarning, 2)
    return room


def read_input(
    path: Path, array: str | None, placement: Placement, findings: list[str]
) -> FitInput:
    def read(file: Path) -> Recording:
        return prepared(read_recording(file, array, to_fit=True), findings)

    path = existing_file(path)
    checked_placement(*placement, table=is_table(path))
    if not is_table(path):
        return FitInput(path, read(path), [], [path])
    places, files = read_places(path, placement.size_m, read)
    return FitInput(path, places[0].recording, places, [path, *files])


def fitted_room(recipe: Recipe, given: FitInput, placement: Placement, trainer: Trainer) -> Room:
    """The recipe's room. One that fails a room's own checks is refused in the user's terms."""
    try:
        if given.places:
            return recipe.fit_places(given.places, placement.size_m, trainer)
        return recipe.fit(given.recording, placement, trainer)
    except (InvalidRoomError, np.linalg.LinAlgError) as error:
        raise InputError(
            f"{given.path.name} gave no usable room: too little of its decay stands above the "
            "noise. Record louder, with a longer sweep and in 24 bits. `xrverb analyze` shows "
            "the decay range in each octave."
        ) from error


def trainer_for(recipe: Recipe, device: str) -> Trainer:
    """Refuses a device that is not there, before any work is done."""
    check_fitting_device(device)
    if device != "cpu":
        torch_device(device)
        if not recipe.needs_torch:
            raise InputError(f"The {recipe.method} recipe runs on the CPU. Leave out --device.")
    return Trainer(device)
