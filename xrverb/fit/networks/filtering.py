"""Differentiable filters over whole signals shaped (frames, channels), from rest.

Each has two routes. The compiled one runs in float32 on the CPU, and its gradient is the exact
adjoint: the transposed system, run backwards in time. The other is plain torch on any device. It
samples the transfer function on a circle outside the unit circle, which damps the time aliasing.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import torch
from torch import Tensor
from torch.utils.checkpoint import checkpoint

from xrverb.dsp.compiler.simd import LANES, aligned_zeros, group_count
from xrverb.dsp.filters.sections import delta_form, lane_sections
from xrverb.dsp.units import Array
from xrverb.fit.networks import kernels
from xrverb.fit.tensors import as_doubles

_SOLVED_AT_ONCE = 2**22
"""Matrix entries, over all frequencies of one batch."""


def cascade(signals: Tensor, sos: Tensor, compiled: bool = True) -> Tensor:
    """Filter each channel through its own second-order sections, `sos` (channels, sections, 6)."""
    if sos.shape[1] == 0:
        return signals
    sos = sos / sos[..., 3:4]
    if compiled:
        return _Cascade.apply(signals, sos)
    return sampled(signals, lambda spectra, log_z: spectra * transfer(sos, log_z))


def recirculate(
    inputs: Tensor, delays_frames: Tensor, line_sos: Tensor, feedback: Tensor, compiled: bool = True
) -> Tensor:
    """The lines' outputs s (frames, N) in s = line_sos(delay(u)), u = feedback @ s + inputs.

    `delays_frames` (N,) are integers from 1, or floats from 1.5. A float delay is floor(d - 0.5)
    whole frames and a first-order Thiran allpass, as the renderer plays it, and has a gradient.
    """
    whole = delays_frames
    if delays_frames.is_floating_point():
        whole = torch.floor(delays_frames.detach().nan_to_num(2) - 0.5).long()
        rest = delays_frames - whole
        pole, one, zero = (1 - rest) / (1 + rest), torch.ones_like(rest), torch.zeros_like(rest)
        allpass = torch.stack([pole, one, zero, one, pole, zero], -1)
        line_sos = torch.cat([line_sos, allpass[:, None].to(line_sos)], 1)
    line_sos = line_sos / line_sos[..., 3:4]
    if compiled:
        return _Loop.apply(inputs, whole, line_sos, feedback)
    return sampled(inputs, lambda x, log_z: _solve_loop(x, log_z, whole, line_sos, feedback))


def sampled(signals: Tensor, system: Callable[[Tensor, Tensor], Tensor]) -> Tensor:
    """Apply a causal `system`(spectra (bins, channels), log z (bins, 1)) by frequency sampling."""
    from scipy.fft import next_fast_len

    frames = len(signals)
    size = next_fast_len(2 * frames, real=True)
    # More damping hides more aliasing, but undoing it lifts the rounding errors.
    log_radius = -0.6 * math.log(torch.finfo(signals.dtype).eps) / size
    steps = torch.arange(size, device=signals.device, dtype=signals.dtype)[:, None]
    damping = torch.exp(-log_radius * steps[:frames])
    angles = steps[: size // 2 + 1] * (2 * math.pi / size)
    log_z = torch.complex(torch.full_like(angles, log_radius), angles)
    spectra = system(torch.fft.rfft(signals * damping, size, dim=0), log_z)
    return torch.fft.irfft(spectra, size, dim=0)[:frames] / damping


def transfer(sos: Tensor, log_z: Tensor) -> Tensor:
    """The response (bins, channels) of `sos` (channels, sections, 6), whose a0 is 1."""
    b0, b1, b2, _, a1, a2 = sos.unbind(-1)
    # In powers of z - 1, low poles keep their precision in float32.
    d, c1, c2, p, q = (x.to(log_z.real) for x in delta_form(b0, b1, b2, a1, a2))
    delta = 2 * torch.sinh(log_z / 2) * torch.exp(log_z / 2)
    response = torch.ones_like(log_z)
    for k in range(sos.shape[1]):
        poles = (delta + 1 - p[:, k]) * delta + q[:, k]
        response = response * (d[:, k] + (c1[:, k] * delta + c2[:, k]) / poles)
    return response


def _solve_loop(
    spectra: Tensor, log_z: Tensor, whole: Tensor, line_sos: Tensor, feedback: Tensor
) -> Tensor:
    def solve(given: Tensor, points: Tensor) -> Tensor:
        lines = transfer(line_sos, points) * torch.exp(-points * whole.to(points.real))
        identity = torch.eye(len(whole), device=given.device)
        return torch.linalg.solve(identity - lines[..., None] * feedback.to(given), lines * given)

    bins = max(_SOLVED_AT_ONCE // len(whole) ** 2, 1)
    batches = zip(spectra.split(bins), log_z.split(bins), strict=True)
    return torch.cat([checkpoint(solve, *batch, use_reentrant=False) for batch in batches])


def in_lanes(signals: Tensor) -> Array:
    """A float32 copy of (rows, channels), padded to whole groups of channels."""
    rows, channels = signals.shape
    padded = np.zeros((rows, group_count(channels) * LANES), np.float32)
    padded[:, :channels] = signals.detach().numpy()
    return padded


def _filtered(signals: Array, sections: Array) -> tuple[Array, Array]:
    blocks = -(-len(signals) // kernels.BLOCK)
    states = aligned_zeros((blocks + 1, *sections.shape[:2], 2 * LANES))
    out = np.empty_like(signals)
    kernels.filter_blocks(signals, sections, aligned_zeros(kernels.BLOCK * LANES), states, out)
    return out, states


def _sos_slopes(
    signals: Array, sections: Array, states: Array, slopes: Array, sos: Tensor
) -> Tensor:
    """The gradient of `sos`. `slopes` turns from the outputs' gradient into the inputs'."""
    stages = aligned_zeros((sections.shape[1] + 2, kernels.BLOCK * LANES))
    sums = aligned_zeros(sections.shape)
    kernels.reverse_blocks(signals, sections, states, stages, states[0].copy(), slopes, sums)
    by_channel = np.moveaxis(sums, -1, 1).reshape(-1, *sums.shape[1:3])
    d, c1, c2, p, q = torch.from_numpy(by_channel)[: len(sos), : sos.shape[1]].to(sos).unbind(-1)
    b0, _, _, _, a1, a2 = sos.unbind(-1)
    b1 = c1 + c2  # the chain rule through delta_form
    return torch.stack([d - a1 * b1 - a2 * c2, b1, c2, 0 * d, q - p - b0 * b1, q - b0 * c2], -1)


class _Cascade(torch.autograd.Function):
    @staticmethod
    def forward(ctx: Any, signals: Tensor, sos: Tensor) -> Tensor:
        given, sections = in_lanes(signals), lane_sections(as_doubles(sos))
        out, states = _filtered(given, sections)
        ctx.kept = given, sections, states
        ctx.save_for_backward(sos)
        return torch.from_numpy(out)[:, : len(sos)].to(signals.dtype)

    @staticmethod
    def backward(ctx: Any, gradient: Tensor) -> tuple[Tensor, Tensor]:
        (sos,), (given, sections, states) = ctx.saved_tensors, ctx.kept
        slopes = in_lanes(gradient)
        by_sos = _sos_slopes(given, sections, states, slopes, sos)
        return torch.from_numpy(slopes)[:, : len(sos)].to(gradient.dtype), by_sos


def _looped(
    sums: Array, whole: Array, sections: Array, matrix: Tensor, backwards: bool
) -> tuple[Array, Array]:
    """The lines' signals after their delays and after their filters. `sums` becomes u."""
    delayed, out = np.zeros(sums.shape, np.float32), np.empty_like(sums)
    columns = np.pad(in_lanes(matrix.T), ((0, sums.shape[1] - len(matrix)), (0, 0)))
    scratch = aligned_zeros(kernels.BLOCK * LANES), aligned_zeros((*sections.shape[:2], 2 * LANES))
    kernels.run_loop(sums, whole, sections, columns, backwards, *scratch, delayed, out)
    return delayed, out


