"""The recipes `paper-fdn`, `paper-sdn` and `paper-hom`. torch is imported only to fit."""

import warnings
from dataclasses import replace
from typing import TYPE_CHECKING, Annotated, Literal

from pydantic import Field

from xrverb.acoustics.recordings.recording import Recording
from xrverb.ambisonics.arrays import MicrophoneArray
from xrverb.dsp.units import LOWEST_RATE_HZ
from xrverb.errors import InputError, InputWarning
from xrverb.fit.calibration import calibrated
from xrverb.fit.placement import Placement
from xrverb.fit.places.locating import located
from xrverb.fit.recipe import LearningRate, Recipe, Steps, Table, Weight, load_recipe
from xrverb.fit.trainer import Trainer
from xrverb.rooms.fitted.fdn import FittedFdn
from xrverb.rooms.room import Room

if TYPE_CHECKING:
    from torch import nn

    from xrverb.fit.papers.fdn import FdnFit
    from xrverb.fit.papers.sdn import SdnFit

_HIGHEST_RATE = 48_000
_TRIM_LEARNING_RATE = 0.02
Lines = Annotated[int, Field(ge=2, le=128)]

_ARRAY_LOSSES = {
    "FI": ("decay_curve", "echo_density"),
    "FD": ("decay_curve", "decay_relief", "echo_density"),
    "4T": ("decay_curve", "decay_reliefs", "echo_density", "level_difference"),
    "SP": ("level_difference", "decay_reliefs", "envelope"),
}


class PaperRecipe(Recipe):
    sample_rate: Annotated[int, Field(ge=LOWEST_RATE_HZ, le=_HIGHEST_RATE)]
    steps: Steps
    learning_rate: LearningRate
    anneal: bool

    def _train(self, fit: "nn.Module", weights: dict[str, float], trainer: Trainer) -> float:
        """Leaves `fit` at its best step, and gives the loss there."""

        def terms() -> dict:
            return {name: weights.get(name, 1.0) * value for name, value in fit().items()}

        trainer.place(fit)
        trainer.train(fit, terms, self.steps, self.learning_rate, self.anneal)
        return sum(value.item() for value in terms().values())


class OneChannelRecipe(PaperRecipe):
    trim_steps: Steps

    def _trim(self, fit: "FdnFit | SdnFit", rate: int, trainer: Trainer) -> None:
        if (steps := min(self.trim_steps, self.steps)) and not trainer.interrupted:
            trim = fit.moved_to(min(rate, _HIGHEST_RATE))
            trainer.place(trim)
            trainer.train(trim, trim, steps, _TRIM_LEARNING_RATE, anneal=True)


def _room(
    network: FittedFdn,
    recording: Recording,
    placement: Placement,
    trainer: Trainer,
    array: MicrophoneArray | None = None,
) -> Room:
    place, assumed = located(recording, placement)
    trainer.findings += [assumed] if assumed else []
    return Room(placement.size_m, model="fdn", reverb=calibrated(network, place, placement, array))


def _first_channel(recording: Recording, method: str) -> Recording:
    if len(recording.samples) > 1:
        message = f"{method} fits one channel, so only the first of {recording.name} is used."
        warnings.warn(message, InputWarning, stacklevel=2)
    return replace(recording, samples=recording.samples[:1], ambisonic=False, capsules=None)


class FdnWeights(Table):
    decay_curve: Weight
    echo_density: Weight


class FdnRecipe(OneChannelRecipe):
    lines: Lines
    starts: Annotated[int, Field(ge=1, le=100)]
    hrtc: bool
    loss: FdnWeights

    def fit(self, recording: Recording, placement: Placement, trainer: Trainer) -> Room:
        from xrverb.fit.papers.fdn import FdnFit

        recording, tries = _first_channel(recording, self.method), []
        for start in range(1 if self.hrtc else self.starts):
            seed = self.seed, start
            fit = FdnFit(recording, self.sample_rate, self.lines, seed, self.hrtc, trainer.compiled)
            loss = 0.0 if self.hrtc else self._train(fit, self.loss.model_dump(), trainer)
            tries.append((loss, fit))
            if trainer.interrupted:
                break
        fit = min(tries, key=lambda each: each[0])[1]
        if not self.hrtc:
            self._trim(fit, recording.rate, trainer)
        return _room(fit.network(), recording, placement, trainer)


class SdnWeights(FdnWeights):
    decay_relief: Weight


class SdnRecipe(OneChannelRecipe):
    wall_order: Annotated[int, Field(ge=0, le=6)]
    absorption: Annotated[float, Field(ge=0, lt=1)]
    longest_correction: Annotated[float, Field(ge=0, le=2)]
    loss: SdnWeights

    def fit(self, recording: Recording, placement: Placement, trainer: Trainer) -> Room:
        from xrverb.fit.papers.sdn import SdnFit

        if placement.box is None:
            raise InputError(
                f"The {self.method} recipe needs the room's geometry. Add --size, --source and "
                "--mic, each as X Y Z in metres."
            )
        recording = _first_channel(recording, self.method)
        # An analytic tail lets scenes play this room as `hybrid` and `fdn` too.
        room = load_recipe("analytic").fit(recording, placement, trainer)
        fit = SdnFit(
            recording,
            placement.box,
            self.sample_rate,
            self.wall_order,
            self.absorption or None,
            self.longest_correction,
            trainer.compiled,
        )
        self._train(fit, self.loss.model_dump(), trainer)
        self._trim(fit, recording.rate, trainer)
        return room.replace(model="sdn", scattering=fit.scattering())


class ArrayRecipe(PaperRecipe):
    lines: Lines
    loss: Literal["SP", "FI", "FD", "4T"]

    def fit(self, recording: Recording, placement: Placement, trainer: Trainer) -> Room:
        from xrverb.fit.papers.hom import ArrayFit

        names = list(_ARRAY_LOSSES[self.loss])
        if not recording.ambisonic and "level_difference" in names:
            names.remove("level_difference")
            warnings.warn(
                f"The directions of the channels of {recording.name} are unknown, so the "
                "level-difference term is left out. Give them with --array to have it.",
                InputWarning,
                stacklevel=2,
            )
        fit = ArrayFit(recording, names, self.sample_rate, self.lines, self.seed, trainer.compiled)
        self._train(fit, {}, trainer)
        if errors := fit.spatial_errors():
            trainer.findings.append(
                f"Diffuseness {errors.diffuseness:.2f}, against {errors.recorded_diffuseness:.2f} "
                f"as recorded. MUSIC direction error {errors.direction_deg:.1f} degrees."
            )
        return _room(fit.network(), recording, placement, trainer, fit.channels.array)
