"""The paths of one voice: the direct sound, the six walls, and the send to the room's tail."""

import math
from typing import NamedTuple

from xrverb.ambisonics.rotation import lane_harmonics
from xrverb.dsp.compiler.jit import inline, routine
from xrverb.dsp.compiler.records import Record
from xrverb.dsp.compiler.simd import LANES, Floats, floats, splat, store, transpose
from xrverb.dsp.compiler.vectors import Vector, dot, length, minus, put, scaled, seen_from, vector
from xrverb.dsp.filters.delay_line import SHORTEST_DELAY_FRAMES
from xrverb.dsp.filters.sections import COEFFICIENTS, RUN
from xrverb.dsp.units import SPEED_OF_SOUND_M_S, Array
from xrverb.render import layout
from xrverb.render.aim_ears import INSIDE_M, aim_ears
from xrverb.render.layout import CARDIOID_GAIN, MOST_GAINS, NODES, Controls
from xrverb.render.posting import (
    FLAT,
    Tone,
    add_tone,
    held,
    open_path,
    set_air,
    set_delay,
    set_gains,
    set_scaled_gains,
    set_tone,
    tone_at_angle,
)
from xrverb.rooms.plan import NEAREST_NODE_M

NEAREST_M = 0.2
"""The 1/r law stops here."""
WALL_GAP_M = 1e-4
"""Keeps a reflection point defined when the source and the listener are both on its wall."""
_DIRECTIONS = LANES * MOST_GAINS  # places in the scratch, after eight rows of encoder gains
_HARMONICS = _DIRECTIONS + 3 * LANES


class Aim(NamedTuple):
    """One voice in one segment."""

    slot: int
    first_path: int
    source: Record
    voice: Record
    room: Record
    level: float  # of the paths that the source's line feeds; negative if they are not to play
    ring_level: float  # of the pickups
    onset: float  # 1 if the line was empty until now, so that gains may snap; else 0


@inline
def inside(room: Record, position: Array) -> Vector:
    """The nearest point in the room."""
    x = min(max(position[0], WALL_GAP_M), room.size_m[0] - WALL_GAP_M)
    y = min(max(position[1], WALL_GAP_M), room.size_m[1] - WALL_GAP_M)
    return x, y, min(max(position[2], WALL_GAP_M), room.size_m[2] - WALL_GAP_M)


@inline
def reflect(
    room: Record, wall: int, source: Vector, listener: Vector
) -> tuple[Vector, Vector, float]:
    """From the source to the listener's image, from the listener to the source's image, and the
    share of that way which lies between the source and the wall."""
    axis = wall // 2
    plane_m = room.size_m[axis] if wall % 2 else 0.0
    before_m, after_m = plane_m - source[axis], plane_m - listener[axis]
    across_m, (x, y, z) = before_m + after_m, minus(listener, source)
    if axis == 0:
        return (across_m, y, z), (across_m, -y, -z), before_m / across_m
    if axis == 1:
        return (x, across_m, z), (-x, across_m, -z), before_m / across_m
    return (x, y, across_m), (-x, -y, across_m), before_m / across_m


@inline
def _radiated(aim: Aim, departure: Vector, distance_m: float) -> Tone:
    if not aim.source.directional:
        return FLAT
    cosine = dot(vector(aim.voice.front), departure) / max(distance_m, INSIDE_M)
    return tone_at_angle(FLAT, aim.source.directivity, cosine, 1.0)


@inline
def _set_direction(scratch: Floats, lane: int, offset_m: Vector, distance_m: float) -> None:
    direction = scaled(offset_m, 1.0 / max(distance_m, INSIDE_M))
    for axis in range(3):
        scratch[_DIRECTIONS + axis * LANES + lane] = direction[axis]


