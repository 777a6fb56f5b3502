"""Fits an SDN's walls and distances to a recording whose room and positions are known.

The first reflections are matched as waveforms, which tells the walls apart. The rest is matched by
its decay in each octave. What one recording cannot settle stays near the plain box.
"""

from dataclasses import replace

import numpy as np
import torch
from torch import Tensor, nn

from xrverb.acoustics.measures.bands import band_sos
from xrverb.acoustics.measures.decay import LEAD_S, decibels
from xrverb.acoustics.measures.onset import onset_frame
from xrverb.acoustics.recordings.recording import Recording
from xrverb.dsp.design.equalizer import equalizer_sos
from xrverb.dsp.units import OCTAVES_HZ, SPEED_OF_SOUND_M_S
from xrverb.fit.band_decays import BandDecays, band_bank
from xrverb.fit.losses.bands import BandDecayLoss, RoomMeasureLoss
from xrverb.fit.networks.filtering import cascade
from xrverb.fit.networks.sdn import Distances, ScatteringDelayNetwork, box_distances_m
from xrverb.fit.networks.walls import ShelvedWalls
from xrverb.fit.placement import Box
from xrverb.fit.tensors import keep_floats
from xrverb.fit.trainer import Trainer
from xrverb.fit.wall_search import ECHO_BAND_HZ, FURTHEST_SHIFT_M, direct_pulse, wall_shifts_m
from xrverb.rooms.box.shoebox import wall_losses_db
from xrverb.rooms.fitted.reverb import BANDS_HZ
from xrverb.rooms.fitted.scattering import Scattering
from xrverb.rooms.fitted.survey import SurveyedReverb

_PLATEAUS_HZ = (125.0, 500.0, 2000.0, 8000.0)
_CORNERS_HZ = (250.0, 1000.0, 4000.0)
_HIGHEST_RATE, _MOST_FRAMES = 48_000, 2**16
_MOST_STEPS, _LEARNING_RATE = 100, 0.06
_NEAR_S = FURTHEST_SHIFT_M / SPEED_OF_SOUND_M_S
_FINE_CORRECTION_M = 0.02
"""How far descent may move a distance from where the search left it."""


def fitted_walls(
    recording: Recording, reverb: SurveyedReverb, box: Box, trainer: Trainer, steps: int
) -> Scattering:
    """`reverb` is the tail that was fitted to `recording`."""
    first = replace(recording, samples=recording.samples[:1])
    fit = _WallFit(first.at_rate(min(first.rate, _HIGHEST_RATE)), reverb, box, trainer.compiled)
    trainer.place(fit)
    trainer.train(fit, fit, min(steps, _MOST_STEPS), _LEARNING_RATE, anneal=True)
    return fit.network.scattering(fit.level_db, fit.found_m)


