"""The rings and delay lines of `dsp.filters.delay_line`. A ring holds frame n at n & mask.

A line is a ring of half-steps. To clear it is to set `since`, the frame before which it is silent.
"""

import torch
from torch import Tensor

from xrverb.dsp.filters.delay_line import FIXED_POINT, HALF_TAPS
from xrverb.render.torch.recursion import run_sections, stored
from xrverb.render.torch.tensors import Tensors


def read_ring(ring: Tensor, frames: Tensor) -> Tensor:
    return ring.gather(-1, (frames & (ring.shape[-1] - 1)).expand(*ring.shape[:-1], -1))


def write_ring(ring: Tensor, frames: Tensor, samples: Tensor) -> None:
    ring[..., frames & (ring.shape[-1] - 1)] = samples


def write_lines(t: Tensors, name: str, now: Tensor, samples: Tensor) -> None:
    ring, lead = t[f"{name}_line"], 2 * HALF_TAPS - 1
    joined = torch.cat([read_ring(ring, 2 * (now[:lead] - lead)), samples], -1)
    halves = (joined.unfold(-1, lead + 1, 1) * t["half_step"]).sum(-1)
    write_ring(ring, torch.cat([2 * now, 2 * now - lead]), torch.cat([samples, halves], -1))


def read_paths(t: Tensors, kind: str, name: str, now: Tensor) -> Tensor:
    """Paths of a kind (frames, paths) from the lines of a name, delayed and filtered."""
    ring, fields = t[f"{name}_line"], ("row", "hop", "middle", "slope")
    row, hop, middle, slope = (t[f"{kind}_{field}"][:, None] for field in fields)
    counted, length = torch.arange(len(now), device=now.device), ring.shape[-1]
    place = middle + slope * (counted & -hop)
    f = (place & (FIXED_POINT - 1)) + slope * ((counted & (hop - 1)) - (hop - 1) / 2)
    f, step = f * (1 / FIXED_POINT), 2 * now + (place >> 32)
    before, x0, x1, after = (
        ring.flatten(0, -2)[row, (step + k) & (length - 1)] for k in range(-1, 3)
    )
    bend, inner, outer = f * f - f, (f - 1) * x0 - f * x1, (f + 1) * after - (f - 2) * before
    samples = bend / 6 * outer + (bend / 2 - 1) * inner
    samples = samples * (step >= 2 * (t[f"{name}_since"].flatten()[row] - HALF_TAPS - 1))
    return filter_paths(t, kind, t[f"{kind}_sections"], stored(stored(samples).T))


def filter_paths(t: Tensors, kind: str, sections: Tensor, samples: Tensor) -> Tensor:
    """A path's state is found where it was listed in the last block."""
    state, moved = t[f"{kind}_state"], t[f"{kind}_moved"]
    before = state[..., torch.arange(len(moved), device=moved.device) - moved] * ~t[f"{kind}_fresh"]
    samples, after = run_sections(sections, samples, before, t["frames"])
    state.copy_(after)
    return samples
