"""A block at one capacity: buffers that never move, and the call that plays them."""

import time
import weakref
from collections.abc import Callable, Mapping
from itertools import accumulate

import numpy as np
import torch
from torch import Tensor

from xrverb.dsp.filters.blocks import SEGMENT
from xrverb.dsp.units import Array
from xrverb.render.torch.block import Block
from xrverb.render.torch.compiling import Compilation
from xrverb.render.torch.paths import read_ring, write_ring
from xrverb.render.torch.tensors import RESIDENT, UPLOADED, Capacity, Tensors, corner, zeros

CAPTURED_DEVICES = ("cuda",)
COMPILE_AFTER_S = 5.0
"""Spent in uncompiled blocks of one capacity. So a short render starts no compiler."""
_ALIGNMENT_BYTES = 64
_KEPT_HEAP_BYTES = 31 * 2**20
"""A compiled block allocates its scratch memory at each call. Once glibc has freed this much at
once, it keeps such memory, and does not hand it back for the next block to fault in again."""


class Graph:
    def __init__(self, capacity: Capacity, device: torch.device, before: "Graph | None") -> None:
        """It goes on from the state of the smaller one before it."""
        self.capacity, self._device, is_pinned = capacity, device, device.type == "cuda"
        shapes = zeros(UPLOADED, capacity, torch.device("meta"))
        sizes = [-(-x.nbytes // _ALIGNMENT_BYTES) * _ALIGNMENT_BYTES for x in shapes.values()]
        self._upload = torch.zeros(sum(sizes), dtype=torch.uint8, pin_memory=is_pinned)
        self._uploaded = self._upload.to(device)
        rows = sum(capacity.get(axis, 0) for axis in ("speakers", "fdns", "sdns"))
        self._download = torch.zeros((rows, SEGMENT), pin_memory=is_pinned)

        def views(packed: Tensor) -> Tensors:
            places = zip(shapes.items(), accumulate(sizes, initial=0), strict=False)
            return {k: packed[at:][: x.nbytes].view(x.dtype).view(x.shape) for (k, x), at in places}

        self._arrays = {name: x.numpy() for name, x in views(self._upload).items()}
        self.tensors: Tensors = views(self._uploaded)
        for name, shaped in zeros(RESIDENT, capacity, torch.device("meta")).items():
            old = before.tensors[name] if before else None
            if old is not None and old.shape == shaped.shape:
                self.tensors[name] = old
                continue
            self.tensors[name] = new = torch.zeros_like(shaped, device=device)
            steps = name.endswith("_ring") + 2 * name.endswith("_line")
            if old is not None and steps and old.numel():
                kept = torch.arange(steps * SEGMENT - old.shape[-1], 0, device=device)
                kept += steps * self.tensors["clock"]
                write_ring(new[corner(old.shape[:-1])], kept, read_ring(old, kept))
            elif old is not None:
                new[corner(old.shape)] = old
        self.compilation, self._spent_s = Compilation(capacity, device), 0.0
        self.is_compiled = False
        weakref.finalize(self, self.compilation.cancelled.set)
        self.use(Block(capacity))

    def load(self, prefix: str, slot: int, tables: Tensors) -> None:
        """Put a head or an FDN, which is on the device already, into a slot, with no state."""
        for name in (name for name in RESIDENT if name.startswith(prefix)):
            place = self.tensors[name][slot].zero_()
            if name in tables:
                place[corner(tables[name].shape)] = tables[name]

    def use(self, block: Callable[[Tensors], Tensor]) -> None:
        """From now on, play with this. It is warmed up and captured on a block of no frames."""
        upload, uploaded, download = self._upload, self._uploaded, self._download
        tensors, is_pinned = self.tensors, self._device.type == "cuda"

        def run() -> None:
            uploaded.copy_(upload, non_blocking=is_pinned)
            download.copy_(block(tensors), non_blocking=is_pinned)

        upload.zero_()
        self._run = _captured(run, self._device) if self._device.type in CAPTURED_DEVICES else run
        self._block = block  # a CUDA graph does not keep it alive

    def take_compiled(self) -> None:
        """If it is ready."""
        if (compiled := self.compilation.block) is not None:
            self.compilation.block = None
            np.empty(_KEPT_HEAP_BYTES, np.uint8)
            try:
                self.use(compiled)
                self.is_compiled = True
            except RuntimeError as error:
                self.compilation.give_up(error)

    def play(self, arrays: Mapping[str, Array]) -> Array:
        """The rows that `Block` gives. They hold until the next call."""
        started_s = time.perf_counter()
        self.take_compiled()
        self._upload.numpy().fill(0)
        for name, array in arrays.items():
            if array.size:
                self._arrays[name][corner(array.shape)] = array
        self._run()
        self._spent_s += time.perf_counter() - started_s
        if self._spent_s > COMPILE_AFTER_S and not (self.is_compiled or self.compilation.ident):
            self.compilation.start()
        return self._download.numpy()


def _captured(run: Callable[[], None], device: torch.device) -> Callable[[], None]:
    """As PyTorch's "CUDA semantics" has it: a few runs on a side stream, and then the capture."""
    with torch.cuda.device(device):
        graph, side = torch.cuda.CUDAGraph(), torch.cuda.Stream()
        side.wait_stream(torch.cuda.current_stream())
        with torch.cuda.stream(side):
            for _ in range(3):
                run()
        torch.cuda.current_stream().wait_stream(side)
        # In this mode, another thread may upload an asset meanwhile.
        with torch.cuda.graph(graph, stream=side, capture_error_mode="thread_local"):
            run()

    def replay() -> None:
        graph.replay()
        torch.cuda.current_stream(device).synchronize()

    return replay
