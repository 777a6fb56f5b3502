"""A voice's image sources: the loudest of its room's and, through a door, of the listener's."""

import math
from typing import NamedTuple

from xrverb.dsp.compiler.jit import inline, routine
from xrverb.dsp.compiler.records import Record
from xrverb.dsp.compiler.simd import LANES, floats
from xrverb.dsp.compiler.vectors import Vector, distance, length, minus, plus, scaled, vector
from xrverb.dsp.filters.fades import eased, toward
from xrverb.dsp.filters.shelves import FLAT
from xrverb.engine import paths
from xrverb.engine.assets import room_in
from xrverb.engine.geometry import (
    Ends,
    from_frame,
    image_arrival,
    image_departure,
    image_way_m,
    into_frame,
)
from xrverb.engine.layout import IMAGE_PATHS, IMAGE_TAPS, TAP_GROUP, WALL_TAPS, row_at
from xrverb.engine.level.apertures import local, pass_through
from xrverb.engine.level.records import link_at
from xrverb.engine.level.ways import edge_loss, solid_at_bounce
from xrverb.engine.paths import VoiceSegment
from xrverb.engine.places import image_gain
from xrverb.engine.reflections import update_reflection
from xrverb.engine.taps import set_tap
from xrverb.rooms.plan import BEHIND_MIRROR_M, MOST_IMAGES

_RANK_SEGMENTS = 8
_RANK_TAP_UPDATES = 4
_RANK_FADE_S = 0.1
_HYSTERESIS_GAIN = 1.12
"""An image source keeps its place until another is 1 dB louder."""
_DEPTH_M = 0.5
"""A room's reflections come through an opening fully once their end is this far inside it."""
_FAINTEST_THROUGH = 0.15
"""Of a reflection that an opening leaves less, the FDNs carry enough."""


class Echo(NamedTuple):
    arrival: Vector
    departure: Vector
    way_m: float
    gain: float  # but for the way's length, and the image's own


@inline
def _in_room(e: Record, v: VoiceSegment, image: Record, ends: Ends) -> Echo:
    arrival = image_arrival(image, ends)
    behind = (distance(ends.source, ends.listener) - length(arrival)) * (1.0 / BEHIND_MIRROR_M)
    gain = eased(1.0 - behind)
    if v.voice.zone:
        mirrored = plus(ends.listener, arrival, 1.0)
        gain *= solid_at_bounce(e, v.voice, row_at(e, v.voice.row), mirrored, ends.listener)
    return Echo(arrival, image_departure(image, arrival), image_way_m(arrival, ends), gain)


@inline
def _through_opening(e: Record, v: VoiceSegment, image: Record, ends: Ends, far: int) -> Echo:
    """The source is mirrored in its own room or, if `far`, the listener in the other."""
    voice, aperture, start, end = v.voice, v.voice.apertures[0, 0], ends.source, ends.listener
    near_row, far_row = row_at(e, voice.row), row_at(e, voice.listener_row)
    if far:
        ear = into_frame(far_row, from_frame(near_row, end))
        mirrored = image_departure(image, minus(vector(image.transform[:, 3]), ear))
        end = into_frame(near_row, from_frame(far_row, mirrored))
    else:
        start = plus(end, image_arrival(image, ends), 1.0)
    point, detour_m, gain = pass_through(aperture, start, end, True)
    loss = edge_loss(e, FLAT, aperture, start, end, detour_m)
    depth_m = local(aperture, ends.listener)[0] if far else -local(aperture, ends.source)[0]
    is_on_its_side = local(aperture, end)[0] > 0.0 if far else local(aperture, start)[0] < 0.0
    gain *= math.exp(loss[0] + loss[1] + 0.5 * loss[2]) * eased(depth_m / _DEPTH_M) * is_on_its_side
    gain *= 1.0 - link_at(e, aperture.link).closure
    way_m = distance(start, point) + distance(point, end)
    way_m = max(way_m, distance(ends.source, ends.listener))
    aim = plus(point, minus(start, point), min(0.3 / (distance(start, point) + 1e-9), 1.0))
    if far:
        seen = Ends(into_frame(far_row, from_frame(near_row, aim)), ear, 0.0, 0.0)
        heard = plus(ear, image_arrival(image, seen), 1.0)
        arrival = minus(into_frame(near_row, from_frame(far_row, heard)), ends.listener)
        departure = minus(plus(point, minus(end, point), 0.01), start)
    else:
        arrival, departure = minus(aim, end), image_departure(image, minus(start, point))
    return Echo(scaled(arrival, way_m / (length(arrival) + 1e-9)), departure, way_m, gain)


