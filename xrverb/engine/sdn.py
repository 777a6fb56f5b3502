"""The scattering delay network. `rooms.plan.Walls` gives its equations.

A vector holds one port of all six nodes. No line is shorter than a stride of eight frames, so each
stride is read whole, scattered, and written whole. Within a stride, a line's whole frames and the
walls' coefficients are fixed at their values at its end, while the fraction of a frame moves on.
"""

from xrverb.dsp.compiler.jit import inline, routine
from xrverb.dsp.compiler.records import Record
from xrverb.dsp.compiler.simd import (
    CACHE_LINE,
    LANES,
    Floats,
    floats,
    load,
    prefetch,
    splat,
    store,
    transpose,
)
from xrverb.dsp.filters.blocks import GROUP, ROW, clear, lanes_to_rows, mean_square
from xrverb.dsp.filters.delay_line import place_in_line, ring_mask, write_line, write_ring
from xrverb.dsp.filters.sections import (
    RUN,
    load_section,
    run_one_section,
    run_sections,
    step_section,
)
from xrverb.engine.decay import follow_decay
from xrverb.engine.layout import (
    AXIS_ROWS,
    END,
    NODES,
    PORT_STATE,
    PORTS,
    PRESSURE_ROWS,
    SCATTERING_ROWS,
    START,
    source_at,
)
from xrverb.engine.sdn_paths import node_line, sdn_lines, sdn_ring
from xrverb.rooms.plan import NEIGHBOURS

STRIDE = LANES
INJECTION = PORTS**0.5 / 2
_TILE = STRIDE * LANES


@inline
def _read_lines(
    e: Record, sdn: Record, rings: Floats, ring_floats: int, first: int, count: int
) -> None:
    """Each line's stride, and the frame before it, which its allpass needs too.

    Taking that from the line, and not from a state, lets the whole delay step without a click.
    """
    mask, per_frame, clock = ring_mask(ring_floats), 1.0 / e.frames, e.clock
    for port in range(PORTS):
        waves, starts = floats(e.sdn_waves[port]), floats(e.sdn_starts[port])
        for node in range(NODES):
            start = sdn.delay_frames[START, port, node]
            slope = (sdn.delay_frames[END, port, node] - start) * per_frame
            whole = int(start + slope * (first + count) - 0.5)
            line = rings + (
                (port * NODES + node) * ring_floats + ((clock + first - whole - 1) & mask)
            )
            starts[node], starts[LANES + node] = start + slope * (first + 1) - whole, slope
            starts[2 * LANES + node] = line[0]
            store(waves, node * LANES, load(line, 1))
            prefetch(line, 3 * CACHE_LINE)
        clear(waves + NODES * LANES, (LANES - NODES) * LANES)
        transpose(waves, LANES, waves, LANES)


@inline
def _arrive(e: Record, sdn: Record, port: int, first: int, count: int) -> None:
    """Pass the allpass and the air, add the source, and meet the wall."""
    waves, walls, starts = (
        floats(e.sdn_waves[port]),
        floats(e.sdn_walls),
        floats(e.sdn_starts[port]),
    )
    f, slope, before = load(starts, 0), load(starts, LANES), load(starts, 2 * LANES)
    air, state = load_section(floats(sdn.air_sections), port), floats(sdn.state) + port * PORT_STATE
    share = load(walls, (AXIS_ROWS + port) * LANES) * INJECTION
    injected = floats(e.sdn_signals) + first * LANES
    delayed, s1, s2 = load(state, 0), load(state, LANES), load(state, 2 * LANES)
    for n in range(0, count * LANES, LANES):
        allpass, x = (1.0 - f) / (1.0 + f), load(waves, n)
        delayed, before, f = (allpass * x + before) - allpass * delayed, x, f + slope
        arrived, s1, s2 = step_section(air, delayed, s1, s2)
        store(waves, n, arrived + share * load(injected, n))
    for row, value in enumerate((delayed, s1, s2)):
        store(state, row * LANES, value)
    run_sections(waves, walls, state + 3 * LANES, RUN, count)


@inline
def _scatter(e: Record, heard: Floats, count: int) -> None:
    waves, walls = floats(e.sdn_waves), floats(e.sdn_walls)
    for n in range(0, count * LANES, LANES):
        along = pressure = splat(0.0)
        for port in range(PORTS):
            along += load(walls, (AXIS_ROWS + port) * LANES) * load(waves, port * _TILE + n)
        along += along
        for port in range(PORTS):
            at = port * _TILE + n
            leaving = load(walls, (AXIS_ROWS + port) * LANES) * along - load(waves, at)
            store(waves, at, leaving)
            pressure += load(walls, (PRESSURE_ROWS + port) * LANES) * leaving
        store(heard, n, pressure)


@inline
def _write_lines(e: Record, rings: Floats, ring_floats: int, clock: int) -> None:
    mask = ring_mask(ring_floats)
    for port in range(PORTS):
        waves = floats(e.sdn_waves[port])
        transpose(waves, LANES, waves, LANES)
        for node in range(NODES):
            other = NEIGHBOURS[node, port]
            ring = rings + ((node - (node > other)) * NODES + other) * ring_floats
            write_ring(ring, mask, clock, waves + node * LANES, STRIDE)
            prefetch(ring, (clock & mask) + 3 * CACHE_LINE)


@routine
def run_sdn(e: Record, source_id: int) -> None:
    """Run a source's network on e.sdn_signals[0], and write its nodes' pressures to their lines."""
    source, frames, walls = source_at(e, source_id), e.frames, floats(e.sdn_walls)
    sdn, injected = source.sdn, floats(e.sdn_signals)
    lines, heard = sdn_lines(e, sdn.lines), injected + GROUP
    rings, ring_floats = sdn_ring(lines, source_id, 0), lines.ring_floats
    if sdn.fresh:
        clear(floats(sdn.state), len(sdn.state))
    run_one_section(injected, floats(sdn.highpass), floats(sdn.state) + PORTS * PORT_STATE, frames)
    start, end = floats(sdn.scattering[START]), floats(sdn.scattering[END])
    for first in range(0, frames, STRIDE):
        count = min(STRIDE, frames - first)
        share = splat((first + count) / frames)
        for k in range(0, SCATTERING_ROWS * LANES, LANES):
            store(walls, k, load(start, k) + (load(end, k) - load(start, k)) * share)
        _read_lines(e, sdn, rings, ring_floats, first, count)
        for port in range(PORTS):
            _arrive(e, sdn, port, first, count)
        _scatter(e, heard + first * LANES, count)
        _write_lines(e, rings, ring_floats, e.clock + first)
    follow_decay(e, sdn.decay, mean_square(heard, frames), source.line_has_sound)
    rows, mask = floats(e.rows), ring_mask(ring_floats)
    lanes_to_rows(rows, heard, frames)
    for node in range(NODES):
        line = node_line(lines, source_id, node)
        coming = place_in_line(line, mask, e.clock + frames, 0.0)
        write_line(line, mask, e.clock, rows + node * ROW, frames, coming)
