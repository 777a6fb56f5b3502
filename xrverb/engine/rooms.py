"""The table of rooms: a row for each zone, and a few whose tails are fading. Each has its FDNs."""

import math

from xrverb.dsp.compiler.jit import inline, routine
from xrverb.dsp.compiler.records import Record
from xrverb.dsp.compiler.simd import LANES, floats
from xrverb.dsp.compiler.vectors import Axes, axes, length, put, scaled, seen_from, vector
from xrverb.dsp.filters.blocks import add_groups, clear, clear_groups, mean_square
from xrverb.dsp.filters.fades import eased, toward
from xrverb.dsp.filters.fdn import run_fdn, silence_fdn
from xrverb.engine.assets import fdn_in, room_in
from xrverb.engine.decay import follow_decay
from xrverb.engine.geometry import frame_axes
from xrverb.engine.layout import (
    BUS_GROUPS,
    CROSS_FADE_S,
    FADING_ROWS,
    MATRIX_FLOATS,
    ROOM_FDNS,
    ROOM_ROWS,
    START,
    row_at,
)
from xrverb.engine.level.coupling import network_scale, update_flow, update_sharing
from xrverb.engine.level.flow import run_flow, share_sends
from xrverb.engine.level.records import OUTSIDE, zone_at
from xrverb.engine.places import update_masking
from xrverb.engine.rotation import add_rotated, update_rotation

OLD_TAIL_S = 0.5
"""After a change of room, the old room's tail fades out over this time."""
_AGREEING, _AGREEING_RANGE = 0.9, 0.08
_PLANE_WAVE_SHARE = 0.01
"""Through one opening that fills less of all directions, only a room's W is played."""


@inline
def head_axes_in(e: Record, row: Record) -> Axes:
    frame, (front, left, up) = frame_axes(row), axes(e.listener.pose[3:])
    return seen_from(frame, front), seen_from(frame, left), seen_from(frame, up)


@inline
def _is_present(e: Record, index: int) -> bool:
    zone = zone_at(e, row_at(e, index).zone)
    return zone.exists and zone.row == index


@inline
def _give_row(e: Record, zone_id: int) -> bool:
    """Go back to a room that is still in the table, or take a free row, or wait for one."""
    zone, found, fading = zone_at(e, zone_id), e.rows_used, 0
    for index in range(e.rows_used - 1, 0, -1):
        row = row_at(e, index)
        if row.occupied and row.asset == zone.next_asset and row.zone == zone_id:
            found, fading = index, 0
            break
        found = found if row.occupied else index
        fading += row.awake and not _is_present(e, index)
    if found == ROOM_ROWS or (fading >= FADING_ROWS and row_at(e, zone.row).awake):
        return False
    row, e.rows_used = row_at(e, found), max(e.rows_used, found + 1)
    row.asset, row.zone, row.occupied, zone.row = zone.next_asset, zone_id, True, found
    if vector(row.position) != vector(zone.position) or frame_axes(row) != frame_axes(zone):
        row.moves += 1
    put(row.position, vector(zone.position))
    for k in range(3):
        put(row.axes[k], vector(zone.axes[k]))
    return True


@routine
def begin_rooms(e: Record) -> None:
    waited, e.rooms_wait = e.rooms_wait, False
    for zone_id in range(e.level.zones_used if waited else 0):
        zone = zone_at(e, zone_id)
        zone.waits = zone.waits and not _give_row(e, zone_id)
        e.rooms_wait |= zone.waits
    step_s = e.frames / e.rate
    for index in range(1, e.rows_used):
        row, room, is_present = row_at(e, index), room_in(e, index), _is_present(e, index)
        is_wanted = is_present and (row.zone == OUTSIDE or zone_at(e, row.zone).audible)
        is_over, was_awake, row.awake = row.fade == 0.0 and not is_wanted, row.awake, False
        for k in range(room.fdn_count if was_awake else 0):
            slot = row.fdns[k]
            if slot.awake and (is_over or slot.decay.quiet_frames > fdn_in(room, k).longest_frames):
                silence_fdn(fdn_in(room, k))
                slot.awake = False
            row.awake |= slot.awake
        row.occupied &= is_present or row.awake or row.used_segment == e.segment - 1
        if not row.occupied:
            zone = zone_at(e, row.zone)
            row.asset, row.fade, zone.row = 0, 0.0, 0 if zone.row == index else zone.row
            continue
        step = step_s / (CROSS_FADE_S if is_wanted else OLD_TAIL_S) if row.awake else 1.0
        row.fade = toward(row.fade, 1.0 * is_wanted, step)
        row.scale = network_scale(e, index) if is_present or not row.scale else row.scale
        if row.fade:
            update_masking(e, row, room)
        for k in range(room.fdn_count if row.fade or was_awake else 0):
            row.fdns[k].fed = False
            clear(floats(row.fdns[k].send), e.frames)


