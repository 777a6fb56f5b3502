"""The compiled scattering delay network. `rooms.plan.Walls` gives its equations.

A vector holds one port of all six nodes. No line is shorter than a stride of eight frames, so each
stride is read whole, scattered, and written whole. Within a stride, a line's whole frames and the
walls' coefficients are fixed at their values at its end, while the fraction of a frame moves on.
"""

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
from xrverb.dsp.filters.blocks import GROUP, ROW, clear, lanes_to_rows
from xrverb.dsp.filters.delay_line import place_in_line, ring_mask, write_line, write_ring
from xrverb.dsp.filters.sections import RUN, load_section, run_sections, step_section
from xrverb.dsp.units import Array
from xrverb.render.layout import (
    AXIS_ROWS,
    END,
    INJECTION,
    NODES,
    PORTS,
    PRESSURE_ROWS,
    SCATTERING_ROWS,
    START,
    STRIDE,
)
from xrverb.rooms.plan import NEIGHBOURS

PORT_STATE = (3 + 2 * RUN) * LANES
"""Floats of state in a port: the allpass, the air section and the wall's sections."""
_TILE = STRIDE * LANES


class MeshWork(NamedTuple):
    injected: Array  # a segment of the source at each node, in lane layout
    heard: Array  # and of each node's pressure
    rows: Array  # (lanes, ROW)
    waves: Array  # (PORTS, STRIDE, lanes)
    starts: Array  # (PORTS, 3, lanes): a line's first fraction, its slope, and the frame before
    walls: Array  # (SCATTERING_ROWS, lanes)


def mesh_work() -> MeshWork:
    lanes, walls = (GROUP,), (SCATTERING_ROWS, LANES)
    shapes = [lanes, lanes, (LANES, ROW), (PORTS, _TILE), (PORTS, 3, LANES), walls]
    return MeshWork(*map(aligned_zeros, shapes))


@inline
def _read_lines(
    work: MeshWork, mesh: Record, rings: Array, clock: int, first: int, count: int, frames: int
) -> None:
    """Each line's stride, and the frame before it, which its allpass needs too.

    Taking that from the line, and not from a state, lets the whole delay step without a click.
    """
    mask, per_frame = ring_mask(rings), 1.0 / frames
    for port in range(PORTS):
        waves, starts = floats(work.waves[port]), floats(work.starts[port])
        for node in range(NODES):
            start = mesh.delay_frames[START, port, node]
            slope = (mesh.delay_frames[END, port, node] - start) * per_frame
            whole = int(start + slope * (first + count) - 0.5)
            line = floats(rings[port, node]) + ((clock + first - whole - 1) & mask)
            starts[node], starts[LANES + node] = start + slope * (first + 1) - whole, slope
            starts[2 * LANES + node] = line[0]
            store(waves, node * LANES, load(line, 1))
            prefetch(line, 3 * CACHE_LINE)
        clear(waves + NODES * LANES, (LANES - NODES) * LANES)
        transpose(waves, LANES, waves, LANES)


@inline
def _arrive(work: MeshWork, mesh: Record, state: Floats, port: int, first: int, count: int) -> None:
    """Pass the allpass and the air, add the source, and meet the wall."""
    waves, walls, starts = floats(work.waves[port]), floats(work.walls), floats(work.starts[port])
    f, slope, before = load(starts, 0), load(starts, LANES), load(starts, 2 * LANES)
    air = load_section(floats(mesh.air_sections), port)
    share = load(walls, (AXIS_ROWS + port) * LANES) * INJECTION
    injected = floats(work.injected) + first * LANES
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
def _scatter(work: MeshWork, first: int, count: int) -> None:
    waves, walls = floats(work.waves), floats(work.walls)
    for n in range(0, count * LANES, LANES):
        along = pressure = splat(0.0)
        for port in range(PORTS):
            along += load(walls, (AXIS_ROWS + port) * LANES) * load(waves, port * _TILE + n)
        along += along
        for port in range(PORTS):
            leaving = load(walls, (AXIS_ROWS + port) * LANES) * along - load(
                waves, port * _TILE + n
            )
            store(waves, port * _TILE + n, leaving)
            pressure += load(walls, (PRESSURE_ROWS + port) * LANES) * leaving
        store(floats(work.heard), first * LANES + n, pressure)


@inline
def _write_lines(work: MeshWork, rings: Array, clock: int) -> None:
    for port in range(PORTS):
        waves = floats(work.waves[port])
        transpose(waves, LANES, waves, LANES)
        for node in range(NODES):
            other = NEIGHBOURS[node, port]
            ring = floats(rings[node - (node > other), other])
            write_ring(ring, ring_mask(rings), clock, waves + node * LANES, STRIDE)
            prefetch(ring, (clock & ring_mask(rings)) + 3 * CACHE_LINE)


@routine
def run_mesh(
    work: MeshWork,
    mesh: Record,
    scattering: Array,
    state: Floats,
    rings: Array,
    node_lines: Array,
    status: Record,
) -> None:
    """Run one source's network on work.injected, and write its nodes' pressures to their lines.

    The lines of a fresh network must be silent.
    """
    clock, frames, walls = status.clock, status.frames, floats(work.walls)
    if mesh.fresh:
        clear(state, PORTS * PORT_STATE)
    start, end = floats(scattering[START]), floats(scattering[END])
    for first in range(0, frames, STRIDE):
        count = min(STRIDE, frames - first)
        share = splat((first + count) / frames)
        for k in range(0, SCATTERING_ROWS * LANES, LANES):
            store(walls, k, load(start, k) + (load(end, k) - load(start, k)) * share)
        _read_lines(work, mesh, rings, clock, first, count, frames)
        for port in range(PORTS):
            _arrive(work, mesh, state + port * PORT_STATE, port, first, count)
        _scatter(work, first, count)
        _write_lines(work, rings, clock + first)
    rows = floats(work.rows)
    lanes_to_rows(rows, floats(work.heard), frames)
    for node in range(NODES):
        line, mask = floats(node_lines[node]), ring_mask(node_lines)
        coming = place_in_line(line, mask, clock + frames, 0.0)
        write_line(line, mask, clock, rows + node * ROW, frames, coming)
