"""Recursive filters over many frames at once.

All frames are computed, whatever the block's length. `count`, a tensor of one integer, is how many
of them are real, and so after which the state is kept.
"""

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import pad

from xrverb.dsp.units import Array
from xrverb.render.torch.tensors import CASCADE_POWERS, CHUNK, Tensors


def stored(x: Tensor) -> Tensor:
    """The same values, which Inductor must lay out in this order and not work out at each use."""
    x = x.contiguous()
    return x.as_strided(x.shape, x.stride())


def ramp(pair: Tensor, time: Tensor) -> Tensor:
    """From (START END, ...) to `time`, the share of the segment that has passed at each frame."""
    return pair[0, ..., None] + (pair[1] - pair[0])[..., None] * time


def mix(gains: Tensor, samples: Tensor, time: Tensor) -> Tensor:
    """Signals (inputs, frames) through gains (START END, outputs, inputs)."""
    start, end = gains @ samples
    return start + (end - start) * time


def _sweep(matrix: Tensor, drive: Tensor, state: Tensor) -> tuple[Tensor, Tensor]:
    """Join the frames in pairs, solve for those, and fill in between (Brent and Kung, 1982)."""
    if drive.shape[1] == 1:
        return state[:, None], (matrix[:, :, 0] * state).sum(1) + drive[:, 0]
    even, odd = (matrix[:, :, k % matrix.shape[2] :: 2] for k in range(2))
    joined = (odd * drive[:, ::2]).sum(1) + drive[:, 1::2]
    states, last = _sweep((odd[:, :, None] * even).sum(1), joined, state)
    return torch.stack([states, (even * states).sum(1) + drive[:, ::2]], 2).flatten(1, 2), last


def scan(matrix: Tensor, drive: Tensor, state: Tensor, count: Tensor) -> tuple[Tensor, Tensor]:
    """Every s[n] of s[n + 1] = matrix[n] s[n] + drive[n], and s[count].

    Shapes: matrix (D, D, frames or 1, ...), drive (D, frames, ...), state (D, ...).
    """
    (states, last), frames = _sweep(matrix, drive, state), drive.shape[1]
    return states, torch.where(count < frames, states[:, count % frames][:, 0], last)


def run_sections(
    sections: Tensor, samples: Tensor, state: Tensor, count: Tensor
) -> tuple[Tensor, Tensor]:
    """Filter (frames, ...) through a cascade (sections, 5, frames or 1, ...) in delta form.

    The state is (sections, 2, ...). Gives the output and the next state.
    """
    following = []
    for section, before in zip(sections, state, strict=True):
        d, p, q, one = section[0], section[3], section[4], torch.ones_like(section[0])
        matrix = torch.stack([p, one, -q, one]).unflatten(0, (2, 2))
        states, after = scan(matrix, section[1:3] * samples, before, count)
        samples = d * samples + states[0]
        following.append(after)
    return samples, torch.stack(following)


def _product(left: Tensor, right: Tensor) -> Tensor:
    """Of matrices so small that Inductor's own loop is quicker than a call of BLAS."""
    return (left[..., None] * stored(right)[..., None, :, :]).sum(-2)


def run_cascades(t: Tensors, name: str, samples: Tensor, count: Tensor) -> Tensor:
    """Filter each row through an unchanging cascade, however long, from `cascade_tables`.

    The frames are cut into chunks, and the state at the start of each is found by doubling.
    """
    state, powers, driven = (t[f"{name}_{table}"] for table in ("state", "powers", "driven"))
    samples, step = stored(samples), min(samples.shape[-1], CHUNK)
    chunks, starts = samples.unflatten(-1, (-1, step)), state[..., None]
    if chunks.shape[-2] > 1:
        starts = torch.cat([starts, _product(driven.flip(-1), chunks.mT)[..., :-1]], -1)
    for k in range(chunks.shape[-2].bit_length() - 1):
        starts = starts + _product(powers[..., CHUNK + k, :, :], pad(starts, (2**k, -(2**k))))
    starts = stored(starts)
    out = _product(chunks, t[f"{name}_response"][..., :step, :step])
    out = out + _product(starts.mT, t[f"{name}_heard"][..., :step])

    last = (count - 1).clamp(min=0) // step
    rest, back = count - last * step, torch.arange(step, device=count.device)
    latest_first = stored(samples[..., (count - 1 - back).clamp(min=0)] * (back < rest))
    left = (powers[..., rest, :, :][..., 0, :, :] * stored(starts[..., last].mT)).sum(-1)
    state.copy_(left + (driven[..., :step] * latest_first[..., None, :]).sum(-1))
    return out.flatten(-2)


def cascade_tables(name: str, delta: Array) -> dict[str, Array]:
    """From sections (channels, sections, 5) in delta form, by way of a state space A, B, C, D."""
    channels, size = len(delta), 2 * delta.shape[1]
    # The last column stands for the input. `signal` is the cascade's output so far.
    step, signal = np.zeros((channels, size, size + 1)), np.zeros((channels, size + 1))
    signal[:, -1] = 1.0
    for k, (d, c1, c2, p, q) in enumerate(delta.astype(float).transpose(1, 2, 0)):
        s1, s2 = 2 * k, 2 * k + 1
        step[:, s1], step[:, s2] = c1[:, None] * signal, c2[:, None] * signal
        step[:, s1, s1], step[:, s2, s1], step[:, s1 : s2 + 1, s2] = p, -q, 1.0
        signal = d[:, None] * signal
        signal[:, s1] = 1.0
    powers = [np.broadcast_to(np.eye(size), (channels, size, size))]
    for _ in range(CHUNK):
        powers.append(step[..., :-1] @ powers[-1])
    while len(powers) < CASCADE_POWERS:
        powers.append(powers[-1] @ powers[-1])
    heard = np.stack([signal[:, None, :-1] @ power for power in powers[:CHUNK]], 1)[:, :, 0]
    response = np.hstack([signal[:, -1:], (heard[:, :-1] @ step[..., -1:])[..., 0]])
    lags = np.arange(CHUNK) - np.arange(CHUNK)[:, None]
    return {
        f"{name}_response": response[:, lags] * (lags >= 0),
        f"{name}_heard": heard.mT,
        f"{name}_driven": np.concatenate([power @ step[..., -1:] for power in powers[:CHUNK]], -1),
        f"{name}_powers": np.stack(powers, 1),
    }
