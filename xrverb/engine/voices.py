"""A source's two voices: where each stands, and when one takes over from the other."""

from xrverb.dsp.compiler.jit import inline, routine
from xrverb.dsp.compiler.records import Record
from xrverb.dsp.compiler.vectors import axes, distance, put, seen_from, vector
from xrverb.dsp.filters.fades import approach, eased, toward
from xrverb.engine import layout, paths
from xrverb.engine.assets import head_in, room_in
from xrverb.engine.geometry import frame_axes, into_frame
from xrverb.engine.layout import (
    CROSS_FADE_S,
    DIRECT,
    DOPPLER,
    FAR,
    NEAR,
    OCCLUSION,
    REVERB,
    VOICE_PATHS,
    row_at,
)
from xrverb.engine.level.records import WAYS, link_at, zone_at
from xrverb.engine.level.ways import copy_aperture
from xrverb.engine.paths import VoiceSegment
from xrverb.engine.rooms import OLD_TAIL_S, head_axes_in
from xrverb.engine.sdn_paths import move_to_new_lines
from xrverb.engine.voice_paths import update_paths

_REST_S = 0.25
"""Without Doppler, delays catch up by a cross-fade once nothing has moved for this long."""
_STILL_M_S = 1e-3


@inline
def _is_heard(voice: Record) -> bool:
    return voice.feed > 0.0 or voice.pickup > 0.0


@routine
def _place(e: Record, voice: Record, body: Record) -> None:
    row = row_at(e, voice.row)
    put(voice.source, into_frame(row, vector(body.pose)))
    put(voice.listener, into_frame(row, vector(e.listener.pose)))
    put(voice.slow_source, into_frame(row, vector(body.slow_position)))
    put(voice.slow_listener, into_frame(row, vector(e.listener.slow_position)))
    put(voice.front, seen_from(frame_axes(row), axes(body.pose[3:])[0]))


@inline
def _rows(e: Record, route: Record) -> tuple[int, int, int]:
    """Of the source's room, of the listener's, and of the one beyond the send's opening."""
    beyond = link_at(e, route.send_side >> 1).zones[1 - (route.send_side & 1)]
    fed = zone_at(e, beyond).row if route.send_side else 0
    return zone_at(e, route.zone).row, zone_at(e, route.listener_zone).row, fed


@inline
def _take_route(e: Record, voice: Record, route: Record) -> None:
    voice.row, voice.listener_row, voice.send_row = _rows(e, route)
    row, voice.route_key = row_at(e, voice.row), route.key
    voice.zone, voice.listener_zone, voice.room_moves = route.zone, route.listener_zone, row.moves
    voice.send_aperture.link = 0
    if route.send_side:
        copy_aperture(e, voice.send_aperture, route.send_side, row)
    for way in range(WAYS):
        voice.hops[way] = route.hops[way]
        for hop in range(route.hops[way]):
            copy_aperture(e, voice.apertures[way, hop], route.sides[way, hop], row)


@routine
def end_voice(e: Record, voice: Record) -> None:
    voice.feed, voice.pickup, voice.has_paths = 0.0, 0.0, False
    paths.release_paths(e, voice, 0, VOICE_PATHS)


@routine
def start_voice(e: Record, source: Record, fade: float) -> None:
    source.voice, source.voice_waits, source.rest_frames = 1 - source.voice, False, 0
    voice = source.voices[source.voice]
    end_voice(e, voice)
    voice.has_paths = paths.acquire_paths(e, voice, layout.DIRECT_PATHS, layout.WALL_PATHS)
    _take_route(e, voice, source.route)
    voice.head, voice.doppler = e.head, source.settings[DOPPLER]
    voice.feed, voice.pickup = fade, fade * room_in(e, voice.row).recursive
    voice.frozen = voice.has_moved = voice.ranked = voice.spread = False
    voice.tap_segment, voice.tap_gain = -1, 0.0
    _place(e, voice, source.body)


@inline
def _is_current(e: Record, source: Record, voice: Record) -> bool:
    rows = voice.row, voice.listener_row, voice.send_row
    is_same = voice.route_key == source.route.key and rows == _rows(e, source.route)
    return is_same and voice.head == e.head and voice.doppler == source.settings[DOPPLER]


