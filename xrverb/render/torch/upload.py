"""The host's side of the torch path: it reads the engine's lists, and sends a block at once."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import torch

from xrverb.dsp.compiler.simd import LANES
from xrverb.dsp.filters.blocks import ROW, SEGMENT
from xrverb.dsp.filters.delay_line import FIXED_POINT, LONGEST_HOP, read_plan
from xrverb.dsp.filters.sections import COEFFICIENTS, RUN
from xrverb.dsp.units import Array
from xrverb.engine import layout
from xrverb.engine.arena import Engine
from xrverb.engine.layout import END, NODES, START
from xrverb.engine.sdn import STRIDE
from xrverb.render.torch.flow import read_flow

Fields = dict[str, Any]
"""Named arrays, which become tensors when they are sent."""

FED_LISTS = (*range(layout.EARS, layout.EARS + 4), layout.BUS, layout.SENDS, layout.INJECTS)
"""The lists whose paths read a source's line, in the order of Segment.fed."""


@dataclass
class Segment:
    clock: int
    counts: list[int]
    rooms: list[tuple[int, int, bool]]  # of each FDN that is awake: asset, place in it, freshness
    coupled: list[tuple[int, int]]  # places in `rooms` that an opening joins
    heads: list[tuple[Any, ...]]  # slot, asset, and both ends of the decoder's fade
    stretch_frames: int  # the shortest SDN line
    shared: Fields
    fed: Fields
    pickups: Fields
    sdns: Fields


def upload(segments: list[Segment], device: torch.device) -> None:
    """Replace every array by a view of one tensor. Integers travel as the bits of floats."""
    groups = [fields for s in segments for fields in (s.shared, s.fed, s.pickups, s.sdns)]
    places = [(fields, name, array) for fields in groups for name, array in fields.items()]
    if not places:
        return
    words = [array.astype("i4" if array.dtype.kind == "i" else "f4") for _, _, array in places]
    packed = torch.from_numpy(np.concatenate([w.ravel().view("i4") for w in words]))
    parts = packed.to(device).split([w.size for w in words])
    for (fields, name, array), part in zip(places, parts, strict=True):
        typed = part.long() if array.dtype.kind == "i" else part.view(torch.float32)
        fields[name] = typed.view(array.shape)


def read_segment(engine: Engine) -> Segment:
    """A copy of all that is to be played in the engine's present segment."""
    e, size = engine.state, int(engine.state["list_size"])
    counts, frames, channels = e["counts"].tolist(), int(e["frames"]), (e["order"] + 1) ** 2
    table = engine.table("lists", np.int32, layout.LISTS * size).reshape(-1, size)
    lists = [row[:count].copy() for row, count in zip(table, counts, strict=True)]
    pool, sounding = engine.table("paths", layout.PATH, size), lists[layout.SOUNDING]
    rows, sends = engine.table("rooms", layout.ROOM_ROW, e["rows_used"]), pool[lists[layout.SENDS]]
    awake, places = np.nonzero(rows["fdns"]["awake"])
    bus = e["bus"][:, : frames * LANES].reshape(-1, frames, LANES).swapaxes(1, 2)
    samples = engine.table("samples", np.float32, len(sounding) * ROW).reshape(-1, ROW)
    rotations = rows["rotation"]["matrix"][awake, :, : channels * e["bus_width"]]
    rotations = rotations.reshape(len(awake), 2, channels, e["bus_width"])[..., :channels]
    sharing, flow, pairs = read_flow(engine, rows, awake, places)
    shared = {
        "drained": lists[layout.DRAINED],
        "sounding": sounding,
        "samples": samples[:, :frames].copy(),
        "bus": bus.reshape(-1, frames)[:channels].copy(),
        "send_matrix": sends["gains"][..., places].transpose(1, 2, 0)
        * (sends["room"] == awake[:, None]),
        "sharing": sharing,
        "rotations": rotations * rows["heard"][awake, None, None, None],
        "locked": e["locked"][:, :frames] * (e["locked_segment"] == e["segment"]),
        **flow,
    }
    rooms = [
        (int(rows["asset"][row]), int(slot), bool(rows["fdns"]["fresh"][row, slot]))
        for row, slot in zip(awake, places, strict=True)
    ]
    slots, fade = e["heads"], e["head_fade"]
    heads = [
        (slot, int(slots["asset"][slot]), *np.abs((slot != e["head"]) - fade).tolist())
        for slot in np.flatnonzero(slots["active"]).tolist()
    ]
    width = layout.MOST_GAINS if heads else channels
    fed = _paths(pool, np.concatenate([lists[which] for which in FED_LISTS]), width, frames)
    pickups = _paths(pool, lists[layout.PICKUPS], channels, frames)
    sdns, stretch = _sdns(engine.sources, pool, lists, frames)
    return Segment(
        int(e["clock"]), counts, rooms, pairs, heads, stretch, shared, fed, pickups, sdns
    )


def _by_section(sections: Array) -> Array:
    """(paths, ..., 16) to (..., sections, 5, paths)."""
    used = sections[..., : RUN * COEFFICIENTS].reshape(*sections.shape[:-1], RUN, COEFFICIENTS)
    return np.moveaxis(used, 0, -1)


def _paths(pool: Array, indices: Array, width: int, frames: int) -> Fields:
    """At each hop, a delay is split into whole half-steps and a rest that float32 can hold."""
    paths = pool[indices]
    shelved = np.flatnonzero(paths["shelf_frames"] > 0)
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
        "shelved": shelved,
        "shelves": _by_section(paths["shelf_sections"][shelved]),
        "shelves_kept": ~paths["fresh_shelves"][shelved],
    }


def _sdns(sources: Array, pool: Array, lists: list[Array], frames: int) -> tuple[Fields, int]:
    ids = lists[layout.SDNS]
    if not len(ids):
        return {}, SEGMENT
    sdns = sources["sdn"][ids]
    start, end = (
        sdns["delay_frames"][:, START, ..., None],
        sdns["delay_frames"][:, END, ..., None],
    )
    slope = (end - start) * (1.0 / frames)
    stride_ends = np.minimum(np.arange(0, frames, STRIDE) + STRIDE, frames)
    whole = (start + slope * stride_ends - 0.5).astype(int)
    fields = {
        "ids": ids,
        "fresh": ids[sdns["fresh"]],
        "injects_to": np.searchsorted(ids, pool["line"][lists[layout.INJECTS][::NODES]]),
        "whole": whole,
        "rest": start - whole,
        "slope": slope,
        "air": np.moveaxis(sdns["air_sections"][..., :NODES], 2, 0),
        "scattering": np.moveaxis(sdns["scattering"][..., :NODES], 0, 2),
        "highpass": sdns["highpass"][:, ::LANES].T,
    }
    return fields, int(whole.min())