class _WallFit(nn.Module):
    """Gives its loss terms when called."""

    colour_sos: Tensor
    echo_sos: Tensor
    pulse: Tensor
    echoes: Tensor
    found: Tensor
    near: Tensor

    def __init__(
        self, recording: Recording, reverb: SurveyedReverb, box: Box, compiled: bool
    ) -> None:
        super().__init__()
        rate, samples = recording.rate, recording.aligned()[0]
        size, source, mic = map(np.array, box)
        shifts_m = wall_shifts_m(samples, rate, size, source, mic)
        keep_floats(self, found=np.isfinite(shifts_m))
        shifts_m = np.nan_to_num(shifts_m)
        moved = size + shifts_m[::2] + shifts_m[1::2], source + shifts_m[::2], mic + shifts_m[::2]
        self.found_m = box_distances_m(*moved) - box_distances_m(size, source, mic)
        times_s = np.interp(_PLATEAUS_HZ, OCTAVES_HZ, reverb.decay_times_s)
        losses_db = torch.tensor(wall_losses_db(box.size_m, times_s, _PLATEAUS_HZ)).float()
        walls = ShelvedWalls(losses_db, torch.tensor(_CORNERS_HZ), rate)
        self.network = ScatteringDelayNetwork(
            *moved, rate, walls, _FINE_CORRECTION_M, True, compiled
        )

        norm = np.linalg.norm(samples)
        thirds_db = reverb.places[0].colour.gains_db(np.outer(BANDS_HZ, [0.8, 1, 1.25]).ravel())
        colour_db = decibels((10 ** (thirds_db.reshape(-1, 3) / 10)).mean(1))
        self.level_db, colour_db = float(colour_db[4]), colour_db - 20 * np.log10(norm)
        keep_floats(self, colour_sos=equalizer_sos(BANDS_HZ, colour_db[None], rate))
        keep_floats(self, echo_sos=np.tile(band_sos(*ECHO_BAND_HZ, rate), (7, 1, 1)))
        samples = samples / norm
        pulse, way = direct_pulse(samples, rate), Distances.of(self.network.distances_m)
        arrivals_s = LEAD_S + (way.source + way.listener).numpy() / SPEED_OF_SOUND_M_S
        early = np.zeros(int((arrivals_s.max() + 0.004) * rate))
        near = np.abs(np.arange(len(early))[:, None] / rate - arrivals_s) < _NEAR_S
        keep_floats(self, near=near / np.maximum(near.sum(1, keepdims=True), 1))
        early[: len(samples)] = samples[: len(early)]
        early[: len(pulse)] -= pulse[: len(early)]
        keep_floats(self, pulse=pulse, echoes=early)

        bank = band_bank(BANDS_HZ, 1, rate)
        frames = min(len(samples), int(max(0.8 * reverb.tail_s, 0.15) * rate), _MOST_FRAMES)
        self.frames = frames // bank.hop * bank.hop
        decays = [BandDecays.measure(samples, bank)]
        self.decay = BandDecayLoss(decays, self.frames, compiled)
        self.measures = RoomMeasureLoss(decays, self.frames, compiled)
        with torch.no_grad():
            direct = self.network.parts(torch.ones(1, 1), len(early), recursive=False)[0]
        self.start = onset_frame(direct[:, 0].numpy(), rate) - int(LEAD_S * rate)

    def forward(self) -> dict[str, Tensor]:
        network, frames = self.network, max(self.start + self.frames, len(self.echoes))
        direct, first, later = network.parts(self.pulse.new_ones(1, 1), frames)
        whole = direct + (first + later).sum(1, keepdim=True)
        heard = cascade(whole, self.colour_sos, network.compiled).T
        heard = nn.functional.pad(heard, (-self.start, 0))[:, : self.frames]
        waveform, strength = self._echo_errors(direct, first)
        return {
            "walls: reflections": 30 * waveform + strength,
            "walls: decay": self.decay(heard),
            "walls: measures": self.measures(heard),
            "walls: departure": 0.3 * self._departure(),
        }

    def _echo_errors(self, direct: Tensor, reflections: Tensor) -> tuple[Tensor, Tensor]:
        """Of the waveform of the reflections that were found, and of the others' strength.

        The recorded echoes are heard through the model's direct sound, and the model's reflections
        (frames, 6) through the recorded one, so that the loudspeaker and the timing cancel.
        """
        frames = len(self.echoes)
        echoes, pulse, direct, reflections = (
            torch.fft.rfft(x[..., :frames], 2 * frames)
            for x in (self.echoes, self.pulse, direct.T, reflections.T)
        )
        crossed = torch.fft.irfft(torch.cat([echoes * direct, pulse * reflections]))[:, :frames]
        band = cascade(crossed.T, self.echo_sos, self.network.compiled)
        wanted, got = band[:, 0], band[:, 1:]
        energy = wanted.detach().square()
        waveform = (wanted - got @ self.found).square().sum() / (energy.sum() + 1e-12)
        # A wall that scatters is given half of what was recorded at about its time.
        shares = 0.5 * (energy @ self.near) + 1e-12
        misses = torch.log(got.square().sum(0) / shares + 1e-3) * (1 - self.found)
        return waveform, misses.square().mean()

    def _departure(self) -> Tensor:
        network = self.network
        own = network.get_parameter("walls.own")
        return (
            (network.pressure_weights / 0.4 - 1).square().mean()
            + (network.free_admittances - 1).square().mean()
            + 0.2 * own.square().mean()
            + (own - own.mean(1, keepdim=True)).square().mean()
        )
