"""Every sounding source's scattering delay network, as one batch (sources, ports, nodes, frames).

It runs in stretches as long as the shortest line, since nothing written in one is read in it.
"""

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import pad

from xrverb.dsp.filters.sections import COEFFICIENTS, RUN
from xrverb.engine.layout import (
    AXIS_ROWS,
    END,
    NODES,
    PORTS,
    PRESSURE_ROWS,
    START,
)
from xrverb.engine.sdn import INJECTION, STRIDE
from xrverb.render.torch.delay_lines import Lines, Rings
from xrverb.render.torch.recursion import on_device, ramp, run_sections, scan
from xrverb.render.torch.upload import Fields
from xrverb.rooms.plan import NEIGHBOURS

_LINES = PORTS * NODES
_STATES = 5 + 2 * RUN
"""The allpass, the air, the wall, and the high-pass filter, whose state each port repeats."""


class Sdns:
    def __init__(self, device: torch.device) -> None:
        self.node_lines, self._rings = Lines(device), Rings(device)
        self._states = torch.zeros((_STATES, 0, PORTS, NODES), device=device)
        node, other = np.arange(NODES), NEIGHBOURS.T
        self._arriving = on_device(np.arange(_LINES).reshape(PORTS, NODES), device)
        self._leaving = on_device((node - (node > other)) * NODES + other, device)

    def reserve(self, sources: int, longest_frames: float, clock: int) -> None:
        self.node_lines.reserve(sources * NODES, longest_frames, clock)
        self._rings.reserve(sources * _LINES, longest_frames, clock)
        if sources > self._states.shape[1]:
            self._states = pad(self._states, (0, 0, 0, 0, 0, sources - self._states.shape[1]))

    def run(self, sdns: Fields, injects: Tensor, clock: int, stretch_frames: int) -> None:
        """Take (voices * NODES, frames), and write each node's pressure to its line."""
        ids, frames, nodes = sdns["ids"], injects.shape[1], self._arriving[0]
        if len(sdns["fresh"]):
            self._states.index_fill_(1, sdns["fresh"], 0.0)
            self._rings.clear(sdns["fresh"][:, None, None] * _LINES + self._arriving)
            self.node_lines.rings.clear(sdns["fresh"][:, None] * NODES + nodes)
        injected = injects.new_zeros((len(ids), NODES, frames))
        injected.index_add_(0, sdns["injects_to"], injects.view(-1, NODES, frames))
        state, sections = self._states[:, ids], sdns["highpass"][None, ..., None, None]
        injected, highpass = run_sections(sections, injected, state[None, -2:, :, 0])

        counted = self._rings.frames(0, frames)
        stride = counted // STRIDE
        time = ((stride + 1) * STRIDE).clamp(max=frames) / frames
        rows = ramp(sdns["scattering"][START], sdns["scattering"][END], time)
        walls = rows[:AXIS_ROWS].view(RUN, COEFFICIENTS, -1, 1, NODES, frames)
        axis, weights = rows[AXIS_ROWS:PRESSURE_ROWS], rows[PRESSURE_ROWS:]
        axis, weights = axis.transpose(0, 1), weights.transpose(0, 1)
        added = INJECTION * axis * injected[:, None]
        fraction = sdns["rest"][..., stride] + sdns["slope"] * (counted + 1)
        allpass, taken = (
            (1 - fraction) / (1 + fraction),
            clock + counted - sdns["whole"][..., stride],
        )
        arriving, leaving = (
            ids[:, None, None] * _LINES + k for k in (self._arriving, self._leaving)
        )

        heard = []
        delayed, air, wall = state[:1], state[None, 1:3], state[3:-2].unflatten(0, (RUN, 2))
        for first in range(0, frames, stretch_frames):
            part = ..., slice(first, first + stretch_frames)
            forward = allpass[part] * self._rings.read(arriving, taken[part])
            forward += self._rings.read(arriving, taken[part] - 1)
            waves = scan(-allpass[part][None, None], forward[None], delayed)
            delayed = waves[..., -1]
            waves, air = run_sections(sdns["air"][None, ..., None], waves[0], air)
            waves, wall = run_sections(walls[part], waves + added[part], wall)
            waves = 2 * axis[part] * (axis[part] * waves).sum(1, keepdim=True) - waves
            self._rings.write(leaving, clock + counted[part], waves)
            heard.append((weights[part] * waves).sum(1))
        highpass = highpass[0, :, :, None].expand(-1, -1, PORTS, -1)
        self._states[:, ids] = torch.cat([delayed, air[0], wall.flatten(0, 1), highpass])
        lines = (ids[:, None] * NODES + nodes).flatten()
        self.node_lines.write(lines, clock, torch.cat(heard, -1).flatten(0, 1))
