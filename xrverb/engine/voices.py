"""A source's two voices: when one takes over from the other, and the paths that each plays."""

import math

from xrverb.dsp.compiler.jit import inline, routine
from xrverb.dsp.compiler.records import Record
from xrverb.dsp.compiler.simd import floats, load, splat, store
from xrverb.dsp.compiler.vectors import axes, distance, length, minus, put, seen_from, vector
from xrverb.dsp.filters.fades import approach, eased, toward
from xrverb.dsp.filters.shelves import FLAT, in_series
from xrverb.engine import layout, paths
from xrverb.engine.assets import head_in, room_in
from xrverb.engine.direct import update_direct
from xrverb.engine.geometry import ends_in
from xrverb.engine.layout import CROSS_FADE_S, DIRECT, DOPPLER, END, OCCLUSION, START, VOICE_PATHS
from xrverb.engine.paths import VoiceSegment
from xrverb.engine.places import update_place
from xrverb.engine.reflections import update_images, update_walls
from xrverb.engine.rooms import OLD_TAIL_S, head_axes_in, room_axes
from xrverb.engine.sdn_paths import move_to_new_lines, update_sdn

_REST_S = 0.25
"""Without Doppler, delays catch up by a cross-fade once nothing has moved for this long."""
_STILL_M_S = 1e-3


@inline
def _is_heard(voice: Record) -> bool:
    return voice.feed > 0.0 or voice.pickup > 0.0


@routine
def _place(e: Record, voice: Record, body: Record) -> None:
    row = e.rooms[voice.room]
    frame, corner = room_axes(row), vector(row.position)
    put(voice.source, seen_from(frame, minus(vector(body.pose), corner)))
    put(voice.listener, seen_from(frame, minus(vector(e.listener.pose), corner)))
    put(voice.slow_source, seen_from(frame, minus(vector(body.slow_position), corner)))
    put(voice.slow_listener, seen_from(frame, minus(vector(e.listener.slow_position), corner)))
    put(voice.front, seen_from(frame, axes(body.pose[3:])[0]))


@routine
def end_voice(e: Record, voice: Record) -> None:
    voice.feed = voice.pickup = 0.0
    paths.release_paths(e, voice, 0, VOICE_PATHS)


@routine
def start_voice(e: Record, source: Record, fade: float) -> None:
    source.voice, source.hurried, source.rest_frames = 1 - source.voice, False, 0
    voice = source.voices[source.voice]
    end_voice(e, voice)
    paths.hold_paths(e, voice, layout.DIRECT_PATHS, layout.WALL_PATHS)
    voice.head, voice.room, voice.doppler = e.head, e.room, source.settings[DOPPLER] > 0.0
    voice.feed, voice.pickup = fade, fade * room_in(e, e.room).recursive
    voice.frozen = voice.strayed = voice.ranked = False
    _place(e, voice, source.body)


@inline
def _is_current(e: Record, source: Record, voice: Record) -> bool:
    doppler = source.settings[DOPPLER] > 0.0
    return voice.room == e.room and voice.head == e.head and voice.doppler == doppler


@inline
def follow_source(e: Record, source_id: int, source: Record) -> None:
    """Keep the voices with their source, and start a new one where they cannot follow."""
    present, other = source.voices[source.voice], source.voices[1 - source.voice]
    before, listener_before = vector(present.slow_source), vector(present.slow_listener)
    for voice in source.voices:
        voice.frozen |= source.body.jumped or e.listener.jumped
        if not voice.frozen and _is_heard(voice):
            _place(e, voice, source.body)
    outdated, rested = not _is_current(e, source, present), False
    if not present.doppler:
        moved_m = distance(before, vector(present.slow_source))
        moved_m += distance(listener_before, vector(present.slow_listener))
        moved = moved_m > _STILL_M_S * e.frames / e.rate
        source.rest_frames = 0 if moved else source.rest_frames + e.frames
        present.strayed |= moved
        rested = present.strayed and source.rest_frames > _REST_S * e.rate
    has_lines = move_to_new_lines(e, source_id, source.sdn)
    if not (outdated or rested or present.frozen):
        return
    if not _is_heard(other):
        if present.frozen or (e.cross_fades_left > 0 and has_lines):
            e.cross_fades_left -= 1
            start_voice(e, source, 0.0)
    elif outdated and not other.frozen and _is_current(e, source, other):
        source.voice, source.hurried = 1 - source.voice, False
    else:
        source.hurried = True


