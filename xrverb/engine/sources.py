"""Moving the sources on by one segment: which of them sound, which sleep, and where they are."""

import math

from xrverb.dsp.compiler.jit import inline, routine
from xrverb.dsp.compiler.records import Record, floats_in
from xrverb.dsp.filters.blocks import ROW
from xrverb.dsp.units import SPEED_OF_SOUND_M_S
from xrverb.engine import layout, messages
from xrverb.engine.audibility import begin_ranking, fade_heard, rank_source
from xrverb.engine.beds import add_bed_or_locked
from xrverb.engine.layout import ASLEEP, AWAKE, FREE, source_at
from xrverb.engine.level.coupling import update_heard
from xrverb.engine.level.records import zone_at
from xrverb.engine.level.routes import SEARCH_SEGMENTS, begin_level, choose_route
from xrverb.engine.motion import QUICK_POLE_S, SLOW_POLE_S, take_target, track_target
from xrverb.engine.paths import append
from xrverb.engine.players import GAIN_POLE_S, advance_players, ramp_gain, take_dry
from xrverb.engine.prefetching import fetch_sources
from xrverb.engine.sdn_paths import is_running, sdn_lines, wipe_sdn
from xrverb.engine.trajectories import follow_trajectory
from xrverb.engine.voices import end_voice, follow_source, start_voice, update_voices

_AIR_FADE_S = 0.2
_FETCHED_SOURCES = 16


@inline
def _move(e: Record, body: Record, wakes: bool, slowness_s_m: float) -> None:
    if body.trajectory:
        follow_trajectory(e, body, wakes, slowness_s_m)
    else:
        track_target(e, body, wakes)


@routine
def begin_sources(e: Record) -> None:
    """Move the listener, and work out what all sources share in this segment."""
    step_s = e.frames / e.rate
    e.setting_pole = math.exp(-step_s / layout.SETTING_POLE_S)
    e.gain_pole = math.exp(-step_s / GAIN_POLE_S)
    e.quick_pole, e.slow_pole = math.exp(-step_s / QUICK_POLE_S), math.exp(-step_s / SLOW_POLE_S)
    most = step_s / _AIR_FADE_S if e.clock else 1.0
    e.air = min(max(e.air_target, e.air - most), e.air + most)
    # A change of room or head reaches an eighth of the sources at a time, which spreads its cost.
    e.cross_fades_left = max(8, e.awake_sources // 8) - e.cross_fades
    e.sdn_moves_left, e.sdn_wipes_left = max(2, e.awake_sources // 32), 1
    e.cross_fades = e.awake_sources = 0
    e.listener.jumped = False
    if e.listener.moved:
        take_target(e, e.listener)
    _move(e, e.listener, e.clock == 0, 0.0)
    begin_ranking(e)
    begin_level(e)
    update_heard(e)


@inline
def _take_sound(e: Record, source_id: int, source: Record) -> None:
    begin, end = ramp_gain(e, source) if source.playing else (0.0, 0.0)
    row, heard = floats_in(e, e.samples) + e.counts[layout.SOUNDING] * ROW, fade_heard(e, source)
    rank_source(e, source_id, source, take_dry(e, source, row, begin * heard[0], end * heard[1]))
    if source.playing > layout.POINT:
        add_bed_or_locked(e, source, begin, end)
    if source.playing:
        advance_players(e, source)


@inline
def _follow_level(e: Record, source_id: int, source: Record, wakes: bool) -> None:
    is_due = (e.segment + source_id) % SEARCH_SEGMENTS == 0
    if is_due or wakes or source.body.jumped or e.level.rerouted:
        choose_route(e, source)
    zone = zone_at(e, source.route.zone)
    e.level.must_search |= wakes and not zone.audible
    zone.source_power = source.envelope**2 + zone.source_power * (zone.source_frame == e.clock + 1)
    zone.source_frame = e.clock + 1


@inline
def _stays_awake(e: Record, source_id: int, source: Record) -> bool:
    """Empty the line once all of it has been heard, and sleep once the SDN is silent too."""
    past_frames = source.quiet_frames - source.reach_frames - layout.FILTER_TAIL_S * e.rate
    source.quiet_frames = 0 if source.has_output else source.quiet_frames + e.frames
    if source.has_output or (past_frames < 0 and source.line_has_sound):
        source.line_has_sound = True
        append(e, layout.SOUNDING, source_id)
        return True
    if source.line_has_sound:
        source.line_has_sound = False
        append(e, layout.DRAINED, source_id)
    sdn = source.sdn
    return (
        is_running(e, sdn)
        and past_frames < sdn.tail_frames
        and sdn.decay.quiet_frames < 2 * sdn_lines(e, sdn.lines).longest_frames
    )


@inline
def _sleep(e: Record, source_id: int, source: Record) -> None:
    if source.state == AWAKE:
        source.state, source.ways.hops[0], source.ways.hops[1] = ASLEEP, 0, 0
        for voice in source.voices:
            end_voice(e, voice)
    if source.removed and not source.playing and not source.ended:
        is_told = messages.report(e, messages.FREED, source_id, source.generation)
        source.state = FREE if is_told else ASLEEP


@routine
def update_sources(e: Record, first_id: int, most: int) -> int:
    """Fill the lists anew with up to `most` sources that are awake. Gives the next id."""
    for which in range(layout.LISTS):
        e.counts[which] = 0
    for source_id in range(first_id, e.sources_used):
        if source_id % _FETCHED_SOURCES == 0:
            fetch_sources(e, source_id, min(source_id + _FETCHED_SOURCES, e.sources_used))
        source = source_at(e, source_id)
        body, wakes = source.body, source.state != AWAKE
        if e.sdn_lines and e.sdn_wipes_left and source.sdn.lines and not is_running(e, source.sdn):
            e.sdn_wipes_left -= 1
            wipe_sdn(e, source_id, source.sdn)
        if source.state == FREE:
            continue
        body.jumped = False
        if body.moved:
            take_target(e, body)
        _take_sound(e, source_id, source)
        if source.ended:
            source.ended = not messages.report(e, messages.ENDED, source_id, source.sound)
        begins = source.has_output and not source.line_has_sound
        if (wakes and not begins) or not _stays_awake(e, source_id, source):
            _sleep(e, source_id, source)
            continue
        source.state, e.awake_sources = AWAKE, e.awake_sources + 1
        _move(e, body, wakes, 1.0 / SPEED_OF_SOUND_M_S)
        if e.level.zones_used > 1:
            _follow_level(e, source_id, source, wakes)
        if wakes:
            start_voice(e, source, 1.0)
        else:
            follow_source(e, source_id, source)
        update_voices(e, source_id, source, begins)
        most -= 1
        if not most:
            return source_id + 1
    return e.sources_used
