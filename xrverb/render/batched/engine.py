"""The engine for a torch device: the signal flow of `render.play`, one segment after another."""

import torch
from torch import Tensor

from xrverb.dsp.design.fdn import Fdn
from xrverb.dsp.units import Array
from xrverb.render import layout
from xrverb.render.advance import HEAD_CHANGE_S
from xrverb.render.batched.head import BatchedHead
from xrverb.render.batched.mesh import Meshes
from xrverb.render.batched.network import BatchedNetwork
from xrverb.render.batched.parcel import FED_QUEUES, Courier, Segment
from xrverb.render.batched.paths import Paths, mix
from xrverb.render.batched.recursion import on_device, ramp
from xrverb.render.batched.rings import Lines
from xrverb.render.layout import END, START, Controls, HeadTables
from xrverb.render.outputs import OutputFormat

Queues = dict[int, tuple[Tensor, Tensor]]
"""By queue, its paths' gains (START END, outputs, paths) and their signals (paths, frames)."""


class TorchEngine:
    def __init__(self, device: torch.device, output: OutputFormat) -> None:
        self._device, self._output = device, output
        self._matrix = None if output.matrix is None else on_device(output.matrix, device)
        self._courier, self._lines = Courier(device), Lines(device)
        self._paths, self._meshes = Paths(device), Meshes(device)
        self._networks: dict[int, BatchedNetwork | None] = {0: None, 1: None}
        self._heads: dict[int, BatchedHead] = {}

    def reserve(self, controls: Controls) -> None:
        status, slots = controls.status[0], len(controls.sources)
        clock = int(status["clock"] + status["frames"])
        self._lines.reserve(slots, status["longest_frames"], clock)
        self._paths.reserve(len(controls.paths))
        if status["longest_node_frames"]:
            self._meshes.reserve(slots, status["longest_node_frames"], clock)

    def start_network(self, which: int, network: Fdn | None) -> None:
        self._networks[which] = None if network is None else BatchedNetwork(network, self._device)

    def start_head(self, which: int, tables: HeadTables) -> None:
        self._heads[which] = BatchedHead(tables, self._device)

    def play(self, controls: Controls, dry: Array, bed: Array) -> Array:
        return self.render(controls, dry, bed).cpu().numpy()

    def render(self, controls: Controls, dry: Array, bed: Array) -> Tensor:
        """The block's output, still on the device."""
        parts = [self._play_segment(s).T for s in self._courier.send(controls, dry, bed)]
        nothing = torch.zeros((0, self._output.channels), device=self._device)
        return torch.cat([nothing, *parts]).contiguous()

    def _play_segment(self, segment: Segment) -> Tensor:
        shared, clock, frames = (
            segment.shared,
            int(segment.status["clock"]),
            segment.status["frames"],
        )
        time = torch.arange(1, frames + 1, device=self._device) / float(frames)
        if len(shared["drained"]):
            self._lines.rings.clear(shared["drained"])
        self._lines.write(shared["sounding"], clock, shared["samples"])
        counts = [segment.counts[queue] for queue in FED_QUEUES]
        fed = self._paths.read(segment.fed, self._lines, clock, time).split(counts)
        gains = segment.fed["gains"].split(counts, -1)
        queues = {queue: (gains[k], fed[k]) for k, queue in enumerate(FED_QUEUES)}

        channels = shared["rotation"].shape[1]
        bus = _mixed(queues, layout.BUS, channels, time)
        if segment.meshes:
            levels, injects = queues[layout.INJECTS]
            injects = injects * ramp(levels[START, 0], levels[END, 0], time)
            self._meshes.run(segment.meshes, injects, clock, segment.stretch_frames)
            heard = self._paths.read(segment.pickups, self._meshes.node_lines, clock, time)
            bus += mix(segment.pickups["gains"], heard, time)
        world = self._world(segment, _mixed(queues, layout.SENDS, 1, time)[0], channels, time)
        bus += mix(shared["rotation"].mT, world, time)
        if self._output.binaural:
            return self._ears(segment, queues, bus, time)
        return bus if self._matrix is None else self._matrix @ bus

    def _world(self, segment: Segment, send: Tensor, channels: int, time: Tensor) -> Tensor:
        """The bed and the tails, in the world's axes."""
        status, world = segment.status, send.new_zeros((channels, len(send)))
        world[: len(segment.shared["bed"])] = segment.shared["bed"]
        share, clock = _fade(status["send_fade"], time), int(status["clock"])
        if network := self._networks[status["network"]]:
            world[: network.outputs] += network.run(send * share, clock)
        if status["old_tail"][START] and (old := self._networks[1 - status["network"]]):
            world[: old.outputs] += old.run(send * (1 - share), clock) * _fade(
                status["old_tail"], time
            )
        return world

    def _ears(self, segment: Segment, queues: Queues, bus: Tensor, time: Tensor) -> Tensor:
        status, ears = segment.status, bus.new_zeros((2, len(time)))
        for old in range(2 if status["head_age_s"] < HEAD_CHANGE_S else 1):
            which = int(status["head"]) ^ old
            head, first = self._heads[which], layout.EARS + 2 * which
            drive = torch.stack([_mixed(queues, first + ear, head.width, time) for ear in range(2)])
            ears += head.run(drive, bus, (old - _fade(status["head_fade"], time)).abs())
        return ears


def _fade(pair: Array, time: Tensor) -> Tensor:
    return ramp(pair[START], pair[END], time)


def _mixed(queues: Queues, queue: int, width: int, time: Tensor) -> Tensor:
    gains, samples = queues[queue]
    return mix(gains[:, :width], samples, time)
