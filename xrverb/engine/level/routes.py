"""Searching the graph from the listener: which rooms can be heard, and by which openings."""

import math

from xrverb.dsp.compiler.jit import inline, routine
from xrverb.dsp.compiler.records import Record
from xrverb.dsp.compiler.vectors import Vector, distance, vector
from xrverb.dsp.filters.fades import toward
from xrverb.dsp.units import SPEED_OF_SOUND_M_S
from xrverb.engine.assets import room_in
from xrverb.engine.audibility import MASKED_SHARE, is_crowded
from xrverb.engine.level.apertures import passing_point, solid_share
from xrverb.engine.level.links import link_zones, zone_of
from xrverb.engine.level.records import (
    MOST_AUDIBLE,
    MOST_HOPS,
    OUTSIDE,
    SHUT_DB,
    WAYS,
    link_at,
    next_link,
    side_of,
    zone_at,
)
from xrverb.rooms.plan import MOST_OPENINGS

SEARCH_SEGMENTS = 8
NEAR_SHARE = 0.03
"""A source is near an opening that fills this share of its directions."""
_SWING_S = 0.8
"""A door takes at least this long from open to shut, which keeps each 20 ms within 1 dB."""
_SHUT_NEPERS = SHUT_DB * math.log(10) / 10
_FAINTEST = 1e-6
_MOST_REACHED, _MOST_ENTRIES = 48, 3
_TAIL_S = 3.0
# A way's cost is its length, and so much more for each opening and for each neper of its loss.
_HOP_M, _NEPER_M = 1.0, 4.0
_HYSTERESIS = 0.85
_SECOND_WAY, _SECOND_WAY_HOPS = 2.0, 2
"""A second way plays if it costs under so many times the first, through so many openings."""


@inline
def set_open(link: Record, share: float, at_once: bool) -> None:
    link.closure_target = math.log(share + (1.0 - share) * math.exp(_SHUT_NEPERS)) / _SHUT_NEPERS
    if at_once:
        link.closure = link.closure_target
        link.transmission = math.exp(_SHUT_NEPERS * link.closure)


@inline
def open_area_m2(link: Record) -> float:
    return 4 * link.aperture.half_m[0] * link.aperture.half_m[1] * link.transmission


@inline
def volume_m3(zone: Record) -> float:
    return zone.size_m[0] * zone.size_m[1] * zone.size_m[2]


@inline
def _transfer_share(e: Record, zone_id: int, link: Record) -> float:
    """How loud a link makes the field beyond it in a zone, as a share of that field's energy."""
    if zone_id == OUTSIDE:
        share = solid_share(link.aperture, vector(e.listener.pose), side_of(link, zone_id))
        return (share if e.level.listener_zone == OUTSIDE else 0.0) * link.transmission
    zone = zone_at(e, zone_id)
    absorbing_m2 = 4 * volume_m3(zone) * room_in(e, zone.row).least_decay_per_s / SPEED_OF_SOUND_M_S
    return open_area_m2(link) / (open_area_m2(link) + absorbing_m2)


@inline
def _make_audible(e: Record, zone_id: int) -> None:
    """With the rooms between it and the listener, if there is a place for them all."""
    level, count, other_id = e.level, e.level.audible_count, zone_id
    while not zone_at(e, other_id).audible:
        count, other_id = count + 1, zone_at(e, other_id).parent
    while count <= MOST_AUDIBLE and not zone_at(e, zone_id).audible:
        zone_at(e, zone_id).audible, level.audible[level.audible_count] = True, zone_id
        level.audible_count, zone_id = level.audible_count + 1, zone_at(e, zone_id).parent


@inline
def _heard_power(e: Record, zone: Record) -> float:
    is_recent = zone.source_frame and e.clock < zone.source_frame + _TAIL_S * e.rate
    return zone.source_power * zone.reach + 1e-300 if is_recent else 0.0


