"""The pool of paths, and setting one path's delay, filters and gains for a segment."""

import math
from typing import NamedTuple

from xrverb.ambisonics.rotation import lane_harmonics
from xrverb.dsp.compiler.jit import inline, routine
from xrverb.dsp.compiler.records import Integers, Record, address_of, floats_in, integers_in
from xrverb.dsp.compiler.simd import LANES, Floats, Lanes, floats, load, splat, store, transpose
from xrverb.dsp.compiler.vectors import Axes, Vector, dot, length, put, scaled, seen_from, vector
from xrverb.dsp.filters.blocks import copy
from xrverb.dsp.filters.delay_line import SHORTEST_DELAY_FRAMES, ring_mask
from xrverb.dsp.filters.sections import COEFFICIENTS, RUN
from xrverb.dsp.filters.shelves import FLAT, SHELF_GAINS, ShelfGains, at_angle, high_shelf
from xrverb.dsp.units import SPEED_OF_SOUND_M_S, Array
from xrverb.engine import layout
from xrverb.engine.layout import CARDIOID_GAIN, END, MOST_GAINS, START, path_at
from xrverb.rooms.air import AIR_STEP_SQRT_M, AIR_STEPS
from xrverb.rooms.plan import NEAREST_M

INSIDE_M = 0.1
"""Within this distance a direction fades, so that passing through the head makes no jump."""


class VoiceSegment(NamedTuple):
    """One voice in one segment."""

    source_id: int
    source: Record
    voice: Record
    room: Record
    head_axes: Axes  # in the room's axes
    decoder_frames: float
    feeds: bool  # whether the paths that read the source's line are to play
    direct: bool  # and of those, the direct sound's
    wet: bool  # and the others
    gain: float
    wet_gain: float
    pickup_gain: float
    onset: float  # 1 if the line was empty until now, so that gains may snap; else 0


@inline
def list_of(e: Record, which: int) -> Integers:
    return integers_in(e, e.lists + 4 * which * e.list_size)


@inline
def append(e: Record, which: int, index: int) -> None:
    list_of(e, which)[e.counts[which]] = index
    e.counts[which] += 1


@inline
def source_line(e: Record, source_id: int) -> Floats:
    return floats_in(e, e.lines) + 2 * e.line_floats * source_id


@routine
def acquire_paths(e: Record, voice: Record, first: int, count: int) -> bool:
    """Take these slots' paths from the pool, all or none. The direct sound and send never fail."""
    if voice.paths[first]:
        return True
    if first >= layout.WALL_PATHS:
        if e.pooled_paths + count > e.most_pooled_paths:
            return False
        e.pooled_paths += count
    for slot in range(first, first + count):
        if e.free_path_count:
            e.free_path_count -= 1
            voice.paths[slot] = integers_in(e, e.free_paths)[e.free_path_count]
        else:
            voice.paths[slot] = e.paths_used = e.paths_used + 1
        path_at(e, voice.paths[slot]).segment = -1
    return True


@routine
def release_paths(e: Record, voice: Record, first: int, stop: int) -> None:
    """None of them may be in this segment's lists."""
    for slot in range(stop - 1, first - 1, -1):
        if voice.paths[slot]:
            integers_in(e, e.free_paths)[e.free_path_count] = voice.paths[slot]
            e.free_path_count, voice.paths[slot] = e.free_path_count + 1, 0
            e.pooled_paths -= slot >= layout.WALL_PATHS


@inline
def list_path(e: Record, index: int, which: int) -> Record:
    """It is fresh, with no filters, unless it played in the last segment."""
    path = path_at(e, index)
    path.fresh, path.segment = path.segment != e.segment - 1, e.segment
    if path.fresh:
        path.shelf_frames, path.used_sections = 0, 0
        copy(floats(path.sections), floats(e.transparent), 2 * LANES)
    append(e, which, index)
    return path


@routine
def open_path(e: Record, voice: Record, source_id: int, slot: int, which: int) -> Record:
    """List one of a voice's paths, to read its source's line."""
    path = list_path(e, voice.paths[slot], which)
    path.line, path.line_mask = source_id, ring_mask(e.line_floats)
    path.line_address = address_of(source_line(e, source_id))
    return path


@inline
def frames_for(e: Record, distance_m: float) -> float:
    return distance_m * (e.rate * (1.0 / SPEED_OF_SOUND_M_S))


@inline
def with_doppler(path: Record, voice: Record, delay_frames: float) -> float:
    """A delay that, with less Doppler, moves less from where it was when the path began."""
    if voice.doppler == 1.0 or path.fresh:
        path.first_delay_frames = delay_frames
    return path.first_delay_frames + voice.doppler * (delay_frames - path.first_delay_frames)


@inline
def spreading_gain(settings: Array, distance_m: float) -> float:
    """Over a way of this length."""
    distance_m = max(distance_m, NEAREST_M, settings[layout.NEAR], settings[layout.RADIUS])
    rolloff = settings[layout.ROLLOFF]
    return 1.0 / distance_m if rolloff == 1.0 else math.exp(-rolloff * math.log(distance_m))


@inline
def spreading(v: VoiceSegment, distance_m: float) -> float:
    return spreading_gain(v.source.smoothed, distance_m)


