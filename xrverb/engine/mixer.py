"""Playing the listed paths: eight at a time are read, filtered side by side, and mixed."""

from xrverb.dsp.compiler.jit import inline, routine
from xrverb.dsp.compiler.records import Record, floats_in
from xrverb.dsp.compiler.simd import (
    LANES,
    Floats,
    floats,
    floats_at,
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
from xrverb.dsp.filters.delay_line import (
    place_in_line,
    read_line,
    ring_mask,
    take_from_ring,
    write_line,
)
from xrverb.dsp.filters.sections import (
    RUN,
    run_one_section,
    run_ramped_sections,
    run_sections,
)
from xrverb.engine import layout
from xrverb.engine.assets import head_in
from xrverb.engine.layout import END, MOST_GAINS, NODES, START, path_at, row_at
from xrverb.engine.paths import list_of, source_line
from xrverb.engine.sdn import run_sdn

_WIDE = 2 * LANES  # floats that hold three sections of one path


@inline
def _listed(e: Record, which: int, k: int) -> Record:
    return path_at(e, list_of(e, which)[k])


@routine
def _filter(e: Record, which: int, first: int, count: int, fixed: int) -> None:
    """Run so many of a group's fixed sections or, if that is none, its shelves."""
    shelves, lanes, frames = fixed == 0, floats(e.lanes), e.frames
    tile, start, end = floats(e.tiles[0]), floats(e.tiles[1]), floats(e.tiles[2])
    state = floats(e.tiles[3])
    for side in range(2 if shelves else 1):
        for lane in range(LANES):
            sections, path_state = floats(e.transparent), splat(0.0)
            if lane < count:
                path = _listed(e, which, first + lane)
                if not shelves:
                    sections = floats(path.sections)
                    path_state = path_state if path.fresh else load(floats(path.state), 0)
                elif path.shelf_frames:
                    sections = floats(path.shelf_sections) + side * _WIDE
                    path_state = (
                        path_state if path.fresh_shelves else load(floats(path.state), LANES)
                    )
            copy(tile + lane * _WIDE, sections, _WIDE)
            store(state, lane * LANES, path_state)
        transposed = end if side else start
        transpose(tile, _WIDE, transposed, LANES)
        transpose(tile + LANES, _WIDE, transposed + LANES * LANES, LANES)
    transpose(state, LANES, state, LANES)
    if shelves:
        run_ramped_sections(lanes, start, end, state, frames)
    elif fixed == 1:
        run_one_section(lanes, start, state, frames)
    else:
        run_sections(lanes, start, state, RUN, frames)
    transpose(state, LANES, state, LANES)
    for lane in range(count):
        path_state = load(state, lane * LANES)
        store(floats(_listed(e, which, first + lane).state), shelves * LANES, path_state)


@inline
def _fetch(path: Record) -> None:
    """With many sources, a path's filter state has left the cache since the last segment."""
    prefetch(floats(path.state), 0)


@inline
def _read(e: Record, row: Floats, which: int, k: int) -> None:
    path, later = _listed(e, which, k), _listed(e, which, min(k + 2, e.counts[which] - 1))
    _fetch(_listed(e, which, min(k + LANES, e.counts[which] - 1)))
    line, start, end = (
        floats_at(path.line_address),
        path.delay_frames[START],
        path.delay_frames[END],
    )
    later_line, later_frames = floats_at(later.line_address), later.delay_frames[START]
    coming = place_in_line(later_line, later.line_mask, e.clock, later_frames)
    read_line(row, line, path.line_mask, e.clock, start, end, e.frames, coming)


@routine
def _read_group(e: Record, which: int, first: int, count: int) -> None:
    """Leave up to eight paths of a list, delayed and filtered, in e.lanes."""
    rows, fixed, shelved = floats(e.rows), 0, False
    for lane in range(count):
        path = _listed(e, which, first + lane)
        if which == layout.MERGED:
            ring = floats_at(path.line_address)
            take_from_ring(rows + lane * ROW, ring, path.line_mask, e.clock, e.frames)
        else:
            _read(e, rows + lane * ROW, which, first + lane)
        fixed, shelved = max(fixed, path.used_sections), shelved or path.shelf_frames > 0
    rows_to_lanes(floats(e.lanes), rows, e.frames)
    if fixed:
        _filter(e, which, first, count, fixed)
    if shelved:
        _filter(e, which, first, count, 0)


@routine
def _mix_list(e: Record, which: int, bus: Floats, width: int) -> None:
    """Add every path of a list into `width` channels."""
    ramps, frames = floats(e.ramps), e.frames
    for first in range(0, e.counts[which], LANES):
        count = min(LANES, e.counts[which] - first)
        _read_group(e, which, first, count)
        for part in range(0, width // LANES, 2):
            parts, out = min(width // LANES - part, 2), bus + part * GROUP
            for half in range(parts):
                for lane in range(count):
                    gains = floats(_listed(e, which, first + lane).gains) + (part + half) * LANES
                    set_ramp(ramps + half * RAMPS, lane, gains, gains + MOST_GAINS, frames)
            mix_ramped_parts(out, floats(e.lanes), count, ramps, parts, frames)


@inline
def _play_sdns(e: Record) -> None:
    injected, gains, first = floats(e.sdn_signals), floats(e.tiles), 0
    for k in range(e.counts[layout.SDNS]):
        source_id = list_of(e, layout.SDNS)[k]
        clear(injected, e.frames * LANES)
        while first < e.counts[layout.INJECTS]:
            if _listed(e, layout.INJECTS, first).line != source_id:
                break
            _read_group(e, layout.INJECTS, first, NODES)
            clear(gains, _WIDE)
            for node in range(NODES):
                pair = _listed(e, layout.INJECTS, first + node).gains
                gains[node], gains[LANES + node] = pair[START, 0], pair[END, 0]
            start, end = load(gains, 0), load(gains, LANES)
            add_lanes_ramped(injected, floats(e.lanes), start, end, e.frames)
            first += NODES
        run_sdn(e, source_id)


@inline
def _play_sends(e: Record) -> None:
    """Paths with no filter never leave the row layout."""
    rows, which = floats(e.rows), layout.SENDS
    for first in range(0, e.counts[which], LANES):
        count, shelved = min(LANES, e.counts[which] - first), False
        for lane in range(count):
            shelved |= _listed(e, which, first + lane).shelf_frames > 0
        if shelved:
            _read_group(e, which, first, count)
            lanes_to_rows(rows, floats(e.lanes), e.frames)
        for lane in range(count):
            path, row = _listed(e, which, first + lane), rows + (lane * ROW if shelved else 0)
            if not shelved:
                _read(e, row, which, first + lane)
            for k in range(layout.ROOM_FDNS):
                start, end = path.gains[START, k], path.gains[END, k]
                if start or end:
                    add_ramped(floats(row_at(e, path.row).fdns[k].send), row, start, end, e.frames)


@inline
def _write_lines(e: Record) -> None:
    for k in range(e.counts[layout.DRAINED]):
        clear(source_line(e, list_of(e, layout.DRAINED)[k]), 2 * e.line_floats)
    ids, count, mask = (
        list_of(e, layout.SOUNDING),
        e.counts[layout.SOUNDING],
        ring_mask(e.line_floats),
    )
    for k in range(count):
        coming = place_in_line(source_line(e, ids[min(k + 2, count - 1)]), mask, e.clock, 0.0)
        samples = floats_in(e, e.samples) + k * ROW
        write_line(source_line(e, ids[k]), mask, e.clock, samples, e.frames, coming)


@routine
def play_lists(e: Record) -> None:
    """Add the listed sources into the bus, the rooms' sends and the heads' banks."""
    _write_lines(e)
    _play_sdns(e)
    for which in (layout.BUS, layout.PICKUPS):
        if e.counts[which]:
            _mix_list(e, which, floats(e.bus), e.bus_width)
            e.bus_used_frame = e.clock + e.frames
    _play_sends(e)
    for ear in range(4):
        if e.counts[layout.EARS + ear]:
            width = head_in(e, ear // 2).width
            bank = floats(e.heads[ear // 2].banks) + ear % 2 * width // LANES * GROUP
            _mix_list(e, layout.EARS + ear, bank, width)


@inline
def play_sectors(e: Record) -> None:
    """Add the merged reflections into the bus."""
    if e.counts[layout.MERGED]:
        _mix_list(e, layout.MERGED, floats(e.bus), e.bus_width)
        e.bus_used_frame = e.clock + e.frames
