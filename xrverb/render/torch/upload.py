"""All that the torch path reads of the engine's records, as the arrays that `tensors` names."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from xrverb.dsp.compiler.jit import kernel
from xrverb.dsp.compiler.records import record_at, table, view
from xrverb.dsp.compiler.simd import LANES, group_count
from xrverb.dsp.filters.blocks import ROW, SEGMENT
from xrverb.dsp.filters.delay_line import HALF_STEP_FILTER, read_plan
from xrverb.dsp.filters.fdn import FDN
from xrverb.dsp.filters.sections import COEFFICIENTS, RUN
from xrverb.dsp.units import Array
from xrverb.engine import assets, layout
from xrverb.engine.arena import Engine
from xrverb.engine.audibility import FEW_SOURCES
from xrverb.engine.baking import FlatAsset
from xrverb.engine.decay import follow_decay
from xrverb.engine.layout import END, NODES, START, row_at, source_at
from xrverb.engine.level.flow import line_nepers
from xrverb.engine.sdn import STRIDE
from xrverb.render.torch.recursion import cascade_tables
from xrverb.render.torch.tensors import Capacity, holds, needs
from xrverb.rooms.plan import NEIGHBOURS, SHORTEST_SDN_LINE_S

Arrays = dict[str, Any]
Slots = dict[tuple[int, int], int]
"""The slot on the device of each FDN that is awake, by its row of rooms and its place there."""

_SOURCE_LISTS = np.r_[layout.EARS : layout.EARS + 4, layout.BUS, layout.SENDS, layout.INJECTS]
"""Those whose paths read a source's line."""
_MOST_RESERVED = 16
_RESERVED_RINGS_S = {"feed_frames": 0.17, "line_frames": 0.34}
_RESERVED_DIFFUSER_STRETCHES = 32
"""These two hold the FDNs of boxes from a booth to a hall."""
_MOST_UNMERGED = 2 * FEW_SOURCES
_LEFT_OUT = -1
"""The place of a path that did not fit. It starts afresh, and fades in, when it does."""


def read_constants(engine: Engine) -> tuple[Arrays, Capacity]:
    output, node, other = engine.size.output, np.arange(NODES), NEIGHBOURS.T
    channels, steps = (output.order + 1) ** 2, 2 * int(engine.state["longest_frames"] + 2 * SEGMENT)
    sizes = {"paths": 1, "sources": 1, "frames": SEGMENT, "gains": channels, "source_steps": steps}
    return {
        "matrix": np.eye(output.channels, channels) if output.matrix is None else output.matrix,
        "half_step": HALF_STEP_FILTER,
        "sdn_leaving": np.argsort((node - (node > other)) * NODES + other, None),
    }, sizes | {"ear_paths": 1}


def read_asset(flat: FlatAsset, channels: int) -> tuple[list[Arrays], list[Capacity]]:
    """The tables of a head or of a room's FDNs, and the capacities that the asset needs."""
    content = flat.content
    if flat.kind == assets.SDN_LINES_ASSET:
        frames = int(view(content, assets.SDN_LINES)["longest_frames"]) + 2 * SEGMENT
        return [], [{"sdn_frames": frames, "node_steps": 2 * frames}]
    parts = [_head(content, channels)] if flat.kind == assets.HEAD_ASSET else []
    if flat.kind == assets.ROOM_ASSET:
        room = view(content, assets.ROOM)
        starts = room["fdns"] + room["fdn_offsets"][: room["fdn_count"]]
        parts = [_fdn(content[start:]) for start in starts]
    return [part[0] for part in parts], [size for a, more in parts for size in (needs(a), more)]


def _head(flat: Array, channels: int) -> tuple[Arrays, Capacity]:
    head = view(flat, assets.HEAD)
    widths = int(head["width"]), int(head["decoder_width"])
    poles, decoder = np.zeros((2, 2, max(widths))), np.zeros((2, channels, max(widths)))
    for bank, (name, width) in enumerate(zip(("poles", "decoder_poles"), widths, strict=True)):
        poles[:, bank, :width] = table(flat, head[name], np.float32, 2 * width).reshape(2, -1)
    gains = table(flat, head["decoder_gains"], np.float32, 2 * channels * widths[1])
    decoder[..., : widths[1]], (real, imaginary) = gains.reshape(2, channels, -1), poles[..., 1::2]
    return {
        "head_poles": np.stack([[[real, -imaginary], [imaginary, real]]] * 2, 2),
        "head_heard": np.arange(0, max(widths), 2) < np.array(widths)[:, None],
        "head_decoder": decoder.reshape(2, channels, -1, 2).transpose(0, 3, 2, 1),
    }, {"heads": 2, "gains": widths[0]}


