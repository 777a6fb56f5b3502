"""The table of rooms: the present one, and those whose tails are fading. Each has its own FDNs."""

import math

from xrverb.dsp.compiler.jit import inline, routine
from xrverb.dsp.compiler.records import Record, record_in
from xrverb.dsp.compiler.simd import LANES, Floats, floats, load, store
from xrverb.dsp.compiler.vectors import Axes, axes, put, seen_from, vector
from xrverb.dsp.filters.blocks import GROUP, clear, clear_groups, mean_square
from xrverb.dsp.filters.fades import eased, toward
from xrverb.dsp.filters.fdn import FDN, run_fdn, silence_fdn
from xrverb.engine.assets import room_in
from xrverb.engine.decay import follow_decay
from xrverb.engine.layout import BUS_GROUPS, CROSS_FADE_S, ROOM_FDNS, ROOM_ROWS
from xrverb.engine.rotation import add_rotated, update_rotation

OLD_TAIL_S = 0.5
"""After a change of room, the old room's tail fades out over this time."""


@inline
def room_axes(row: Record) -> Axes:
    return vector(row.axes[0]), vector(row.axes[1]), vector(row.axes[2])


@inline
def head_axes_in(e: Record, row: Record) -> Axes:
    frame, (front, left, up) = room_axes(row), axes(e.listener.pose[3:])
    return seen_from(frame, front), seen_from(frame, left), seen_from(frame, up)


@inline
def _fdn(e: Record, index: int, k: int) -> Record:
    room = room_in(e, index)
    return record_in(room, room.fdns + room.fdn_offsets[k], 0, FDN)


@inline
def _enter_next_room(e: Record) -> None:
    """Go back to a room that is still in the table, or take a free row, or wait for one."""
    found = -1
    for index in range(ROOM_ROWS):
        row = e.rooms[index]
        if row.asset == e.next_room if row.occupied else found < 0:
            found = index
    if found < 0:
        return
    row, yaw = e.rooms[found], e.next_room_pose[3]
    if not row.occupied:
        row.asset, row.occupied, row.fade = e.next_room, True, 1.0
    e.room, e.room_waits = found, False
    put(row.position, vector(e.next_room_pose))
    put(row.axes[0], (math.cos(yaw), math.sin(yaw), 0.0))
    put(row.axes[1], (-math.sin(yaw), math.cos(yaw), 0.0))
    put(row.axes[2], (0.0, 0.0, 1.0))


@routine
def begin_rooms(e: Record) -> None:
    if e.room_waits:
        _enter_next_room(e)
    step_s = e.frames / e.rate
    for index in range(ROOM_ROWS):
        row, is_present = e.rooms[index], index == e.room
        is_over = row.fade == 0.0 and not is_present
        was_awake, row.awake = row.awake, False
        for k in range(ROOM_FDNS if was_awake else 0):
            slot = row.fdns[k]
            if slot.awake and (
                is_over or slot.decay.quiet_frames > _fdn(e, index, k).longest_frames
            ):
                silence_fdn(_fdn(e, index, k))
                slot.awake = False
            row.awake |= slot.awake
        row.occupied &= is_present or row.awake or row.used_segment == e.segment - 1
        if row.occupied:
            step = step_s / (CROSS_FADE_S if is_present else OLD_TAIL_S)
            row.fade = toward(row.fade, 1.0 * is_present, step)
            for k in range(room_in(e, index).fdn_count):
                clear(floats(row.fdns[k].send), e.frames)


@routine
def update_rooms(e: Record) -> None:
    """After the sources: wake the FDNs that they feed."""
    for row in e.rooms:
        for slot in row.fdns:
            slot.fresh = not slot.awake and slot.fed_segment == e.segment
            if slot.fresh:
                slot.awake, slot.decay.peak, slot.decay.quiet_frames = True, 0.0, 0
                row.awake = True
        if row.awake:
            update_rotation(e, row.rotation, head_axes_in(e, row), eased(row.fade))


@inline
def _add_groups(bus: Floats, other: Floats, groups: int, frames: int) -> None:
    for group in range(groups):
        for at in range(group * GROUP, group * GROUP + frames * LANES, LANES):
            store(bus, at, load(bus, at) + load(other, at))


@routine
def play_rooms(e: Record) -> None:
    field = floats(e.field)
    for index in range(ROOM_ROWS):
        row = e.rooms[index]
        outputs = _fdn(e, index, 0).outputs if row.awake else 0
        if not 0 < outputs <= BUS_GROUPS * LANES:
            continue
        groups, is_first = (outputs + LANES - 1) // LANES, True
        for k in range(ROOM_FDNS):
            slot, own = row.fdns[k], field if is_first else floats(e.local_field)
            if slot.awake and _fdn(e, index, k).outputs == outputs:
                clear_groups(own, groups, e.frames)
                run_fdn(_fdn(e, index, k), floats(slot.send), own, e.clock, e.frames)
                fed = slot.fed_segment == e.segment
                follow_decay(e, slot.decay, mean_square(own, e.frames), fed)
                if not is_first:
                    _add_groups(field, own, groups, e.frames)
                is_first = False
        add_rotated(e, row.rotation, field, outputs)