@routine
def _encode(scratch: Floats, order: int, status: Record) -> None:
    """Turn the eight directions that were set into eight rows of bus gains."""
    lane_harmonics(scratch + _HARMONICS, scratch + _DIRECTIONS, order)
    for channel in range((order + 1) ** 2, status.bus_width):
        store(scratch, _HARMONICS + channel * LANES, splat(0.0))
    for first in range(0, status.bus_width, LANES):
        transpose(scratch + (_HARMONICS + first * LANES), LANES, scratch + first, MOST_GAINS)
    for lane in range(LANES if status.panned else 0):
        # W and Y such that the stereo output's two cardioids give constant-power panning.
        row = scratch + lane * MOST_GAINS
        left, right = (
            math.sqrt(max(0.5 + 0.5 * row[1], 0.0)),
            math.sqrt(max(0.5 - 0.5 * row[1], 0.0)),
        )
        row[0], row[1] = (left + right) / (2 * CARDIOID_GAIN), (left - right) / (2 * CARDIOID_GAIN)


@inline
def _aim_direct(c: Controls, aim: Aim, offset_m: Vector, distance_m: float, tone: Tone) -> None:
    status, source = c.status[0], aim.source
    index, delay_frames = aim.first_path + layout.DIRECT_PATHS, _frames(c, distance_m)
    gain = aim.level * source.direct / max(distance_m, NEAREST_M)
    tone = add_tone(tone, status.occluded, source.occlusion)
    if status.binaural:
        queue = layout.EARS + 2 * aim.voice.head
        ears = open_path(c, queue, index, aim.slot), open_path(c, queue + 1, index + 1, aim.slot)
        set_air(c, ears[0], distance_m)
        set_air(c, ears[1], distance_m)
        head = c.heads[aim.voice.head]
        aim_ears(ears, head, status, source, offset_m, delay_frames, gain, tone, aim.onset)
    else:
        path = open_path(c, layout.BUS, index, aim.slot)
        set_air(c, path, distance_m)
        set_delay(path, held(path, delay_frames, source.doppler), status.longest_frames)
        gain *= set_tone(path, tone, status, aim.onset)
        weights = floats(c.scratch) + NODES * MOST_GAINS
        set_scaled_gains(path, weights, status.bus_width, gain, aim.onset)


@inline
def _frames(c: Controls, distance_m: float) -> float:
    return distance_m * (c.status[0].rate * (1.0 / SPEED_OF_SOUND_M_S))


@inline
def _bus_frames(c: Controls, aim: Aim, distance_m: float) -> float:
    """The delay of a path to the bus, less the time that the head's decoder will add."""
    return _frames(c, distance_m) - c.heads[aim.voice.head].decoder_frames


@inline
def _aim_reflection(c: Controls, aim: Aim, wall: int, distance_m: float, tone: Tone) -> None:
    status = c.status[0]
    path = open_path(c, layout.BUS, aim.first_path + layout.WALL_PATHS + wall, aim.slot)
    if path.fresh:
        put(path.sections[COEFFICIENTS:], aim.room.reflection_sections[wall])
        path.used_sections = RUN
    set_air(c, path, distance_m)
    delay_frames = held(path, _bus_frames(c, aim, distance_m), aim.source.doppler)
    set_delay(path, delay_frames, status.longest_frames)
    gain = aim.level * aim.room.reflection_gains[wall] / max(distance_m, NEAREST_M)
    gain *= set_tone(path, tone, status, aim.onset)
    weights = floats(c.scratch) + wall * MOST_GAINS
    set_scaled_gains(path, weights, status.bus_width, gain, aim.onset)


