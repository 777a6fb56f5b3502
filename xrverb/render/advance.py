"""Moving the scene on by one segment: who sounds, from where, and which voices cross-fade."""

import math

from xrverb.ambisonics.rotation import fill_rotation
from xrverb.dsp.compiler.jit import inline, routine
from xrverb.dsp.compiler.records import Record
from xrverb.dsp.compiler.simd import CACHE_LINE, LANES, floats, load, memory, prefetch, store
from xrverb.dsp.compiler.vectors import Vector, axes, dot, minus, put, vector
from xrverb.dsp.filters.blocks import copy
from xrverb.dsp.filters.fades import eased
from xrverb.dsp.units import SPEED_OF_SOUND_M_S, Array
from xrverb.render import layout
from xrverb.render.aim import Aim, aim_voice
from xrverb.render.aim_mesh import aim_mesh
from xrverb.render.intake import approach, release, take_bed, take_dry
from xrverb.render.layout import END, START, TARGET, VOICE_PATHS, Controls
from xrverb.render.motion import chase_target, follow_path, smoothing
from xrverb.render.posting import FILTER_RING_S, enqueue

CROSS_FADE_S = 0.03
OLD_TAIL_S = 0.5
"""After a change of room, the old room's tail fades out over this time."""
HEAD_CHANGE_S = 0.25
"""By this time after a change of head, every voice has left the old one and it has rung out."""
DECODER_SETTLES_S = 0.02
"""A new head's decoder starts from rest on a loud bus, so it is not heard until then."""
SETTING_POLE_S = 0.015
_CACHED_SOURCES = 128
REST_S = 0.25
"""Without Doppler, delays catch up by a cross-fade once nothing has moved for this long."""


@inline
def _ramp_to(pair: Array, value: float) -> None:
    pair[START], pair[END] = pair[END], value


@routine
def _advance_shared(c: Controls, step_s: float, kept: float) -> None:
    """The fades between heads and between networks, the SDN's walls, and the field's rotation."""
    status = c.status[0]
    status.head_age_s += step_s
    status.network_age_s += step_s
    _ramp_to(status.head_fade, eased((status.head_age_s - DECODER_SETTLES_S) / CROSS_FADE_S))
    _ramp_to(status.send_fade, eased(status.network_age_s / CROSS_FADE_S))
    _ramp_to(status.old_tail, 1.0 - eased(status.network_age_s / OLD_TAIL_S))

    start, end = floats(c.scattering[START]), floats(c.scattering[END])
    for k in range(0, c.scattering[END].size, LANES):
        target = load(floats(c.scattering[TARGET]), k)
        store(start, k, load(end, k))
        store(end, k, target + (load(end, k) - target) * kept)

    start, end = floats(c.rotation[START]), floats(c.rotation[END])
    copy(start, end, c.rotation[END].size)
    head = c.bodies[0].pose[3:]
    if vector(head[1:]) != vector(status.turned_to[1:]) or head[0] != status.turned_to[0]:
        put(status.turned_to, head)
        fill_rotation(c.rotation[END], c.points, head, floats(c.scratch))
    if status.clock == 0:
        copy(start, end, c.rotation[END].size)


@inline
def _move(c: Controls, index: int, step_s: float, kept: tuple[float, float]) -> None:
    status, body = c.status[0], c.bodies[index]
    time_s = (status.clock + status.frames - 1) / status.rate
    if body.key_stop:
        slowness = 1.0 / SPEED_OF_SOUND_M_S if index else 0.0
        follow_path(body, c.keyframes, time_s, step_s, vector(c.bodies[0].pose), slowness)
    else:
        chase_target(body, c.targets[index], time_s, step_s, kept)


@inline
def _place(voice: Record, body: Record, listener: Record) -> None:
    put(voice.source, vector(body.pose))
    put(voice.listener, vector(listener.pose))
    put(voice.front, axes(body.pose[3:])[0])


@routine
def _start_voice(c: Controls, slot: int, fade: float) -> None:
    status, source = c.status[0], c.sources[slot]
    source.voice, source.fade, source.ring_fade = 1 - source.voice, fade, fade
    voice = c.voices[slot, source.voice]
    voice.head, voice.revision = status.head, status.revision
    voice.frozen = voice.strayed = False
    _place(voice, c.bodies[1 + slot], c.bodies[0])
    c.voice_rooms[slot, source.voice] = c.room[0]
    for place in range(VOICE_PATHS):
        c.paths[(2 * slot + source.voice) * VOICE_PATHS + place].segment = -1


@inline
def _follow(c: Controls, slot: int) -> None:
    """Keep the voices with their source, and start a new one where they cannot follow."""
    status, source = c.status[0], c.sources[slot]
    body, listener, voice = c.bodies[1 + slot], c.bodies[0], c.voices[slot, source.voice]
    stale = voice.revision != status.revision
    if not source.doppler:
        a = minus(vector(body.pose), vector(voice.source))
        b = minus(vector(listener.pose), vector(voice.listener))
        moved = dot(a, a) + dot(b, b) > (1e-3 * status.frames / status.rate) ** 2
        source.rest_frames = 0 if moved else source.rest_frames + status.frames
        voice.strayed |= moved
        stale |= voice.strayed and source.rest_frames > REST_S * status.rate
    for each in c.voices[slot]:
        each.frozen |= body.jumped or listener.jumped
        if not each.frozen:
            _place(each, body, listener)
    if (stale or voice.frozen) and source.ring_fade == 1.0:
        _start_voice(c, slot, 0.0)


