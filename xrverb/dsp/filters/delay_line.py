"""Ring buffers, and delay lines that can be read at a moving, fractional delay.

A ring's first frames are repeated after its last, so that any short read is contiguous.

A line is two rings: the samples, and the values half-way between them. The long filter that finds
those is paid once, when writing. Each read then needs only a cubic through four half-steps, which
is flat within 0.3 dB to a third of the sample rate, and so does not flutter as a source moves.
"""

import math
from typing import Any

import numpy as np

from xrverb.dsp.compiler.jit import inline, routine
from xrverb.dsp.compiler.simd import (
    CACHE_LINE,
    LANES,
    Floats,
    Lanes,
    lane_numbers,
    load,
    prefetch,
    splat,
    store,
)
from xrverb.dsp.filters.blocks import ROW, SEGMENT, add_ramped, clear, copy
from xrverb.dsp.units import Array

_SLACK = 2 * ROW + 16
HALF_TAPS = 8
SHORTEST_DELAY_FRAMES = HALF_TAPS + 1.0
LONGEST_HOP = 2 * LANES
_FRACTION_BITS = 32
FIXED_POINT = 1 << _FRACTION_BITS


def _half_step_filter() -> Array:
    taps = np.sinc(np.arange(-HALF_TAPS, HALF_TAPS) + 0.5) * np.kaiser(2 * HALF_TAPS, 4.0)
    return taps / taps.sum()


HALF_STEP_FILTER = _half_step_filter()
"""Applied to frames n - 15 to n, it gives the value at n - 7.5."""


def ring_floats(longest_delay_frames: float) -> int:
    """The size of a ring, whose length in frames is a power of two."""
    needed = max(longest_delay_frames + 2 * SEGMENT, 2 * ROW)
    return int(2 ** math.ceil(math.log2(needed)) + _SLACK)


@inline
def ring_mask(size_floats: int) -> int:
    """Frame n of a ring is at index n & mask."""
    return size_floats - _SLACK - 1


@inline
def mirror_ring(ring: Floats, mask: int, clock: int, frames: int) -> None:
    """Complete a write of `frames` that was made straight to ring + (clock & mask)."""
    start = clock & mask
    if start + frames > mask + 1:
        copy(ring, ring + (mask + 1), start + frames - mask - 1)
    elif start < ROW:
        copy(ring + (mask + 1 + start), ring + start, frames)


@inline
def write_ring(ring: Floats, mask: int, clock: int, samples: Floats, frames: int) -> None:
    copy(ring + (clock & mask), samples, frames)
    mirror_ring(ring, mask, clock, frames)


@inline
def add_to_ring(
    ring: Floats, mask: int, clock: int, samples: Floats, start: float, end: float, frames: int
) -> None:
    """Add with a ramped gain to a ring that is not mirrored. `samples` is padded with zeros."""
    add_ramped(ring + (clock & mask), samples, start, end, frames)
    for n in range((clock & mask) + frames - mask - 1):
        ring[n], ring[mask + 1 + n] = ring[n] + ring[mask + 1 + n], 0.0


@inline
def take_from_ring(out: Floats, ring: Floats, mask: int, clock: int, frames: int) -> None:
    """Read from such a ring, and leave silence."""
    if frames % LANES or (clock & mask) + frames > mask + 1:
        for n in range(frames):
            out[n], ring[(clock + n) & mask] = ring[(clock + n) & mask], 0.0
    else:
        copy(out, ring + (clock & mask), frames)
        clear(ring + (clock & mask), frames)


@routine
def copy_ring(target: Floats, target_mask: int, ring: Floats, mask: int, clock: int) -> None:
    """Copy what a ring holds from before `clock` into one that is at least as long."""
    for first in range(clock - mask - 1, clock, SEGMENT):
        write_ring(target, target_mask, first, ring + (first & mask), SEGMENT)


