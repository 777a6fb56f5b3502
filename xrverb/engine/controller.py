"""The caller's side of an engine: it gives sources their ids, writes commands and reads reports.

It takes values that have been checked. Use it from one thread at a time.
"""

import itertools
from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from xrverb.dsp.filters.resampling import sinc_table
from xrverb.dsp.filters.shelves import nearest_shelf_gains
from xrverb.dsp.units import Array
from xrverb.engine import messages
from xrverb.engine.layout import SETTINGS
from xrverb.engine.messages import LISTENER, MOVE, POSITION, TURN
from xrverb.engine.queue import MESSAGE_FORMAT, Queue
from xrverb.engine.uploads import UploadedRoom, Uploads
from xrverb.rooms.directivity import directivity_db, radiated_db

_SETTING_NUMBERS = {name: number for number, name in enumerate(SETTINGS)}
_NO_POSITION, _NO_TURN = (0.0, 0.0, 0.0), (1.0, 0.0, 0.0, 0.0)
_pack = MESSAGE_FORMAT.pack


class Controller:
    """Commands gather in `pending` until `flush`, and then take effect in one block."""

    def __init__(
        self, rate: int, sources: int, commands: Queue, reports: Queue, uploads: Uploads
    ) -> None:
        self.rate, self.most_sources, self.uploads = rate, sources, uploads
        self.pending = bytearray()
        self.ids_used = 0
        self._commands, self._reports = commands, reports
        self._free: list[int] = []
        self._leaving: dict[int, tuple[str, int]] = {}
        """The name and generation of each source that has been removed, and may still sound."""
        self._leaving_ids: dict[str, int] = {}
        self._present: dict[int, tuple[str, int]] = {}
        self._generations = itertools.count(1)
        self._trajectories: dict[int, int] = {}
        self._head = self._sdn_lines = 0
        self.has_sdn = False

    @property
    def is_behind(self) -> bool:
        return 2 * self._commands.waiting_bytes > self._commands.size_bytes

    @property
    def idle_queue_address(self) -> int:
        """Of the queue, or 0 while commands are pending, which no others may overtake."""
        return 0 if self.pending else self._commands.address

    def flush(self) -> bool:
        """False if some commands have to wait for room in the queue."""
        while self.uploads.unwanted:
            self.discard(self.uploads.unwanted.popleft())
        if self.pending:
            del self.pending[: self._commands.put(self.pending)]
        return not self.pending

    def take_reports(self) -> Iterator[tuple[tuple[Any, ...], Array]]:
        """Those that are for the caller: their fields and their payload."""
        for fields, payload in self._reports.take():
            kind, target, _, _, number = fields[:5]
            if kind == messages.RELEASED:
                self.uploads.released.append(target)
            elif kind != messages.FREED:
                yield fields, payload
            elif target in self._leaving and self._leaving[target][1] == number:
                self._free.append(self._reclaim(target))

    def needs_new_id(self, name: str) -> bool:
        return not self._free and not (self.has_sdn and name in self._leaving_ids)

    def add_source(self, name: str, pose: Sequence[float], directivity: Any = "omni") -> int:
        """In an SDN room, a name that comes back takes up its old network.

        If no id is free, the source takes over from the one that was removed longest ago.
        """
        payload = _directivity_table(_hashable(directivity), self.rate)
        if self.has_sdn and name in self._leaving_ids:
            source_id = self._reclaim(self._leaving_ids[name])
        elif self._free:
            source_id = self._free.pop()
        elif self.ids_used < self.most_sources:
            source_id, self.ids_used = self.ids_used, self.ids_used + 1
        else:
            source_id = self._reclaim(next(iter(self._leaving)))
        self._present[source_id] = name, (generation := next(self._generations))
        self.post(messages.ADD_SOURCE, source_id, 0, (generation, 0), pose, payload)
        return source_id

    def remove_source(self, source_id: int) -> None:
        """Its id is free again once all its sound has been heard."""
        self._leaving[source_id] = self._present.pop(source_id)
        self._leaving_ids[self._leaving[source_id][0]] = source_id
        self.post(messages.REMOVE_SOURCE, source_id)
        self.leave_trajectory(source_id)

    def _reclaim(self, source_id: int) -> int:
        name, _ = self._leaving.pop(source_id)
        if self._leaving_ids.get(name) == source_id:
            del self._leaving_ids[name]
        return source_id

    def move(
        self,
        body: int,
        position: Sequence[float] | None,
        turn: Sequence[float] | None,
        time_tag_s: float = 0.0,
    ) -> None:
        """`body` is a source's id, or LISTENER."""
        parts = (POSITION if position else 0) | (TURN if turn else 0)
        pose = *(position or _NO_POSITION), *(turn or _NO_TURN)
        self.pending += _pack(MOVE, body, 0, parts, 0, 0, *pose, time_tag_s)
        if body in self._trajectories:
            self.leave_trajectory(body)

    def follow(self, body: int, trajectory: int) -> None:
        if trajectory:
            self.post(messages.FOLLOW, body, numbers=(trajectory, 0))
            self._trajectories[body] = trajectory

    def place_listener(self, pose: Sequence[float], trajectory: int) -> None:
        self.move(LISTENER, pose[:3], pose[3:])
        self.follow(LISTENER, trajectory)

    def leave_trajectory(self, body: int) -> None:
        self.discard(self._trajectories.pop(body, 0))

    def set_source(self, source_id: int, **settings: float) -> None:
        for name, value in settings.items():
            self.post(messages.SET_SOURCE, source_id, 0, (_SETTING_NUMBERS[name], 0), [value])

    def set_directivity(self, source_id: int, directivity: Any) -> None:
        table = _directivity_table(_hashable(directivity), self.rate)
        self.post(messages.SET_DIRECTIVITY, source_id, payload=table)

    def recenter(self) -> None:
        self.post(messages.RECENTER)
        self.leave_trajectory(LISTENER)

    def play_clip(self, source_id: int, sound: int, clip: int, loop: bool, first: int) -> None:
        """A first frame before 0 is a wait. From after 0, it fades in."""
        flags = messages.LOOP * loop | messages.FADE_IN * (first > 0)
        self.post(messages.PLAY_CLIP, source_id, flags, (sound, clip), [first])

    def play_input(self, source_id: int, sound: int, column: int, fade_in: bool) -> None:
        self.post(messages.PLAY_INPUT, source_id, messages.FADE_IN * fade_in, (sound, column))

    def play_stream(self, source_id: int, sound: int, rate: int) -> None:
        table = sinc_table(rate, self.rate)
        numbers = sound, table.shape[1]
        self.post(messages.PLAY_STREAM, source_id, 0, numbers, [rate], table.tobytes())

    def send_packet(self, source_id: int, sequence: int, samples: bytes) -> None:
        self.post(messages.PACKET, source_id, 0, (sequence, len(samples) // 4), (), samples)

    def stop(self, source_id: int) -> None:
        self.post(messages.STOP, source_id)

    def drop_column(self, column: int) -> None:
        self.post(messages.DROP_COLUMN, numbers=(column, 0))

    def set_room(self, room: UploadedRoom) -> None:
        self.has_sdn = bool(room.sdn_lines)
        self.set_sdn_lines(room.sdn_lines)
        self.post(messages.SET_ROOM, numbers=(room.asset, 0))

    def set_sdn_lines(self, asset: int) -> None:
        if asset and asset != self._sdn_lines:
            self.post(messages.SET_SDN_LINES, numbers=(asset, 0))
            self.discard(self._sdn_lines)
            self._sdn_lines = asset

    def set_head(self, asset: int) -> None:
        self.post(messages.SET_HEAD, numbers=(asset, 0))
        self.discard(self._head)
        self._head = asset

    def set_air(self, absorbs: bool) -> None:
        self.post(messages.SET_AIR, values=[absorbs])

    def set_full_detail(self, is_full: bool) -> None:
        self.post(messages.SET_FULL_DETAIL, values=[is_full])

    def discard(self, asset: int) -> None:
        if asset:
            self.post(messages.DISCARD, numbers=(asset, 0))

    def fade_out(self) -> None:
        self.post(messages.FADE_OUT)

    def post(
        self,
        kind: int,
        target: int = 0,
        flags: int = 0,
        numbers: tuple[int, int] = (0, 0),
        values: Sequence[float] = (),
        payload: bytes = b"",
    ) -> None:
        payload += bytes(-len(payload) % 8)
        spare = [0.0] * (8 - len(values))
        self.pending += (
            _pack(kind, target, len(payload), flags, *numbers, *values, *spare) + payload
        )


def _hashable(directivity: Any) -> Any:
    return directivity if np.ndim(directivity) == 0 else tuple(directivity)


@lru_cache(maxsize=64)
def _directivity_table(directivity: Any, rate: int) -> bytes:
    if (levels_db := directivity_db(directivity)) is None:
        return b""
    rows = nearest_shelf_gains(np.vstack([radiated_db(levels_db), levels_db]), rate)
    return rows.astype(np.float32).tobytes()