@inline
def _stays_awake(c: Controls, slot: int) -> bool:
    """Empty the line once all of it has been heard, and sleep once the SDN is silent too."""
    status, source = c.status[0], c.sources[slot]
    past_frames = source.quiet_frames - source.reach_frames - FILTER_RING_S * status.rate
    source.quiet_frames = 0 if source.loud else source.quiet_frames + status.frames
    if source.loud or (past_frames < 0 and source.sounding):
        source.sounding = True
        enqueue(c, layout.SOUNDING, slot)
        return True
    if source.sounding:
        source.sounding = False
        enqueue(c, layout.DRAINED, slot)
    return c.voice_rooms[slot, source.voice].recursive and past_frames < status.ring_frames


@inline
def _aim_source(
    c: Controls, slot: int, head: tuple[Vector, Vector, Vector], begins: bool, kept: float
) -> None:
    status, source = c.status[0], c.sources[slot]
    direct = source.direct_target > 0.0 or (source.direct > 0.0 and not begins)
    source.direct = approach(source.direct, source.direct_target, 0.0 if begins else kept)
    source.occlusion = approach(source.occlusion, source.occlusion_target, 0.0 if begins else kept)
    voices = 1 if source.ring_fade == 1.0 else 2
    feeding = source.sounding * (1 if begins or source.fade == 1.0 else 2)
    step = status.frames / (status.rate * CROSS_FADE_S)
    source.fade = 1.0 if begins else min(source.fade + step, 1.0)
    source.ring_fade = min(source.ring_fade + step, 1.0)
    longest_m, rings = 0.0, False
    for age in range(voices):
        which = source.voice ^ age
        aim = Aim(
            slot,
            (2 * slot + which) * VOICE_PATHS,
            source,
            c.voices[slot, which],
            c.voice_rooms[slot, which],
            abs(age - eased(source.fade)) if age < feeding else -1.0,
            abs(age - eased(source.ring_fade)),
            1.0 if begins else 0.0,
        )
        longest_m = max(longest_m, aim_voice(c, aim, head, direct))
        if aim.room.recursive and not rings:
            rings = status.rings = True
            aim_mesh(c, aim)
            enqueue(c, layout.RINGING, slot)
    reach_frames = min(longest_m * status.rate / SPEED_OF_SOUND_M_S, status.longest_frames)
    # Held delays can be longer than the present geometry's.
    source.reach_frames = max(
        reach_frames, 0.0 if source.doppler or begins else source.reach_frames
    )


@inline
def _fetch(records: Array, row: int, most_bytes: int) -> None:
    for offset in range(0, min(records.strides[0], most_bytes), 4 * CACHE_LINE):
        prefetch(memory(records), (row * records.strides[0] + offset) >> 2)


@inline
def _fetch_source(c: Controls, slot: int) -> None:
    """With many sources, their records have left the cache by the next segment."""
    _fetch(c.sources, slot + 1, 192)
    _fetch(c.bodies, slot + 2, 1024)
    if slot < len(c.sources):
        _fetch(c.voices, slot, 1024)
        _fetch(c.keyframes, c.bodies[1 + slot].key, 1024)
        _fetch(c.keyframes, c.bodies[1 + slot].key + 1, 1024)
        _fetch(c.voice_rooms[slot], c.sources[slot].voice, 192)


@routine
def begin_segment(c: Controls, dry: Array, bed: Array, first: int, frames: int) -> None:
    """Take `frames` of the input from frame `first` on, and move all that sources share."""
    status = c.status[0]
    status.clock += status.frames
    status.frames, status.rings = frames, False
    status.segment += 1
    step_s = frames / status.rate
    take_dry(c, dry, first)
    take_bed(c, bed, first)
    _move(c, 0, step_s if status.clock else math.inf, smoothing(step_s))
    _advance_shared(c, step_s, math.exp(-step_s / SETTING_POLE_S))


@routine
def queue_sources(c: Controls, first_slot: int, most: int) -> int:
    """Fill the queues anew with up to `most` sources that are awake. Gives the next slot."""
    status = c.status[0]
    for queue in range(layout.QUEUES):
        c.counts[queue] = 0
    step_s, head = status.frames / status.rate, axes(c.bodies[0].pose[3:])
    pose_kept, kept = smoothing(step_s), math.exp(-step_s / SETTING_POLE_S)
    for slot in range(first_slot, status.slots):
        source = c.sources[slot]
        if source.removed and source.state != layout.FREE:
            release(source, floats(c.samples[slot]), status.frames, status.rate)
        wakes, begins = source.state != layout.AWAKE, source.loud and not source.sounding
        if (wakes and not begins) or not _stays_awake(c, slot):
            source.state = layout.FREE if source.removed else layout.ASLEEP
            continue
        source.state = layout.AWAKE
        if status.slots > _CACHED_SOURCES:
            _fetch_source(c, slot + 1)
        _move(c, 1 + slot, math.inf if wakes else step_s, pose_kept)
        if wakes:
            _start_voice(c, slot, 1.0)
        else:
            _follow(c, slot)
        _aim_source(c, slot, head, begins, kept)
        most -= 1
        if not most:
            return slot + 1
    return status.slots
