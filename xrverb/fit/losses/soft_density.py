"""Abel and Huang's echo density with a sigmoid for its step, at every frame."""

from typing import Any

import numpy as np
import torch
from numba.extending import register_jitable
from torch import Tensor, nn

from xrverb.acoustics.measures.density import GAUSSIAN_OUTLIERS, WINDOW_S
from xrverb.dsp.compiler.jit import cached
from xrverb.dsp.units import Array
from xrverb.fit.tensors import as_floats

_F = np.float32


def soft_echo_density(signals: Tensor, steepness: Tensor, rate: int, compiled: bool) -> Tensor:
    """(channels, frames) from (channels, frames) and the sigmoid's steepness (frames,)."""
    half = round(WINDOW_S * rate / 2)
    window = np.hanning(2 * half + 3)[1:-1]
    weights = torch.tensor(window / window.sum()).to(signals)
    sizes = nn.functional.pad(signals.abs(), (half, half))
    if compiled:
        return _Outliers.apply(sizes, weights, steepness) / GAUSSIAN_OUTLIERS
    windows = sizes.unfold(-1, len(weights), 1)
    deviations = (windows.square() @ weights + 1e-20).sqrt()
    outliers = torch.sigmoid(steepness[:, None] * (windows - deviations[..., None]))
    return outliers @ weights / GAUSSIAN_OUTLIERS


@register_jitable(inline="always")
def _sigmoid(x: Any) -> Any:
    """Within 1e-6. It is a polynomial to the power of 32, since a call of exp is not vectorised."""
    y = min(max(x, _F(-16)), _F(16)) * _F(-1 / 32)
    high = _F(1 / 24) + y * (_F(1 / 120) + y * _F(1 / 720))
    e = _F(1) + y * (_F(1) + y * (_F(1 / 2) + y * (_F(1 / 6) + y * high)))
    for _ in range(5):
        e *= e
    return _F(1) / (_F(1) + e)


@cached
def _count(sizes: Array, weights: Array, steepness: Array, deviations: Array, out: Array) -> None:
    for lag, weight in enumerate(weights):
        seen = sizes[lag:]
        for n in range(len(out)):
            deviations[n] += weight * seen[n] * seen[n]
    deviations[:] = np.sqrt(deviations)
    for lag, weight in enumerate(weights):
        seen = sizes[lag:]
        for n in range(len(out)):
            out[n] += weight * _sigmoid(steepness[n] * (seen[n] - deviations[n]))


@cached
def _reverse(
    sizes: Array, weights: Array, steepness: Array, deviations: Array, slopes: Array, out: Array
) -> None:
    """Add the gradient of `sizes` to `out`, given the `slopes` of what `_count` gave."""
    by_deviation = np.zeros_like(slopes)
    for lag, weight in enumerate(weights):
        seen, by_size = sizes[lag:], out[lag:]
        for n in range(len(slopes)):
            share = _sigmoid(steepness[n] * (seen[n] - deviations[n]))
            slope = slopes[n] * weight * steepness[n] * share * (_F(1) - share)
            by_size[n] += slope
            by_deviation[n] -= slope
    by_deviation /= deviations
    for lag, weight in enumerate(weights):
        seen, by_size = sizes[lag:], out[lag:]
        for n in range(len(slopes)):
            by_size[n] += by_deviation[n] * weight * seen[n]


class _Outliers(torch.autograd.Function):
    @staticmethod
    def forward(ctx: Any, sizes: Tensor, weights: Tensor, steepness: Tensor) -> Tensor:
        # The floor keeps the squares clear of denormal numbers, which are slow.
        given, fixed = as_floats(sizes.clamp(min=1e-12)), (as_floats(weights), as_floats(steepness))
        out = np.zeros((len(given), len(steepness)), _F)
        deviations = out + _F(1e-20)
        for channel, own in enumerate(given):
            _count(own, *fixed, deviations[channel], out[channel])
        ctx.kept = given, fixed, deviations
        return torch.from_numpy(out).to(sizes.dtype)

    @staticmethod
    def backward(ctx: Any, gradient: Tensor) -> tuple[Tensor, None, None]:
        given, (weights, steepness), deviations = ctx.kept
        out = np.zeros_like(given)
        for channel, slopes in enumerate(as_floats(gradient)):
            _reverse(given[channel], weights, steepness, deviations[channel], slopes, out[channel])
        return torch.from_numpy(out).to(gradient.dtype), None, None
