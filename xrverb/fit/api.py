"""`xrverb.fit_room`."""

import warnings
from collections.abc import Sequence
from os import PathLike
from pathlib import Path

import numpy as np

from xrverb.acoustics.recordings.reader import read_recording
from xrverb.acoustics.recordings.recording import Recording
from xrverb.dsp.compiler.torch_device import check_fitting_device, torch_device
from xrverb.errors import InputError, InputWarning
from xrverb.fit.placement import Placement, checked_placement
from xrverb.fit.preparation.prepare import prepared
from xrverb.fit.recipe import Recipe, load_recipe
from xrverb.fit.trainer import Trainer
from xrverb.rooms.fitted.checks import InvalidRoomError
from xrverb.rooms.room import Room


def fit_room(
    recording: str | PathLike[str],
    array: str | PathLike[str] | None = None,
    *,
    recipe: str | PathLike[str] = "default",
    steps: int | None = None,
    size: Sequence[float] | None = None,
    source: Sequence[float] | None = None,
    mic: Sequence[float] | None = None,
    device: str = "cpu",
) -> Room:
    """Fit a room to the impulse response in a sound or SOFA file, as `xrverb fit` does.

    `array` says what the channels are: "ambix", "n3d", "fuma", a microphone, a CSV file of
    capsules, or "none". `recipe` is a name or a TOML file. With `size`, `source` and `mic`, each
    (x, y, z) in metres, the room has walls. Ctrl-C during the descent returns the best so far.
    """
    if not isinstance(recording, str | PathLike):
        raise InputError(f"fit_room takes the path of a file, not a {type(recording).__name__}.")
    method, placement = load_recipe(recipe, steps), checked_placement(size, source, mic)
    trainer = trainer_for(method, device)
    measured = read_recording(Path(recording), None if array is None else str(array), to_fit=True)
    room = fitted_room(method, prepared(measured, trainer.findings), placement, trainer)
    if trainer.interrupted:
        warnings.warn("The fit was stopped, so this is its best so far.", InputWarning, 2)
    return room


def fitted_room(
    recipe: Recipe, recording: Recording, placement: Placement | None, trainer: Trainer
) -> Room:
    """The recipe's room. One that fails a room's own checks is refused in the user's terms."""
    try:
        return recipe.fit(recording, placement, trainer)
    except (InvalidRoomError, np.linalg.LinAlgError) as error:
        raise InputError(
            f"{recording.name} gave no usable room: too little of its decay stands above the "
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