@routine
def _echo(e: Record, v: VoiceSegment, image: Record, ends: Ends, far: int) -> Echo:
    if v.voice.hops[0]:
        return _through_opening(e, v, image, ends, far)
    return _in_room(e, v, image, ends)


@inline
def _heard_gain(v: VoiceSegment, room: Record, k: int, echo: Echo, far: int) -> float:
    gain = room.images[k].gain if far else image_gain(room, v.voice, k)
    return gain * echo.gain * paths.spreading(v, echo.way_m)


@routine
def _rank(e: Record, v: VoiceSegment, room: Record, ends: Ends, far: int, snaps: bool) -> None:
    voice, levels, first = v.voice, floats(e.tiles), far * MOST_IMAGES
    for k in range(room.image_count):
        echo = _echo(e, v, room.images[k], ends, far)
        bonus = _HYSTERESIS_GAIN if voice.images_chosen[first + k] and not snaps else 1.0
        levels[k] = abs(_heard_gain(v, room, k, echo, far)) * room.images[k].loudness * bonus
        if voice.hops[0] and echo.gain * bonus < _FAINTEST_THROUGH:
            levels[k] = -1.0
    for k in range(room.image_count):
        louder = 0
        for other in range(room.image_count):
            louder += (levels[other] > levels[k]) | ((levels[other] == levels[k]) & (other < k))
        voice.images_chosen[first + k] = louder < room.most_images and levels[k] >= 0.0
        if snaps:
            voice.image_fades[first + k] = voice.images_chosen[first + k]


@routine
def update_images(e: Record, v: VoiceSegment, quick: Ends, slow: Ends, far: int) -> float:
    """Those of the source's room or, if `far`, of the listener's. Gives the longest way."""
    voice, longest_m, first = v.voice, 0.0, far * MOST_IMAGES
    room, snaps = (
        room_in(e, voice.listener_row) if far else v.room,
        not voice.ranked or v.onset > 0,
    )
    if snaps or (e.segment + v.source_id) % _RANK_SEGMENTS == 0:
        _rank(e, v, room, quick, far, snaps)
    playing, count, step = floats(e.tiles), 0, e.frames / (e.rate * _RANK_FADE_S)
    for k in range(first, first + room.image_count):
        slot, chosen = IMAGE_PATHS + k, voice.images_chosen[k]
        if not chosen and not voice.image_fades[k]:
            if voice.paths[slot]:
                paths.release_paths(e, voice, slot, slot + 1)
        elif paths.acquire_paths(e, voice, slot, 1):
            voice.image_fades[k] = toward(voice.image_fades[k], 1.0 * chosen, step)
            playing[count], count = k, count + 1
    found, is_settled = e.echoes, quick.source == slow.source and quick.listener == slow.listener
    for done in range(0, count, LANES):
        for lane in range(min(LANES, count - done)):
            k = int(playing[done + lane]) - first
            echo = _echo(e, v, room.images[k], quick, far)
            paths.set_direction(e, v.head_axes, lane, echo.arrival)
            found[lane, 0], found[lane, 1], found[lane, 2] = echo.departure
            found[lane, 3] = eased(voice.image_fades[first + k]) * _heard_gain(
                v, room, k, echo, far
            )
            found[lane, 4] = (echo if is_settled else _echo(e, v, room.images[k], slow, far)).way_m
        paths.encode(e)
        for lane in range(min(LANES, count - done)):
            k = int(playing[done + lane])
            sections, departure = floats(room.images[k - first].sections), vector(found[lane])
            gain, way_m = found[lane, 3], found[lane, 4]
            update_reflection(e, v, IMAGE_PATHS + k, lane, sections, departure, way_m, gain)
            longest_m = max(longest_m, way_m)
    return longest_m


@inline
def images_fit_taps(room: Record) -> bool:
    return min(room.image_count, room.most_images) <= TAP_GROUP


@inline
def tap_images(e: Record, v: VoiceSegment, ends: Ends, far: int) -> None:
    """The same images, merged."""
    voice, room, count = v.voice, room_in(e, v.voice.listener_row) if far else v.room, 0
    if not voice.detailed and voice.tap_updates % _RANK_TAP_UPDATES == 0:
        _rank(e, v, room, ends, far, voice.tap_updates == 0)
    for k in range(room.image_count):
        if voice.images_chosen[far * MOST_IMAGES + k] and count < TAP_GROUP:
            echo, tap = _echo(e, v, room.images[k], ends, far), WALL_TAPS if far else IMAGE_TAPS
            shelves, gain = room.images[k].shelves, _heard_gain(v, room, k, echo, far)
            set_tap(e, v, tap + count, shelves, echo.arrival, echo.departure, echo.way_m, gain)
            count += 1