def _fdn(flat: Array) -> tuple[Arrays, Capacity]:
    outputs, lines, feeds, allpasses, taps = (net := view(flat, FDN)).item()[:5]
    made: Arrays = {}

    def array(name: str, kind: str, *shape: int) -> Array:
        return table(flat, net[name], kind, math.prod(shape)).reshape(shape)

    for name, count in (("feed", feeds), ("line", lines), ("output", outputs)):
        shape = group_count(count), net[f"{name}_section_count"], COEFFICIENTS, LANES
        delta = np.moveaxis(array(f"{name}_sections", "f4", *shape), -1, 1)
        made |= cascade_tables(f"fdn_{name}", delta.reshape(shape[0] * LANES, *shape[1:3])[:count])
    delays = array("diffuser_frames", "i4", feeds, allpasses).T[..., None]
    gains = array("diffuser_gains", "f4", feeds, allpasses).T[..., None] * (delays > 0)
    made |= {"fdn_diffuser_frames": delays, "fdn_diffuser_gain": gains}
    # A target is (0, an output) or (1, a line).
    targets = np.repeat([0, 1], [outputs, lines]), np.r_[:outputs, :lines]
    counts = np.diff(array("tap_ends", "i4", outputs + lines + 1))
    for name, kind in (("feeds", "i4"), ("frames", "i4"), ("gains", "f4")):
        rows = np.zeros((outputs + lines, counts.max(initial=1)), kind)
        rows[np.arange(rows.shape[1]) < counts[:, None]] = array(f"tap_{name}", kind, taps)
        made[f"fdn_tap_{name}"] = np.zeros((rows.shape[1], 2, max(outputs, lines)), kind)
        made[f"fdn_tap_{name}"][:, *targets] = rows.T
    made["fdn_matrix"] = np.zeros((2, max(outputs, lines), lines))
    made["fdn_matrix"][targets] = array("matrix", "f4", outputs + lines, lines)
    made["fdn_line_frames"] = line_frames = array("line_frames", "i4", lines, 1)
    longest = {"diffuser": delays, "feed": made["fdn_tap_frames"], "line": line_frames}
    sizes = {f"{name}_frames": x.max(initial=0) + SEGMENT for name, x in longest.items()}
    stretches = math.ceil(SEGMENT / line_frames.min(initial=SEGMENT))
    sizes["diffuser_stretches"] = math.ceil(SEGMENT / delays[delays > 0].min(initial=SEGMENT))
    return made, sizes | {"fdn_stretches": stretches, "feeds": 1, "lines": 1}


def read_reserve(engine: Engine, sources: int, rooms: Sequence[Any]) -> Capacity:
    """Enough for so many sources in these rooms, with their cross-fades, and one room more."""
    e, voices = engine.state, 3 * sources // 2
    zones = int(e["level"]["zones_used"]) * (e["level"]["zones_used"] > 1)
    walls = (NODES * x["walled"] + min(x["image_count"], x["most_images"]) for x in rooms)
    unmerged = voices if e["sdn_lines"] or e["mix"]["full_detail"] else min(voices, _MOST_UNMERGED)
    paths = (3 * voices + unmerged * max(walls, default=0)) * (2 if zones else 1)
    shelved = paths if zones or engine.sources["directional"].any() else paths // 5
    reserve = {"sources": max(sources, engine.size.sources), "paths": paths, "shelved": shelved}
    reserve["ear_paths"] = min(shelved + 2 * voices, paths)
    if fdns := sum(room["fdn_count"] for room in rooms):
        reserve |= {"fdns": min(fdns + 1, _MOST_RESERVED), "turns": min(2 * zones, _MOST_RESERVED)}
        reserve["diffuser_stretches"] = _RESERVED_DIFFUSER_STRETCHES
        reserve |= {name: int(s * e["rate"]) for name, s in _RESERVED_RINGS_S.items()}
    if e["sdn_lines"]:
        stretches = math.ceil(SEGMENT / int(SHORTEST_SDN_LINE_S * e["rate"] - 0.5))
        reserve |= {"sdns": sources, "pickups": voices * NODES, "sdn_stretches": stretches}
    return reserve


