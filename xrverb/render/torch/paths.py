"""All of a segment's paths as one batch: delayed, filtered, and mixed."""

import torch
from torch import Tensor
from torch.nn.functional import pad

from xrverb.dsp.filters.sections import RUN
from xrverb.engine.layout import END, START
from xrverb.render.torch.delay_lines import Lines
from xrverb.render.torch.recursion import ramp, run_sections
from xrverb.render.torch.upload import Fields


class Paths:
    def __init__(self, device: torch.device) -> None:
        self._states = torch.zeros((2, RUN, 2, 0), device=device)  # of the sections and the shelves

    def reserve(self, count: int) -> None:
        if count > self._states.shape[-1]:
            self._states = pad(self._states, (0, count - self._states.shape[-1]))

    def read(self, paths: Fields, lines: Lines, clock: int, time: Tensor) -> Tensor:
        """(paths, frames), before their gains."""
        if not len(paths["indices"]):
            return time.new_zeros((0, len(time)))
        hop, counted = paths["hop"], lines.rings.frames(0, len(time))
        hops, within = counted // hop, counted % hop - (hop - 1) / 2
        fractions = paths["rest"].gather(1, hops) + paths["slope"] * within
        samples = lines.read(paths["lines"], clock, paths["whole"].gather(1, hops), fractions)
        indices, shelved = paths["indices"], paths["shelved"]
        samples = self._filter(0, indices, paths["sections"][..., None], paths["kept"], samples)
        if len(shelved):
            shelves = ramp(paths["shelves"][START], paths["shelves"][END], time)
            samples[shelved] = self._filter(
                1, indices[shelved], shelves, paths["shelves_kept"], samples[shelved]
            )
        return samples

    def _filter(
        self, which: int, indices: Tensor, sections: Tensor, kept: Tensor, samples: Tensor
    ) -> Tensor:
        state = self._states[which, :, :, indices] * kept
        samples, self._states[which, :, :, indices] = run_sections(sections, samples, state)
        return samples


def mix(gains: Tensor, samples: Tensor, time: Tensor) -> Tensor:
    """Signals (inputs, frames) through gains (START END, outputs, inputs)."""
    start, end = gains @ samples
    return start + (end - start) * time
