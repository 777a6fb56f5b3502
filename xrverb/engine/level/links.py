"""Where the zones are, and the rectangles that join them. It is worked out anew after a change."""

import math

from xrverb.dsp.compiler.jit import inline, routine
from xrverb.dsp.compiler.records import Record
from xrverb.dsp.compiler.vectors import Vector, length, minus, plus, put, scaled, vector
from xrverb.engine.geometry import from_frame, into_frame
from xrverb.engine.level.apertures import distance_to
from xrverb.engine.level.records import MOST_LINKS, OUTSIDE, link_at, next_link, zone_at
from xrverb.rooms.plan import MOST_OPENINGS, WALL_THICKNESS_M

_FLUSH_M = 0.1
_SMALLEST_M = 0.01
_SURFACE_M = 0.05


@inline
def _beyond_m(zone: Record, point: Vector) -> float:
    """How far a point in the world is outside a zone."""
    (x, y, z), size = into_frame(zone, point), zone.size_m
    return length((max(-x, x - size[0], 0.0), max(-y, y - size[1], 0.0), max(-z, z - size[2], 0.0)))


@routine
def _opening_beside(e: Record, zone_id: int, point: Vector, outdoors: bool) -> bool:
    """Whether a point is in one of a zone's ways outdoors, or else in one to another room."""
    link_id = zone_at(e, zone_id).first_link if zone_id else 0
    while link_id:
        link = link_at(e, link_id)
        is_wanted = (link.zones[1] == OUTSIDE) == outdoors and (
            link_id <= MOST_OPENINGS or not outdoors
        )
        if is_wanted and distance_to(link.aperture, point) <= WALL_THICKNESS_M:
            return True
        link_id = next_link(e, link_id, zone_id)
    return False


@routine
def zone_of(e: Record, point: Vector, last_zone: int) -> int:
    """The smallest zone that holds a point. Within a wall between two rooms, it is the last one.

    Else it is the nearest, if the point is in that one's doorway, its floor or its walls' surface.
    """
    found, least_m3, nearest, least_m = OUTSIDE, math.inf, OUTSIDE, WALL_THICKNESS_M
    for zone_id in range(1, e.level.zones_used):
        zone = zone_at(e, zone_id)
        volume_m3 = zone.size_m[0] * zone.size_m[1] * zone.size_m[2]
        beyond_m = _beyond_m(zone, point) if zone.exists else math.inf
        if volume_m3 < least_m3 and beyond_m < 1e-6:
            found, least_m3 = zone_id, volume_m3
        if beyond_m <= least_m:
            nearest, least_m = zone_id, beyond_m
    if found:
        return found
    if _opening_beside(e, last_zone, point, False):
        return last_zone
    if not nearest or _opening_beside(e, nearest, point, True):
        return OUTSIDE
    lifted = point[0], point[1], max(point[2], zone_at(e, nearest).position[2])
    is_within = _beyond_m(zone_at(e, nearest), lifted) <= _SURFACE_M
    return nearest if is_within or _opening_beside(e, nearest, point, False) else OUTSIDE


@routine
def _place(link: Record, zone: Record, face: int, low: Vector, high: Vector) -> bool:
    """Make the link that part of a zone's face which lies between two corners in its axes."""
    aperture, normal, centre = link.aperture, face // 2, vector(zone.position)
    put(aperture.axes[0], scaled(vector(zone.axes[normal]), 1.0 if face % 2 else -1.0))
    centre = plus(centre, vector(zone.axes[normal]), zone.size_m[normal] * (face % 2))
    for k in range(2):
        axis = k + (k >= normal)
        first_m, last_m = max(low[axis], 0.0), min(high[axis], zone.size_m[axis])
        put(aperture.axes[1 + k], vector(zone.axes[axis]))
        aperture.half_m[k] = 0.5 * (last_m - first_m)
        centre = plus(centre, vector(zone.axes[axis]), 0.5 * (first_m + last_m))
    put(aperture.centre, centre)
    return min(aperture.half_m[0], aperture.half_m[1]) > _SMALLEST_M


@routine
def _join(e: Record, link_id: int) -> None:
    link = link_at(e, link_id)
    aperture, link.active = link.aperture, True
    aperture.link = link_id
    for side in range(2):
        zone = zone_at(e, link.zones[side])
        link.next[side], zone.first_link = zone.first_link, link_id
    for k in range(2):
        for end in range(2):
            reach_m = (aperture.half_m[k] + _FLUSH_M) * (2 * end - 1)
            past, is_flush = (
                plus(vector(aperture.centre), vector(aperture.axes[1 + k]), reach_m),
                True,
            )
            for side in range(2):
                depth_m = (WALL_THICKNESS_M + 0.01) * (2 * side - 1)
                point, zone_id = plus(past, vector(aperture.axes[0]), depth_m), link.zones[side]
                is_flush &= zone_id != OUTSIDE and _beyond_m(zone_at(e, zone_id), point) > 0.0
            aperture.flush[k, end] = is_flush or link_id > MOST_OPENINGS


