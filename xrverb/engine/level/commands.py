"""The commands that build a level. Each gives False if it is out of range."""

import math

from xrverb.dsp.compiler.jit import inline, routine
from xrverb.dsp.compiler.records import Record
from xrverb.dsp.compiler.vectors import length, put, vector
from xrverb.engine import messages
from xrverb.engine.layout import FARTHEST_M
from xrverb.engine.level.records import OUTSIDE, link_at, zone_at
from xrverb.engine.level.routes import set_open
from xrverb.rooms.plan import MOST_OPENINGS, MOST_ROOMS

_SIDE_RANGE_M = (0.1, 1000.0)


@routine
def set_room(e: Record, command: Record) -> bool:
    """Its asset has been checked."""
    zone_id, values, is_placed = command.target, command.values, command.target != OUTSIDE
    good = 0 <= zone_id <= MOST_ROOMS and length(vector(values)) + abs(values[3]) < FARTHEST_M
    for k in range(3 if is_placed else 0):
        good &= _SIDE_RANGE_M[0] <= values[4 + k] <= _SIDE_RANGE_M[1] and 0.0 <= values[7] <= 1.0
    if not good:
        return False
    zone, cosine, sine = zone_at(e, zone_id), math.cos(values[3]), math.sin(values[3])
    zone.exists, zone.waits, zone.next_asset = True, True, command.numbers[0]
    put(zone.position, vector(values))
    put(zone.axes[0], (cosine, sine, 0.0))
    put(zone.axes[1], (-sine, cosine, 0.0))
    put(zone.axes[2], (0.0, 0.0, 1.0))
    if is_placed:
        put(zone.size_m, vector(values[4:]))
        zone.transmission = max(values[7], 1e-12) if values[7] else 0.0
        e.level.changed = True
    e.level.zones_used, e.rooms_wait = max(e.level.zones_used, zone_id + 1), True
    return True


@inline
def _set_opening(e: Record, link: Record, command: Record) -> bool:
    (first, second), values = (command.numbers[0], command.numbers[1]), command.values
    if not (
        0 < first <= MOST_ROOMS
        and 0 <= second <= MOST_ROOMS
        and first != second
        and length(vector(values)) < FARTHEST_M
        and 0.0 < values[3] <= _SIDE_RANGE_M[1]
        and 0.0 < values[4] <= _SIDE_RANGE_M[1]
        and 0.0 <= values[5] <= 1.0
    ):
        return False
    set_open(link, values[5], not link.exists)
    link.exists, link.zones[0], link.zones[1] = True, first, second
    for k in range(5):
        link.given[k] = values[k]
    e.level.openings_used = max(e.level.openings_used, command.target + 1)
    e.level.zones_used = max(e.level.zones_used, first + 1, second + 1)
    e.level.changed = True
    return True


@routine
def change_level(e: Record, command: Record) -> bool:
    kind, target = command.kind, command.target
    if kind == messages.REMOVE_ROOM and 0 < target < e.level.zones_used:
        zone = zone_at(e, target)
        zone.exists, zone.waits, e.level.changed = False, False, True
    elif not 0 < target <= MOST_OPENINGS:
        return False
    elif kind == messages.SET_OPENING:
        return _set_opening(e, link_at(e, target), command)
    elif kind == messages.SET_OPEN and 0.0 <= command.values[0] <= 1.0:
        set_open(link_at(e, target), command.values[0], e.clock + e.frames == 0)
    elif kind == messages.REMOVE_OPENING:
        link_at(e, target).exists, e.level.changed = False, True
    else:
        return False
    return True
