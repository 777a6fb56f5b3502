"""The recipes `analytic` and `default`: one design, without and with gradient descent."""

from typing import Annotated, ClassVar

from pydantic import Field

from xrverb.acoustics.recordings.recording import Recording
from xrverb.dsp.units import OCTAVES_HZ
from xrverb.fit.analytic.design import Design, design_network
from xrverb.fit.calibration import calibrated
from xrverb.fit.placement import Placement
from xrverb.fit.recipe import LearningRate, Recipe, Steps, Table, Weight
from xrverb.fit.trainer import Trainer
from xrverb.rooms.fitted.fdn import FittedFdn
from xrverb.rooms.fitted.reverb import FittedReverb
from xrverb.rooms.fitted.scattering import Scattering
from xrverb.rooms.room import Room


class AnalyticRecipe(Recipe):
    needs_torch: ClassVar[bool] = False

    lines: Annotated[int, Field(ge=10, le=128)]
    reflections: Annotated[int, Field(ge=1, le=512)]

    def fit(self, recording: Recording, placement: Placement | None, trainer: Trainer) -> Room:
        design = design_network(recording, self.lines, self.reflections, self.seed)
        with trainer.finishing():
            network = design.at_recorded_level(self._refined(design, trainer))
            return self._room(network, recording, placement, trainer)

    def _room(
        self,
        network: FittedFdn,
        recording: Recording,
        placement: Placement | None,
        trainer: Trainer,
    ) -> Room:
        if placement is None:
            return Room(model="fdn", reverb=calibrated(network, recording))
        reverb = calibrated(network, recording, **placement._asdict())
        absorption = 1 - 10 ** (-placement.wall_losses_db(reverb.decay_times_s, OCTAVES_HZ) / 10)
        scattering = self._scattering(recording, reverb, placement, trainer)
        return Room(placement.size_m, absorption.tolist(), reverb=reverb, scattering=scattering)

    def _scattering(
        self, recording: Recording, reverb: FittedReverb, placement: Placement, trainer: Trainer
    ) -> Scattering | None:
        return None

    def _refined(self, design: Design, trainer: Trainer) -> FittedFdn:
        return design.network


class LossWeights(Table):
    measures: Weight
    decay: Weight
    relief: Weight
    density: Weight
    ringing: Weight
    covariance: Weight


class DefaultRecipe(AnalyticRecipe):
    needs_torch: ClassVar[bool] = True

    steps: Steps
    learning_rate: LearningRate
    loss: LossWeights

    def _refined(self, design: Design, trainer: Trainer) -> FittedFdn:
        from xrverb.fit.losses.room import RoomLoss
        from xrverb.fit.networks.room import RoomNetwork

        network = RoomNetwork(design, trainer.compiled)
        loss = RoomLoss(design, self.loss.model_dump(), trainer.compiled)
        trainer.place(network)
        trainer.place(loss)
        trainer.train(
            network,
            lambda: loss(network.corners(loss.shapes)),
            self.steps,
            self.learning_rate,
            anneal=True,
        )
        return network.fitted()

    def _scattering(
        self, recording: Recording, reverb: FittedReverb, placement: Placement, trainer: Trainer
    ) -> Scattering:
        from xrverb.fit.geometry import fitted_walls

        return fitted_walls(recording, reverb, placement, trainer, self.steps)
