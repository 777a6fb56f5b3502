"""The compiled paths: eight at a time are read, filtered side by side, and mixed."""

from typing import NamedTuple

from xrverb.dsp.compiler.jit import inline, routine
from xrverb.dsp.compiler.records import Record
from xrverb.dsp.compiler.simd import (
    CACHE_LINE,
    LANES,
    Floats,
    aligned_zeros,
    floats,
    load,
    prefetch,
    splat,
    store,
    transpose,
)
from xrverb.dsp.filters.blocks import (
    GROUP,
    RAMPS,
    ROW,
    add_lanes_ramped,
    add_ramped,
    clear,
    copy,
    lanes_to_rows,
    mix_ramped_parts,
    rows_to_lanes,
    set_ramp,
)
from xrverb.dsp.filters.delay_line import place_in_line, read_line, ring_mask
from xrverb.dsp.filters.sections import (
    RUN,
    SECTION,
    run_one_section,
    run_ramped_section,
    run_sections,
)
from xrverb.dsp.units import Array
from xrverb.render.layout import END, MOST_GAINS, START

_WIDE = 2 * LANES  # floats that hold three sections of one path
PATH_STATE = 2 * LANES
"""Floats of filter state in a path: a vector for its sections, and one for its shelves."""


class PathWork(NamedTuple):
    """Scratch for one group of paths."""

    rows: Array  # (lanes, ROW)
    lanes: Array  # the group's signals, in lane layout
    tile: Array  # (lanes, 16): a row a path
    start: Array  # (16, lanes): a lane a path
    end: Array
    state: Array  # (lanes, lanes)
    ramps: Array  # (2, RAMPS)
    transparent: Array  # (16,)