@routine
def _find_audible(e: Record) -> None:
    """The rooms in order of reach. Those with a source in them are taken first.

    Among many sources, a room beyond the next ones is left out if the others mask it.
    """
    level, found, count, settled = e.level, e.level.frontier, 1, 0
    first = zone_at(e, level.listener_zone)
    found[0], first.reach, first.search, first.settled = (
        level.listener_zone,
        1.0,
        level.search,
        False,
    )
    while settled < min(count, _MOST_REACHED):
        for k in range(settled + 1, count):
            if zone_at(e, found[k]).reach > zone_at(e, found[settled]).reach:
                found[k], found[settled] = found[settled], found[k]
        zone_id, settled = found[settled], settled + 1
        zone = zone_at(e, zone_id)
        link_id, zone.settled = zone.first_link, True
        while link_id:
            link = link_at(e, link_id)
            other_id, link_id = (
                link.zones[1 - side_of(link, zone_id)],
                next_link(e, link_id, zone_id),
            )
            other = zone_at(e, other_id)
            reach = zone.reach * min(
                _transfer_share(e, zone_id, link) * (1.0 + 0.5 * other.audible), 0.99
            )
            if reach > _FAINTEST and other_id != OUTSIDE:
                if other.search != level.search:
                    other.search, other.settled, other.reach = level.search, False, 0.0
                    found[count], count = other_id, count + 1
                if reach > other.reach and not other.settled:
                    other.reach, other.parent = reach, zone_id
    for k in range(level.audible_count):
        zone_at(e, level.audible[k]).audible = False
    first.audible, level.audible[0], level.audible_count = True, level.listener_zone, 1
    total = 0.0
    for k in range(settled if is_crowded(e) else 0):
        total += _heard_power(e, zone_at(e, found[k]))
    for takes_all in range(2):
        for k in range(settled):
            zone = zone_at(e, found[k])
            power = _heard_power(e, zone)
            is_masked = zone.parent != level.listener_zone and power < MASKED_SHARE * total
            if (takes_all or power) and not is_masked:
                _make_audible(e, found[k])


@inline
def _link_cost_m(link: Record) -> float:
    return _HOP_M - _NEPER_M * math.log(link.transmission)


@inline
def _offer_links(e: Record, zone_id: int, parent: int, start: Vector, count: int) -> int:
    """Go on from a point in a zone to each of its links. Gives the frontier's new size."""
    level, link_id, last = e.level, zone_at(e, zone_id).first_link, link_at(e, parent >> 1)
    while link_id:
        link = link_at(e, link_id)
        side = 1 - side_of(link, zone_id)
        cost_m = distance(start, vector(link.aperture.centre)) + _link_cost_m(link)
        cost_m += last.cost_m[parent & 1]
        if link_id != parent >> 1 and link.zones[side] != level.listener_zone:
            if link.search[side] != level.search:
                link.search[side], link.cost_m[side] = level.search, math.inf
                level.frontier[count], count = 2 * link_id + side, count + 1
            if cost_m < link.cost_m[side]:
                link.cost_m[side], link.parent[side] = cost_m, parent
                link.hops[side] = last.hops[parent & 1] + 1
        link_id = next_link(e, link_id, zone_id)
    return count


@routine
def _find_ways(e: Record) -> None:
    """Dijkstra's search over the sides of links."""
    level, frontier = e.level, e.level.frontier
    for zone_id in range(level.zones_used):
        zone_at(e, zone_id).entries = 0
    count = _offer_links(e, level.listener_zone, 0, vector(e.listener.pose), 0)
    for _ in range(_MOST_ENTRIES * _MOST_REACHED):
        best, least_m = -1, math.inf
        for k in range(count):
            if link_at(e, frontier[k] >> 1).cost_m[frontier[k] & 1] < least_m:
                best, least_m = k, link_at(e, frontier[k] >> 1).cost_m[frontier[k] & 1]
        if best < 0:
            return
        found, count = frontier[best], count - 1
        frontier[best], link = frontier[count], link_at(e, found >> 1)
        zone_id = link.zones[found & 1]
        zone_at(e, zone_id).entries += 1
        if zone_at(e, zone_id).entries <= _MOST_ENTRIES and link.hops[found & 1] < MOST_HOPS:
            count = _offer_links(e, zone_id, found, vector(link.aperture.centre), count)


