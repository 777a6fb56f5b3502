"""Every sounding source's scattering delay network, as one batch (sources, ports, nodes, frames).

It runs in stretches as long as the shortest line, since nothing written in one is read in it.
"""

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import pad

from xrverb.dsp.filters.sections import COEFFICIENTS, RUN
from xrverb.render.batched.parcel import Fields
from xrverb.render.batched.recursion import on_device, ramp, run_sections, scan
from xrverb.render.batched.rings import Lines, Rings
from xrverb.render.layout import (
    AXIS_ROWS,
    END,
    INJECTION,
    NODES,
    PORTS,
    PRESSURE_ROWS,
    START,
    STRIDE,
)
from xrverb.rooms.plan import NEIGHBOURS

_LINES = PORTS * NODES
_STATES = 3 + 2 * RUN


class Meshes:
    def __init__(self, device: torch.device) -> None:
        self.node_lines, self._rings = Lines(device), Rings(device)
        self._states = torch.zeros((_STATES, 0, PORTS, NODES), device=device)
        node, other = np.arange(NODES), NEIGHBOURS.T
        self._arriving = on_device(np.arange(_LINES).reshape(PORTS, NODES), device)
        self._leaving = on_device((node - (node > other)) * NODES + other, device)

    def reserve(self, slots: int, longest_frames: float, clock: int) -> None:
        self.node_lines.reserve(slots * NODES, longest_frames, clock)
        self._rings.reserve(slots * _LINES, longest_frames, clock)
        self._states = pad(self._states, (0, 0, 0, 0, 0, slots - self._states.shape[1]))

    def run(self, meshes: Fields, injects: Tensor, clock: int, stretch_frames: int) -> None:
        """Take (voices * NODES, frames), and write each node's pressure to its line."""
        slots, frames, nodes = meshes["slots"], injects.shape[1], self._arriving[0]
        if len(meshes["fresh"]):
            self._states.index_fill_(1, meshes["fresh"], 0.0)
            self._rings.clear(meshes["fresh"][:, None, None] * _LINES + self._arriving)
            self.node_lines.rings.clear(meshes["fresh"][:, None] * NODES + nodes)
        injected = injects.new_zeros((len(slots), NODES, frames))
        injected.index_add_(0, meshes["injects_to"], injects.view(-1, NODES, frames))

        counted = self._rings.frames(0, frames)
        stride = counted // STRIDE
        time = ((stride + 1) * STRIDE).clamp(max=frames) / frames
        rows = ramp(meshes["scattering"][START], meshes["scattering"][END], time)
        walls = rows[:AXIS_ROWS].view(RUN, COEFFICIENTS, 1, 1, NODES, frames)
        axis, weights = rows[AXIS_ROWS:PRESSURE_ROWS], rows[PRESSURE_ROWS:]
        added = INJECTION * axis * injected[:, None]
        fraction = meshes["rest"][..., stride] + meshes["slope"] * (counted + 1)
        allpass, taken = (
            (1 - fraction) / (1 + fraction),
            clock + counted - meshes["whole"][..., stride],
        )
        arriving, leaving = (
            slots[:, None, None] * _LINES + k for k in (self._arriving, self._leaving)
        )

        state, heard = self._states[:, slots], []
        delayed, air, wall = state[:1], state[None, 1:3], state[3:].unflatten(0, (RUN, 2))
        for first in range(0, frames, stretch_frames):
            part = ..., slice(first, first + stretch_frames)
            forward = allpass[part] * self._rings.read(arriving, taken[part])
            forward += self._rings.read(arriving, taken[part] - 1)
            waves = scan(-allpass[part][None, None], forward[None], delayed)
            delayed = waves[..., -1]
            waves, air = run_sections(meshes["air"][None, ..., None], waves[0], air)
            waves, wall = run_sections(walls[part], waves + added[part], wall)
            waves = 2 * axis[part] * (axis[part] * waves).sum(1, keepdim=True) - waves
            self._rings.write(leaving, clock + counted[part], waves)
            heard.append((weights[part] * waves).sum(1))
        self._states[:, slots] = torch.cat([delayed, air[0], wall.flatten(0, 1)])
        lines = (slots[:, None] * NODES + nodes).flatten()
        self.node_lines.write(lines, clock, torch.cat(heard, -1).flatten(0, 1))
