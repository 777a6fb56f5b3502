"""The Python side of the controls: slots for sources, and changes of room and head.

It takes values that have been checked, and only writes them where the next segment will find them.
"""

import math

import numpy as np

from xrverb.ambisonics.harmonics import channel_count
from xrverb.ambisonics.rotation import sampling
from xrverb.dsp.compiler.simd import LANES, aligned_zeros, group_count
from xrverb.dsp.design.fdn import Fdn
from xrverb.dsp.filters.blocks import GROUP, ROW
from xrverb.dsp.filters.shelves import nearest_tones, warped_corners
from xrverb.dsp.units import SPEED_OF_SOUND_M_S, Array
from xrverb.head.bank import HeadBank
from xrverb.render import layout, tables
from xrverb.render.advance import HEAD_CHANGE_S, OLD_TAIL_S
from xrverb.render.engine import Engine
from xrverb.render.layout import END, TARGET, Controls, with_rows
from xrverb.render.outputs import OutputFormat
from xrverb.rooms.directivity import radiated_db
from xrverb.rooms.plan import RoomPlan

LISTENER = 0
"""The listener's row among the bodies. A source's is its slot plus one."""
OCCLUDED_DB = (-8.0, -10.0, -13.0, -18.0, -23.0, -28.0, -33.0, -36.0)
"""What full occlusion takes from the direct sound, by octave. About a light door."""
_AIR_FADE_S = 0.2


class Desk:
    def __init__(
        self, rate: int, output: OutputFormat, engine: Engine, air: bool, longest_s: float
    ) -> None:
        self.rate, self.engine = rate, engine
        self.controls = _empty_controls(rate, output, air)
        self._status = self.controls.status[0]
        self._status["longest_frames"] = longest_s * rate
        self._network: Fdn | None = None
        self._next_network: list[Fdn | None] = []
        self._next_head: list[HeadBank] = []
        self._air = self._next_air = float(air)
        self.on_path: set[int] = set()

    @property
    def clock(self) -> int:
        """Frames rendered so far."""
        return int(self._status["clock"] + self._status["frames"])

    @property
    def is_full(self) -> bool:
        """Whether one more source would need more memory."""
        sources = self.controls.sources
        return self._status["slots"] == len(sources) and layout.FREE not in sources["state"]

    def play(self, dry: Array, bed: Array) -> Array:
        if self._next_network or self._next_head:
            self._start_waiting()
        if self._air != self._next_air:
            self._fade_air(len(dry) / (_AIR_FADE_S * self.rate))
        return self.engine.play(self.controls, dry, bed)

    def reserve(self, slots: int) -> None:
        c = self.controls
        self.controls = c._replace(
            targets=with_rows(c.targets, 1 + slots),
            bodies=with_rows(c.bodies, 1 + slots),
            sources=with_rows(c.sources, slots),
            samples=with_rows(c.samples, slots),
            voices=with_rows(c.voices, slots),
            voice_rooms=with_rows(c.voice_rooms, slots),
            meshes=with_rows(c.meshes, slots),
            paths=with_rows(c.paths, slots * 2 * layout.VOICE_PATHS),
            queues=np.zeros((layout.QUEUES, slots * 2 * (layout.NODES + 1)), np.int64),
        )
        self.target_bytes = self.controls.targets.data
        self.engine.reserve(self.controls)

    def add_source(self, keyframes: Array, directivity_db: Array | None, doppler: bool) -> int:
        """Give a source a slot, and the last column of the input."""
        used = int(self._status["slots"])
        free = np.flatnonzero(self.controls.sources["state"][:used] == layout.FREE)
        slot = int(free[0]) if len(free) else used
        if slot == len(self.controls.sources):
            self.reserve(2 * slot + 1)
        self._status["slots"] = max(used, slot + 1)
        self.controls.sources[slot] = 0
        source = self.controls.sources[slot]
        source["state"], source["doppler"] = layout.ASLEEP, doppler
        if directivity_db is not None:
            source["directional"] = True
            source["directivity"] = nearest_tones(directivity_db, self.rate)
            source["radiated"] = nearest_tones(radiated_db(directivity_db), self.rate)
        self.set_path(1 + slot, keyframes)
        self.controls = self.controls._replace(columns=np.append(self.controls.columns, slot))
        return slot

    def remove_source(self, slot: int) -> None:
        """The slot is free again once all its sound has been heard."""
        columns = self.controls.columns
        self.controls.sources[slot]["removed"] = True
        self.controls = self.controls._replace(columns=columns[columns != slot])

    def set_path(self, row: int, keyframes: Array) -> None:
        c = self.controls
        c.bodies[row] = 0
        self.on_path.discard(row)
        self._rest_at(row, keyframes[0, 1:])
        if len(keyframes) > 1:
            body, first = c.bodies[row], int(c.bodies["key_stop"].max())
            rows = first + len(keyframes)
            stored = with_rows(c.keyframes, 2 * rows) if rows > len(c.keyframes) else c.keyframes
            stored[first:rows] = keyframes
            body["key_first"] = body["key_ahead"] = body["key"] = first
            body["key_stop"], body["earliest_s"] = rows, -math.inf
            self.controls = c._replace(keyframes=stored)
            self.on_path.add(row)

    def leave_paths(self, rows: list[int]) -> None:
        """From now on these bodies chase their live targets, starting from where they are."""
        for row in self.on_path.intersection(rows):
            self.on_path.remove(row)
            self.controls.bodies[row]["key_stop"] = 0
            self._rest_at(row, self.controls.bodies[row]["pose"])

    def _rest_at(self, row: int, pose: Array) -> None:
        body = self.controls.bodies[row]
        self.controls.targets[row] = body["stages"] = body["pose"] = pose
        body["seen"], body["step_s"] = pose[:3], -math.inf

    def set_room(self, plan: RoomPlan) -> None:
        c, status = self.controls, self._status
        c.room[0] = tables.room_record(plan)
        status["revision"] += 1
        if plan.walls is not None and plan.recursive:
            rows = TARGET if status["rings"] else slice(None)
            c.scattering[rows] = tables.scattering_rows(plan.walls)
            status["ring_frames"] = 2 * plan.tail_s * self.rate
            if (frames := longest_node_frames(plan, self.rate)) > status["longest_node_frames"]:
                status["longest_node_frames"] = frames
                self.engine.reserve(c)
        self._next_network = [] if plan.network is self._network else [plan.network]

    def set_air(self, absorbs: bool) -> None:
        self._next_air = float(absorbs)

    def _fade_air(self, step: float) -> None:
        """The table's rows interpolate, and its first is transparent."""
        self._air += min(max(self._next_air - self._air, -step), step)
        full = tables.air_sections(self.rate, True)
        full[:] = full[0] + self._air * (full - full[0])
        self.controls, self._status["has_air"] = self.controls._replace(air=full), True

    def set_head(self, bank: HeadBank) -> None:
        self._next_head = [bank]

    def _start_waiting(self) -> None:
        """There are two places for networks and two for heads, so a third has to wait its turn."""
        status, age_s = self._status, 0.0 if self.clock else math.inf
        if self._next_network and status["network_age_s"] > OLD_TAIL_S:
            self._network = self._next_network.pop()
            status["network"] ^= 1
            self.engine.start_network(int(status["network"]), self._network)
            status["network_age_s"] = age_s
            status["send_fade"][END], status["old_tail"][END] = bool(age_s), not age_s
        if self._next_head and status["head_age_s"] > HEAD_CHANGE_S:
            status["head"] ^= 1
            new, heads = tables.head_tables(self._next_head.pop(), self.rate), self.controls.heads
            self.engine.start_head(int(status["head"]), new)
            heads = (heads[0], new) if status["head"] else (new, heads[1])
            self.controls = self.controls._replace(heads=heads)
            status["head_age_s"], status["head_fade"][END] = age_s, bool(age_s)
            status["revision"] += 1


