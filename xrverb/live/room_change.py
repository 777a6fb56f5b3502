"""Changing the room while it plays, also when the new SDN needs longer lines than there are.

Making those lines, and filling them with what now sounds, would take the audio thread many blocks.
So another thread makes them. Then each block is written to the old lines and copied to the new,
and the room changes once the new ones hold all that can still be heard.
"""

from typing import NamedTuple

from xrverb.render.compiled import CompiledEngine
from xrverb.render.desk import Desk, longest_node_frames
from xrverb.render.mesh_memory import MeshLines, mesh_lines
from xrverb.rooms.plan import RoomPlan

_SPARE_SLOTS = 8


class ReadyRoom(NamedTuple):
    plan: RoomPlan
    air: bool
    lines: MeshLines | None
    """Lines that are long enough, if it needs any."""


class RoomChange:
    """The torch path makes its own lines, so there a room is due at once."""

    def __init__(self, desk: Desk) -> None:
        self._desk = desk
        self._engine = desk.engine if isinstance(desk.engine, CompiledEngine) else None
        self._made = [] if self._engine is None else [self._engine.mesh_lines]
        """Each is longer than all before it. None is freed, since freeing holds the GIL."""
        self._coming: ReadyRoom | None = None
        self._lines: MeshLines | None = None
        """The longest that have been asked for."""
        self._copied_frames = 0
        if self._engine is not None:  # load the kernel now, and not in a callback
            self._engine.carry_over(desk.controls, self._made[0], 0)

    def prepare(self, plan: RoomPlan, air: bool) -> ReadyRoom:
        """The slow part, for a thread other than the audio's."""
        controls, frames = self._desk.controls, longest_node_frames(plan, self._desk.rate)
        if not frames or not self._made:
            return ReadyRoom(plan, air, None)
        if not self._made[-1].holds(slots := len(controls.sources), frames):
            used = int(controls.status[0]["slots"])
            self._made.append(mesh_lines(slots, frames, used + _SPARE_SLOTS))
        return ReadyRoom(plan, air, self._made[-1])

    def ask_for(self, room: ReadyRoom) -> None:
        """It takes the place of any room that is still waiting."""
        if room.lines is not None and room.lines is not self._lines:
            self._lines, self._copied_frames = room.lines, 0
        self._coming = room

    def due(self, block_frames: int) -> ReadyRoom | None:
        """Call this before each block, and change to the room that it gives."""
        engine, room = self._engine, self._coming
        if engine and self._lines and self._lines is not (old := engine.mesh_lines):
            frames = min(block_frames, old.history_frames)
            engine.carry_over(self._desk.controls, self._lines, frames)
            self._copied_frames += frames
            if self._copied_frames >= old.history_frames or not old.written.any():
                engine.mesh_lines = self._lines
            elif room and room.lines:
                return None
        self._coming = None
        return room
