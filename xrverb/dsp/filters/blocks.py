"""Moving and summing short stretches of samples in compiled code.

Counts are rounded up to whole vectors, so every buffer has slack after its last frame.
"""

from xrverb.dsp.compiler.jit import inline, routine
from xrverb.dsp.compiler.records import Integers
from xrverb.dsp.compiler.simd import (
    LANES,
    Floats,
    Lanes,
    lane_numbers,
    load,
    magnitude,
    splat,
    store,
    total_of,
    transpose,
    zero_unless_below,
)

SEGMENT = 256
"""The most frames that a kernel works on at once. Parameters ramp linearly over one segment."""
SUM_FRAMES = 8 * LANES
ROW = SEGMENT + SUM_FRAMES + 16
"""Floats in a row of scratch: a segment, and slack that also staggers rows in the cache."""
GROUP = SEGMENT * LANES + 48
"""Floats in a segment of eight channels in lane layout."""
RAMPS = 2 * LANES * LANES
"""Floats that hold the moving gains from eight channels to eight."""
_SETTLED = 1e-25
GENTLE_SLOPE = 5e-5
"""Gains that move by less than this share a frame are held for four frames, which nearly halves
the work. The result is within -85 dB of a ramp on every frame."""


@inline
def copy(target: Floats, source: Floats, count: int) -> None:
    for n in range(0, count, LANES):
        store(target, n, load(source, n))


@inline
def clear(target: Floats, count: int) -> None:
    for n in range(0, count, LANES):
        store(target, n, splat(0.0))


@inline
def clear_groups(bus: Floats, groups: int, frames: int) -> None:
    for group in range(groups):
        clear(bus + group * GROUP, frames * LANES + 4 * LANES)


@routine
def glide(values: Floats, targets: Floats, count: int, pole: float) -> None:
    """One step of a one-pole filter for each value."""
    for n in range(0, count, LANES):
        store(values, n, load(targets, n) + (load(values, n) - load(targets, n)) * pole)


@inline
def first_lanes(value: Lanes, count: int) -> Lanes:
    """`value` with all lanes from `count` on set to zero."""
    return zero_unless_below(value, lane_numbers(), splat(count))


@inline
def settled(state: Lanes) -> Lanes:
    """Zero where it has all but died away. WebAssembly cannot flush denormals, which are slow."""
    return zero_unless_below(state, splat(_SETTLED), magnitude(state))


@routine
def rows_to_lanes(lanes: Floats, rows: Floats, frames: int) -> None:
    """Interleave eight rows of scratch."""
    for n in range(0, frames, LANES):
        transpose(rows + n, ROW, lanes + n * LANES, LANES)


@routine
def lanes_to_rows(rows: Floats, lanes: Floats, frames: int) -> None:
    for n in range(0, frames, LANES):
        transpose(lanes + n * LANES, LANES, rows + n, ROW)


@routine
def add_weighted(
    target: Floats, source: Floats, offsets: Integers, gains: Floats, terms: int, frames: int
) -> None:
    """target[n] += the sum over k of gains[k] * source[offsets[k] + n]."""
    for n in range(0, frames, SUM_FRAMES):
        out = target + n
        a, b, c, d = load(out, 0), load(out, 8), load(out, 16), load(out, 24)
        e, f, g, h = load(out, 32), load(out, 40), load(out, 48), load(out, 56)
        for k in range(terms):
            x, gain = source + (offsets[k] + n), splat(gains[k])
            a, b = a + gain * load(x, 0), b + gain * load(x, 8)
            c, d = c + gain * load(x, 16), d + gain * load(x, 24)
            e, f = e + gain * load(x, 32), f + gain * load(x, 40)
            g, h = g + gain * load(x, 48), h + gain * load(x, 56)
        for index, total in enumerate((a, b, c, d, e, f, g, h)):
            store(out, index * LANES, total)


@inline
def _mix(
    bus: Floats, lanes: Floats, inputs: int, gains: Floats, step: int, ramp: int, frames: int
) -> None:
    zero, time = splat(0.0), splat(1.0)
    for n in range(0, frames * LANES, 4 * LANES):
        x, out = lanes + n, bus + n
        a, b, c, d = load(out, 0), load(out, 8), load(out, 16), load(out, 24)
        slope_a = slope_b = slope_c = slope_d = zero
        for k in range(inputs):
            xa, xb, xc, xd = splat(x[k]), splat(x[k + 8]), splat(x[k + 16]), splat(x[k + 24])
            gain = load(gains, k * step)
            a, b, c, d = a + gain * xa, b + gain * xb, c + gain * xc, d + gain * xd
            if ramp:
                slope = load(gains, k * step + ramp)
                slope_a, slope_b = slope_a + slope * xa, slope_b + slope * xb
                slope_c, slope_d = slope_c + slope * xc, slope_d + slope * xd
        if ramp:
            a, b = a + slope_a * time, b + slope_b * (time + 1.0)
            c, d = c + slope_c * (time + 2.0), d + slope_d * (time + 3.0)
            time += 4.0
        store(out, 0, a)
        store(out, 8, b)
        store(out, 16, c)
        store(out, 24, d)


