"""A voice's ways through openings, with diffraction at their edges."""

import math
from typing import NamedTuple

from xrverb.dsp.compiler.jit import inline, routine
from xrverb.dsp.compiler.records import Record, floats_in
from xrverb.dsp.compiler.simd import floats
from xrverb.dsp.compiler.vectors import (
    Vector,
    distance,
    length,
    minus,
    plus,
    put,
    scaled,
    seen_from,
    vector,
)
from xrverb.dsp.filters.fades import eased
from xrverb.dsp.filters.shelves import FLAT, SHELF_GAINS, ShelfGains, in_series
from xrverb.engine.geometry import frame_axes, from_frame, into_frame
from xrverb.engine.level.apertures import distance_to, local, pass_through, passing_point
from xrverb.engine.level.records import (
    EDGE_STEP_SQRT_M,
    EDGE_STEPS,
    LIT_SQRT_M,
    link_at,
    next_link,
    side_of,
    zone_at,
)
from xrverb.rooms.plan import MOST_OPENINGS

_IN_THE_OPENING_M = 0.7
"""Diffraction fades out within this distance of an opening, so that passing it makes no step."""
_AIMED_M = 0.3
_HOLE_FADE_M = 0.3


class Way(NamedTuple):
    arrival: Vector  # from the listener, as long as the whole way
    departure: Vector
    loss: ShelfGains


@routine
def copy_aperture(e: Record, aperture: Record, side: int, frame: Record) -> None:
    """Keep a link's rectangle in a room's axes, with its normal pointing away from that side."""
    given = link_at(e, side >> 1).aperture
    put(aperture.centre, into_frame(frame, vector(given.centre)))
    for k in range(3):
        sign = -1.0 if k == 0 and side & 1 else 1.0
        put(aperture.axes[k], scaled(seen_from(frame_axes(frame), vector(given.axes[k])), sign))
    for k in range(2):
        aperture.half_m[k] = given.half_m[k]
        aperture.flush[k, 0], aperture.flush[k, 1] = given.flush[k, 0], given.flush[k, 1]
    aperture.link = side >> 1


@routine
def edge_loss(
    e: Record, loss: ShelfGains, aperture: Record, start: Vector, end: Vector, detour_m: float
) -> ShelfGains:
    place = (math.copysign(math.sqrt(abs(detour_m)), detour_m) + LIT_SQRT_M) / EDGE_STEP_SQRT_M
    if place <= 0.0:
        return loss
    row = min(int(place), EDGE_STEPS - 2)
    share, table = min(place - row, 1.0), floats_in(e, e.edge_table) + row * SHELF_GAINS
    weight = eased(
        min(distance_to(aperture, start), distance_to(aperture, end)) / _IN_THE_OPENING_M
    )
    return in_series(
        in_series(loss, table, weight * (1 - share)), table + SHELF_GAINS, weight * share
    )


@inline
def _toward(e: Record, first: int, step: int, hops: int) -> Vector:
    """From one end of the way along its first stretch, which may run through a point close by."""
    points, left_m = e.level.points, _AIMED_M
    start = reached = vector(points[first])
    for hop in range(hops + 1):
        leg = minus(vector(points[first + step * (hop + 1)]), reached)
        reached = plus(reached, leg, min(left_m / (length(leg) + 1e-12), 1.0))
        left_m -= length(leg)
        if left_m <= 0.0:
            break
    return scaled(minus(reached, start), 1.0 / (distance(reached, start) + 1e-12))


@routine
def trace_way(e: Record, voice: Record, way: int, source: Vector, listener: Vector) -> Way:
    """Pull the way taut, one opening at a time. Its points are left in e.level.points."""
    points, hops, apertures, loss = e.level.points, voice.hops[way], voice.apertures[way], FLAT
    put(points[0], source)
    put(points[hops + 1], listener)
    for hop in range(hops):
        put(points[1 + hop], vector(apertures[hop].centre))
    for _ in range(2 if hops > 1 else 0):
        for hop in range(hops):
            start, end = vector(points[hop]), vector(points[hop + 2])
            put(points[1 + hop], passing_point(apertures[hop], start, end))
    for hop in range(hops):
        start, end, aperture = vector(points[hop]), vector(points[hop + 2]), apertures[hop]
        point, detour_m, _ = pass_through(aperture, start, end, False)
        put(points[1 + hop], point)
        link = link_at(e, aperture.link)
        if aperture.link > MOST_OPENINGS:
            loss = loss[0] + 0.5 * math.log(link.transmission), loss[1], loss[2], loss[3]
        else:
            loss = in_series(loss, floats(e.occluded), link.closure)
            loss = edge_loss(e, loss, aperture, start, end, detour_m)
    way_m = 0.0
    for hop in range(hops + 1):
        way_m += distance(vector(points[hop]), vector(points[hop + 1]))
    return Way(scaled(_toward(e, hops + 1, -1, hops), way_m), _toward(e, 0, 1, hops), loss)


@routine
def solid_at_bounce(
    e: Record, voice: Record, row: Record, image: Vector, listener: Vector
) -> float:
    """0 if a reflection's last bounce is in an open door, and 1 on the wall. In the room's axes."""
    solid, link_id = 1.0, zone_at(e, voice.zone).first_link
    image, listener = from_frame(row, image), from_frame(row, listener)
    while link_id:
        link = link_at(e, link_id)
        a, b, half_m = (
            local(link.aperture, image),
            local(link.aperture, listener),
            link.aperture.half_m,
        )
        if link_id <= MOST_OPENINGS and a[0] * (1 - 2 * side_of(link, voice.zone)) > 0.0:
            _, u, v = plus(a, minus(b, a), a[0] / (a[0] - b[0]) if a[0] * b[0] < 0.0 else 1.0)
            outside_m = max(abs(u) - half_m[0], abs(v) - half_m[1])
            solid *= 1.0 - (1.0 - link.closure) * (1.0 - eased(outside_m / _HOLE_FADE_M))
        link_id = next_link(e, link_id, voice.zone)
    return solid