@routine
def _aim_node(
    c: Controls, aim: Aim, node: int, before_m: float, after_m: float, tone: Tone
) -> None:
    """Into an SDN node and out of it. If one leg is too short to delay, the other gives way."""
    status, doppler = c.status[0], aim.source.doppler
    total_frames, spread_m = _bus_frames(c, aim, before_m + after_m), max(before_m, NEAREST_NODE_M)
    before_frames = min(_frames(c, before_m), total_frames - SHORTEST_DELAY_FRAMES)
    before_frames = max(before_frames, SHORTEST_DELAY_FRAMES)
    if aim.level >= 0.0:
        path = open_path(c, layout.INJECTS, aim.first_path + layout.INJECT_PATHS + node, aim.slot)
        set_air(c, path, before_m)
        set_delay(path, held(path, before_frames, doppler), status.longest_frames)
        gain = aim.level * set_tone(path, tone, status, aim.onset) / spread_m
        set_gains(path, 0, splat(gain), aim.onset)
    index = aim.first_path + layout.WALL_PATHS + node
    path = open_path(c, layout.PICKUPS, index, aim.slot * NODES + node)
    set_air(c, path, after_m)
    set_delay(path, held(path, total_frames - before_frames, doppler), status.longest_node_frames)
    gain = aim.ring_level * spread_m / max(before_m + after_m, NEAREST_M)
    weights = floats(c.scratch) + node * MOST_GAINS
    set_scaled_gains(path, weights, status.bus_width, gain, 1.0 if aim.ring_level == 1.0 else 0.0)


@inline
def _aim_send(c: Controls, aim: Aim, distance_m: float, outside_m: float) -> None:
    status, source = c.status[0], aim.source
    path = open_path(c, layout.SENDS, aim.first_path + layout.SEND_PATH, aim.slot)
    delay_frames = held(path, _bus_frames(c, aim, distance_m), source.doppler)
    set_delay(path, delay_frames, status.longest_frames)
    tone = add_tone(FLAT, source.radiated, 1.0)
    gain = aim.level * set_tone(path, tone, status, aim.onset) / (1.0 + outside_m)
    set_gains(path, 0, splat(gain), aim.onset)


@routine
def aim_voice(c: Controls, aim: Aim, head: tuple[Vector, Vector, Vector], direct: bool) -> float:
    """Queue a voice's paths, and give the longest one's length in metres.

    A source or listener outside the room reflects from the nearest point inside, and the way to
    that point is added to each path.
    """
    status, room, scratch = c.status[0], aim.room, floats(c.scratch)
    line_of_sight = minus(vector(aim.voice.listener), vector(aim.voice.source))
    distance_m, offset_m = length(line_of_sight), seen_from(head, scaled(line_of_sight, -1.0))
    source, listener = inside(room, aim.voice.source), inside(room, aim.voice.listener)
    source_out_m = listener_out_m = 0.0
    if room.size_m[0]:
        source_out_m = length(minus(source, vector(aim.voice.source)))
        listener_out_m = length(minus(listener, vector(aim.voice.listener)))
    if room.walled or not status.binaural:
        _set_direction(scratch, NODES, offset_m, distance_m)
        for wall in range(NODES if room.walled else 0):
            arrival = reflect(room, wall, source, listener)[1]
            _set_direction(scratch, wall, seen_from(head, arrival), length(arrival))
        _encode(scratch, c.points.order, status)

    longest_m = direct_m = max(distance_m + room.direct_correction_m, 0.0)
    if direct and aim.level >= 0.0:
        _aim_direct(c, aim, offset_m, direct_m, _radiated(aim, line_of_sight, distance_m))
    if room.sends and aim.level >= 0.0:
        _aim_send(c, aim, direct_m, source_out_m + listener_out_m)
    for wall in range(NODES if room.walled else 0):
        departure, _, share = reflect(room, wall, source, listener)
        way_m = length(departure)
        before_m = max(share * way_m + source_out_m + room.source_corrections_m[wall], 0.0)
        after_m = max((1 - share) * way_m + listener_out_m + room.listener_corrections_m[wall], 0.0)
        tone, longest_m = _radiated(aim, departure, way_m), max(longest_m, before_m + after_m)
        if room.recursive:
            _aim_node(c, aim, wall, before_m, after_m, tone)
        elif aim.level >= 0.0:
            _aim_reflection(c, aim, wall, before_m + after_m, tone)
    return longest_m