@inline
def follow_source(e: Record, source_id: int, source: Record) -> None:
    """Keep the voices with their source, and start a new one where they cannot follow."""
    present, other = source.voices[source.voice], source.voices[1 - source.voice]
    before, listener_before = vector(present.slow_source), vector(present.slow_listener)
    for voice in source.voices:
        voice.frozen |= source.body.jumped or e.listener.jumped
        voice.frozen |= voice.room_moves != row_at(e, voice.row).moves
        if not voice.frozen and _is_heard(voice):
            _place(e, voice, source.body)
    outdated, rested = not _is_current(e, source, present), False
    if present.doppler < 1.0:
        moved_m = distance(before, vector(present.slow_source))
        moved_m += distance(listener_before, vector(present.slow_listener))
        moved = moved_m > _STILL_M_S * e.frames / e.rate
        source.rest_frames = 0 if moved else source.rest_frames + e.frames
        present.has_moved |= moved
        rested = present.has_moved and source.rest_frames > _REST_S * e.rate
    has_lines = move_to_new_lines(e, source_id, source.sdn)
    if not (outdated or rested or present.frozen):
        return
    if not _is_heard(other):
        route = source.route
        has_crossed = present.zone != route.zone or present.listener_zone != route.listener_zone
        if present.frozen or has_crossed or (e.cross_fades_left > 0 and has_lines):
            e.cross_fades_left -= 1
            start_voice(e, source, 0.0)
    elif outdated and not other.frozen and _is_current(e, source, other):
        source.voice, source.voice_waits = 1 - source.voice, False
    else:
        source.voice_waits = True


@inline
def _in_range(e: Record, source: Record) -> float:
    """From 1 to 0 over the last fifth of its range."""
    far_m, distance_m = (
        source.settings[FAR],
        distance(vector(source.body.pose), vector(e.listener.pose)),
    )
    fade_m = max(min(0.2 * far_m, far_m - source.settings[NEAR]), 1e-3)
    return eased((far_m - distance_m) / fade_m) if far_m else 1.0


@routine
def update_voices(e: Record, source_id: int, source: Record, begins: bool) -> None:
    """Move the fades on, and list the paths. If it `begins`, its line was empty until now."""
    wanted, smoothed, pole = source.settings, source.smoothed, 0.0 if begins else e.setting_pole
    direct = wanted[DIRECT] > 0.0 or (smoothed[DIRECT] > 0.0 and not begins)
    wet = wanted[REVERB] > 0.0 or (smoothed[REVERB] > 0.0 and not begins)
    for setting in range(OCCLUSION, DOPPLER):
        smoothed[setting] = approach(smoothed[setting], wanted[setting], pole)
    was_in_range, source.ways.hops[0], source.ways.hops[1] = source.range_gain > 0.0, 0, 0
    source.range_gain = range_gain = approach(source.range_gain, _in_range(e, source), pole)
    step, longest_m = e.frames / (e.rate * CROSS_FADE_S), 0.0
    has_sdn = room_in(e, source.voices[source.voice].row).recursive
    for old in range(2):
        voice = source.voices[source.voice ^ old]
        if old and not _is_heard(voice):
            if voice.has_paths:
                end_voice(e, voice)
            break
        room, share = room_in(e, voice.row), 1.0 - old
        feeds = source.line_has_sound and not (old and (begins or voice.feed == 0.0))
        e.cross_fades += old and voice.feed > 0.0
        voice.feed = share if begins else toward(voice.feed, share, step)
        if old and not (has_sdn or source.voice_waits):  # its SDN fades as an old room's FDN does
            step *= CROSS_FADE_S / OLD_TAIL_S
        voice.pickup = toward(voice.pickup, share * room.recursive, step)
        for row in (voice.row, voice.listener_row, voice.send_row):
            row_at(e, row).used_segment = e.segment
        e.heads[voice.head].used_frame, gain = e.clock, range_gain * eased(voice.feed)
        feeds &= was_in_range or range_gain > 0.0
        v = VoiceSegment(
            source_id,
            source,
            voice,
            room,
            head_axes_in(e, row_at(e, voice.row)),
            head_in(e, voice.head).decoder_frames,
            feeds,
            feeds and direct,
            feeds and wet,
            gain,
            gain * smoothed[REVERB],
            range_gain * eased(voice.pickup),
            1.0 if begins else 0.0,
        )
        longest_m = max(longest_m, update_paths(e, v))
    reach_frames = min(paths.frames_for(e, longest_m), e.longest_frames)
    # Held delays can be longer than the present geometry's.
    held = not (source.voices[source.voice].doppler == 1.0 or begins)
    source.reach_frames = max(reach_frames, source.reach_frames * held)
