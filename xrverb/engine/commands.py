"""Carrying out the commands that are waiting. One that is out of range is counted and ignored."""

import math

from xrverb.dsp.compiler.jit import inline, routine
from xrverb.dsp.compiler.records import Record, address_of, load_acquire, record_at
from xrverb.dsp.compiler.simd import floats, floats_at
from xrverb.dsp.compiler.vectors import axes, length, put, vector
from xrverb.dsp.filters.shelves import SHELF_GAINS
from xrverb.engine import assets, layout, messages, players
from xrverb.engine.assets import SDN_LINES, asset_address, asset_row
from xrverb.engine.layout import row_at, source_at
from xrverb.engine.level.commands import change_level, set_room
from xrverb.engine.level.records import zone_at
from xrverb.engine.motion import rest_at
from xrverb.engine.queue import (
    copy_bytes,
    mark_taken,
    message_at,
    message_bytes,
    payload_address,
    waiting,
)
from xrverb.engine.streams.pool import open_stream, take_packet

_DIRECTIVITY_FLOATS = (1 + layout.DIRECTIVITY_ANGLES) * SHELF_GAINS
_MOST_NEPERS = 12.0
_DEFAULTS, _LIMITS = zip(*layout.SETTINGS.values(), strict=True)


@routine
def take_commands(e: Record) -> None:
    position, stop = waiting(e.commands)
    while position < stop:
        command = message_at(e.commands, position)
        e.refused_commands += not _apply(e, command)
        position += message_bytes(command)
    mark_taken(e.commands, stop)


@routine
def _is_asset(e: Record, asset: int, kind: int) -> bool:
    if not 0 < asset < assets.MOST_ASSETS:
        return False
    row = asset_row(e, asset)
    is_there = load_acquire(address_of(row)) != 0 and not row.discarded
    return is_there and (kind == 0 or row.kind == kind)


@routine
def _is_within(address: int, count: int, limit: float) -> bool:
    within = True
    for n in range(count):
        within &= abs(floats_at(address)[n]) <= limit
    return within


@routine
def _is_pose(command: Record, parts: int) -> bool:
    values = command.values
    size = values[3] ** 2 + values[4] ** 2 + values[5] ** 2 + values[6] ** 2
    return (
        length(vector(values)) < layout.FARTHEST_M
        and (not parts & messages.TURN or abs(size - 1.0) < 1e-3)
        and abs(values[7]) < 1e12
    )


@inline
def _apply(e: Record, command: Record) -> bool:
    kind, target = command.kind, command.target
    if messages.DROP_COLUMN <= kind <= messages.SET_FULL_DETAIL:
        return _change_scene(e, command)
    if target == messages.LISTENER:
        return _move(e, e.listener, command)
    if not 0 <= target < e.most_sources:
        return False
    source = source_at(e, target)
    if kind == messages.ADD_SOURCE:
        return _add_source(e, source, command)
    if source.state == layout.FREE or source.removed:
        return False
    if kind in (messages.MOVE, messages.FOLLOW):
        return _move(e, source.body, command)
    if kind == messages.SET_DIRECTIVITY:
        return _set_directivity(source, command)
    if kind == messages.SET_SOURCE:
        which, value = command.numbers[0], command.values[0]
        if not (0 <= which < len(_LIMITS) and 0.0 <= value <= _LIMITS[which]):
            return False
        source.settings[which] = value
    elif kind in (messages.STOP, messages.REMOVE_SOURCE):
        players.stop(e, source)
        source.removed = kind == messages.REMOVE_SOURCE
    else:
        return _play(e, source, command)
    return True


@routine
def _move(e: Record, body: Record, command: Record) -> bool:
    if command.kind == messages.FOLLOW and _is_asset(
        e, command.numbers[0], assets.TRAJECTORY_ASSET
    ):
        body.trajectory, body.key, body.key_ahead = command.numbers[0], 0, 0
        body.earliest_s, body.travel_s, body.moved = -math.inf, 0.0, False
        return True
    if command.kind != messages.MOVE or not _is_pose(command, command.flags):
        return False
    if body.trajectory:
        rest_at(body, body.pose)
    for k in range(7):
        if command.flags & (messages.POSITION if k < 3 else messages.TURN):
            body.target[k] = command.values[k]
    if command.target == messages.LISTENER and command.flags & messages.TURN:
        _turn_listener(e, e.heading[0], e.heading[1])
    body.tag_s, body.moved = command.values[7], True
    return True


@routine
def _turn_listener(e: Record, w: float, z: float) -> None:
    """Turn its target about the vertical."""
    a, b, c, d = (
        e.listener.target[3],
        e.listener.target[4],
        e.listener.target[5],
        e.listener.target[6],
    )
    put(e.listener.target[3:], (w * a - z * d, w * b - z * c, w * c + z * b, w * d + z * a))


@inline
def _recenter(e: Record) -> None:
    body, (old_w, old_z) = e.listener, (e.heading[0], e.heading[1])
    if body.trajectory:
        rest_at(body, body.pose)
    front = axes(body.target[3:])[0]
    half_rad = -0.5 * math.atan2(front[1], front[0])
    w, z = math.cos(half_rad), math.sin(half_rad)
    _turn_listener(e, w, z)
    put(e.heading, (w * old_w - z * old_z, w * old_z + z * old_w))
    body.moved = True