@routine
def begin_level(e: Record) -> None:
    """After the listener has moved: swing the doors, and search again now and then."""
    level, last_zone = e.level, e.level.listener_zone
    level.rerouted = level.changed
    if level.changed:
        link_zones(e)
    if level.zones_used < 2:
        return
    for link_id in range(1, level.openings_used):
        link = link_at(e, link_id)
        if link.closure != link.closure_target:
            link.closure = toward(link.closure, link.closure_target, e.frames / e.rate / _SWING_S)
            link.transmission = math.exp(_SHUT_NEPERS * link.closure)
    level.listener_zone = zone_of(e, vector(e.listener.pose), last_zone)
    level.rerouted |= level.listener_zone != last_zone or e.listener.jumped
    if level.rerouted or level.must_search or e.segment % SEARCH_SEGMENTS == 0:
        level.search, level.must_search = level.search + 1, False
        _find_audible(e)
        _find_ways(e)


@inline
def _way_cost_m(e: Record, route: Record, point: Vector, first: int) -> float:
    """Infinite if no way was found from that side, or it comes back through the source's zone."""
    link, side = link_at(e, first >> 1), first & 1
    if link.search[side] != e.level.search:
        return math.inf
    following, end = link.parent[side], vector(e.listener.pose)
    cost_m = link_at(e, following >> 1).cost_m[following & 1] + _link_cost_m(link)
    end = vector(link_at(e, following >> 1).aperture.centre) if following else end
    for _ in range(MOST_HOPS):
        if following and link_at(e, following >> 1).zones[following & 1] == route.zone:
            return math.inf
        following = link_at(e, following >> 1).parent[following & 1]
    passing = passing_point(link.aperture, point, end)
    cost_m += distance(point, passing) + distance(passing, end)
    for way in range(WAYS):
        cost_m *= _HYSTERESIS if route.hops[way] and route.sides[way, 0] == first else 1.0
    return cost_m


@routine
def choose_route(e: Record, source: Record) -> None:
    """The two cheapest ways, and the opening that the source shines through most."""
    route, point = source.route, vector(source.body.pose)
    zone_id = route.zone = zone_of(e, point, route.zone)
    route.listener_zone, link_id = e.level.listener_zone, zone_at(e, zone_id).first_link
    first, second, send_side, most = (
        (math.inf, 0),
        (math.inf, 0),
        0,
        NEAR_SHARE if zone_id else _FAINTEST,
    )
    while link_id:
        link = link_at(e, link_id)
        side = 2 * link_id + side_of(link, zone_id)
        if zone_id != route.listener_zone:
            way = _way_cost_m(e, route, point, side), side
            if way[0] < second[0]:
                first, second = (way, first) if way[0] < first[0] else (first, way)
        if zone_id == OUTSIDE or link_id <= MOST_OPENINGS:
            share = solid_share(link.aperture, point, side & 1) * link.transmission
            share /= _HYSTERESIS if side == route.send_side else 1.0
            send_side, most = (side, share) if share > most else (send_side, most)
        link_id = next_link(e, link_id, zone_id)
    are_walls = min(first[1], second[1]) >> 1 > MOST_OPENINGS
    if are_walls or link_at(e, second[1] >> 1).hops[second[1] & 1] > _SECOND_WAY_HOPS:
        second = math.inf, 0
    route.send_side = send_side
    route.key = (
        (e.level.revision * 1009 + zone_id) * 1009 + route.listener_zone
    ) * 8191 + send_side
    for way_number, (cost_m, side) in enumerate((first, second)):
        route.hops[way_number] = 0
        while side and cost_m < _SECOND_WAY * first[0] and route.hops[way_number] < MOST_HOPS:
            route.sides[way_number, route.hops[way_number]] = side
            route.key = (route.key * 8191 + side) % (2**48 - 59)
            route.hops[way_number] += 1
            side = link_at(e, side >> 1).parent[side & 1]
