"""Compiled filters over whole signals, and their adjoints, for `filtering.py` and `taps.py`.

Signals are float32. Those shaped (frames, channels) have whole groups of eight channels, and
cascades are laid out by `dsp.sections.lane_sections`. Results are added to or written into the
last arguments.
"""

from xrverb.dsp.compiler.jit import inline, kernel
from xrverb.dsp.compiler.simd import (
    LANES,
    Floats,
    floats,
    flush_denormals,
    load,
    restore_denormals,
    splat,
    store,
)
from xrverb.dsp.filters.sections import SECTION, load_section, run_sections, step_section
from xrverb.dsp.units import Array

BLOCK = 64
"""Frames between the kept states of a cascade, from which its adjoint recomputes the rest."""


@inline
def _move(target: Floats, target_step: int, source: Floats, source_step: int, count: int) -> None:
    for n in range(count):
        store(target, n * target_step, load(source, n * source_step))


@kernel
def filter_blocks(signals: Array, sections: Array, block: Array, states: Array, out: Array) -> None:
    """Filter each channel. `states` (blocks + 1, groups, sections, 16) gets each block's start."""
    mode = flush_denormals()
    frames, width = signals.shape
    groups, count = sections.shape[:2]
    for first in range(0, frames, BLOCK):
        length, index = min(BLOCK, frames - first), first // BLOCK
        for group in range(groups):
            at, state = first * width + group * LANES, floats(states[index + 1, group])
            _move(state, LANES, floats(states[index, group]), LANES, 2 * count)
            _move(floats(block), LANES, floats(signals) + at, width, length)
            run_sections(floats(block), floats(sections[group]), state, count, length)
            _move(floats(out) + at, width, floats(block), LANES, length)
    restore_denormals(mode)


@inline
def _replay_section(x: Floats, y: Floats, section: Floats, state: Floats, frames: int) -> None:
    c, s1, s2 = load_section(section, 0), load(state, 0), load(state, LANES)
    for n in range(0, frames * LANES, LANES):
        value, s1, s2 = step_section(c, load(x, n), s1, s2)
        store(y, n, value)


@inline
def _reverse_section(
    x: Floats, y: Floats, slope: Floats, section: Floats, state: Floats, sums: Floats, frames: int
) -> None:
    """Turn the loss's slope at a section's output into that at its input, in place."""
    d, c1, c2, p, q = load_section(section, 0)
    a1, a2 = load(state, 0), load(state, LANES)
    by_d = by_c1 = by_c2 = by_p = by_q = splat(0.0)
    for n in range((frames - 1) * LANES, -1, -LANES):
        given, after = load(x, n), load(slope, n)
        s1 = load(y, n) - d * given
        by_d, by_c1, by_c2 = by_d + after * given, by_c1 + a1 * given, by_c2 + a2 * given
        by_p, by_q = by_p + a1 * s1, by_q - a2 * s1
        store(slope, n, d * after + c1 * a1 + c2 * a2)
        a1, a2 = p * a1 + (after - q * a2), a1 + a2
    store(state, 0, a1)
    store(state, LANES, a2)
    for row, value in enumerate((by_d, by_c1, by_c2, by_p, by_q)):
        store(sums, row * LANES, load(sums, row * LANES) + value)


@kernel
def reverse_blocks(
    signals: Array,
    sections: Array,
    states: Array,
    stages: Array,
    adjoint_states: Array,
    slopes: Array,
    section_slopes: Array,
) -> None:
    """The adjoint of `filter_blocks`. `slopes` goes from the outputs' to the inputs' in place.

    `stages` (sections + 2, BLOCK * 8) is scratch for the signals between the sections.
    """
    mode = flush_denormals()
    frames, width = signals.shape
    groups, count = sections.shape[:2]
    slope, row = floats(stages[count + 1]), BLOCK * LANES
    for index in range(len(states) - 2, -1, -1):
        length = min(BLOCK, frames - index * BLOCK)
        for group in range(groups):
            at, own = index * BLOCK * width + group * LANES, floats(sections[group])
            _move(floats(stages), LANES, floats(signals) + at, width, length)
            for k in range(count):
                x, state = floats(stages[k]), floats(states[index, group, k])
                _replay_section(x, x + row, own + k * SECTION, state, length)
            _move(slope, LANES, floats(slopes) + at, width, length)
            for k in range(count - 1, -1, -1):
                x, state = floats(stages[k]), floats(adjoint_states[group, k])
                sums = floats(section_slopes[group, k])
                _reverse_section(x, x + row, slope, own + k * SECTION, state, sums, length)
            _move(floats(slopes) + at, width, slope, LANES, length)
    restore_denormals(mode)


