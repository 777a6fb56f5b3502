"""The sectors of arrival that merged reflections share. `taps` adds sound to their rings.

A sector is played as one path, with the mean direction, distance and spectrum of its reflections,
by power.
"""

import math

from xrverb.dsp.compiler.jit import inline, routine
from xrverb.dsp.compiler.records import Record, address_of, floats_in
from xrverb.dsp.compiler.simd import LANES, Floats, floats, load, store
from xrverb.dsp.compiler.vectors import Vector, axes
from xrverb.dsp.filters.blocks import clear, glide
from xrverb.dsp.filters.delay_line import ring_mask
from xrverb.dsp.filters.fades import toward
from xrverb.dsp.filters.shelves import SHELF_GAINS, ShelfGains
from xrverb.engine import layout, paths
from xrverb.engine.geometry import angle
from xrverb.engine.layout import SECTORS, path_at

_MEAN_S, _GLIDE_S = 0.1, 0.06
_FASTEST_M_S = 1.0
"""The air's filter changes in steps, so its distance changes slowly."""
_LEVEL_SINE = 0.35
"""Eight sectors lie within this sine of the horizon, eight above them, and eight below."""
_WEIGHT, _WAY, _POWERS = 3, 4, LANES  # places in a sector's sums, after the direction
_MOST_WEIGHT = 1e12


@inline
def sector_ring(e: Record, sector: int) -> Floats:
    return floats_in(e, e.sector_rings) + sector * e.line_floats


@inline
def sector_of(direction: Vector) -> int:
    eighths = angle(direction[1], direction[0]) * (4.0 / math.pi)
    band = (direction[2] > -_LEVEL_SINE) + (direction[2] > _LEVEL_SINE)
    return 8 * band + (int(eighths + 8.5) & 7)


@inline
def add_to_means(
    e: Record, index: int, direction: Vector, way_m: float, shelves: ShelfGains, power: float
) -> None:
    """Count a reflection in. `shelves` is what its tap leaves out of its spectrum."""
    sector, weight = e.sectors[index], power + 1e-24 if power < _MOST_WEIGHT else _MOST_WEIGHT
    sums, nepers = floats(sector.sums), 0.0
    if sector.stop_frame <= e.clock:
        sector.stop_frame = e.clock + 1
        clear(sums, 2 * LANES)
    for axis, part in enumerate(direction):
        sums[axis] += weight * part
    sums[_WEIGHT], sums[_WAY] = sums[_WEIGHT] + weight, sums[_WAY] + weight * min(way_m, 1e4)
    for band, shelf in enumerate(shelves):
        nepers += shelf
        sums[_POWERS + band] += weight * math.exp(2.0 * nepers)


@inline
def _update_sector(e: Record, sector: Record, path: Record) -> float:
    """Move its means on, set its filters, and give its gain."""
    sums, means, tile = floats(sector.sums), floats(sector.means), floats(e.tiles)
    if sums[_WEIGHT] > 1e-30:
        scale, step_s = 1.0 / sums[_WEIGHT], e.frames / e.rate
        for at in (0, LANES):
            store(tile, at, load(sums, at) * scale)
            store(sums, at, load(sums, at) * (1.0 - step_s / _MEAN_S))
        glide(means, tile, 2 * LANES, 0.0 if path.fresh else max(1.0 - step_s / _GLIDE_S, 0.0))
    for band in range(SHELF_GAINS):
        tile[band] = 0.5 * math.log(means[_POWERS + band] + 1e-9)
    a, b, c, d = tile[0] + 0.0, tile[1] + 0.0, tile[2] + 0.0, tile[3] + 0.0
    step_m = math.inf if path.fresh else _FASTEST_M_S * e.frames / e.rate
    sector.air_m = toward(sector.air_m, means[_WAY] + 0.0, step_m)
    paths.set_air(e, path, sector.air_m)
    return paths.set_shelves(e, path, (a, b - a, c - b, d - c), 1.0)


@routine
def update_sectors(e: Record) -> None:
    """List those that hold sound."""
    head_axes, first, count = axes(e.listener.pose[3:]), 0, 0
    for index in range(SECTORS):
        sector = e.sectors[index]
        if sector.stop_frame > e.clock:
            path = paths.list_path(e, 1 + index, layout.MERGED)
            path.line_address, path.line_mask = (
                address_of(sector_ring(e, index)),
                ring_mask(e.line_floats),
            )
            e.echoes[count, 0], means = _update_sector(e, sector, path), sector.means
            paths.set_direction(
                e, head_axes, count, (means[0] + 0.0, means[1] + 0.0, means[2] + 0.0)
            )
            count += 1
        if count == LANES or (count and index == SECTORS - 1):
            paths.encode(e)
            for lane in range(count):
                path = path_at(e, paths.list_of(e, layout.MERGED)[first + lane])
                paths.set_encoded_gains(e, path, lane, e.echoes[lane, 0], 1.0)
            first, count = first + count, 0
