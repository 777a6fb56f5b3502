"""Second-order sections for float32, eight filters side by side.

A section is kept in delta form, as five numbers (d, c1, c2, p, q):

    y = d x + s1;    s1 <- p s1 + s2 + c1 x;    s2 <- s2 - q s1 + c2 x

The direct form holds a low pole as the small difference of large coefficients, which in float32
misses a decay time by tens of percent at 192 kHz. Here q is that difference itself, and c1 and c2
hold only what the filter adds to a plain gain. (p, q) is linear in (a1, a2), so a ramp between two
stable sections is stable at every point.
"""

from typing import Any

import numpy as np

from xrverb.dsp.compiler.jit import inline, routine
from xrverb.dsp.compiler.simd import (
    LANES,
    Floats,
    Lanes,
    aligned,
    group_count,
    larger,
    largest_of,
    load,
    magnitude,
    splat,
    store,
)
from xrverb.dsp.filters.blocks import GENTLE_SLOPE, settled
from xrverb.dsp.units import UNITY_SECTION, Array

COEFFICIENTS = 5
SECTION = COEFFICIENTS * LANES
"""Floats in one section of eight filters. Its state is two vectors."""
RUN = 3
"""Sections run together, which fills the time that each waits for its own last output."""
_HELD_FRAMES = 4


def delta_form(b0: Any, b1: Any, b2: Any, a1: Any, a2: Any) -> tuple[Any, Any, Any, Any, Any]:
    c1 = b1 - a1 * b0
    return b0, c1, c1 + b2 - a2 * b0, -1.0 - a1, 1.0 + a1 + a2


to_delta_form = inline(delta_form)


def delta_sections(sos: Array) -> Array:
    """(..., 6) in scipy's layout to (..., 5)."""
    b0, b1, b2, _, a1, a2 = np.moveaxis(sos / sos[..., 3:4], -1, 0)
    return np.stack(delta_form(b0, b1, b2, a1, a2), axis=-1)


def lane_sections(sos: Array) -> Array:
    """Filters (channels, sections, 6) to (groups, sections padded to whole runs, 5, lanes)."""
    channels, sections = sos.shape[:2]
    groups, padded = group_count(channels), -(-sections // RUN) * RUN
    full = np.tile(UNITY_SECTION, (groups * LANES, padded, 1))
    full[:channels, :sections] = sos
    delta = delta_sections(full).reshape(groups, LANES, padded, COEFFICIENTS)
    return aligned(np.moveaxis(delta, 1, -1))


@inline
def load_section(coefficients: Floats, index: int) -> Any:
    c = coefficients + index * SECTION
    return load(c, 0), load(c, 8), load(c, 16), load(c, 24), load(c, 32)


@inline
def step_section(c: Any, x: Lanes, s1: Lanes, s2: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    """One frame: the output and the next state."""
    return c[0] * x + s1, c[3] * s1 + (c[1] * x + s2), (c[2] * x + s2) - c[4] * s1


@routine
def run_sections(
    lanes: Floats, coefficients: Floats, state: Floats, sections: int, frames: int
) -> None:
    """Filter in place through a cascade whose length is a multiple of RUN."""
    for index in range(0, sections, RUN):
        a, b = load_section(coefficients, index), load_section(coefficients, index + 1)
        c, s = load_section(coefficients, index + 2), state + 2 * LANES * index
        a1, a2, b1, b2 = load(s, 0), load(s, 8), load(s, 16), load(s, 24)
        c1, c2 = load(s, 32), load(s, 40)
        for n in range(0, frames * LANES, LANES):
            x, a1, a2 = step_section(a, load(lanes, n), a1, a2)
            x, b1, b2 = step_section(b, x, b1, b2)
            x, c1, c2 = step_section(c, x, c1, c2)
            store(lanes, n, x)
        for row, value in enumerate((a1, a2, b1, b2, c1, c2)):
            store(s, row * LANES, settled(value) if frames > LANES else value)


@routine
def run_one_section(lanes: Floats, coefficients: Floats, state: Floats, frames: int) -> None:
    """Filter in place. Alone, a section would wait on itself, so it takes two frames a step."""
    section = d, c1, c2, p, q = load_section(coefficients, 0)
    s1, s2 = load(state, 0), load(state, LANES)
    to_first, to_second = (p * c1 + c2, p * p - q, p + 1.0), (c2 - q * c1, q * (p + 1.0))
    paired = frames // 2 * 2 * LANES
    for n in range(0, paired, 2 * LANES):
        x, y = load(lanes, n), load(lanes, n + LANES)
        store(lanes, n, d * x + s1)
        store(lanes, n + LANES, d * y + (p * s1 + (c1 * x + s2)))
        s1, s2 = (
            to_first[1] * s1 + (to_first[2] * s2 + (to_first[0] * x + c1 * y)),
            (to_second[0] * x + c2 * y) + (s2 - q * s2) - to_second[1] * s1,
        )
    if frames % 2:
        x, s1, s2 = step_section(section, load(lanes, paired), s1, s2)
        store(lanes, paired, x)
    store(state, 0, settled(s1))
    store(state, LANES, settled(s2))


@inline
def _section_between(start: Floats, end: Floats, index: int, share: Lanes) -> Any:
    a, b = load_section(start, index), load_section(end, index)
    d, c1 = a[0] + (b[0] - a[0]) * share, a[1] + (b[1] - a[1]) * share
    c2, p = a[2] + (b[2] - a[2]) * share, a[3] + (b[3] - a[3]) * share
    return d, c1, c2, p, a[4] + (b[4] - a[4]) * share


@inline
def _is_gentle(start: Floats, end: Floats, frames: int) -> bool:
    most = splat(0.0)
    for at in range(0, RUN * SECTION, SECTION):
        most = larger(most, magnitude(load(end, at) / load(start, at) - 1.0))
    return frames % _HELD_FRAMES == 0 and largest_of(most) < GENTLE_SLOPE * frames


@routine
def run_ramped_sections(
    lanes: Floats, start: Floats, end: Floats, state: Floats, frames: int
) -> None:
    """Filter in place through RUN shelves whose coefficients reach `end` on the last frame."""
    held = _HELD_FRAMES if _is_gentle(start, end, frames) else 1
    share, step = splat(0.5 * (held + 1) / frames), splat(held / frames)
    a1, a2, b1, b2 = load(state, 0), load(state, 8), load(state, 16), load(state, 24)
    c1, c2 = load(state, 32), load(state, 40)
    for first in range(0, frames, held):
        a, b = _section_between(start, end, 0, share), _section_between(start, end, 1, share)
        c, share = _section_between(start, end, 2, share), share + step
        for n in range(first * LANES, (first + held) * LANES, LANES):
            x, a1, a2 = step_section(a, load(lanes, n), a1, a2)
            x, b1, b2 = step_section(b, x, b1, b2)
            x, c1, c2 = step_section(c, x, c1, c2)
            store(lanes, n, x)
    for row, value in enumerate((a1, a2, b1, b2, c1, c2)):
        store(state, row * LANES, settled(value))