@inline
def _update_rotation(e: Record, row: Record) -> None:
    """Heard through a small opening, a room is a plane wave. Through a large one, it surrounds."""
    heard = zone_at(e, row.zone).heard
    share, toward_openings = min(heard[0], 1.0), vector(heard[1:])
    was_heard, row.heard = row.heard, share > 0.0 or row.rotation.made_for[7] > 0.0
    if row.heard:
        plane = min(length(toward_openings), share) * max(1.0 - 2.0 * share, 0.0)
        agreement = eased((length(toward_openings) / (share + 1e-30) - _AGREEING) / _AGREEING_RANGE)
        plane = share + (plane - share) * (1.0 - agreement * eased(2.0 - share / _PLANE_WAVE_SHARE))
        row.surrounds = plane < share or row.rotation.made_for[6] > 0.0
        gain = eased(row.fade) / row.scale
        wave = seen_from(axes(e.listener.pose[3:]), toward_openings)
        wave = scaled(wave, gain * math.sqrt(plane) / (length(wave) + 1e-30))
        gains = gain * math.sqrt(share - plane), gain * math.sqrt(share)
        update_rotation(e, row.rotation, head_axes_in(e, row), gains[0], gains[1], wave)
        if not was_heard and not row.fdns[0].fresh:
            clear(floats(row.rotation.matrix[START]), MATRIX_FLOATS)


@routine
def update_rooms(e: Record) -> None:
    """After the sources: wake the FDNs that they feed."""
    for index in range(1, e.rows_used):
        row = row_at(e, index)
        for k in range(room_in(e, index).fdn_count if row.fade or row.awake else 0):
            slot = row.fdns[k]
            slot.fresh = slot.fed and not slot.awake
            if slot.fresh:
                slot.awake, slot.decay.peak, slot.decay.quiet_frames = True, 0.0, 0
                row.awake = True
    if e.level.zones_used > 1:
        update_flow(e)
    for index in range(1, e.rows_used):
        if row_at(e, index).fdns[0].fed and row_at(e, index).zone != OUTSIDE:
            update_sharing(e, index)
        if row_at(e, index).awake:
            _update_rotation(e, row_at(e, index))


@routine
def play_rooms(e: Record) -> None:
    field = floats(e.field)
    if e.level.zones_used > 1:
        share_sends(e)
        run_flow(e)
    for index in range(1, e.rows_used):
        row, room = row_at(e, index), room_in(e, index)
        outputs = fdn_in(room, 0).outputs if row.awake else 0
        if not 0 < outputs <= BUS_GROUPS * LANES:
            continue
        groups, is_first = (outputs + LANES - 1) // LANES, True
        for k in range(min(room.fdn_count, ROOM_FDNS)):
            slot, own = row.fdns[k], field if is_first else floats(e.local_field)
            if slot.awake and fdn_in(room, k).outputs == outputs:
                clear_groups(own, groups, e.frames)
                played = outputs if row.heard and row.surrounds else 1
                run_fdn(fdn_in(room, k), floats(slot.send), own, played, e.clock, e.frames)
                follow_decay(e, slot.decay, mean_square(own, e.frames), slot.fed)
                add_groups(field, own, 0 if is_first else groups, 1.0, 1.0, e.frames)
                is_first = False
        if row.heard:
            add_rotated(e, row.rotation, field, outputs if row.surrounds else 1, outputs)