def path_work() -> PathWork:
    transparent = aligned_zeros(_WIDE)
    transparent[:: SECTION // LANES] = 1.0
    tile, start, end, state = (aligned_zeros(LANES * _WIDE) for _ in range(4))
    rows, lanes, ramps = map(aligned_zeros, ((LANES, ROW), (GROUP,), (2, RAMPS)))
    return PathWork(rows, lanes, tile, start, end, state, ramps, transparent)


@inline
def _turn_tile(target: Floats, tile: Floats) -> None:
    transpose(tile, _WIDE, target, LANES)
    transpose(tile + LANES, _WIDE, target + LANES * LANES, LANES)


@routine
def _filter(
    work: PathWork, paths: Array, states: Array, group: Array, fixed: int, frames: int
) -> None:
    """Run so many of the group's fixed sections or, if that is none, its shelves."""
    tones = fixed == 0
    tile, state, lanes = floats(work.tile), floats(work.state), floats(work.lanes)
    for side in range(2 if tones else 1):
        for lane in range(LANES):
            sections, kept = floats(work.transparent), splat(0.0)
            if lane < len(group):
                path, held = paths[group[lane]], floats(states[group[lane]])
                if not tones:
                    sections, kept = floats(path.sections), kept if path.fresh else load(held, 0)
                elif path.tone_frames:
                    sections = floats(path.tone_sections[side])
                    kept = kept if path.fresh_tone else load(held, LANES)
            copy(tile + lane * _WIDE, sections, _WIDE)
            store(state, lane * LANES, kept)
        _turn_tile(floats(work.end if side else work.start), tile)
    transpose(state, LANES, state, LANES)
    start, end = floats(work.start), floats(work.end)
    if tones:
        for k in range(RUN):
            run_ramped_section(
                lanes, start + k * SECTION, end + k * SECTION, state + k * _WIDE, frames
            )
    elif fixed == 1:
        run_one_section(lanes, start, state, frames)
    else:
        run_sections(lanes, start, state, RUN, frames)
    transpose(state, LANES, state, LANES)
    for lane in range(len(group)):
        store(floats(states[group[lane]]), tones * LANES, load(state, lane * LANES))


@inline
def _read(row: Floats, paths: Array, queue: Array, k: int, lines: Array, status: Record) -> None:
    path, later, mask = paths[queue[k]], paths[queue[min(k + 2, len(queue) - 1)]], ring_mask(lines)
    coming = place_in_line(floats(lines[later.line]), mask, status.clock, later.delay_frames[START])
    prefetch(floats(paths[queue[min(k + LANES, len(queue) - 1)]].sections), CACHE_LINE)
    for part in (0, MOST_GAINS):
        prefetch(floats(path.gains), part)
    prefetch(floats(path.sections), 0)
    start, end = path.delay_frames[START], path.delay_frames[END]
    read_line(row, floats(lines[path.line]), mask, status.clock, start, end, status.frames, coming)


@routine
def read_group(
    work: PathWork,
    paths: Array,
    states: Array,
    queue: Array,
    most: int,
    lines: Array,
    status: Record,
) -> None:
    """Leave the first `most` paths of a queue, delayed and filtered, in work.lanes."""
    rows, frames, group = floats(work.rows), status.frames, queue[:most]
    fixed, toned = 0, False
    for lane in range(len(group)):
        path = paths[group[lane]]
        prefetch(floats(states[group[lane]]), 0)
        _read(rows + lane * ROW, paths, queue, lane, lines, status)
        fixed, toned = max(fixed, path.used_sections), toned or path.tone_frames > 0
    rows_to_lanes(floats(work.lanes), rows, frames)
    if fixed:
        _filter(work, paths, states, group, fixed, frames)
    if toned:
        _filter(work, paths, states, group, 0 * fixed, frames)  # a literal would compile it twice


@routine
def play_queue(
    bus: Floats,
    width: int,
    work: PathWork,
    paths: Array,
    states: Array,
    queue: Array,
    lines: Array,
    status: Record,
) -> None:
    """Add every path of a queue into `width` channels in lane layout."""
    ramps, frames = floats(work.ramps), status.frames
    for first in range(0, len(queue), LANES):
        group = queue[first : first + LANES]
        read_group(work, paths, states, queue[first:], LANES, lines, status)
        for part in range(0, width // LANES, 2):
            parts, out = min(width // LANES - part, 2), bus + part * GROUP
            for half in range(parts):
                for lane in range(len(group)):
                    gains = floats(paths[group[lane]].gains) + (part + half) * LANES
                    set_ramp(ramps + half * RAMPS, lane, gains, gains + MOST_GAINS, frames)
            mix_ramped_parts(out, floats(work.lanes), len(group), ramps, parts, frames)


@routine
def add_by_lane(out: Floats, work: PathWork, paths: Array, group: Array, frames: int) -> None:
    """Add the group that was just read into `out`, each path in its own lane at its own gain."""
    gains, lanes = floats(work.tile), floats(work.lanes)
    clear(gains, _WIDE)
    for lane in range(len(group)):
        pair = paths[group[lane]].gains
        gains[lane], gains[LANES + lane] = pair[START, 0], pair[END, 0]
    add_lanes_ramped(out, lanes, load(gains, 0), load(gains, LANES), frames)


@routine
def play_sends(
    send: Floats,
    work: PathWork,
    paths: Array,
    states: Array,
    queue: Array,
    lines: Array,
    status: Record,
) -> None:
    """Add every path of a queue into one row. Those with no filter never leave the row layout."""
    rows, frames = floats(work.rows), status.frames
    for first in range(0, len(queue), LANES):
        group, toned = queue[first : first + LANES], False
        for index in group:
            toned |= paths[index].tone_frames > 0
        if toned:
            read_group(work, paths, states, queue[first:], LANES, lines, status)
            lanes_to_rows(rows, floats(work.lanes), frames)
        for lane in range(len(group)):
            path, row = paths[group[lane]], rows + (lane * ROW if toned else 0)
            if not toned:
                _read(row, paths, queue, first + lane, lines, status)
            add_ramped(send, row, path.gains[START, 0], path.gains[END, 0], frames)
