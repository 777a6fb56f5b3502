"""Taking in the caller's samples: made safe, scaled, and sorted into one row a source."""

import math

from xrverb.dsp.compiler.jit import inline, routine
from xrverb.dsp.compiler.records import Record
from xrverb.dsp.compiler.simd import (
    CACHE_LINE,
    LANES,
    Floats,
    floats,
    lane_numbers,
    load,
    magnitude,
    prefetch,
    splat,
    store,
    total_of,
    transpose,
    zero_unless_below,
)
from xrverb.dsp.filters.blocks import GROUP, ROW, clear, first_lanes
from xrverb.dsp.units import Array
from xrverb.render.layout import Controls

LOUDEST = 1e6
"""A sample this large is a fault upstream. It is played as zero, as NaN is."""
QUIETEST = 1e-15
GAIN_POLE_S = 0.008
RELEASE_S = 0.005
_FETCHED_AHEAD = 4 * CACHE_LINE


@inline
def approach(value: float, target: float, kept: float) -> float:
    """One step of a one-pole filter that does arrive."""
    return target if abs(value - target) < 1e-5 else target + kept * (value - target)


@inline
def _columns_to_rows(rows: Floats, dry: Array, first: int, column: int, frames: int) -> None:
    columns = dry.shape[1]
    start = floats(dry) + (first * columns + column)
    tiled = frames - frames % LANES if column + LANES <= columns else 0
    fetches = column % CACHE_LINE == 0 and column + _FETCHED_AHEAD < columns
    for n in range(0, tiled, LANES):
        transpose(start + n * columns, columns, rows + n, ROW)
        for row in range(n, n + LANES if fetches else n):
            prefetch(start, row * columns + _FETCHED_AHEAD)
    for lane in range(min(LANES, columns - column)):
        for n in range(tiled, frames):
            rows[lane * ROW + n] = start[n * columns + lane]


@inline
def _scale_safely(samples: Floats, row: Floats, start: float, end: float, frames: int) -> float:
    """Ramp the gain, zero what is not a number, and give the sum of the input's magnitudes."""
    last, found, slope = (frames - 1) // LANES * LANES, splat(0.0), (end - start) / frames
    store(row, last, first_lanes(load(row, last), frames - last))
    time = lane_numbers() + 1.0
    for n in range(0, frames, LANES):
        safe = zero_unless_below(load(row, n), magnitude(load(row, n)), splat(LOUDEST))
        store(samples, n, safe * (time * slope + start))
        found, time = found + magnitude(safe), time + LANES
    return total_of(found)


@inline
def _take(source: Record, samples: Floats, row: Floats, frames: int, kept: float) -> None:
    start = source.gain if source.fed else source.gain_target
    source.gain = approach(start, source.gain_target, kept)
    source.fed = _scale_safely(samples, row, start, source.gain, frames) > QUIETEST
    source.loud = source.fed and (start != 0.0 or source.gain != 0.0)
    source.last_sample = samples[frames - 1]


@routine
def take_dry(c: Controls, dry: Array, first: int) -> None:
    status, rows = c.status[0], floats(c.scratch)
    kept = math.exp(-status.frames / (status.rate * GAIN_POLE_S))
    for row in range(first, first + status.frames):  # later columns are fetched along the way
        for at in range(0, min(dry.shape[1], _FETCHED_AHEAD), CACHE_LINE):
            prefetch(floats(dry), row * dry.shape[1] + at)
    for column in range(0, dry.shape[1], LANES):
        _columns_to_rows(rows, dry, first, column, status.frames)
        for lane in range(min(LANES, dry.shape[1] - column)):
            slot = c.columns[column + lane]
            _take(c.sources[slot], floats(c.samples[slot]), rows + lane * ROW, status.frames, kept)


@routine
def release(source: Record, samples: Floats, frames: int, rate: float) -> None:
    """A removed source has no more input, so let its last sample sink to zero without a step."""
    source.loud = abs(source.last_sample) > 1e-6
    clear(samples, frames)
    kept = math.exp(-1.0 / (rate * RELEASE_S))
    for n in range(frames if source.loud else 0):
        source.last_sample *= kept
        samples[n] = source.last_sample


@routine
def take_bed(c: Controls, bed: Array, first: int) -> None:
    """Keep the channels that the bus has, in lane layout."""
    status, lanes = c.status[0], floats(c.bed)
    status.bed_channels = min(bed.shape[1], c.points.turned.shape[1])
    if status.bed_channels:
        clear(lanes, c.bed.size)
    for channel in range(status.bed_channels):
        out = lanes + (channel // LANES * GROUP + channel % LANES)
        for n in range(status.frames):
            sample = bed[first + n, channel]
            out[n * LANES] = sample if abs(sample) < LOUDEST else 0.0
