"""The engine for a torch device. The compiled engine lists each segment, and a `Graph` plays it."""

import ctypes
import logging
from itertools import count

import numpy as np
import torch

from xrverb.dsp.filters.blocks import SEGMENT
from xrverb.dsp.units import Array
from xrverb.engine.arena import Engine, EngineSize
from xrverb.engine.baking import FlatAsset
from xrverb.engine.layout import ONLY_LIMIT, WHOLE_BLOCK
from xrverb.engine.queue import Queue
from xrverb.render.torch import upload
from xrverb.render.torch.graph import Graph
from xrverb.render.torch.tensors import Capacity, Tensors, enlarged, needs, on_device

_CPU_SOURCES = 16
"""Set aside on a CPU, where spare capacity costs as much time as any."""
_SAY_AFTER_S = 10.0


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
        self._heads: dict[int, int] = {}
        self._slots: upload.Slots = {}
        self.graph: Graph | None = None
        self._shapes: object = None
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
        self._least = enlarged(self._least, *needed)
        super().store(asset, flat)

    def drop(self, asset: int) -> None:
        del self._tables[asset]
        super().drop(asset)

    def warm_up(self) -> None:
        """Before live play: take the commands, set capacity aside, and wait for the compiler."""
        self.render(np.zeros((0, 0), np.float32))
        sources = self.size.sources
        if self._device.type == "cpu":
            sources = max(int(self.state["sources_used"]), _CPU_SOURCES)
        graph = self._graph_for(self._least, upload.read_reserve(self, sources, self._tables))
        graph.compilation.start()
        graph.compilation.join(_SAY_AFTER_S)
        if graph.compilation.is_alive():
            logging.getLogger("xrverb").warning(
                "Compiling the torch path. It is kept for next time."
            )
            graph.compilation.join()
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

    def _graph_for(self, *needed: Capacity) -> Graph:
        before = self.graph
        capacity = enlarged(before.capacity if before else {}, *needed)
        if before and capacity == before.capacity:
            return before
        self.graph = Graph(capacity, self._device, before)
        for name, values in self._constants.items():
            self.graph.tensors[name].copy_(values)
        return self.graph

    def _play_segment(self, out: Array) -> None:
        (heads, fdns), least = upload.playing_assets(self), self._least
        slots = {key: slot for key, slot in self._slots.items() if key in fdns and not fdns[key][1]}
        woken = [key for key in fdns if key not in slots]
        for key in woken:
            slots[key] = next(slot for slot in count() if slot not in slots.values())
        arrays, sizes = upload.read_segment(self, slots, least)
        graph, shapes = self.graph, (least, sizes, [array.shape for array in arrays.values()])
        if graph is None or shapes != self._shapes:
            graph, self._shapes = self._graph_for(least, sizes, needs(arrays)), shapes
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
