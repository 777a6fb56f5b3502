"""Giving assets their ids, and handing them to an engine, which may be in another process."""

import hashlib
from collections import deque
from collections.abc import Callable
from typing import NamedTuple, Protocol, cast
from weakref import WeakKeyDictionary

from xrverb.dsp.compiler.records import view
from xrverb.dsp.units import Array
from xrverb.engine import baking
from xrverb.engine.assets import MOST_ASSETS, SDN_LINES
from xrverb.engine.baking import FlatAsset
from xrverb.engine.layout import FADING_ROWS
from xrverb.errors import InputError
from xrverb.rooms.plan import RoomPlan

_PART_FRAMES = 2**15


class AssetStore(Protocol):
    """As `arena.Engine` has them."""

    def store(self, asset: int, flat: FlatAsset, touched_bytes: int = 0) -> None: ...
    def write(self, asset: int, offset: int, part: Array) -> None: ...
    def drop(self, asset: int) -> None: ...


class UploadedRoom(NamedTuple):
    asset: int
    sdn_lines: int
    """Or 0 if it has no SDN."""


class Uploads:
    """All of this may be slow. Rooms come from one thread, and other assets from any."""

    def __init__(self, store: AssetStore | None, rate: int) -> None:
        """With no store, nothing may be added."""
        self._store, self._rate = cast(AssetStore, store), rate
        self.released: deque[int] = deque()
        self.unwanted: deque[int] = deque()
        """For the controller to discard."""
        self._unused = iter(range(1, MOST_ASSETS))
        self._free: deque[int] = deque()
        self._rooms: dict[int, dict[bytes, int]] = {}
        self._digests: WeakKeyDictionary[RoomPlan, bytes] = WeakKeyDictionary()
        self._sdn_lines, self._sdn_sources, self._sdn_frames = 0, 0, 0.0

    def add(self, flat: FlatAsset, touched_bytes: int = 0) -> int:
        self.drop_released()
        try:
            asset = self._free.popleft()
        except IndexError:
            asset = next(self._unused, 0)
        if not asset:
            raise InputError(f"the engine holds {MOST_ASSETS:,} clips, paths and rooms. Use fewer.")
        self._store.store(asset, flat, touched_bytes)
        return asset

    def drop_released(self) -> None:
        while True:
            try:
                asset = self.released.popleft()
            except IndexError:
                return
            self._store.drop(asset)
            self._free.append(asset)

    def clip(
        self, frames: int, channels: int, read: Callable[[int], Array], overlap: int = 0
    ) -> int:
        """`read` gives float32 frames. The `overlap` after the last is written over the start."""
        asset = self.add(flat := baking.flat_clip(frames, channels))
        try:
            for stop in (frames, overlap):
                for first in range(0, stop, _PART_FRAMES):
                    part = read(min(_PART_FRAMES, stop - first))
                    self._store.write(asset, len(flat.content) + 4 * channels * first, part)
        except Exception:
            self.unwanted.append(asset)
            raise
        return asset

    def trajectory(self, keyframes: Array) -> int:
        """0 for a body that stands still."""
        return self.add(baking.flat_trajectory(keyframes)) if len(keyframes) > 1 else 0

    def room(self, plan: RoomPlan, sources: int, sounding: int, zone: int = 0) -> UploadedRoom:
        """One of a zone's last few rooms gets the asset that it had, and finds its tail again."""
        recent = self._rooms.setdefault(zone, {})
        if self._digests.get(plan) not in recent:
            flat = baking.flat_room(plan, self._rate)
            self._digests[plan] = digest = hashlib.sha256(flat.content.data).digest()
            recent[digest] = recent.get(digest) or self.add(flat)
        recent[self._digests[plan]] = asset = recent.pop(self._digests[plan])
        if len(recent) > (2 if zone else 1 + FADING_ROWS):
            self.unwanted.append(recent.pop(next(iter(recent))))
        frames = baking.sdn_frames(plan, self._rate)
        return UploadedRoom(asset, self.sdn_lines(sources, frames, sounding) if frames else 0)

    def sdn_lines(self, sources: int, longest_frames: float, sounding: int) -> int:
        """Lines that hold at least so much. They never shrink."""
        if sources > self._sdn_sources or longest_frames > self._sdn_frames:
            sources = self._sdn_sources = max(sources, self._sdn_sources)
            flat = baking.flat_sdn_lines(sources, max(longest_frames, self._sdn_frames))
            self._sdn_frames = float(view(flat.content, SDN_LINES)["longest_frames"])
            self._sdn_lines = self.add(flat, flat.size_bytes * sounding // sources)
        return self._sdn_lines