def playing_assets(engine: Engine) -> tuple[dict[int, int], dict[tuple[int, int], Any]]:
    """Each head by its slot, and each FDN that is awake: its asset, and if it starts afresh."""
    heads, rows = engine.state["heads"], _rows(engine)
    awake = zip(*(axis.tolist() for axis in rows["fdns"]["awake"].nonzero()), strict=True)
    return (
        {slot: int(heads["asset"][slot]) for slot in np.flatnonzero(heads["active"]).tolist()},
        {key: (int(rows["asset"][key[0]]), rows["fdns"]["fresh"][key]) for key in awake},
    )


def _rows(engine: Engine) -> Array:
    return engine.table("rooms", layout.ROOM_ROW, engine.state["rows_used"])


def _list(engine: Engine, which: int) -> Array:
    first = which * int(engine.state["list_size"])
    return engine.table("lists", np.int32, first + engine.state["counts"][which])[first:]


def read_segment(
    engine: Engine, slots: Slots, held: Capacity, limit: Capacity | None
) -> tuple[Arrays, Capacity]:
    """What is to be played now, and the capacities for all of it that the arrays may not tell.

    `held` is what the stored assets need. Whatever does not fit in a `limit` is left out.
    """
    e, frames, channels = engine.state, int(engine.state["frames"]), held["channels"]
    pool = engine.table("paths", layout.PATH, e["list_size"])
    dry, sounding = np.zeros((e["sources_used"], frames), "f4"), _list(engine, layout.SOUNDING)
    samples = engine.table("samples", np.float32, len(sounding) * ROW)
    dry[sounding] = samples.reshape(-1, ROW)[:, :frames]
    bus = e["bus"][:, : frames * LANES].reshape(-1, frames, LANES).swapaxes(1, 2)
    arrays, sizes = _read_sdns(engine, pool, held, limit)

    counts, size = e["counts"][_SOURCE_LISTS], int(e["list_size"])
    lists, firsts = _SOURCE_LISTS.repeat(counts), _SOURCE_LISTS * size + counts - counts.cumsum()
    listed_paths = engine.table("lists", np.int32, len(e["counts"]) * size)
    index = listed_paths[firsts.repeat(counts) + np.arange(len(lists))]
    is_shelved = pool["shelf_frames"][index] > 0
    users = {"shelved": is_shelved, "paths": np.ones(len(index), bool)}
    if e["binaural"]:
        users = {"ear_paths": is_shelved | (lists < layout.BUS)} | users
    sizes |= {axis: int(np.count_nonzero(uses)) for axis, uses in users.items()}
    order = np.argsort(~is_shelved, kind="stable")  # shelved paths are first, and then the ears'
    if limit and (not holds(limit, sizes) or ("sdns" in sizes and not arrays)):
        kept = _kept_paths(pool[index], lists, users, limit, bool(arrays))
        pool["state"][index[~kept], 0, 0], order = _LEFT_OUT, order[kept[order]]
    nodes = (order - len(index)) % NODES  # injects are last, and come six at a time
    (paths, listed), lists = _paths("path", pool, index[order], held["gains"], frames), lists[order]
    shelved = paths[: np.count_nonzero(is_shelved[order])]
    fresh_shelves = shelved["fresh_shelves"] | shelved["fresh"]
    arrays |= listed | {
        "frames": np.array([frames]),
        "dry": dry,
        "drained": np.bincount(_list(engine, layout.DRAINED)),
        "bus": bus.reshape(-1, frames)[:channels],
        "path_list": lists,
        "inject_rows": (paths["line"] * NODES + nodes) * (lists == layout.INJECTS),
        "shelf_sections": _by_section(shelved["shelf_sections"]),
        "shelf_used": np.ones(len(shelved)),
        "shelf_fresh": fresh_shelves,
        "shelf_moved": listed["path_moved"][: len(shelved)] * ~fresh_shelves,
    }
    if e["binaural"]:
        levels = np.abs((np.arange(2) != e["head"]) - e["head_fade"][:, None])
        arrays["decoder_levels"] = levels * e["heads"]["active"]
    if slots:
        mixes, flow = _rooms(engine, slots, paths, lists == layout.SENDS, limit or held)
        sizes["turns"] = len(flow.get("turn_fdns", ()))
        arrays |= mixes if limit and sizes["turns"] > limit.get("turns", 0) else mixes | flow
    return arrays, sizes


