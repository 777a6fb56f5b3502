"""The paths that one voice plays in a segment."""

import math

from xrverb.dsp.compiler.jit import inline, routine
from xrverb.dsp.compiler.records import Record
from xrverb.dsp.compiler.simd import floats, load, splat, store
from xrverb.dsp.compiler.vectors import distance, length, minus, put, scaled, vector
from xrverb.dsp.filters.fades import eased
from xrverb.dsp.filters.shelves import FLAT, in_series
from xrverb.engine import layout, paths
from xrverb.engine.assets import room_in
from xrverb.engine.audibility import count_cost, is_wholly_merged, own_share
from xrverb.engine.direct import update_direct, update_spread
from xrverb.engine.geometry import Ends, ends_in, from_frame
from xrverb.engine.images import images_fit_taps, tap_images, update_images
from xrverb.engine.layout import END, START, path_at, row_at
from xrverb.engine.level.apertures import solid_share
from xrverb.engine.level.records import WAYS, link_at
from xrverb.engine.level.routes import NEAR_SHARE
from xrverb.engine.level.ways import Way, trace_way
from xrverb.engine.paths import VoiceSegment
from xrverb.engine.places import update_place
from xrverb.engine.reflections import tap_walls, update_walls
from xrverb.engine.sdn_paths import update_sdn
from xrverb.engine.taps import begin_taps, feed_taps
from xrverb.rooms.plan import MOST_OPENINGS

_DOOR_SEND_M = 1.0
"""It is later by so much, so that it adds in power to what the rooms pass to each other."""


@routine
def _update_send(e: Record, v: VoiceSegment, slot: int, way_m: float, gain: float) -> None:
    voice, gains, is_own = v.voice, floats(e.tiles), slot == layout.SEND_PATH
    index = voice.row if is_own else voice.send_row
    row = row_at(e, index)
    count = room_in(e, index).fdn_count if row.fade else 0
    if not (count and paths.acquire_paths(e, voice, slot, 1)):
        return
    path = paths.open_path(e, voice, v.source_id, slot, layout.SENDS)
    path.row = index
    delay_frames = paths.with_doppler(path, voice, paths.frames_for(e, way_m) - v.decoder_frames)
    paths.set_delay(path, delay_frames, e.longest_frames)
    shelves = in_series(FLAT, floats(v.source.directivity), 1.0) if v.source.directional else FLAT
    gain *= v.wet_gain * row.scale * paths.set_shelves(e, path, shelves, v.onset)
    store(gains, 0, splat(0.0))
    gains[0] = gain
    for k in range(count if is_own else 0):
        gains[k] = gain * math.sqrt(voice.shares[k]) * (1.0 if k else voice.fdn_gain)
    paths.set_gains(path, 0, load(gains, 0), v.onset)
    for k in range(count):
        row.fdns[k].fed |= path.gains[START, k] != 0.0 or path.gains[END, k] != 0.0


@inline
def _update_sends(e: Record, v: VoiceSegment, way_m: float, outside_m: float) -> None:
    """A source by an opening feeds the room beyond it with the share that the opening fills."""
    voice, share = v.voice, 0.0
    if voice.send_aperture.link:
        share = solid_share(voice.send_aperture, vector(voice.source), 0)
        share *= link_at(e, voice.send_aperture.link).transmission
        share *= eased(share / NEAR_SHARE - 1.0) if voice.zone else 1.0
        _update_send(e, v, layout.DOOR_SEND_PATH, way_m + _DOOR_SEND_M, math.sqrt(share))
    _update_send(e, v, layout.SEND_PATH, way_m, math.sqrt(1.0 - share) / (1.0 + outside_m))


@inline
def _update_ways(e: Record, v: VoiceSegment, quick: Ends, slow: Ends) -> tuple[float, float]:
    """Give the shortest way and the longest, in metres."""
    voice, shortest_m, longest_m = v.voice, math.inf, 0.0
    for number in range(WAYS):
        slot = layout.SECOND_WAY_PATHS if number else layout.DIRECT_PATHS
        if voice.hops[number] and paths.acquire_paths(e, voice, slot, 2):
            way = trace_way(e, voice, number, quick.source, quick.listener)
            way_m, shown = length(way.arrival), v.source.ways
            for hop in range(0 if shown.hops[number] else voice.hops[number]):
                point = from_frame(row_at(e, voice.row), vector(e.level.points[1 + hop]))
                put(shown.points[number, hop], point)
            shown.hops[number] = shown.hops[number] or voice.hops[number]
            if quick.source != slow.source or quick.listener != slow.listener:
                way_m = length(trace_way(e, voice, number, slow.source, slow.listener).arrival)
            if v.direct:
                update_direct(e, v, slot, way, way_m)
                if number == 0:
                    update_spread(e, v, way, way_m)
            shortest_m, longest_m = min(shortest_m, way_m), max(longest_m, way_m)
    return min(shortest_m, longest_m), longest_m