@inline
def set_delay(path: Record, delay_frames: float, longest_frames: float) -> None:
    delay_frames = min(max(delay_frames, SHORTEST_DELAY_FRAMES), longest_frames)
    path.delay_frames[START] = delay_frames if path.fresh else path.delay_frames[END]
    path.delay_frames[END] = delay_frames


@inline
def set_gains(path: Record, first: int, gains: Lanes, onset: float) -> None:
    """Set eight gains. A fresh path starts at `onset` times them: 1 snaps, and 0 fades in."""
    pair = floats(path.gains) + first
    store(pair, 0, gains * onset if path.fresh else load(pair, MOST_GAINS))
    store(pair, MOST_GAINS, gains)


@inline
def air_section(e: Record, distance_m: float) -> Lanes:
    """The section for a distance, in the first five lanes. The table's first row is transparent."""
    table = floats_in(e, e.air_table)
    slot = min(math.sqrt(max(distance_m, 0.0)) * (1.0 / AIR_STEP_SQRT_M), AIR_STEPS - 1.0)
    step = min(int(slot), AIR_STEPS - 2)
    near, far = load(table, step * LANES), load(table, (step + 1) * LANES)
    section = near + (far - near) * (slot - step)
    return section if e.air == 1.0 else load(table, 0) + (section - load(table, 0)) * e.air


@inline
def set_air(e: Record, path: Record, distance_m: float) -> None:
    if e.has_air:
        sections = floats(path.sections)
        following = load(sections, COEFFICIENTS)
        store(sections, 0, air_section(e, distance_m))
        store(sections, COEFFICIENTS, following)
        path.used_sections = max(path.used_sections, 1)


@inline
def set_wall(path: Record, sections: Floats) -> None:
    for k in range(2 * COEFFICIENTS if path.fresh else 0):
        path.sections[COEFFICIENTS + k] = sections[k]
    path.used_sections = RUN


@routine
def _design_shelves(e: Record, path: Record, gains: ShelfGains, onset: float) -> float:
    if abs(gains[1]) + abs(gains[2]) + abs(gains[3]) > 1e-4:
        path.fresh_shelves = path.shelf_frames <= 0
        path.shelf_frames = layout.FILTER_TAIL_S * e.rate
    else:
        path.fresh_shelves, path.shelf_frames = False, max(path.shelf_frames - e.frames, 0)
    for shelf in range(len(e.shelf_corners) if path.shelf_frames else 0):
        start = floats(path.shelf_sections) + shelf * COEFFICIENTS
        end, corner = start + 2 * LANES, e.shelf_corners[shelf]
        if path.fresh_shelves:
            put(end, high_shelf(gains[1 + shelf] * onset * path.fresh, corner))
        for k in range(COEFFICIENTS):
            start[k] = end[k]
        put(end, high_shelf(gains[1 + shelf], corner))
    return math.exp(gains[0])


@inline
def set_shelves(e: Record, path: Record, gains: ShelfGains, onset: float) -> float:
    """Give the broadband gain that goes with them."""
    if gains == FLAT and not path.shelf_frames:
        return 1.0
    return _design_shelves(e, path, gains, onset)


@inline
def radiated(v: VoiceSegment, departure: Vector) -> ShelfGains:
    """The source's directivity toward a direction in the room's axes."""
    if not v.source.directional:
        return FLAT
    cosine = dot(vector(v.voice.front), departure) / max(length(departure), INSIDE_M)
    table = floats(v.source.directivity) + SHELF_GAINS
    return at_angle(FLAT, table, layout.DIRECTIVITY_ANGLES, cosine, 1.0)


@inline
def set_direction(e: Record, head_axes: Axes, lane: int, arrival: Vector) -> None:
    """Set one of the eight directions for `encode`, from an offset in the axes of `head_axes`."""
    direction = scaled(seen_from(head_axes, arrival), 1.0 / max(length(arrival), INSIDE_M))
    for axis in range(3):
        e.directions[axis, lane] = direction[axis]


@routine
def encode(e: Record) -> None:
    """Turn the eight directions that were set into eight rows of bus gains, in e.encoded."""
    harmonics, rows = floats(e.harmonics), floats(e.encoded)
    lane_harmonics(harmonics, floats(e.directions), e.order)
    for channel in range((e.order + 1) * (e.order + 1), e.bus_width):
        store(harmonics, channel * LANES, splat(0.0))
    for first in range(0, e.bus_width, LANES):
        transpose(harmonics + first * LANES, LANES, rows + first, MOST_GAINS)
    for lane in range(LANES if e.panned else 0):
        # W and Y such that the stereo output's two cardioids give constant-power panning.
        row = rows + lane * MOST_GAINS
        left = math.sqrt(max(0.5 + 0.5 * row[1], 0.0))
        right = math.sqrt(max(0.5 - 0.5 * row[1], 0.0))
        row[0], row[1] = (left + right) / (2 * CARDIOID_GAIN), (left - right) / (2 * CARDIOID_GAIN)


@inline
def set_encoded_gains(e: Record, path: Record, lane: int, gain: float, onset: float) -> None:
    weights = floats(e.encoded) + lane * MOST_GAINS
    for first in range(0, e.bus_width, LANES):
        set_gains(path, first, load(weights, first) * gain, onset)
