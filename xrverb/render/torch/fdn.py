"""All FDNs that are awake, as one batch. `dsp.design.fdn.Fdn` gives their equations.

They run in stretches no longer than the shortest line, since nothing written in one is read in it.
"""

import torch
from torch import Tensor

from xrverb.dsp.filters.blocks import SEGMENT
from xrverb.render.torch.paths import read_ring, write_ring
from xrverb.render.torch.recursion import ramp, run_cascades, stored
from xrverb.render.torch.tensors import Capacity, Tensors


def _tapped(t: Tensors, diffuser_stretches: int, sends: Tensor, now: Tensor) -> Tensor:
    """What the taps give (fdns, outputs or lines, targets, frames)."""
    ring, inners = t["fdn_diffuser_ring"], []
    fed = sends[:, None].expand(-1, ring.shape[2], -1)
    fed = run_cascades(t, "fdn_feed", fed, t["frames"])
    for k in range(ring.shape[1]):
        delay, gain = t["fdn_diffuser_frames"][:, k], t["fdn_diffuser_gain"][:, k]
        counted = now - now[:1] - delay
        earlier = read_ring(ring[:, k], now - delay) * (counted < 0)
        inner = fed + gain * earlier
        for trips in (2**n for n in range(diffuser_stretches.bit_length() - 1)):
            echo = now - now[:1] - trips * delay
            inner = stored(inner + gain**trips * read_ring(inner, echo) * (echo >= 0))
        inners.append(inner)
        fed = earlier + read_ring(inner, counted) * (counted >= 0) - gain * inner
    if inners:
        write_ring(ring, now, torch.stack(inners, 1))
    ring, length = t["fdn_feed_ring"], t["fdn_feed_ring"].shape[-1]
    write_ring(ring, now, fed)
    history = read_ring(ring, now[-1:] + 1 + torch.arange(length, device=now.device))
    fdns = torch.arange(len(ring), device=now.device)[:, None, None, None]
    starts = (fdns * ring.shape[1] + t["fdn_tap_feeds"] + 1) * length - SEGMENT
    taps = stored(history.flatten()).unfold(0, SEGMENT, 1)[starts - t["fdn_tap_frames"]]
    return (taps * t["fdn_tap_gains"][..., None]).sum(1)


def _flow(t: Tensors, now: Tensor, time: Tensor) -> Tensor:
    """What `engine.level.flow` adds to the lines' outputs. A turn is a door, or the rooms' loss."""
    lines = alone = read_ring(t["fdn_line_ring"], now - t["fdn_line_frames"])
    for fdns, partners, gains in zip(t["turn_fdns"], t["turn_lines"], t["turn_gains"], strict=True):
        own, other = ramp(gains, time)
        lines = lines + own * lines + other * lines[fdns[:, None], partners]
    return lines - alone


def run_fdns(t: Tensors, capacity: Capacity, sends: Tensor, now: Tensor, time: Tensor) -> Tensor:
    """The responses (fdns, outputs, frames) to the sends (fdns, frames)."""
    ring, stretch, parts = t["fdn_line_ring"], SEGMENT // capacity["fdn_stretches"], []
    tapped, flow = _tapped(t, capacity["diffuser_stretches"], sends, now), _flow(t, now, time)
    for first in range(0, SEGMENT, stretch):
        part, count = slice(first, first + stretch), (t["frames"] - first).clamp(0, stretch)
        heard = read_ring(ring, now[part] - t["fdn_line_frames"]) + flow[..., part]
        heard = t["fdn_matrix"].flatten(1, 2) @ run_cascades(t, "fdn_line", heard, count)
        targets = tapped[..., part] + heard.unflatten(1, (2, -1))
        write_ring(ring, now[part], targets[:, 1, : ring.shape[1]])
        parts.append(targets[:, 0, : t["metered"].shape[1]])
    out = torch.cat(parts, -1)
    return run_cascades(t, "fdn_output", out, t["frames"]) if t["fdn_output_state"].numel() else out