@routine
def write_line(
    line: Floats, mask: int, clock: int, samples: Floats, frames: int, coming: Floats
) -> None:
    """Write, and meanwhile fetch `coming`, the place_in_line of the next write."""
    write_ring(line, mask, clock, samples, frames)
    halves = line + (mask + 1 + _SLACK)
    x, out = line + ((clock - 2 * HALF_TAPS + 1) & mask), halves + ((clock - HALF_TAPS) & mask)
    for n in range(0, frames, CACHE_LINE):
        a = b = splat(0.0)
        for k in range(HALF_TAPS):
            old, new = x + (n + k), x + (n + 2 * HALF_TAPS - 1 - k)
            a += (load(old, 0) + load(new, 0)) * HALF_STEP_FILTER[k]
            b += (load(old, LANES) + load(new, LANES)) * HALF_STEP_FILTER[k]
        store(out, n, a)
        store(out, n + LANES, b)
        prefetch(coming, n)
        prefetch(coming, n + (mask + 1 + _SLACK))
    mirror_ring(halves, mask, clock - HALF_TAPS, frames)


@inline
def _half_step(line: Floats, mask: int, index: int) -> Floats:
    return line + ((index & 1) * (mask + 1 + _SLACK) + ((index >> 1) & mask))


@inline
def _cubic(before: Floats, at: Floats, n: int, f: Lanes) -> Lanes:
    """Lagrange's form, whose short chains of operations run faster than Newton's."""
    bend = f * f - f
    inner = (f - 1.0) * load(at, n) - f * load(before, n + 1)
    outer = (f + 1.0) * load(at, n + 1) - (f - 2.0) * load(before, n)
    return bend * (1 / 6) * outer + (bend * 0.5 - 1.0) * inner


@inline
def _fraction(position: int) -> Lanes:
    return splat(position & (FIXED_POINT - 1)) * (1.0 / FIXED_POINT)


def read_plan(start: Any, end: Any, frames: int) -> tuple[Any, Any, Any]:
    """How to read a delay that leaves `start` before the first frame and ends at `end`.

    The frames of one hop share the whole number of half-steps that its middle has, so loads are
    contiguous and no branch depends on the delay. Hops are short enough to keep each fraction
    within a quarter of 0 to 1, where the cubic is as true as it is inside.

    Gives the hop in frames, then the middle of the first hop and the slope a frame, in half-steps
    over FIXED_POINT. Works on numbers and on arrays.
    """
    slope = (start - end) * (2.0 * FIXED_POINT / frames)
    speed = abs(slope) * (1.0 / FIXED_POINT)
    hop = LONGEST_HOP >> (
        (speed > 1 / 32) * 1 + (speed > 1 / 16) + (speed > 1 / 8) + (speed > 1 / 4)
    )
    return hop, np.int64(slope * (hop + 1) * 0.5 - start * (2.0 * FIXED_POINT)), np.int64(slope)


_read_plan = inline(read_plan)


@inline
def place_in_line(line: Floats, mask: int, clock: int, delay_frames: float) -> Floats:
    return line + ((clock - int(delay_frames)) & mask)


@routine
def read_line(
    out: Floats,
    line: Floats,
    mask: int,
    clock: int,
    start: float,
    end: float,
    frames: int,
    coming: Floats,
) -> None:
    """Read at a moving delay. Meanwhile fetch `coming`, the place_in_line of the next read."""
    hop, middle, slope = _read_plan(start, end, frames)
    spread = (lane_numbers() - (hop - 1) * 0.5) * (slope * (1.0 / FIXED_POINT))
    later, first = splat(slope * (LANES / FIXED_POINT)), 0
    # Fractions are found a hop ahead, so that nothing waits for their conversion.
    f, following = _fraction(middle) + spread, _fraction(middle + slope * hop) + spread
    while first < frames:
        index = 2 * (clock + first) + (middle >> _FRACTION_BITS)
        before, at = _half_step(line, mask, index - 1), _half_step(line, mask, index)
        store(out, first, _cubic(before, at, 0, f))
        if hop > LANES:
            store(out, first + LANES, _cubic(before, at, LANES, f + later))
        prefetch(coming, first)
        prefetch(coming, first + (mask + 1 + _SLACK))
        first, middle = first + hop, middle + slope * hop
        f, following = following, _fraction(middle + slope * hop) + spread
