"""The host's side of the torch path: it advances the controls, and sends a block at once."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import torch

from xrverb.dsp.compiler.jit import entry_point, kernel
from xrverb.dsp.compiler.records import Record
from xrverb.dsp.compiler.simd import LANES
from xrverb.dsp.filters.blocks import SEGMENT
from xrverb.dsp.filters.delay_line import FIXED_POINT, LONGEST_HOP, read_plan
from xrverb.dsp.filters.sections import COEFFICIENTS, RUN
from xrverb.dsp.units import Array
from xrverb.render import layout
from xrverb.render.advance import begin_segment, queue_sources
from xrverb.render.layout import END, NODES, START, Controls

Fields = dict[str, Any]
"""Named arrays, which become tensors when they are sent."""

FED_QUEUES = (*range(layout.EARS, layout.EARS + 4), layout.BUS, layout.SENDS, layout.INJECTS)
"""The queues whose paths read a source's line, in the order of Segment.fed."""


@dataclass
class Segment:
    status: Record  # stays on the host, where it steers Python and gives plain numbers
    counts: list[int]
    stretch_frames: int  # the shortest SDN line
    shared: Fields
    fed: Fields
    pickups: Fields
    meshes: Fields


@kernel
def _advance(c: Controls, dry: Array, bed: Array, first: int, frames: int) -> None:
    begin_segment(c, dry, bed, first, frames)
    queue_sources(c, 0, len(c.sources))


class Courier:
    def __init__(self, device: torch.device) -> None:
        self._device = device
        self._advance: Any = None

    def send(self, c: Controls, dry: Array, bed: Array) -> list[Segment]:
        self._advance = self._advance or entry_point(_advance, c, dry, bed, 0, 0)
        segments = []
        for first in range(0, len(dry), SEGMENT):
            self._advance(c, dry, bed, first, min(SEGMENT, len(dry) - first))
            segments.append(_segment(c))
        if segments:
            self._upload([f for s in segments for f in (s.shared, s.fed, s.pickups, s.meshes)])
        return segments

    def _upload(self, groups: list[Fields]) -> None:
        """Replace every array by a view of one tensor. Integers ride as the bits of floats."""
        places = [(fields, name, array) for fields in groups for name, array in fields.items()]
        words = [array.astype("i4" if array.dtype.kind == "i" else "f4") for _, _, array in places]
        packed = torch.from_numpy(np.concatenate([w.ravel().view("i4") for w in words]))
        parts = packed.to(self._device).split([w.size for w in words])
        for (fields, name, array), part in zip(places, parts, strict=True):
            typed = part.long() if array.dtype.kind == "i" else part.view(torch.float32)
            fields[name] = typed.view(array.shape)


def _segment(c: Controls) -> Segment:
    status, counts = c.status.copy()[0], c.counts.tolist()
    queues = [c.queues[queue, :count].copy() for queue, count in enumerate(counts)]
    frames, channels = int(status["frames"]), c.rotation.shape[1]
    bed = c.bed[:, : frames * LANES].reshape(-1, frames, LANES).swapaxes(1, 2).reshape(-1, frames)
    shared = {
        "drained": queues[layout.DRAINED],
        "sounding": queues[layout.SOUNDING],
        "samples": c.samples[queues[layout.SOUNDING], :frames],
        "bed": bed[: status["bed_channels"]].copy(),
        "rotation": c.rotation[..., :channels].copy(),
    }
    width = max(channels, *(head.poles.shape[1] for head in c.heads))
    fed = _paths(c, np.concatenate([queues[queue] for queue in FED_QUEUES]), width, frames)
    pickups = _paths(c, queues[layout.PICKUPS], channels, frames)
    meshes, stretch_frames = _meshes(c, queues, frames)
    return Segment(status, counts, stretch_frames, shared, fed, pickups, meshes)


def _by_section(sections: Array) -> Array:
    """(paths, ..., 16) to (..., sections, 5, paths)."""
    used = sections[..., : RUN * COEFFICIENTS].reshape(*sections.shape[:-1], RUN, COEFFICIENTS)
    return np.moveaxis(used, 0, -1)


def _paths(c: Controls, indices: Array, width: int, frames: int) -> Fields:
    """At each hop, a delay is split into whole half-steps and a rest that float32 can hold."""
    paths = c.paths[indices]
    toned = np.flatnonzero(paths["tone_frames"] > 0)
    start, end = paths["delay_frames"].T
    hop, middle, slope = read_plan(start, end, frames)
    hops = np.arange(-(-frames // hop.min(initial=LONGEST_HOP)))
    whole, rest = np.divmod(middle[:, None] + (slope * hop)[:, None] * hops, FIXED_POINT)
    return {
        "indices": indices,
        "lines": paths["line"],
        "hop": hop[:, None],
        "whole": whole,
        "rest": rest / FIXED_POINT,
        "slope": slope[:, None] / FIXED_POINT,
        "gains": paths["gains"][..., :width].transpose(1, 2, 0),
        "sections": _by_section(paths["sections"]),
        "kept": ~paths["fresh"],
        "toned": toned,
        "tones": _by_section(paths["tone_sections"][toned]),
        "tone_kept": ~paths["fresh_tone"][toned],
    }


def _meshes(c: Controls, queues: list[Array], frames: int) -> tuple[Fields, int]:
    slots = queues[layout.RINGING]
    if not len(slots):
        return {}, SEGMENT
    meshes = c.meshes[slots]
    start, end = (
        meshes["delay_frames"][:, START, ..., None],
        meshes["delay_frames"][:, END, ..., None],
    )
    slope = (end - start) * (1.0 / frames)
    stride_ends = np.minimum(np.arange(0, frames, layout.STRIDE) + layout.STRIDE, frames)
    whole = (start + slope * stride_ends - 0.5).astype(int)
    fields = {
        "slots": slots,
        "fresh": slots[meshes["fresh"]],
        "injects_to": np.searchsorted(slots, c.paths["line"][queues[layout.INJECTS][::NODES]]),
        "whole": whole,
        "rest": start - whole,
        "slope": slope,
        "air": np.moveaxis(meshes["air_sections"][..., :NODES], 2, 0),
        "scattering": c.scattering[:2, :, :NODES].copy(),
    }
    return fields, int(whole.min())
