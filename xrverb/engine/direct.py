"""The direct sound: a path to each ear, with the head's gains and delays, or one to the bus."""

import math

from xrverb.dsp.compiler.jit import inline, routine
from xrverb.dsp.compiler.records import Record, floats_in
from xrverb.dsp.compiler.simd import LANES, floats, load
from xrverb.dsp.compiler.vectors import Vector, dot, length, minus, plus, scaled, seen_from
from xrverb.dsp.filters.delay_line import SHORTEST_DELAY_FRAMES
from xrverb.dsp.filters.shelves import SHELF_GAINS, ShelfGains, at_angle, in_series
from xrverb.engine import layout, paths
from xrverb.engine.assets import head_in
from xrverb.engine.layout import DIRECT_PATHS
from xrverb.engine.paths import INSIDE_M, VoiceSegment
from xrverb.rooms.plan import NEAREST_M

NEAREST_EAR_M = 0.15
"""Near-field effects stop growing here, which bounds the level at an ear."""

Cell = tuple[tuple[int, int, int, int], tuple[float, float, float, float]]


@inline
def _angle(y: float, x: float) -> float:
    """atan2 within 2e-5, several times faster than the library's. A least-squares polynomial."""
    ratio = min(abs(x), abs(y)) / max(abs(x), abs(y), 1e-300)
    s = ratio * ratio
    high = -0.11518586 + s * (0.05134655 + s * -0.01122422)
    angle = ratio * (0.99997308 + s * (-0.33253529 + s * (0.1930239 + s * high)))
    angle = math.pi / 2 - angle if abs(y) > abs(x) else angle
    return math.copysign(math.pi - angle if x < 0.0 else angle, y)


@inline
def _cell(head: Record, direction: Vector) -> Cell:
    """The four table entries round a direction of any length, and their weights."""
    (x, y, z), rows, columns = direction, head.elevations, head.azimuths
    up = (_angle(z, math.sqrt(x * x + y * y)) * (1 / math.pi) + 0.5) * (rows - 1)
    around = _angle(y, x) * (columns / (2 * math.pi))
    around += columns if around < 0.0 else 0
    row, column = min(int(up), rows - 2), min(int(around), columns - 1)
    up, around = up - row, around - column
    first = row * columns + column
    second = first + 1 if column + 1 < columns else first - column
    weights = (1 - up) * (1 - around), (1 - up) * around, up * (1 - around), up * around
    return (first, second, first + columns, second + columns), weights


@inline
def _as_measured(head: Record, source: Vector, side: float) -> Vector:
    """Where the ray from an ear through a near source meets the sphere of the measurements."""
    ear = (0.0, side * head.radius_m, 0.0)
    ray = minus(source, ear)
    ray = scaled(ray, 1.0 / length(ray))
    along = dot(ear, ray)
    return plus(ear, ray, math.sqrt(along**2 + head.distance_m**2 - head.radius_m**2) - along)


@inline
def _near_field(head: Record, gains: ShelfGains, distance_m: float, cosine: float) -> ShelfGains:
    last, far, angles = head.near_distances - 1, 1.0 / head.near_from_m, head.near_angles
    place = min((1.0 / distance_m - far) / (1.0 / head.near_to_m - far), 1.0) * last
    row = min(int(place), last - 1)
    table = floats_in(head, head.near_gains) + row * angles * SHELF_GAINS
    gains = at_angle(gains, table, angles, cosine, 1.0 - (place - row))
    return at_angle(gains, table + angles * SHELF_GAINS, angles, cosine, place - row)


@inline
def _update_ears(
    e: Record, v: VoiceSegment, offset_m: Vector, way_m: float, gain: float, shelves: ShelfGains
) -> None:
    """`offset_m` is the source in the listener's axes; the rest is as at the head's centre."""
    head, distance_m = head_in(e, v.voice.head), length(offset_m)
    if distance_m < INSIDE_M:  # lift it over the head
        offset_m = plus(offset_m, (1e-6, 0.0, 1.0), INSIDE_M - distance_m)
    span_m, held_m = length(offset_m), max(distance_m, NEAREST_EAR_M, head.near_to_m)
    near = scaled(offset_m, held_m / span_m)
    delay_frames = max(paths.frames_for(e, way_m), SHORTEST_DELAY_FRAMES + head.lead_frames)
    delay_frames = min(delay_frames, e.longest_frames - 2 * head.lead_frames)
    width, table, delays = (
        head.width,
        floats_in(head, head.gains),
        floats_in(head, head.delay_frames),
    )
    entries, weights = (0, 0, 0, 0), (0.0, 0.0, 0.0, 0.0)
    for ear in range(2 if width else 0):
        which, side, ear_shelves = layout.EARS + 2 * v.voice.head + ear, 1.0 - 2.0 * ear, shelves
        path = paths.open_path(e, v.voice, v.source_id, DIRECT_PATHS + ear, which)
        paths.set_air(e, path, way_m)
        if held_m < head.distance_m:
            entries, weights = _cell(head, _as_measured(head, near, side))
        elif ear == 0:
            entries, weights = _cell(head, offset_m)
        if held_m < head.near_from_m:
            ear_shelves = _near_field(head, shelves, held_m, side * offset_m[1] / span_m)
        ear_frames = paths.held(path, v.voice, delay_frames)
        for corner in range(4):
            ear_frames += weights[corner] * delays[2 * entries[corner] + ear]
        paths.set_delay(path, ear_frames, e.longest_frames)
        level = gain * paths.set_shelves(e, path, ear_shelves, v.onset)
        for first in range(0, width, LANES):
            at = table + (ear * width + first)
            gains = load(at, 2 * width * entries[0]) * (level * weights[0])
            for corner in range(1, 4):
                gains += load(at, 2 * width * entries[corner]) * (level * weights[corner])
            paths.set_gains(path, first, gains, v.onset)


@routine
def update_direct(e: Record, v: VoiceSegment, arrival: Vector, way_m: float) -> None:
    """`arrival` leads from the listener to the source. `way_m` gives the delay and the air."""
    distance_m = max(length(arrival) + v.room.direct_correction_m, NEAREST_M)
    gain = v.level * v.source.smoothed[layout.DIRECT] / distance_m
    shelves = paths.radiated(v, scaled(arrival, -1.0))
    shelves = in_series(shelves, floats(e.occluded), v.source.smoothed[layout.OCCLUSION])
    if e.binaural:
        _update_ears(e, v, seen_from(v.head_axes, arrival), way_m, gain, shelves)
        return
    paths.set_direction(e, v, 0, arrival)
    paths.encode(e)
    path = paths.open_path(e, v.voice, v.source_id, DIRECT_PATHS, layout.BUS)
    paths.set_air(e, path, way_m)
    paths.set_delay(path, paths.held(path, v.voice, paths.frames_for(e, way_m)), e.longest_frames)
    gain *= paths.set_shelves(e, path, shelves, v.onset)
    paths.set_encoded_gains(e, path, 0, gain, v.onset)
