"""What a voice's place does in a fitted room. `plan.Levels` and `LocalField` have the equations."""

import math

from xrverb.dsp.compiler.jit import inline, routine
from xrverb.dsp.compiler.records import Record
from xrverb.dsp.compiler.vectors import Vector, distance, dot, length, minus, scaled, vector
from xrverb.dsp.filters.fades import eased, toward
from xrverb.engine.audibility import MASKED_SHARE, is_crowded
from xrverb.engine.layout import ROOM_FDNS
from xrverb.rooms.plan import (
    ANCHOR_ANGLE,
    ANCHOR_ELEVATION,
    ANCHOR_REACH_M,
    FALL_RANGE_DB,
    NEAREST_M,
    WIDEST_LEVEL_DB,
)

_NEPERS_DB = math.log(10) / 20
_MASKING_S, _HYSTERESIS = 0.1, 0.5


@inline
def _update_levels(room: Record, voice: Record, source: Vector, listener: Vector) -> None:
    offset, level_db = minus(listener, source), 0.0
    way_m = length(offset)
    unit = scaled(offset, 1.0 / max(way_m, NEAREST_M))
    for anchor in room.anchors[: room.anchor_count]:
        turned, apart = 0.0, (unit[2] - anchor[5]) / ANCHOR_ELEVATION
        if anchor[3] or anchor[4]:
            turned = (dot(unit, vector(anchor[3:])) - 1.0) / ANCHOR_ANGLE
            apart = distance(source, vector(anchor)) / ANCHOR_REACH_M
        level_db += anchor[6] * math.exp(turned - 0.5 * apart * apart)
    level_db = min(max(level_db, -WIDEST_LEVEL_DB), WIDEST_LEVEL_DB)
    fall_db = room.fall_db_m * (way_m - room.level_distance_m)
    fall_db = min(max(fall_db, FALL_RANGE_DB[0]), FALL_RANGE_DB[1])
    voice.images_gain = math.exp(_NEPERS_DB * level_db)
    voice.fdn_gain = math.exp(_NEPERS_DB * (level_db - fall_db))


@routine
def update_place(row: Record, room: Record, voice: Record, power: float, merged: float) -> None:
    """Set the voice's levels, and the shares of the room's networks.

    `merged` is 0 to 1. So much of its share of a masked local field goes to the room's own network.
    """
    source, listener = vector(voice.source), vector(voice.listener)
    voice.images_gain = voice.fdn_gain = 1.0
    if room.fall_db_m or room.anchor_count:
        _update_levels(room, voice, source, listener)
    total = 0.0
    for k in range(1, ROOM_FDNS):
        voice.shares[k] = 0.0
        if k < room.fdn_count:
            local = room.local_fields[k - 1]
            a, b = minus(source, vector(local.source)), minus(listener, vector(local.listener))
            voice.shares[k] = 1.0 - eased(math.sqrt(dot(a, a) + dot(b, b)) / local.radius_m)
            total += voice.shares[k]
    voice.shares[0] = max(1.0 - total, 0.0)
    row.fdns[0].power += power
    for k in range(1, room.fdn_count):
        share, slot = voice.shares[k] / max(total, 1.0), row.fdns[k]
        slot.power += share * power
        voice.shares[k] = share * (1.0 - merged * eased(slot.masking))
        voice.shares[0] += share - voice.shares[k]


@inline
def update_masking(e: Record, row: Record, room: Record) -> None:
    """A local field is masked while it has little of the power that many sources give its room."""
    for k in range(1, room.fdn_count):
        slot = row.fdns[k]
        least = MASKED_SHARE * row.fdns[0].power * (1.0 if slot.masking else _HYSTERESIS)
        is_masked = is_crowded(e) and slot.power < least
        slot.masking = toward(slot.masking, 1.0 * is_masked, e.frames / (e.rate * _MASKING_S))
        slot.power = 0.0
    row.fdns[0].power = 0.0


@inline
def image_gain(room: Record, voice: Record, image: int) -> float:
    gain = voice.shares[0] * voice.images_gain * room.images[image].gain
    for k in range(1, room.fdn_count):
        gain += voice.shares[k] * room.local_fields[k - 1].image_gains[image]
    return gain