@kernel
def run_loop(
    sums: Array,
    delays: Array,
    sections: Array,
    columns: Array,
    backwards: bool,
    block: Array,
    state: Array,
    delayed: Array,
    out: Array,
) -> None:
    """out = sections(delayed), delayed_i[n] = sums_i[n - delays[i]], sums += out @ columns.

    Run `backwards` in time with the matrix transposed, the loop is its own adjoint.
    """
    mode = flush_denormals()
    frames, width = sums.shape
    groups, count = sections.shape[:2]
    stretch = BLOCK  # nothing written during one stretch is read in it
    for delay in delays:
        stretch = min(stretch, delay)
    step = -width if backwards else width
    for first in range(0, frames, stretch):
        length = min(stretch, frames - first)
        at = (frames - 1 - first if backwards else first) * width
        given, read, made = floats(sums) + at, floats(delayed) + at, floats(out) + at
        for line, delay in enumerate(delays):
            for n in range(max(delay - first, 0), length):
                read[n * step + line] = given[(n - delay) * step + line]
        for group in range(groups):
            _move(floats(block), LANES, read + group * LANES, step, length)
            own, own_state = floats(sections[group]), floats(state[group])
            run_sections(floats(block), own, own_state, count, length)
            _move(made + group * LANES, step, floats(block), LANES, length)
        for n in range(length):
            for lane in range(0, width, LANES):
                _mix(given + (n * step + lane), made + n * step, floats(columns) + lane, width)
    restore_denormals(mode)


@inline
def _mix(target: Floats, values: Floats, columns: Floats, width: int) -> None:
    even, odd = load(target, 0), splat(0.0)
    for k in range(0, width, 2):
        even = even + load(columns, k * width) * splat(values[k])
        odd = odd + load(columns, (k + 1) * width) * splat(values[k + 1])
    store(target, 0, even + odd)


@kernel
def add_taps(
    feeds: Array, sources: Array, delays: Array, targets: Array, gains: Array, out: Array
) -> None:
    """out[target, n + delay] += gain * feeds[source, n]. Rows are whole groups of eight frames."""
    mode = flush_denormals()
    for k in range(len(gains)):
        x, y, gain = floats(feeds[sources[k]]), floats(out[targets[k]]) + delays[k], splat(gains[k])
        for n in range(0, feeds.shape[1], LANES):
            store(y, n, load(y, n) + load(x, n) * gain)
    restore_denormals(mode)


@kernel
def reverse_taps(
    feeds: Array,
    sources: Array,
    delays: Array,
    targets: Array,
    gains: Array,
    slopes: Array,
    feed_slopes: Array,
    gain_slopes: Array,
) -> None:
    """The adjoint of `add_taps`. The eight columns of `gain_slopes` are still to be summed."""
    mode = flush_denormals()
    for k in range(len(gains)):
        x, back = floats(feeds[sources[k]]), floats(feed_slopes[sources[k]])
        y, gain, total = floats(slopes[targets[k]]) + delays[k], splat(gains[k]), splat(0.0)
        for n in range(0, feeds.shape[1], LANES):
            slope = load(y, n)
            total = total + slope * load(x, n)
            store(back, n, load(back, n) + slope * gain)
        store(floats(gain_slopes[k]), 0, total)
    restore_denormals(mode)
