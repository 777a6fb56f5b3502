"""The delay lines of every source's SDN, and moving what they hold into longer ones."""

from typing import NamedTuple

import numpy as np

from xrverb.dsp.compiler.jit import inline, kernel, routine
from xrverb.dsp.compiler.simd import floats
from xrverb.dsp.filters.blocks import SEGMENT, clear
from xrverb.dsp.filters.delay_line import HALF_TAPS, copy_frames, longest_delay_frames, new_rings
from xrverb.dsp.units import Array
from xrverb.render.layout import NODES, PORTS, Controls


class MeshLines(NamedTuple):
    rings: Array  # (slots, PORTS, NODES, floats), by where each line arrives
    nodes: Array  # (slots * NODES, 2, floats): each node's pressure
    written: Array  # (slots,): whether they may hold anything but zeros

    @property
    def history_frames(self) -> int:
        """How far back they can be read."""
        return longest_delay_frames(self.rings) + SEGMENT

    def holds(self, slots: int, delay_frames: float) -> bool:
        return slots <= len(self.rings) and delay_frames <= longest_delay_frames(self.rings)


def mesh_lines(slots: int, delay_frames: float, touched_slots: int = 0) -> MeshLines:
    """Memory that has been touched costs no page faults later."""
    rings = new_rings((slots, PORTS, NODES), delay_frames)
    nodes = new_rings((slots * NODES, 2), delay_frames)
    for slot in range(min(touched_slots, slots)):
        rings[slot] = nodes[slot * NODES : (slot + 1) * NODES] = 0.0
    return MeshLines(rings, nodes, np.zeros(slots, bool))


@kernel
def carry_over(old: MeshLines, new: MeshLines, meshes: Array, status: Array, frames: int) -> None:
    """Copy the last `frames` of each network that is running."""
    clock = status[0].clock + status[0].frames
    first = clock - frames - HALF_TAPS  # half-steps are written that late
    for slot in range(len(old.rings)):
        if old.written[slot] and meshes[slot].segment == status[0].segment:
            new.written[slot] = True
            for node in range(NODES):
                for port in range(PORTS):
                    ring = slot, port, node
                    copy_frames(old.rings[ring], new.rings[ring], first, clock)
                for half in range(2):
                    line = slot * NODES + node, half
                    copy_frames(old.nodes[line], new.nodes[line], first, clock)


@routine
def wipe(lines: MeshLines, slot: int) -> None:
    if lines.written[slot]:
        clear(floats(lines.rings[slot]), lines.rings[slot].size)
        clear(floats(lines.nodes[slot * NODES]), NODES * lines.nodes[0].size)
        lines.written[slot] = False


@inline
def wipe_one_idle(lines: MeshLines, c: Controls) -> None:
    """One a segment, because all at once, when the networks next start, could take many blocks."""
    status = c.status[0]
    for slot in range(min(len(lines.written), status.slots)):
        if lines.written[slot] and c.meshes[slot].segment != status.segment:
            wipe(lines, slot)
            return