def _kept_paths(
    paths: Array, lists: Array, users: dict[str, Array], limit: Capacity, has_sdns: bool
) -> Array:
    """Which fit. The bus's weakest go first, and one that is playing counts double."""
    gains = np.where(lists == layout.BUS, np.abs(paths["gains"][:, END, 0]), 1e12)
    is_playing = ~paths["fresh"] & (paths["state"][:, 0, 0] != _LEFT_OUT)
    ranked = np.argsort(-gains * (1 + is_playing), kind="stable")
    kept = (lists != layout.INJECTS) | has_sdns
    for axis, uses in users.items():
        kept[ranked[(uses & kept)[ranked]][limit.get(axis, 0) :]] = False
    return kept


def _read_sdns(
    engine: Engine, pool: Array, held: Capacity, limit: Capacity | None
) -> tuple[Arrays, Capacity]:
    """All of them with their pickups, or none."""
    ids, frames = _list(engine, layout.SDNS), int(engine.state["frames"])
    if not len(ids):
        return {}, {}
    pickups = _list(engine, layout.PICKUPS)
    arrays = _sdns(engine.sources["sdn"][: ids.max() + 1], np.bincount(ids), frames)
    sizes = {"sdns": int(ids.max()) + 1, "pickups": len(pickups), "sdn_frames": held["sdn_frames"]}
    sizes["sdn_stretches"] = math.ceil(SEGMENT / arrays["sdn_whole"][..., ids].min())
    if limit and not holds(limit, sizes):
        pool["state"][pickups, 0, 0] = _LEFT_OUT
        return {}, sizes
    return arrays | _paths("pickup", pool, pickups, held["channels"], frames)[1], sizes


def _by_section(sections: Array) -> Array:
    """(paths, ..., 16) to (..., sections, 5, 1, paths)."""
    used = sections[..., : RUN * COEFFICIENTS].reshape(*sections.shape[:-1], RUN, COEFFICIENTS)
    return used.transpose(*range(1, used.ndim), 0)[..., None, :]


def _paths(kind: str, pool: Array, index: Array, width: int, frames: int) -> tuple[Array, Arrays]:
    """Filters' state is on the device, so a record's own holds the place where it was listed."""
    paths, places = pool.take(index), np.arange(len(index))
    if (is_back := (paths["state"][:, 0, 0] == _LEFT_OUT) & ~paths["fresh"]).any():
        paths["fresh"][is_back], paths["gains"][is_back, START] = True, 0.0
    moved, pool["state"][index, 0, 0] = (places - paths["state"][:, 0, 0]) * ~paths["fresh"], places
    start, end = paths["delay_frames"].T
    fields = dict(zip(("hop", "middle", "slope"), read_plan(start, end, frames), strict=True))
    fields |= {"moved": moved, "row": paths["line"], "fresh": paths["fresh"]}
    fields["gains"] = paths["gains"][..., :width].transpose(1, 2, 0)
    fields["sections"] = _by_section(paths["sections"])
    return paths, {f"{kind}_{name}": array for name, array in fields.items()}


def _sdns(sdns: Array, running: Array, frames: int) -> Arrays:
    delays, air, rows = (
        np.moveaxis(sdns[name][..., :NODES], 0, -1)
        for name in ("delay_frames", "air_sections", "scattering")
    )
    slope = (delays[END] - delays[START]) * (1.0 / frames)
    stride_ends = np.minimum(np.arange(0, SEGMENT, STRIDE) + STRIDE, frames)
    whole = (delays[START] + np.multiply.outer(stride_ends, slope) - 0.5).astype(int)
    return {
        "sdn_fresh": sdns["fresh"] | (running == 0),
        "sdn_whole": whole,
        "sdn_rest": delays[START] - whole,
        "sdn_slope": slope,
        "sdn_air": air.swapaxes(0, 1)[:, None],
        "sdn_scattering": rows[:, :, None] * running,
        "sdn_highpass": sdns["highpass"][:, ::LANES].T[:, None, None, None],
    }