@routine
def _update_taps(e: Record, v: VoiceSegment, ends: Ends, rooms: int, way_m: float) -> None:
    voice, direct = v.voice, path_at(e, v.voice.paths[layout.DIRECT_PATHS])
    voice.tap_offset_frames = 0.0
    if voice.doppler < 1.0 and direct.segment == e.segment:
        lag_frames = direct.first_delay_frames - paths.frames_for(e, way_m)
        voice.tap_offset_frames = (1.0 - voice.doppler) * lag_frames
    if v.room.walled and voice.zone == voice.listener_zone:
        tap_walls(e, v, ends)
    for far in range(rooms):
        tap_images(e, v, ends, far)


@inline
def _update_reflections(e: Record, v: VoiceSegment, quick: Ends, slow: Ends, way_m: float) -> float:
    """On paths of their own, merged, or fading between the two. Give the longest such path."""
    voice, room, longest_m = v.voice, v.room, 0.0
    is_near, was_detailed = voice.zone == voice.listener_zone, voice.detailed
    is_next_door = voice.hops[0] == 1 and voice.apertures[0, 0].link <= MOST_OPENINGS
    rooms = (1 if is_near else 2 * is_next_door) if v.wet else 0
    voice.mergeable = images_fit_taps(room) and images_fit_taps(room_in(e, voice.listener_row))
    voice.detailed = not voice.mergeable or not is_wholly_merged(e, v.source)
    if voice.detailed:
        if room.recursive and is_near:
            longest_m = update_sdn(e, v, quick, slow)
        elif v.wet and room.walled and is_near:
            longest_m = update_walls(e, v, quick, slow)
        for far in range(rooms):
            if room_in(e, voice.listener_row if far else voice.row).image_count:
                longest_m = max(longest_m, update_images(e, v, quick, slow, far))
        if longest_m:
            count_cost(e, room)
    elif was_detailed:
        paths.release_paths(e, voice, layout.WALL_PATHS, layout.SECOND_WAY_PATHS)
        paths.release_paths(e, voice, layout.IMAGE_PATHS, layout.VOICE_PATHS)
    voice.ranked, merged_gain = v.wet and voice.detailed, 0.0
    if rooms and voice.mergeable:
        merged_gain = v.wet_gain * (1.0 - own_share(e, v.source, 0.0))
        if v.source.has_output and (merged_gain or voice.tap_gain):
            if begin_taps(e, v):
                _update_taps(e, v, slow, rooms, way_m)
            feed_taps(e, v, merged_gain)
    voice.tap_gain = merged_gain
    return longest_m


@routine
def update_paths(e: Record, v: VoiceSegment) -> float:
    """Give the longest path's length in metres."""
    voice, room = v.voice, v.room
    source, listener = vector(voice.source), vector(voice.listener)
    quick = Ends(source, listener, 0.0, 0.0)
    slow = Ends(vector(voice.slow_source), vector(voice.slow_listener), 0.0, 0.0)
    arrival, is_near = minus(source, listener), voice.zone == voice.listener_zone
    way_m = longest_m = max(distance(slow.source, slow.listener) + room.direct_correction_m, 0.0)
    if voice.hops[0] and v.feeds:
        way_m, longest_m = _update_ways(e, v, quick, slow)
    elif is_near and v.direct:
        way = Way(arrival, scaled(arrival, -1.0), FLAT)
        update_direct(e, v, layout.DIRECT_PATHS, way, way_m)
        update_spread(e, v, way, way_m)
    outside_m = 0.0
    if not voice.zone or room.walled:
        quick, slow = ends_in(room, source, listener), ends_in(room, slow.source, slow.listener)
        outside_m = (
            quick.source_out_m + quick.listener_out_m + max(length(arrival) - room.reach_m, 0.0)
        )
    if v.wet:
        merged = 1.0 - own_share(e, v.source, 0.0) if room.fdn_count > 1 else 0.0
        power = (v.wet_gain * v.source.envelope) ** 2
        update_place(row_at(e, voice.row), room, voice, power, merged)
        _update_sends(e, v, way_m, outside_m * is_near)
    return max(longest_m, _update_reflections(e, v, quick, slow, way_m))