@inline
def _fit_opening(e: Record, link: Record) -> bool:
    """Put an opening into the nearest face of either of its rooms, which becomes zones[0]."""
    centre, nearest_m, found = vector(link.given), WALL_THICKNESS_M + 1e-6, -1
    for side in range(2):
        zone = zone_at(e, link.zones[side])
        if link.zones[side] != OUTSIDE:
            if not zone.exists or _beyond_m(zone, centre) > WALL_THICKNESS_M + 1e-6:
                return False
            for face in range(6):
                gap_m = abs(
                    into_frame(zone, centre)[face // 2] - zone.size_m[face // 2] * (face % 2)
                )
                if gap_m < nearest_m:
                    nearest_m, found = gap_m - 1e-6, 6 * side + face
    if found < 0:
        return False
    if found >= 6:
        link.zones[0], link.zones[1] = link.zones[1], link.zones[0]
    zone, face = zone_at(e, link.zones[0]), found % 6
    width_m, height_m, middle = link.given[3], link.given[4], into_frame(zone, centre)
    half = (0.5 * width_m, 0.5 * (height_m if face >= 4 else width_m), 0.5 * height_m)
    return _place(link, zone, face, minus(middle, half), plus(middle, half, 1.0))


@inline
def _bounds(zone: Record, other: Record) -> tuple[Vector, Vector]:
    """Of another zone, in this one's axes."""
    low, high, size = (
        (math.inf, math.inf, math.inf),
        (-math.inf, -math.inf, -math.inf),
        other.size_m,
    )
    for k in range(8):
        corner = size[0] * (k & 1), size[1] * (k >> 1 & 1), size[2] * (k >> 2)
        x, y, z = into_frame(zone, from_frame(other, corner))
        low = min(low[0], x), min(low[1], y), min(low[2], z)
        high = max(high[0], x), max(high[1], y), max(high[2], z)
    return low, high


@routine
def _add_wall(
    e: Record, zone_id: int, other_id: int, face: int, low: Vector, high: Vector
) -> float:
    """Give its area. Of two rooms that both pass sound, the one that passes more has the wall."""
    if e.level.links_used == MOST_LINKS:
        return 0.0
    link, zone, other = link_at(e, e.level.links_used), zone_at(e, zone_id), zone_at(e, other_id)
    if not _place(link, zone, face, low, high):
        return 0.0
    if (zone.transmission, zone_id) > (other.transmission, other_id):
        link.zones[0], link.zones[1], link.transmission = zone_id, other_id, zone.transmission
        _join(e, e.level.links_used)
        e.level.links_used += 1
    return 4 * link.aperture.half_m[0] * link.aperture.half_m[1]


@inline
def _add_walls(e: Record, zone_id: int) -> None:
    """Each face passes sound to the rooms against it, and outside if they cover under half."""
    zone = zone_at(e, zone_id)
    size = vector(zone.size_m)
    for face in range(6):
        axis, covered_m2 = face // 2, 0.0
        plane_m, outer_id = size[axis] * (face % 2), OUTSIDE
        for other_id in range(1, e.level.zones_used):
            other = zone_at(e, other_id)
            apart_m = length(minus(vector(other.position), vector(zone.position)))
            is_near = apart_m < length(size) + length(vector(other.size_m)) + 1.0
            if other.exists and other_id != zone_id and is_near:
                low, high = _bounds(zone, other)
                if abs((low[axis] if face % 2 else high[axis]) - plane_m) <= WALL_THICKNESS_M:
                    covered_m2 += _add_wall(e, zone_id, other_id, face, low, high)
                elif low[axis] < plane_m - 0.01 and plane_m + 0.01 < high[axis]:
                    is_round = _beyond_m(other, from_frame(zone, scaled(size, 0.5))) == 0.0
                    outer_id = other_id if is_round else outer_id
        if face != 4 and covered_m2 < 0.5 * size[0] * size[1] * size[2] / size[axis]:
            _add_wall(e, zone_id, outer_id, face, (0.0, 0.0, 0.0), size)


@routine
def link_zones(e: Record) -> None:
    level = e.level
    level.changed, level.must_search, level.links_used = False, True, 1 + MOST_OPENINGS
    level.revision += 1
    for zone_id in range(level.zones_used):
        zone_at(e, zone_id).first_link = 0
    for link_id in range(1, level.openings_used):
        link = link_at(e, link_id)
        link.active = False
        if link.exists and _fit_opening(e, link):
            _join(e, link_id)
    for zone_id in range(1, level.zones_used):
        if zone_at(e, zone_id).exists and zone_at(e, zone_id).transmission:
            _add_walls(e, zone_id)
