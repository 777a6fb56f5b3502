"""The engine for a torch device: the signal flow of `engine.block`, one segment after another."""

import ctypes

import numpy as np
import torch
from torch import Tensor

from xrverb.dsp.compiler.records import view
from xrverb.dsp.filters.blocks import SEGMENT
from xrverb.dsp.units import Array
from xrverb.engine import assets, layout
from xrverb.engine.arena import Engine, EngineSize
from xrverb.engine.baking import FlatAsset
from xrverb.engine.layout import END, ONLY_LIMIT, START, WHOLE_BLOCK
from xrverb.engine.queue import Queue
from xrverb.render.torch.delay_lines import Lines
from xrverb.render.torch.fdn import TorchFdn
from xrverb.render.torch.flow import run_flow
from xrverb.render.torch.head import TorchHead
from xrverb.render.torch.paths import Paths, mix
from xrverb.render.torch.recursion import on_device, ramp
from xrverb.render.torch.sdn import Sdns
from xrverb.render.torch.upload import FED_LISTS, Segment, read_segment, upload

Lists = dict[int, tuple[Tensor, Tensor]]
"""By list, its paths' gains (START END, outputs, paths) and their signals (paths, frames)."""


class TorchEngine(Engine):
    def __init__(
        self, size: EngineSize, commands: Queue, reports: Queue, device: torch.device
    ) -> None:
        super().__init__(size, commands, reports)
        self._device, matrix = device, size.output.matrix
        self._matrix = None if matrix is None else on_device(matrix, device)
        locked_gains = self.table("locked_gains", np.float32, 2 * size.output.channels)
        self._locked_gains = on_device(locked_gains.reshape(2, -1).T, device)
        self._lines, self._paths, self._sdns = Lines(device), Paths(device), Sdns(device)
        self._fdns: dict[int, list[TorchFdn]] = {}
        self._heads: dict[int, TorchHead] = {}
        self._sdn_frames = 0.0
        self._reserve()
        self._entry = ctypes.CFUNCTYPE(*[ctypes.c_int64] * 8)(self._render_block)
        self.render_address = int(ctypes.cast(self._entry, ctypes.c_void_p).value or 0)

    def _render_block(
        self, _engine: int, dry: int, columns: int, _step: int, out: int, frames: int, _part: int
    ) -> int:
        """For an audio callback, whose input is interleaved."""
        self.play(_floats(dry, frames, columns), _floats(out, frames, self.size.output.channels))
        return 0

    def store(self, asset: int, flat: FlatAsset, touched_bytes: int = 0) -> None:
        if flat.kind == assets.HEAD_ASSET:
            self._heads[asset] = TorchHead(flat.content, self._device)
        elif flat.kind == assets.ROOM_ASSET:
            room = view(flat.content, assets.ROOM)
            starts = room["fdns"] + room["fdn_offsets"][: room["fdn_count"]]
            self._fdns[asset] = [TorchFdn(flat.content[at:], self._device) for at in starts]
        elif flat.kind == assets.SDN_LINES_ASSET:
            self._sdn_frames = float(view(flat.content, assets.SDN_LINES)["longest_frames"])
        super().store(asset, flat)

    def drop(self, asset: int) -> None:
        self._fdns.pop(asset, None)
        self._heads.pop(asset, None)
        super().drop(asset)

    def play(self, dry: Array, out: Array, part: int = WHOLE_BLOCK) -> None:
        out[:] = self.play_on_device(dry).cpu().numpy()
        super().play(dry, out, ONLY_LIMIT)

    def play_on_device(self, dry: Array) -> Tensor:
        self._reserve()
        segments = []
        for first in range(0, max(len(dry), 1), SEGMENT):
            super().play(dry, dry, first)
            segments += [read_segment(self)] if len(dry) else []
        upload(segments, self._device)
        nothing = torch.zeros((0, self.size.output.channels), device=self._device)
        return torch.cat([nothing, *(self._play_segment(s).T for s in segments)]).contiguous()

    def _reserve(self) -> None:
        self._lines.reserve(self.size.sources, self.state["longest_frames"], self.clock)
        self._paths.reserve(int(self.state["list_size"]))
        if self._sdn_frames:
            self._sdns.reserve(self.size.sources, self._sdn_frames, self.clock)

    def _play_segment(self, segment: Segment) -> Tensor:
        shared, clock, bus = segment.shared, segment.clock, segment.shared["bus"]
        channels, frames = bus.shape
        time = torch.arange(1, frames + 1, device=self._device) / float(frames)
        if len(shared["drained"]):
            self._lines.rings.clear(shared["drained"])
        self._lines.write(shared["sounding"], clock, shared["samples"])
        counts = [segment.counts[which] for which in FED_LISTS]
        fed = self._paths.read(segment.fed, self._lines, clock, time).split(counts)
        gains = segment.fed["gains"].split(counts, -1)
        lists = {which: (gains[k], fed[k]) for k, which in enumerate(FED_LISTS)}

        bus = bus + _mixed(lists, layout.BUS, channels, time)
        if segment.sdns:
            levels, injects = lists[layout.INJECTS]
            injects = injects * ramp(levels[START, 0], levels[END, 0], time)
            self._sdns.run(segment.sdns, injects, clock, segment.stretch_frames)
            heard = self._paths.read(segment.pickups, self._sdns.node_lines, clock, time)
            bus += mix(segment.pickups["gains"], heard, time)
        sends = mix(shared["send_matrix"], lists[layout.SENDS][1], time)
        sends = sends + mix(shared["sharing"], sends, time) if len(sends) else sends
        fdns = [self._fdns[asset][place] for asset, place, _ in segment.rooms]
        for fdn, (_, _, fresh) in zip(fdns, segment.rooms, strict=True):
            if fresh:
                fdn.silence()
        run_flow(fdns, segment.coupled, shared, clock, time)
        for fdn, send, rotation in zip(fdns, sends, shared["rotations"], strict=True):
            tail = fdn.run(send, clock)
            bus += mix(rotation[:, : len(tail)].mT, tail, time)
        if self.size.output.binaural:
            bus = self._ears(segment, lists, bus, time)
        out = bus if self._matrix is None else self._matrix @ bus
        return out + self._locked_gains @ shared["locked"]

    def _ears(self, segment: Segment, lists: Lists, bus: Tensor, time: Tensor) -> Tensor:
        ears = bus.new_zeros((2, len(time)))
        for slot, asset, start, end in segment.heads:
            head, first = self._heads[asset], layout.EARS + 2 * slot
            drive = torch.stack([_mixed(lists, first + ear, head.width, time) for ear in range(2)])
            ears += head.run(drive, bus, ramp(start, end, time))
        return ears


def _floats(address: int, frames: int, channels: int) -> Array:
    memory = (ctypes.c_float * (frames * channels)).from_address(address)
    return np.ndarray((frames, channels), np.float32, memoryview(memory) if address else None)


def _mixed(lists: Lists, which: int, width: int, time: Tensor) -> Tensor:
    gains, samples = lists[which]
    return mix(gains[:, :width], samples, time)
