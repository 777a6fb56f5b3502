"""Banks of complex one-pole filters. A vector holds four, as pairs of (real, imaginary) lanes."""

import numpy as np

from xrverb.dsp.compiler.jit import routine
from xrverb.dsp.compiler.simd import (
    LANES,
    Floats,
    aligned,
    group_count,
    load,
    store,
    swap_pairs,
)
from xrverb.dsp.filters.blocks import GROUP, settled
from xrverb.dsp.units import Array


def paired(real: Array, imaginary: Array) -> Array:
    """Interleave two arrays (..., P), and pad to whole vectors."""
    count = 2 * real.shape[-1]
    pairs = np.zeros((*real.shape[:-1], LANES * group_count(count)), np.float32)
    pairs[..., 0:count:2], pairs[..., 1:count:2] = real, imaginary
    return aligned(pairs)


def pole_lanes(poles: Array) -> Array:
    """(2, lanes): what multiplies the state, and what multiplies it with its pairs swapped."""
    return paired(np.stack([poles.real, -poles.imag]), np.stack([poles.real, poles.imag]))


@routine
def run_bank_pair(
    out: Floats, drive: Floats, poles: Floats, groups: int, state: Floats, frames: int
) -> None:
    """Run two banks with the same poles, and add each one's states into its group of `out`.

    `drive` holds the first bank's groups and then the second's. The even lanes of `out` sum to
    the output. Two run together because each waits on its own last state.
    """
    for group in range(groups):
        straight = load(poles, group * LANES)
        crossed = load(poles, (groups + group) * LANES)
        first, second = drive + group * GROUP, drive + (groups + group) * GROUP
        a, b = load(state, group * LANES), load(state, (groups + group) * LANES)
        for n in range(0, frames * LANES, LANES):
            a = crossed * swap_pairs(a) + (straight * a + load(first, n))
            b = crossed * swap_pairs(b) + (straight * b + load(second, n))
            store(out, n, load(out, n) + a)
            store(out, GROUP + n, load(out, GROUP + n) + b)
        store(state, group * LANES, settled(a))
        store(state, (groups + group) * LANES, settled(b))
