"""The signal flow of `engine.block` for one segment, as one graph of fixed shape.

Python here looks only at capacities, and never at a tensor's values.
"""

import torch
from torch import Tensor
from torch.nn.functional import pad

from xrverb.dsp.filters.blocks import SEGMENT
from xrverb.engine.layout import BUS, EARS, INJECTS, NODES
from xrverb.render.torch.fdn import run_fdns
from xrverb.render.torch.paths import filter_paths, read_paths, write_lines
from xrverb.render.torch.recursion import mix, ramp, scan, stored
from xrverb.render.torch.sdn import run_sdns
from xrverb.render.torch.tensors import Capacity, Tensors


class Block(torch.nn.Module):
    def __init__(self, capacity: Capacity) -> None:
        super().__init__()
        self.capacity = capacity

    def forward(self, t: Tensors) -> Tensor:
        """Move the state on. Gives rows of SEGMENT: the output, then each FDN's and SDN's power."""
        has, frames, bus, powers = self.capacity.get, t["frames"], t["bus"], []
        counted = torch.arange(SEGMENT, device=bus.device)
        now, time = t["clock"] + counted, ((counted + 1) / frames.clamp(min=1)).clamp(max=1)
        t["source_since"].copy_(torch.where(t["drained"][:, None], now[:1], t["source_since"]))
        write_lines(t, "source", now, t["dry"])
        paths, gains, lists = read_paths(t, "path", "source", now), t["path_gains"], t["path_list"]
        if shelved := has("shelved"):
            (start, end), plain = t["shelf_sections"], paths[:, :shelved]
            filtered = filter_paths(t, "shelf", start + (end - start) * time[:, None], plain)
            paths = torch.cat([filtered.where(t["shelf_used"], plain), paths[:, shelved:]], 1)
        paths = paths.T
        bus = bus + mix(gains[:, : len(bus)] * (lists == BUS), paths, time)
        if has("fdns"):
            sends = mix(t["sends"], paths, time)
            sends = sends + mix(t["sharing"], sends, time)
            tails = run_fdns(t, self.capacity, sends, now, time)
            bus = bus + mix(t["rotations"].flatten(2), tails.flatten(0, 1), time)
            powers.append((tails.square() * t["metered"][..., None]).sum(1))
        if sdns := has("sdns"):
            injects = paths * ramp(gains[:, 0] * (lists == INJECTS), time)
            nodes = paths.new_zeros((sdns * NODES, SEGMENT)).index_add(0, t["inject_rows"], injects)
            nodes = stored(nodes.view(sdns, NODES, 1, -1).permute(3, 2, 1, 0))
            nodes = run_sdns(t, self.capacity["sdn_stretches"], nodes, now).transpose(0, 2)
            write_lines(t, "node", now, nodes)
            pickups = read_paths(t, "pickup", "node", now).T
            bus = bus + mix(t["pickup_gains"][:, : len(bus)], pickups, time)
            powers.append(nodes.square().sum(1))
        direct = paths[: has("ear_paths")]
        out = _ears(t, direct, bus, time) if has("heads") else t["matrix"] @ bus
        t["clock"].add_(frames)
        return torch.cat([out, *powers])


def _ears(t: Tensors, paths: Tensor, bus: Tensor, time: Tensor) -> Tensor:
    """Banks of poles, as (real or imaginary, frames, heads, ears, direct or decoder, poles)."""
    heads, _, poles = t["head_heard"].shape
    ears = EARS + torch.arange(2 * heads, device=bus.device)[:, None, None]
    gains = t["path_gains"][:, None, :, : len(paths)] * (t["path_list"][: len(paths)] == ears)
    direct = mix(gains.flatten(1, 2), paths, time).view(heads, 2, -1, 2, SEGMENT).transpose(2, 3)
    direct = pad(direct, (0, 0, 0, poles - direct.shape[3]))
    drive = torch.stack([direct, t["head_decoder"] @ bus], 3)
    drive = stored(stored(drive.movedim(2, 0)).flatten(1, -2).mT)
    turn = stored(t["head_poles"].movedim(0, 2).flatten(2))[:, :, None]
    state = t["head_state"].movedim(1, 0)
    states, after = scan(turn, drive, stored(state.flatten(1)), t["frames"])
    t["head_state"].copy_(after.view(state.shape).movedim(0, 1))
    real = stored((turn[0] * states).sum(0) + drive[0]).view(SEGMENT, heads, 2, 2, poles)
    banks, levels = (real * t["head_heard"][:, None]).sum(-1), ramp(t["decoder_levels"], time)
    return (banks[..., 0] + banks[..., 1] * levels.T[..., None]).sum(1).T
