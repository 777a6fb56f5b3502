"""A voice's reflections: from a box's six walls, and from the loudest of a room's image sources."""

from xrverb.dsp.compiler.jit import inline, routine
from xrverb.dsp.compiler.records import Record
from xrverb.dsp.compiler.simd import LANES, Floats, floats
from xrverb.dsp.compiler.vectors import Vector, distance, length
from xrverb.dsp.filters.fades import eased, toward
from xrverb.engine import layout, paths
from xrverb.engine.geometry import (
    Ends,
    image_arrival,
    image_departure,
    image_way_m,
    legs_m,
    reflect,
)
from xrverb.engine.layout import IMAGE_PATHS, NODES, WALL_PATHS
from xrverb.engine.paths import VoiceSegment
from xrverb.engine.places import image_gain
from xrverb.rooms.plan import BEHIND_MIRROR_M, NEAREST_M

_RANK_SEGMENTS = 8
_RANK_FADE_S = 0.1
_INCUMBENT_GAIN = 1.12
"""An image source keeps its place until another is 1 dB louder."""


@inline
def _update_reflection(
    e: Record,
    v: VoiceSegment,
    place: int,
    lane: int,
    sections: Floats,
    departure: Vector,
    way_m: float,
    gain: float,
) -> None:
    path = paths.open_path(e, v.voice, v.source_id, place, layout.BUS)
    paths.set_wall(path, sections)
    paths.set_air(e, path, way_m)
    delay_frames = paths.held(path, v.voice, paths.frames_for(e, way_m) - v.decoder_frames)
    paths.set_delay(path, delay_frames, e.longest_frames)
    gain *= v.level * paths.set_shelves(e, path, paths.radiated(v, departure), v.onset)
    paths.set_encoded_gains(e, path, lane, gain, v.onset)


@routine
def encode_walls(e: Record, v: VoiceSegment, quick: Ends) -> None:
    for wall in range(NODES):
        paths.set_direction(e, v, wall, reflect(v.room, wall, quick)[1])
    paths.encode(e)


@routine
def update_walls(e: Record, v: VoiceSegment, quick: Ends, slow: Ends) -> float:
    """Give the longest way, in metres."""
    room, longest_m = v.room, 0.0
    if not paths.hold_paths(e, v.voice, WALL_PATHS, NODES):
        return longest_m
    encode_walls(e, v, quick)
    for wall in range(NODES):
        (before_m, after_m), (first_m, second_m) = (
            legs_m(room, wall, quick),
            legs_m(room, wall, slow),
        )
        gain = room.reflection_gains[wall] / max(before_m + after_m, NEAREST_M)
        sections, departure = floats(room.reflection_sections[wall]), reflect(room, wall, quick)[0]
        way_m = first_m + second_m
        _update_reflection(e, v, WALL_PATHS + wall, wall, sections, departure, way_m, gain)
        longest_m = max(longest_m, way_m)
    return longest_m


@inline
def _heard_gain(v: VoiceSegment, image: int, arrival: Vector, ends: Ends) -> float:
    behind = (distance(ends.source, ends.listener) - length(arrival)) * (1.0 / BEHIND_MIRROR_M)
    gain = image_gain(v.room, v.voice, image) * eased(1.0 - behind)
    return gain / max(image_way_m(arrival, ends), NEAREST_M)


@inline
def _rank_images(e: Record, v: VoiceSegment, ends: Ends) -> None:
    room, voice, levels = v.room, v.voice, floats(e.tiles)
    for k in range(room.image_count):
        image, kept = room.images[k], voice.ranked and voice.images_chosen[k]
        level = abs(_heard_gain(v, k, image_arrival(image, ends), ends)) * image.loudness
        levels[k] = level * (_INCUMBENT_GAIN if kept else 1.0)
    for k in range(room.image_count):
        louder = 0
        for other in range(room.image_count):
            louder += (levels[other] > levels[k]) | ((levels[other] == levels[k]) & (other < k))
        voice.images_chosen[k] = louder < room.most_images
        if not voice.ranked or v.onset:
            voice.image_fades[k] = voice.images_chosen[k]
    voice.ranked = True


@routine
def update_images(e: Record, v: VoiceSegment, quick: Ends, slow: Ends) -> float:
    """Give the longest way, in metres."""
    room, voice, longest_m = v.room, v.voice, 0.0
    if not voice.ranked or v.onset or (e.segment + v.source_id) % _RANK_SEGMENTS == 0:
        _rank_images(e, v, quick)
    playing, count, step = floats(e.tiles), 0, e.frames / (e.rate * _RANK_FADE_S)
    for k in range(room.image_count):
        place, chosen = IMAGE_PATHS + k, voice.images_chosen[k]
        if not chosen and not voice.image_fades[k]:
            if voice.paths[place]:
                paths.release_paths(e, voice, place, place + 1)
        elif paths.hold_paths(e, voice, place, 1):
            voice.image_fades[k] = toward(voice.image_fades[k], 1.0 * chosen, step)
            playing[count], count = k, count + 1
    for first in range(0, count, LANES):
        for lane in range(min(LANES, count - first)):
            image = room.images[int(playing[first + lane])]
            paths.set_direction(e, v, lane, image_arrival(image, quick))
        paths.encode(e)
        for lane in range(min(LANES, count - first)):
            k = int(playing[first + lane])
            image = room.images[k]
            arrival, way_m = (
                image_arrival(image, quick),
                image_way_m(image_arrival(image, slow), slow),
            )
            gain = eased(voice.image_fades[k]) * _heard_gain(v, k, arrival, quick)
            sections, departure = floats(image.sections), image_departure(image, arrival)
            _update_reflection(e, v, IMAGE_PATHS + k, lane, sections, departure, way_m, gain)
            longest_m = max(longest_m, way_m)
    return longest_m
