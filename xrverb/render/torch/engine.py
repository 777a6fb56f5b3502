"""The engine for a torch device. The compiled engine lists each segment, and a `Graph` plays it."""

import ctypes
from itertools import count
from typing import Any

import numpy as np
import torch

from xrverb.dsp.compiler.records import view
from xrverb.dsp.filters.blocks import SEGMENT
from xrverb.dsp.units import Array
from xrverb.engine.arena import Engine, EngineSize
from xrverb.engine.assets import ROOM, ROOM_ASSET
from xrverb.engine.baking import FlatAsset
from xrverb.engine.layout import ONLY_LIMIT, WHOLE_BLOCK
from xrverb.engine.queue import Queue
from xrverb.render.torch import upload
from xrverb.render.torch.compiling import Compilation
from xrverb.render.torch.graph import Graph
from xrverb.render.torch.tensors import Capacity, Tensors, enlarged, holds, needs, on_device

_CPU_SOURCES = 16
"""Whose paths are set aside on a CPU, where spare capacity costs as much time as any."""
_GROW_AFTER_S = 1.0
"""Of live sound that did not fit. By then, all the parts of one change have arrived."""
_OUTGROWN = (
    "The scene has outgrown the torch path's graph. Part of it is left out, weak reflections and "
    "new tails first, until a larger one is compiled."
)


