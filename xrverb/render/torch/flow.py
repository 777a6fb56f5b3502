"""The flow of reverberation between rooms, as `engine.level.flow` has it, on a torch device."""

from typing import Any

import numpy as np
from torch import Tensor

from xrverb.dsp.compiler.records import table, view
from xrverb.dsp.filters.fdn import FDN
from xrverb.dsp.units import Array
from xrverb.engine.arena import Engine
from xrverb.engine.assets import ROOM
from xrverb.engine.layout import END, START
from xrverb.engine.level.flow import line_nepers
from xrverb.render.torch.fdn import TorchFdn
from xrverb.render.torch.recursion import ramp


def read_flow(
    engine: Engine, rows: Array, awake: Array, places: Array
) -> tuple[Array, dict[str, Array], list[tuple[int, int]]]:
    """For the FDNs that are awake: what each send adds to each, named arrays, and joined pairs."""
    e = engine.state
    number = {int(row): k for k, row in enumerate(awake) if places[k] == 0}
    sharing, arrays, lines = np.zeros((2, len(awake), len(awake))), {}, {}
    for index, k in number.items():
        row, flat = rows[index], engine.asset(int(rows["asset"][index]))
        room = view(flat, ROOM)
        lines[k] = room["coupled_line_numbers"][: room["coupled_lines"]].copy()
        if row["loss_hz"].any() and len(lines[k]):
            net = view(flat[room["fdns"] :], FDN)
            frames = table(flat[room["fdns"] :], net["line_frames"], np.int32, net["lines"])
            rest = room["lines_s"], room["coupled_s"], room["least_decay_hz"]
            nepers = [line_nepers(loss_hz, *rest) for loss_hz in row["loss_hz"]]
            arrays[f"lines {k}"] = lines[k]
            arrays[f"gains {k}"] = np.exp(np.outer(nepers, frames[lines[k]] / e["rate"]))
        if row["shared_segment"] == e["segment"]:
            for share in row["shares"]:
                if share["row"] in number:
                    sharing[:, number[share["row"]], k] += share["gain"]
    pairs: list[tuple[int, int]] = []
    for each in e["level"]["couplings"]:
        if (sines := each["sine"]).any():
            a, b = (number[row] for row in each["rows"])
            count = min(len(lines[a]), len(lines[b]))
            paired = lines[a][:count], np.roll(lines[b][:count], -each["link"])
            arrays[f"paired {len(pairs)}"] = np.stack(paired)
            arrays[f"turn {len(pairs)}"] = np.column_stack([sines, np.sqrt(1 - sines**2)])
            pairs.append((a, b))
    return sharing, arrays, pairs


def run_flow(
    fdns: list[TorchFdn],
    pairs: list[tuple[int, int]],
    given: dict[str, Any],
    clock: int,
    time: Tensor,
) -> None:
    for k, (a, b) in enumerate(pairs):
        (first, second), (start, end) = given[f"paired {k}"], given[f"turn {k}"]
        sine, cosine = ramp(start, end, time)
        here, there = (
            fdns[a].next_reads(first, clock, len(time)),
            fdns[b].next_reads(second, clock, len(time)),
        )
        x, y = fdns[a].line_rings.read(*here), fdns[b].line_rings.read(*there)
        fdns[a].line_rings.write(*here, cosine * x + sine * y)
        fdns[b].line_rings.write(*there, cosine * y - sine * x)
    for k, fdn in enumerate(fdns):
        if (gains := given.get(f"gains {k}")) is not None:
            place, rings = fdn.next_reads(given[f"lines {k}"], clock, len(time)), fdn.line_rings
            rings.write(*place, rings.read(*place) * ramp(gains[START], gains[END], time))
