"""The engine for `device="cpu"`: it keeps the compiled path's memory, and calls its kernel."""

from typing import Any

import numpy as np

from xrverb.dsp.compiler.jit import entry_point
from xrverb.dsp.compiler.simd import LANES, aligned_zeros, group_count
from xrverb.dsp.design.fdn import Fdn
from xrverb.dsp.filters.blocks import GROUP, ROW, SEGMENT
from xrverb.dsp.filters.delay_line import copy_frames, longest_delay_frames, new_rings
from xrverb.dsp.filters.fdn import network_state, no_network
from xrverb.dsp.units import Array
from xrverb.render.layout import AWAKE, MOST_GAINS, PORTS, Controls, HeadTables, with_rows
from xrverb.render.mesh_memory import MeshLines, carry_over, mesh_lines
from xrverb.render.outputs import OutputFormat
from xrverb.render.play import Signals, play_block
from xrverb.render.play_mesh import PORT_STATE, mesh_work
from xrverb.render.play_paths import PATH_STATE, path_work


class CompiledEngine:
    def __init__(self, output: OutputFormat) -> None:
        groups = group_count((output.order + 1) ** 2)
        matrix = aligned_zeros((0, 0))
        if output.matrix is not None:
            matrix = aligned_zeros((groups * LANES, group_count(output.channels) * LANES))
            matrix[: output.matrix.shape[1], : output.channels] = output.matrix.T
        self._channels = output.channels
        self._networks = (no_network(), no_network())
        self._signals = Signals(
            lines=new_rings((0, 2), 0),
            path_states=aligned_zeros((0, PATH_STATE)),
            mesh_lines=mesh_lines(0, 0),
            mesh_states=aligned_zeros((0, PORTS * PORT_STATE)),
            bank_states=aligned_zeros((2, 2, 2 * MOST_GAINS)),
            matrix=matrix,
            sends=aligned_zeros((2, ROW)),
            world=aligned_zeros((groups, GROUP)),
            bus=aligned_zeros((groups, GROUP)),
            banks=aligned_zeros((2, 2 * MOST_GAINS // LANES, GROUP)),
            drive=aligned_zeros((max(2 * MOST_GAINS, matrix.shape[1]) // LANES, GROUP)),
            pair=aligned_zeros((2, GROUP)),
            ears=aligned_zeros((2, GROUP)),
            paths=path_work(),
            mesh=mesh_work(),
        )
        self._play: Any = None

    @property
    def mesh_lines(self) -> MeshLines:
        return self._signals.mesh_lines

    @mesh_lines.setter
    def mesh_lines(self, lines: MeshLines) -> None:
        self._signals = self._signals._replace(mesh_lines=lines)

    def reserve(self, controls: Controls) -> None:
        status, slots, lines = controls.status[0], len(controls.sources), self._signals.lines
        clock, held = int(status["clock"] + status["frames"]), longest_delay_frames(lines)
        if slots > len(lines) or status["longest_frames"] > held:
            old, lines = lines, new_rings((slots, 2), status["longest_frames"])
            for slot in np.flatnonzero(controls.sources["state"] == AWAKE):
                for ring, other in zip(old[slot], lines[slot], strict=True):
                    copy_frames(ring, other, clock - held - SEGMENT, clock)
        meshes = slots if status["longest_node_frames"] else 0
        if not self.mesh_lines.holds(meshes, status["longest_node_frames"]):
            grown = mesh_lines(meshes, status["longest_node_frames"])
            if self.mesh_lines.written.any():
                self.carry_over(controls, grown, self.mesh_lines.history_frames)
            self.mesh_lines = grown
        self._signals = self._signals._replace(
            lines=lines,
            path_states=with_rows(self._signals.path_states, len(controls.paths)),
            mesh_states=with_rows(self._signals.mesh_states, meshes),
        )

    def carry_over(self, controls: Controls, grown: MeshLines, frames: int) -> None:
        """Copy the last frames of the SDNs' lines into others."""
        carry_over(self.mesh_lines, grown, controls.meshes, controls.status, frames)

    def start_network(self, which: int, network: Fdn | None) -> None:
        state = no_network() if network is None else network_state(network)
        self._networks = (self._networks[0], state) if which else (state, self._networks[1])

    def start_head(self, which: int, tables: HeadTables) -> None:
        self._signals.bank_states[which] = 0.0

    def play(self, controls: Controls, dry: Array, bed: Array) -> Array:
        out = np.empty((len(dry), self._channels), np.float32)
        if self._play is None:
            self._play = entry_point(
                play_block, controls, self._signals, self._networks, dry, bed, out
            )
        self._play(controls, self._signals, self._networks, dry, bed, out)
        return out