@routine
def _set_directivity(source: Record, command: Record) -> bool:
    table, size = payload_address(command), command.payload_bytes
    if size not in (0, 4 * _DIRECTIVITY_FLOATS) or not _is_within(table, size // 4, _MOST_NEPERS):
        return False
    source.directional = size > 0
    copy_bytes(address_of(floats(source.directivity)), table, size)
    return True


@routine
def _add_source(e: Record, source: Record, command: Record) -> bool:
    """A source that is still sounding keeps its sound, and moves to the new pose."""
    if not (_is_pose(command, messages.TURN) and _set_directivity(source, command)):
        return False
    body = source.body
    if source.state != layout.AWAKE:
        source.state, source.has_input = layout.ASLEEP, False
        rest_at(body, command.values)
    elif body.trajectory:
        rest_at(body, body.pose)
    for k in range(7):
        body.target[k] = command.values[k]
    body.tag_s, body.moved = 0.0, True
    put(source.settings, _DEFAULTS)
    source.generation, source.removed, source.ended = command.numbers[0], False, False
    e.sources_used = max(e.sources_used, command.target + 1)
    return True


@inline
def _play(e: Record, source: Record, command: Record) -> bool:
    kind, index, first = command.kind, command.numbers[1], command.values[0]
    if kind == messages.PACKET:
        player, samples = source.players[0], payload_address(command)
        if not 0 < index <= command.payload_bytes // 4 or abs(command.numbers[0] >> 32) > 2**28:
            return False
        if player.kind == layout.STREAM and _is_within(samples, index, layout.LOUDEST):
            take_packet(e, player.index, command.numbers[0], floats_at(samples), index)
        return True
    if kind == messages.PLAY_CLIP and _is_asset(e, index, assets.CLIP_ASSET) and abs(first) < 1e15:
        played = layout.CLIP
    elif kind == messages.PLAY_INPUT and 0 <= index < e.most_columns:
        played, first = layout.INPUT, 0.0
    elif kind == messages.PLAY_STREAM:
        index, first = open_stream(e, command), 0.0
        played = layout.STREAM if index >= 0 else layout.SILENT
    else:
        return False
    players.stop(e, source)
    source.sound, source.ended = command.numbers[0], played == layout.SILENT
    players.start(e, source, played, index, int(first), command.flags)
    return not source.ended


@inline
def _change_scene(e: Record, command: Record) -> bool:
    kind, number, values = command.kind, command.numbers[0], command.values
    if kind == messages.DROP_COLUMN:
        players.drop_column(e, number)
    elif kind == messages.SET_ROOM and (not number or _is_asset(e, number, assets.ROOM_ASSET)):
        return set_room(e, command)
    elif kind == messages.SET_SDN_LINES and _is_asset(e, number, assets.SDN_LINES_ASSET):
        old = record_at(asset_address(e, e.sdn_lines), SDN_LINES)
        new = record_at(asset_address(e, number), SDN_LINES)
        if new.sources < old.sources or new.ring_floats < old.ring_floats:
            return False
        e.sdn_lines = number
    elif kind == messages.SET_HEAD and e.binaural and _is_asset(e, number, assets.HEAD_ASSET):
        e.next_head = number
    elif kind == messages.SET_AIR and 0.0 <= values[0] <= 1.0:
        e.air_target, e.has_air = values[0], e.has_air or values[0] > 0.0
    elif kind == messages.DISCARD and _is_asset(e, number, 0):
        asset_row(e, number).discarded = True
        e.discarded_assets, e.assets_used = e.discarded_assets + 1, max(e.assets_used, number + 1)
    elif kind == messages.SET_FULL_DETAIL:
        e.mix.full_detail = values[0] != 0.0
    elif kind == messages.FADE_OUT:
        e.limiter.fading = True
    elif kind == messages.RECENTER:
        _recenter(e)
    else:
        return change_level(e, command)
    return True


@inline
def _is_used(e: Record, asset: int) -> bool:
    used = asset in (e.sdn_lines, e.next_head, e.listener.trajectory)
    for zone_id in range(e.level.zones_used):
        used |= zone_at(e, zone_id).waits and zone_at(e, zone_id).next_asset == asset
    for slot in e.heads:
        used |= slot.active and slot.asset == asset
    for index in range(e.rows_used):
        used |= row_at(e, index).asset == asset
    for source_id in range(0 if used else e.sources_used):
        source = source_at(e, source_id)
        used |= source.sdn.lines == asset
        used |= source.state != layout.FREE and source.body.trajectory == asset
        for place in range(layout.PLAYERS if source.playing else 0):
            player = source.players[place]
            used |= player.kind == layout.CLIP and player.index == asset
    return used


@routine
def release_an_asset(e: Record) -> None:
    """Look at the next asset that has been discarded, and hand it back if nothing uses it."""
    for _ in range(e.assets_used if e.discarded_assets else 0):
        e.asset_cursor = asset = (e.asset_cursor + 1) % e.assets_used
        row = asset_row(e, asset)
        if row.discarded:
            if not _is_used(e, asset):
                address, row.address, row.discarded = row.address, 0, False
                if messages.report(e, messages.RELEASED, asset, 0):
                    e.discarded_assets -= 1
                else:
                    row.address, row.discarded = address, True
            return