def _rooms(
    engine: Engine, slots: Slots, paths: Array, is_send: Array, held: Capacity
) -> tuple[Arrays, Arrays]:
    """What goes into and out of the FDNs, and the flow between their lines."""
    e, rows, count = engine.state, _rows(engine), max(slots.values()) + 1
    channels, outputs, width = held["channels"], held["outputs"], e["bus_width"]
    sends, sharing = np.zeros((2, count, len(paths))), np.zeros((2, count, count))
    rotations, metered = np.zeros((2, channels, count, outputs)), np.zeros((count, outputs))
    # A turn adds to each line so much of itself and so much of a partner. The last is the loss.
    doors = e["level"]["couplings"][e["level"]["couplings"]["sine"].any(1)]
    shape = len(doors) + 1, count, held["lines"]
    partners, partner_lines = np.zeros(shape[:2], int), np.zeros(shape, int)
    turns, coupled = np.zeros((shape[0], 2, 2, *shape[1:])), {}
    for (index, place), slot in slots.items():
        row, flat = rows[index], engine.asset(int(rows["asset"][index]))
        sends[:, slot] = paths["gains"][..., place].T * (is_send & (paths["row"] == index))
        matrix = row["rotation"]["matrix"][:, : channels * width].reshape(2, channels, width)
        rotations[:, :, slot] = matrix[:, :outputs, :channels].mT * row["heard"]
        metered[slot, : LANES if row["heard"] else 1] = 1.0
        if place or e["level"]["zones_used"] < 2:
            continue
        room = view(flat, assets.ROOM)
        coupled[index] = lines = room["coupled_line_numbers"][: room["coupled_lines"]]
        if row["loss_per_s"].any() and len(lines):
            net = view(flat := flat[room["fdns"] :], FDN)
            lines_s = table(flat, net["line_frames"], np.int32, net["lines"])[lines] / e["rate"]
            rest = room["lines_s"], room["coupled_s"], room["least_decay_per_s"]
            nepers = [line_nepers(loss_per_s, *rest) for loss_per_s in row["loss_per_s"]]
            turns[-1, :, 0, slot][:, lines] = np.expm1(np.outer(nepers, lines_s))
        for other, gain, _ in row["shares"].tolist() * int(row["shared_segment"] == e["segment"]):
            if (other, 0) in slots:
                sharing[:, slots[other, 0], slot] += gain
    for turn, (link, (a, b), sines, _) in enumerate(doors.tolist()):
        if a not in coupled or b not in coupled:
            continue
        pairs = min(len(coupled[a]), len(coupled[b]))
        ends = (slots[a, 0], coupled[a][:pairs]), (slots[b, 0], np.roll(coupled[b][:pairs], -link))
        for sign, (slot, lines), other in zip((1, -1), ends, ends[::-1], strict=True):
            partners[turn, slot], partner_lines[turn, slot, lines] = other
            gains = np.column_stack([np.sqrt(1 - sines**2) - 1, sign * sines])
            turns[turn, :, :, slot][..., lines] = gains[..., None]
    made = {"sends": sends, "sharing": sharing, "rotations": rotations, "metered": metered}
    flow = {"turn_fdns": partners, "turn_lines": partner_lines, "turn_gains": turns}
    return made, flow if turns.any() else {}


def head_locked(engine: Engine) -> Array | float:
    """What goes straight to the output (frames, channels). Like the beds, it stays on the host."""
    e, gains = engine.state, engine.table("locked_gains", np.float32, 2 * engine.state["channels"])
    is_heard = e["locked_segment"] == e["segment"]
    return e["locked"][:, : e["frames"]].T @ gains.reshape(2, -1) if is_heard else 0.0


def report_powers(engine: Engine, slots: Slots, fdns: Array, sdns: Array) -> None:
    """Tell the engine each network's mean square, so that it can put a silent one to sleep."""
    awake = np.array([(*key, slot) for key, slot in slots.items()], np.int64).reshape(-1, 3)
    ids = _list(engine, layout.SDNS)
    _follow_decays(engine.address, awake, fdns, ids[ids < len(sdns)], sdns)


@kernel
def _follow_decays(address: int, awake: Array, fdns: Array, ids: Array, sdns: Array) -> None:
    e = record_at(address, layout.ENGINE)
    for k in range(len(awake)):
        fdn = row_at(e, awake[k, 0]).fdns[awake[k, 1]]
        follow_decay(e, fdn.decay, fdns[awake[k, 2]], fdn.fed)
    for k in range(len(ids)):
        follow_decay(
            e, source_at(e, ids[k]).sdn.decay, sdns[ids[k]], source_at(e, ids[k]).line_has_sound
        )
