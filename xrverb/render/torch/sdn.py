"""Every source's scattering delay network, as one batch (frames, ports, nodes, sources).

It runs in stretches no longer than the shortest line, since nothing written in one is read in it.
"""

import torch
from torch import Tensor

from xrverb.dsp.filters.blocks import SEGMENT
from xrverb.dsp.filters.sections import COEFFICIENTS, RUN
from xrverb.engine.layout import AXIS_ROWS, PORTS
from xrverb.engine.sdn import INJECTION, STRIDE
from xrverb.render.torch.paths import read_ring, write_ring
from xrverb.render.torch.recursion import run_sections, scan, stored
from xrverb.render.torch.tensors import Tensors


def run_sdns(t: Tensors, stretches: int, injected: Tensor, now: Tensor) -> Tensor:
    """From what enters each node (frames, 1, nodes, sources) to its pressure."""
    frames, ring, fresh = t["frames"], t["sdn_ring"], t["sdn_fresh"]
    t["node_since"].copy_(torch.where(fresh[:, None, None], now[:1], t["node_since"]))
    since, state = t["node_since"][:, 0, 0], t["sdn_state"] * ~fresh
    # The state is of the allpass, the air, the wall, and the high-pass, which each port repeats.
    delayed, air, wall = state[:1], state[None, 1:3], state[3:-2].unflatten(0, (RUN, 2))
    injected, highpass = run_sections(
        t["sdn_highpass"][None], injected, state[None, -2:, :1], frames
    )

    counted = torch.minimum(now - now[:1], frames)
    stride = counted // STRIDE
    time = torch.minimum((stride + 1) * STRIDE, frames) / frames.clamp(min=1)
    fraction = t["sdn_rest"][stride] + t["sdn_slope"] * (counted[:, None, None, None] + 1)
    allpass, taken = (
        (1 - fraction) / (1 + fraction),
        now[:, None, None, None] - t["sdn_whole"][stride],
    )
    heard, stretch = [], SEGMENT // stretches
    for first in range(0, SEGMENT, stretch):
        part, count = slice(first, first + stretch), (frames - first).clamp(0, stretch)
        start, end = t["sdn_scattering"]
        rows = start + (end - start) * time[part, None, None]
        walls = rows[:AXIS_ROWS, :, None].unflatten(0, (RUN, COEFFICIENTS))
        axis, weights = rows[AXIS_ROWS:].transpose(0, 1).split(PORTS, 1)
        x, before = (
            read_ring(ring, at.movedim(0, -1)).movedim(-1, 0) * (at >= since)
            for at in (taken[part], taken[part] - 1)
        )
        forward = stored(allpass[part] * x + before)
        earlier, delayed = scan(-allpass[None, None, part], forward[None], delayed, count)
        waves = forward - allpass[part] * earlier[0]
        waves, air = run_sections(t["sdn_air"][None], waves, air, count)
        waves, wall = run_sections(walls, waves + INJECTION * axis * injected[part], wall, count)
        waves = 2 * axis * (axis * waves).sum(1, keepdim=True) - waves
        arriving = waves.flatten(1, 2)[:, t["sdn_leaving"]].view(waves.shape)
        write_ring(ring, now[part], arriving.movedim(0, -1))
        heard.append((weights * waves).sum(1))
    highpass = highpass[0].expand(-1, PORTS, -1, -1)
    t["sdn_state"].copy_(torch.cat([delayed, air[0], wall.flatten(0, 1), highpass]))
    return torch.cat(heard)