class _Loop(torch.autograd.Function):
    @staticmethod
    def forward(ctx: Any, inputs: Tensor, whole: Tensor, sos: Tensor, feedback: Tensor) -> Tensor:
        lines = len(whole)
        if not (inputs.shape[1] == len(sos) == lines and feedback.shape == (lines, lines)):
            raise ValueError(f"the inputs, filters and matrix must all be for {lines} lines")
        if whole.min() < 1:
            raise ValueError("a delay must be at least 1 frame, or 1.5 if it is a float")
        delays, sections = whole.long().numpy().copy(), lane_sections(as_doubles(sos))
        delayed, out = _looped(in_lanes(inputs), delays, sections, feedback, False)
        ctx.kept = delays, sections, delayed
        heard = torch.from_numpy(out)[:, :lines].to(inputs.dtype)
        ctx.save_for_backward(sos, feedback, heard)
        return heard

    @staticmethod
    def backward(ctx: Any, gradient: Tensor) -> tuple[Tensor, None, Tensor | None, Tensor | None]:
        (sos, feedback, heard), (delays, sections, delayed) = ctx.saved_tensors, ctx.kept
        slopes = in_lanes(gradient)
        out = _looped(slopes, delays, sections, feedback.T, True)[1]
        by_inputs = torch.from_numpy(out)[:, : len(delays)].to(gradient.dtype)
        by_sos = by_feedback = None
        if ctx.needs_input_grad[2]:
            by_sos = _sos_slopes(delayed, sections, _filtered(delayed, sections)[1], slopes, sos)
        if ctx.needs_input_grad[3]:
            by_feedback = (by_inputs.T @ heard).to(feedback)
        return by_inputs, None, by_sos, by_feedback
