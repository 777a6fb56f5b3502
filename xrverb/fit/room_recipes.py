"""The recipes `analytic` and `default`: one design, without and with gradient descent."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Annotated, ClassVar

import numpy as np
from pydantic import Field

from xrverb.acoustics.recordings.recording import Recording
from xrverb.ambisonics.conventions import HIGHEST_PLAYED_ORDER
from xrverb.ambisonics.harmonics import channel_count
from xrverb.dsp.units import OCTAVES_HZ
from xrverb.errors import InputError
from xrverb.fit.analytic.design import Design, design_network
from xrverb.fit.placement import Box, Placement
from xrverb.fit.places.assembly import assembled, timed_to_direct
from xrverb.fit.places.findings import left_out_finding, off_axis_finding, walls_finding
from xrverb.fit.places.locating import located, warn_without_direct_sound
from xrverb.fit.places.place import Place
from xrverb.fit.places.survey import Survey, surveyed
from xrverb.fit.places.targets import field_target, place_target
from xrverb.fit.recipe import LearningRate, Recipe, Steps, Table, Weight
from xrverb.fit.trainer import Trainer
from xrverb.rooms.box.shoebox import wall_losses_db
from xrverb.rooms.fitted.fdn import MOST
from xrverb.rooms.fitted.reverb import Position
from xrverb.rooms.fitted.scattering import Scattering
from xrverb.rooms.fitted.survey import SurveyedReverb
from xrverb.rooms.plan import MOST_LOCAL_FIELDS
from xrverb.rooms.room import Room

_MOST_FIELD_STEPS, _FIELD_LINES = 50, 0.8
"""The field's target is smooth: it is soon reached, and with this share of a recipe's lines."""
_PLACES_STEPS = 2.8
"""Of a recipe's: the most that all the places' own networks take together."""
_STEP_FRAMES, _CHANNEL_FRAMES = 35_000, 2500
"""What a step costs however short the response is, and for each channel, in frames of response."""
_USUAL_STEP_FRAMES, _LEAST_STEPS = 90_000, 0.4
"""A place whose steps cost more takes fewer. A long decay has less chance in it to be matched."""
_LEAST_LEFT_OUT = 3


class AnalyticRecipe(Recipe):
    needs_torch: ClassVar[bool] = False

    lines: Annotated[int, Field(ge=10, le=128)]
    reflections: Annotated[int, Field(ge=1, le=512)]

    @property
    def _steps(self) -> int:
        return 0

    def fit(self, recording: Recording, placement: Placement, trainer: Trainer) -> Room:
        place, assumed = located(recording, placement)
        trainer.findings += [assumed] if assumed else []
        return self.fit_places([place], placement.size_m, trainer)

    def fit_places(
        self, places: Sequence[Place], size_m: Position | None, trainer: Trainer
    ) -> Room:
        places = [replace(place, recording=_fitted_channels(place.recording)) for place in places]
        for place in places:
            warn_without_direct_sound(place)
        survey = surveyed(places, size_m)
        trainer.findings += filter(None, [walls_finding(survey), off_axis_finding(survey)])
        chosen = _far_apart(places, min(len(places), MOST_LOCAL_FIELDS))
        designs = [
            design_network(
                place_target(survey, k), self.lines, self.reflections, (self.seed, 1 + k)
            )
            for k in chosen
        ]
        with trainer.finishing():
            local = {}
            for k, design in zip(chosen, designs, strict=True):
                steps = round(self._steps * _share_of_steps(design, len(chosen)))
                local[k] = self._refined(design, steps, trainer, f"place {k + 1}" if k else "")
            reverb = assembled(survey, self._field(survey, trainer, "field"), local, size_m)
            if len(places) >= _LEAST_LEFT_OUT and not trainer.interrupted:
                others = surveyed(places[:-1], size_m)
                field = timed_to_direct(self._field(others, trainer, "left out").network)
                trainer.findings.append(left_out_finding(others, field, places[-1]))
            if size_m is None:
                return Room(model="fdn", reverb=reverb)
            absorption = 1 - 10 ** (-wall_losses_db(size_m, reverb.decay_times_s, OCTAVES_HZ) / 10)
            box = Box(size_m, reverb.source_position, reverb.mic_position)
            scattering = self._scattering(places[0].recording, reverb, box, trainer)
            return Room(size_m, absorption.tolist(), reverb=reverb, scattering=scattering)

    def _field(self, survey: Survey, trainer: Trainer, stage: str) -> Design:
        lines = round(_FIELD_LINES * self.lines)
        design = design_network(field_target(survey, self.seed), lines, 0, (self.seed, 0))
        return self._refined(design, min(self._steps, _MOST_FIELD_STEPS), trainer, stage)

    def _scattering(
        self, recording: Recording, reverb: SurveyedReverb, box: Box, trainer: Trainer
    ) -> Scattering | None:
        return None

    def _refined(self, design: Design, steps: int, trainer: Trainer, stage: str) -> Design:
        return design


def _share_of_steps(design: Design, places: int) -> float:
    cost_frames = _STEP_FRAMES + design.frames + _CHANNEL_FRAMES * len(design.direct_gains)
    share = min(1.0, _PLACES_STEPS / places) * min(1.0, _USUAL_STEP_FRAMES / cost_frames)
    return max(share, _LEAST_STEPS)


def _fitted_channels(recording: Recording) -> Recording:
    kept = channel_count(HIGHEST_PLAYED_ORDER) if recording.ambisonic else None
    if len(samples := recording.samples[:kept]) > MOST["outputs"]:
        raise InputError(
            f"{recording.name} has {len(samples)} channels of unknown direction; the limit is "
            f"{MOST['outputs']}. Keep fewer, or give their positions with --array."
        )
    return replace(recording, samples=samples)


def _far_apart(places: Sequence[Place], count: int) -> list[int]:
    """The first place, and then each that is farthest from those before it."""
    ends = np.array([[*place.source, *place.mic] for place in places])
    chosen = [0]
    while len(chosen) < count:
        gaps_m = np.linalg.norm(ends[:, None] - ends[chosen], axis=-1).min(1)
        gaps_m[chosen] = -1
        chosen.append(int(gaps_m.argmax()))
    return sorted(chosen)


class LossWeights(Table):
    measures: Weight
    decay: Weight
    spectrum: Weight
    direct: Weight
    relief: Weight
    density: Weight
    ringing: Weight
    covariance: Weight
    directions: Weight


class DefaultRecipe(AnalyticRecipe):
    needs_torch: ClassVar[bool] = True

    steps: Steps
    learning_rate: LearningRate
    loss: LossWeights

    @property
    def _steps(self) -> int:
        return self.steps

    def _refined(self, design: Design, steps: int, trainer: Trainer, stage: str) -> Design:
        from xrverb.fit.losses.room import RoomLoss
        from xrverb.fit.networks.room import RoomNetwork

        network = RoomNetwork(design, trainer.compiled)
        loss = RoomLoss(design, self.loss.model_dump(), trainer.compiled)
        trainer.place(network)
        trainer.place(loss)

        def terms() -> dict:
            found = loss(network.corners(loss.shapes))
            return {stage: sum(found.values())} if stage else found

        trainer.train(network, terms, steps, self.learning_rate, anneal=True)
        return network.fitted()

    def _scattering(
        self, recording: Recording, reverb: SurveyedReverb, box: Box, trainer: Trainer
    ) -> Scattering:
        from xrverb.fit.geometry import fitted_walls

        return fitted_walls(recording, reverb, box, trainer, self.steps)