class TorchEngine(Engine):
    def __init__(
        self, size: EngineSize, commands: Queue, reports: Queue, device: torch.device
    ) -> None:
        super().__init__(size, commands, reports)
        constants, sizes = upload.read_constants(self)
        self._device, self._constants = device, on_device(constants, device)
        self._least = enlarged({}, sizes, needs(constants))
        """What the stored assets need. Only the thread that stores them sets it."""
        self._tables: dict[int, list[Tensors]] = {}
        self._needs: dict[int, Capacity] = {}
        self._rooms: dict[int, Any] = {}
        self._heads: dict[int, int] = {}
        self._slots: upload.Slots = {}
        self.graph: Graph | None = None
        self._shapes: object = None
        self._is_live, self._reserved_sources, self._short_s = False, 0, 0.0
        self._wanted: Capacity = {}
        self._larger: Compilation | None = None
        self._entry = ctypes.CFUNCTYPE(*[ctypes.c_int64] * 8)(self._render_block)
        self.render_address = int(ctypes.cast(self._entry, ctypes.c_void_p).value or 0)

    def _render_block(
        self, _engine: int, dry: int, columns: int, _step: int, out: int, frames: int, _part: int
    ) -> int:
        """For an audio callback, whose input is interleaved."""
        self.play(_floats(dry, frames, columns), _floats(out, frames, self.size.output.channels))
        return 0

    def store(self, asset: int, flat: FlatAsset, touched_bytes: int = 0) -> None:
        tables, needed = upload.read_asset(flat, self._least["channels"])
        self._tables[asset] = [on_device(each, self._device) for each in tables]
        self._needs[asset] = enlarged({}, *needed)
        self._least = enlarged(self._least, *needed)
        if flat.kind == ROOM_ASSET:
            self._rooms[asset] = view(flat.content, ROOM)
        super().store(asset, flat)

    def drop(self, asset: int) -> None:
        del self._tables[asset], self._needs[asset]
        self._rooms.pop(asset, None)
        super().drop(asset)

    def warm_up(self, live: bool = True) -> None:
        """Take the commands, set capacity aside, and wait for the compiler.

        Live, a compiled graph then plays what fits in it until a larger one has been compiled.
        """
        self.render(np.zeros((0, 0), np.float32))
        self._is_live, self._reserved_sources = live, self.size.sources
        if live and self._device.type == "cpu":
            self._reserved_sources = _CPU_SOURCES
        graph = self._graph_for(self._least, self._reserve())
        graph.compilation.wait()
        graph.play({})
        upload.report_powers(self, {}, *np.zeros((2, 0), np.float32))

    def play(self, dry: Array, out: Array, part: int = WHOLE_BLOCK) -> None:
        torch.set_flush_denormal(True)
        for first in range(0, max(len(dry), 1), SEGMENT):
            super().play(dry, dry, first)
            if len(dry):
                self._play_segment(out[first : first + SEGMENT])
        torch.set_flush_denormal(False)
        super().play(dry, out, ONLY_LIMIT)

    def _reserve(self) -> Capacity:
        sources = max(int(self.state["sources_used"]), self._reserved_sources)
        return upload.read_reserve(self, sources, list(self._rooms.values()))

    def _graph_for(self, *needed: Capacity) -> Graph:
        before = self.graph
        capacity = enlarged(before.capacity if before else {}, *needed)
        if before and capacity == before.capacity:
            return before
        self.graph = Graph(capacity, self._device, before)
        for name, values in self._constants.items():
            self.graph.tensors[name].copy_(values)
        return self.graph

    def _limit(self, heads: dict[int, int]) -> Capacity | None:
        """The capacity to keep to, if any. Without its head, nothing would be heard."""
        if (larger := self._larger) and not larger.is_alive():
            graph, self._larger, self._short_s = self._graph_for(larger.capacity), None, 0.0
            if graph.capacity == larger.capacity:
                graph.compilation = larger
                graph.take_compiled()
        if not (self._is_live and self.graph and self.graph.is_compiled):
            return None
        capacity, new = self.graph.capacity, heads.items() - self._heads.items()
        return capacity if all(holds(capacity, self._needs[asset]) for _, asset in new) else None

    def _ask_for(self, capacity: Capacity, frames: int) -> None:
        """Count a segment that did not fit."""
        self._wanted = enlarged(self._wanted, capacity)
        self._short_s += frames / self.size.rate
        if self._short_s >= _GROW_AFTER_S and not self._larger:
            reserve = self._reserve()
            # The stored rooms include those that are being replaced.
            reserve["fdns"] = min(reserve.get("fdns", 0), self._wanted.get("fdns", 0) + 1)
            self._larger = Compilation(enlarged(self._wanted, reserve), self._device, _OUTGROWN)
            self._larger.start()

    def _play_segment(self, out: Array) -> None:
        (heads, fdns), least = upload.playing_assets(self), self._least
        limit = self._limit(heads)
        slots = {key: slot for key, slot in self._slots.items() if key in fdns and not fdns[key][1]}
        woken = [key for key in fdns if key not in slots]
        if limit:
            woken = [key for key in woken if holds(limit, self._needs[fdns[key][0]])]
            del woken[limit.get("fdns", 0) - len(slots) :]
        for key in woken:
            slots[key] = next(slot for slot in count() if slot not in slots.values())
        arrays, sizes = upload.read_segment(self, slots, least, limit)
        if limit and not holds(limit, wanted := least | sizes | {"fdns": len(fdns)}):
            self._ask_for(enlarged(limit, least, wanted), len(out))
        needed = () if limit else (least, sizes)
        graph, shapes = self.graph, (needed, [array.shape for array in arrays.values()])
        if graph is None or shapes != self._shapes:
            graph, self._shapes = self._graph_for(*needed, needs(arrays)), shapes
        for slot, asset in heads.items() - self._heads.items():
            graph.load("head_", slot, self._tables[asset][0])
        for key in woken:
            graph.load("fdn_", slots[key], self._tables[fdns[key][0]][key[1]])
        self._heads, self._slots = heads, slots
        rows = graph.play(arrays)[:, : len(out)]
        out[:] = rows[: out.shape[1]].T + upload.head_locked(self)
        powers, first_sdn = rows[out.shape[1] :].mean(1), graph.capacity.get("fdns", 0)
        upload.report_powers(self, slots, powers[:first_sdn], powers[first_sdn:])


def _floats(address: int, frames: int, channels: int) -> Array:
    memory = (ctypes.c_float * (frames * channels)).from_address(address)
    return np.ndarray((frames, channels), np.float32, memoryview(memory) if address else None)