@routine
def mix_fixed(bus: Floats, lanes: Floats, gains: Floats, step: int, frames: int) -> None:
    """Add eight channels into eight. The gains of input k are the vector at gains[k * step]."""
    _mix(bus, lanes, LANES, gains, step, 0, frames)


@routine
def mix_ramped(bus: Floats, lanes: Floats, inputs: int, ramps: Floats, frames: int) -> None:
    """Add up to eight channels into eight, with gains that set_ramp has laid out."""
    if inputs == LANES:  # a constant count lets the compiler unroll the usual case
        _mix(bus, lanes, LANES, ramps, 2 * LANES, LANES, frames)
    else:
        _mix(bus, lanes, inputs, ramps, 2 * LANES, LANES, frames)


@inline
def _mix_stepped(bus: Floats, lanes: Floats, ramps: Floats, frames: int) -> None:
    time, far = splat(2.5), bus + GROUP
    for n in range(0, frames * LANES, 4 * LANES):
        x = lanes + n
        a, b, c, d = load(bus, n), load(bus, n + 8), load(bus, n + 16), load(bus, n + 24)
        e, f, g, h = load(far, n), load(far, n + 8), load(far, n + 16), load(far, n + 24)
        for k in range(LANES):
            ramp = ramps + 2 * LANES * k
            first = load(ramp, 0) + load(ramp, LANES) * time
            second = load(ramp, RAMPS) + load(ramp, RAMPS + LANES) * time
            xa, xb, xc, xd = splat(x[k]), splat(x[k + 8]), splat(x[k + 16]), splat(x[k + 24])
            a, b, c, d = a + first * xa, b + first * xb, c + first * xc, d + first * xd
            e, f, g, h = e + second * xa, f + second * xb, g + second * xc, h + second * xd
        for index, total in enumerate((a, b, c, d)):
            store(bus, n + index * LANES, total)
        for index, total in enumerate((e, f, g, h)):
            store(far, n + index * LANES, total)
        time += 4.0


@inline
def _is_gentle(ramps: Floats) -> bool:
    gains = slopes = splat(0.0)
    for k in range(0, 2 * RAMPS, 2 * LANES):
        gains += load(ramps, k) * load(ramps, k)
        slopes += load(ramps, k + LANES) * load(ramps, k + LANES)
    return total_of(slopes - gains * GENTLE_SLOPE**2) <= 0.0


@routine
def mix_ramped_parts(
    bus: Floats, lanes: Floats, inputs: int, ramps: Floats, parts: int, frames: int
) -> None:
    """The same into one group or two, each with its RAMPS floats of gains."""
    if parts == 2 and inputs == LANES and _is_gentle(ramps):
        _mix_stepped(bus, lanes, ramps, frames)
    else:
        for part in range(parts):
            mix_ramped(bus + part * GROUP, lanes, inputs, ramps + part * RAMPS, frames)


@inline
def set_ramp(ramps: Floats, channel: int, start: Floats, end: Floats, frames: int) -> None:
    """Gains that leave `start` before the first frame and reach `end` on the last."""
    first = load(start, 0)
    store(ramps, 2 * LANES * channel, first)
    store(ramps, 2 * LANES * channel + LANES, (load(end, 0) - first) * (1.0 / frames))


@inline
def add_ramped(target: Floats, source: Floats, start: float, end: float, frames: int) -> None:
    slope, time = (end - start) / frames, lane_numbers() + 1.0
    for n in range(0, frames, LANES):
        store(target, n, load(target, n) + load(source, n) * (time * slope + start))
        time += LANES


@routine
def add_lanes_ramped(target: Floats, lanes: Floats, start: Lanes, end: Lanes, frames: int) -> None:
    """The same for eight channels in lane layout, each with its own gain."""
    slope, time = (end - start) * (1.0 / frames), splat(0.0)
    for n in range(0, frames * LANES, LANES):
        time += 1.0
        store(target, n, load(target, n) + load(lanes, n) * (slope * time + start))


@routine
def add_groups(
    target: Floats, bus: Floats, groups: int, start: float, end: float, frames: int
) -> None:
    for at in range(0, groups * GROUP, GROUP):
        add_lanes_ramped(target + at, bus + at, splat(start), splat(end), frames)


@routine
def mix_matrix(
    target: Floats, bus: Floats, matrix: Floats, inputs: int, outputs: int, frames: int
) -> None:
    """Add a bus through fixed gains (inputs, outputs), both padded to whole vectors."""
    for part in range(outputs // LANES):
        for group in range(inputs // LANES):
            gains = matrix + (group * outputs + part) * LANES
            mix_fixed(target + part * GROUP, bus + group * GROUP, gains, outputs, frames)


@routine
def mean_square(lanes: Floats, frames: int) -> float:
    """Of each frame's eight lanes together."""
    total = splat(0.0)
    for n in range(0, frames * LANES, LANES):
        total += load(lanes, n) * load(lanes, n)
    return total_of(total) / frames