@inline
def _update_send(e: Record, v: VoiceSegment, way_m: float, outside_m: float) -> None:
    path = paths.open_path(e, v.voice, v.source_id, layout.SEND_PATH, layout.SENDS)
    path.room = v.voice.room
    delay_frames = paths.held(path, v.voice, paths.frames_for(e, way_m) - v.decoder_frames)
    paths.set_delay(path, delay_frames, e.longest_frames)
    shelves = in_series(FLAT, floats(v.source.directivity), 1.0) if v.source.directional else FLAT
    gain = v.level * paths.set_shelves(e, path, shelves, v.onset) / (1.0 + outside_m)
    gains = floats(e.tiles)
    store(gains, 0, splat(0.0))
    for k in range(v.room.fdn_count):
        gains[k] = gain * math.sqrt(v.voice.shares[k]) * (1.0 if k else v.voice.fdn_level)
    paths.set_gains(path, 0, load(gains, 0), v.onset)
    for k in range(v.room.fdn_count):
        if path.gains[START, k] or path.gains[END, k]:
            e.rooms[path.room].fdns[k].fed_segment = e.segment


@inline
def _update_paths(e: Record, v: VoiceSegment, direct: bool) -> float:
    """Give the longest path's length in metres."""
    voice, room = v.voice, v.room
    source, listener = vector(voice.source), vector(voice.listener)
    slow_source, slow_listener = vector(voice.slow_source), vector(voice.slow_listener)
    quick, slow = ends_in(room, source, listener), ends_in(room, slow_source, slow_listener)
    arrival = minus(source, listener)
    longest_m = max(distance(slow_source, slow_listener) + room.direct_correction_m, 0.0)
    if v.feeds and direct:
        update_direct(e, v, arrival, longest_m)
    if v.feeds:
        update_place(room, voice)
    if v.feeds and room.fdn_count:
        beyond_m = max(length(arrival) - room.reach_m, 0.0)
        _update_send(e, v, longest_m, quick.source_out_m + quick.listener_out_m + beyond_m)
    if room.recursive:
        longest_m = max(longest_m, update_sdn(e, v, quick, slow))
    elif v.feeds and room.walled:
        longest_m = max(longest_m, update_walls(e, v, quick, slow))
    if v.feeds and room.image_count:
        longest_m = max(longest_m, update_images(e, v, quick, slow))
    return longest_m


@routine
def update_voices(e: Record, source_id: int, source: Record, begins: bool) -> None:
    """Move the fades on, and list the paths. If it `begins`, its line was empty until now."""
    wanted, smoothed, kept = source.settings, source.smoothed, 0.0 if begins else e.setting_kept
    direct = wanted[DIRECT] > 0.0 or (smoothed[DIRECT] > 0.0 and not begins)
    for setting in (DIRECT, OCCLUSION):
        smoothed[setting] = approach(smoothed[setting], wanted[setting], kept)
    step, longest_m = e.frames / (e.rate * CROSS_FADE_S), 0.0
    has_sdn = room_in(e, source.voices[source.voice].room).recursive
    for old in range(2):
        voice = source.voices[source.voice ^ old]
        if old and not _is_heard(voice):
            if voice.paths[layout.DIRECT_PATHS]:
                end_voice(e, voice)
            break
        room, share = room_in(e, voice.room), 1.0 - old
        feeds = source.sounding and not (old and (begins or voice.feed == 0.0))
        e.cross_fades += old and voice.feed > 0.0
        voice.feed = share if begins else toward(voice.feed, share, step)
        if old and not (has_sdn or source.hurried):  # its SDN fades as an old room's FDN does
            step *= CROSS_FADE_S / OLD_TAIL_S
        voice.pickup = toward(voice.pickup, share * room.recursive, step)
        e.rooms[voice.room].used_segment, e.heads[voice.head].used_frame = e.segment, e.clock
        v = VoiceSegment(
            source_id,
            source,
            voice,
            room,
            head_axes_in(e, e.rooms[voice.room]),
            head_in(e, voice.head).decoder_frames,
            feeds,
            eased(voice.feed),
            eased(voice.pickup),
            1.0 if begins else 0.0,
        )
        longest_m = max(longest_m, _update_paths(e, v, direct))
    reach_frames = min(paths.frames_for(e, longest_m), e.longest_frames)
    # Held delays can be longer than the present geometry's.
    held = not (source.voices[source.voice].doppler or begins)
    source.reach_frames = max(reach_frames, source.reach_frames * held)
