"""A voice's reflections from a box's six walls."""

from xrverb.dsp.compiler.jit import inline, routine
from xrverb.dsp.compiler.records import Record
from xrverb.dsp.compiler.simd import Floats, floats
from xrverb.dsp.compiler.vectors import Vector
from xrverb.engine import layout, paths
from xrverb.engine.audibility import own_share
from xrverb.engine.geometry import Ends, legs_m, reflect
from xrverb.engine.layout import NODES, WALL_PATHS, WALL_TAPS
from xrverb.engine.paths import VoiceSegment
from xrverb.engine.taps import set_tap


@inline
def update_reflection(
    e: Record,
    v: VoiceSegment,
    slot: int,
    lane: int,
    sections: Floats,
    departure: Vector,
    way_m: float,
    gain: float,
) -> None:
    path = paths.open_path(e, v.voice, v.source_id, slot, layout.BUS)
    paths.set_wall(path, sections)
    paths.set_air(e, path, way_m)
    delay_frames = paths.with_doppler(path, v.voice, paths.frames_for(e, way_m) - v.decoder_frames)
    paths.set_delay(path, delay_frames, e.longest_frames)
    gain *= own_share(e, v.source, delay_frames) if v.voice.mergeable else 1.0
    gain *= v.wet_gain * paths.set_shelves(e, path, paths.radiated(v, departure), v.onset)
    paths.set_encoded_gains(e, path, lane, gain, v.onset)


@routine
def encode_walls(e: Record, v: VoiceSegment, quick: Ends) -> None:
    for wall in range(NODES):
        paths.set_direction(e, v.head_axes, wall, reflect(v.room, wall, quick)[1])
    paths.encode(e)


@routine
def update_walls(e: Record, v: VoiceSegment, quick: Ends, slow: Ends) -> float:
    """Give the longest way, in metres."""
    room, longest_m = v.room, 0.0
    if not paths.acquire_paths(e, v.voice, WALL_PATHS, NODES):
        return longest_m
    encode_walls(e, v, quick)
    for wall in range(NODES):
        (before_m, after_m), (first_m, second_m) = (
            legs_m(room, wall, quick),
            legs_m(room, wall, slow),
        )
        gain = room.reflection_gains[wall] * paths.spreading(v, before_m + after_m)
        sections, departure = floats(room.reflection_sections[wall]), reflect(room, wall, quick)[0]
        way_m = first_m + second_m
        update_reflection(e, v, WALL_PATHS + wall, wall, sections, departure, way_m, gain)
        longest_m = max(longest_m, way_m)
    return longest_m


@inline
def tap_walls(e: Record, v: VoiceSegment, ends: Ends) -> None:
    """The same reflections, merged."""
    for wall in range(NODES):
        before_m, after_m = legs_m(v.room, wall, ends)
        (departure, arrival, _), way_m = reflect(v.room, wall, ends), before_m + after_m
        gain = v.room.reflection_gains[wall] * paths.spreading(v, way_m)
        shelves = v.room.reflection_shelves[wall]
        set_tap(e, v, WALL_TAPS + wall, shelves, arrival, departure, way_m, gain)