def longest_node_frames(plan: RoomPlan, rate: int) -> float:
    """The longest delay in a room's SDN, or 0 if it has none."""
    if plan.walls is None or not plan.recursive:
        return 0.0
    # The margin is for distance corrections, and for a listener outside the room.
    return float(1.25 * np.linalg.norm(plan.walls.size_m) + 10.0) / SPEED_OF_SOUND_M_S * rate


def _empty_controls(rate: int, output: OutputFormat, air: bool) -> Controls:
    channels = channel_count(output.order)
    groups = group_count(channels)
    status = np.zeros(1, layout.STATUS)
    for name, value in {
        "rate": rate,
        "segment": 1,  # so that a path which has never played is not taken for one that just did
        "bus_width": groups * LANES,
        "binaural": output.binaural,
        "panned": output.panned,
        "has_air": air,
        "head_age_s": math.inf,
        "network_age_s": math.inf,
        "bus_used": -rate,
        "corners": warped_corners(rate),
        "occluded": nearest_tones(OCCLUDED_DB, rate),
    }.items():
        status[name] = value
    return Controls(
        status=status,
        room=np.zeros(1, layout.ROOM),
        heads=(tables.no_head(), tables.no_head()),
        air=tables.air_sections(rate, air),
        scattering=aligned_zeros((3, layout.SCATTERING_ROWS, LANES)),
        points=sampling(output.order),
        rotation=aligned_zeros((2, channels, groups * LANES)),
        bed=aligned_zeros((groups, GROUP)),
        keyframes=np.zeros((0, 8)),
        targets=np.zeros((1, 7)),
        bodies=np.zeros(1, layout.BODY),
        columns=np.zeros(0, np.int64),
        sources=np.zeros(0, layout.SOURCE),
        samples=aligned_zeros((0, ROW)),
        voices=np.zeros((0, 2), layout.VOICE),
        voice_rooms=np.zeros((0, 2), layout.ROOM),
        meshes=np.zeros(0, layout.MESH),
        paths=np.zeros(0, layout.PATH),
        queues=np.zeros((layout.QUEUES, 0), np.int64),
        counts=np.zeros(layout.QUEUES, np.int64),
        scratch=aligned_zeros((LANES, ROW)),
    )
