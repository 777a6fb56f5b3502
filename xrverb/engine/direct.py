"""The direct sound: a path to each ear, with the head's gains and delays, or one to the bus."""

import math

from xrverb.dsp.compiler.jit import inline, routine
from xrverb.dsp.compiler.records import Record, address_of, floats_in
from xrverb.dsp.compiler.simd import LANES, floats, load
from xrverb.dsp.compiler.vectors import Vector, dot, length, minus, plus, scaled, seen_from
from xrverb.dsp.filters.delay_line import SHORTEST_DELAY_FRAMES
from xrverb.dsp.filters.shelves import SHELF_GAINS, ShelfGains, at_angle, in_series
from xrverb.engine import layout, paths
from xrverb.engine.assets import head_in
from xrverb.engine.geometry import angle
from xrverb.engine.level.ways import Way
from xrverb.engine.paths import INSIDE_M, VoiceSegment

NEAREST_EAR_M = 0.15
"""Near-field effects stop growing here, which bounds the level at an ear."""

_SPREAD_S = (0.0031, 0.0053, 0.0079, 0.0113)

Cell = tuple[tuple[int, int, int, int], tuple[float, float, float, float]]


@inline
def _cell(head: Record, direction: Vector) -> Cell:
    """The four table entries round a direction of any length, and their weights."""
    (x, y, z), rows, columns = direction, head.elevations, head.azimuths
    up = (angle(z, math.sqrt(x * x + y * y)) * (1 / math.pi) + 0.5) * (rows - 1)
    around = angle(y, x) * (columns / (2 * math.pi))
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
    position = min((1.0 / distance_m - far) / (1.0 / head.near_to_m - far), 1.0) * last
    row = min(int(position), last - 1)
    table = floats_in(head, head.near_gains) + row * angles * SHELF_GAINS
    gains = at_angle(gains, table, angles, cosine, 1.0 - (position - row))
    return at_angle(gains, table + angles * SHELF_GAINS, angles, cosine, position - row)


@inline
def _update_ears(
    e: Record,
    v: VoiceSegment,
    slot: int,
    offset_m: Vector,
    way_m: float,
    gain: float,
    shelves: ShelfGains,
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
        path = paths.open_path(e, v.voice, v.source_id, slot + ear, which)
        paths.set_air(e, path, way_m)
        if held_m < head.distance_m:
            entries, weights = _cell(head, _as_measured(head, near, side))
        elif ear == 0:
            entries, weights = _cell(head, offset_m)
        if held_m < head.near_from_m:
            ear_shelves = _near_field(head, shelves, held_m, side * offset_m[1] / span_m)
        ear_frames = paths.with_doppler(path, v.voice, delay_frames)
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
    v.voice.direct_frames, addresses = delay_frames, v.voice.head_addresses
    for row in range(2):
        addresses[row] = address_of(table + 2 * width * entries[2 * row])
        addresses[2 + row] = address_of(delays + 2 * entries[2 * row])


@inline
def _gain_and_shelves(e: Record, v: VoiceSegment, way: Way) -> tuple[float, ShelfGains]:
    spreading = paths.spreading(v, length(way.arrival) + v.room.direct_correction_m)
    a, b = paths.radiated(v, way.departure), way.loss
    shelves = a[0] + b[0], a[1] + b[1], a[2] + b[2], a[3] + b[3]
    shelves = in_series(shelves, floats(e.occluded), v.source.smoothed[layout.OCCLUSION])
    return v.gain * v.source.smoothed[layout.DIRECT] * spreading, shelves


@inline
def _spread(v: VoiceSegment, way: Way) -> float:
    """The sine of half the angle that the source fills, or 1 from inside it."""
    return min(v.source.smoothed[layout.RADIUS] / (length(way.arrival) + 1e-9), 1.0)


@inline
def _update_bus_path(
    e: Record,
    v: VoiceSegment,
    slot: int,
    lane: int,
    way_m: float,
    later_frames: float,
    gain: float,
    shelves: ShelfGains,
) -> None:
    path = paths.open_path(e, v.voice, v.source_id, slot, layout.BUS)
    paths.set_air(e, path, way_m)
    delay_frames = paths.with_doppler(path, v.voice, paths.frames_for(e, way_m) - v.decoder_frames)
    paths.set_delay(path, delay_frames + later_frames, e.longest_frames)
    gain *= paths.set_shelves(e, path, shelves, v.onset)
    paths.set_encoded_gains(e, path, lane, gain, v.onset)


@routine
def update_direct(e: Record, v: VoiceSegment, slot: int, way: Way, way_m: float) -> None:
    """`way_m` gives the delay and the air."""
    gain, shelves = _gain_and_shelves(e, v, way)
    if slot == layout.DIRECT_PATHS:
        gain *= 1.0 - _spread(v, way) ** 2
    if e.binaural:
        _update_ears(e, v, slot, seen_from(v.head_axes, way.arrival), way_m, gain, shelves)
    else:
        paths.set_direction(e, v.head_axes, 0, way.arrival)
        paths.encode(e)
        _update_bus_path(e, v, slot, 0, way_m, 0.0, gain, shelves)


@routine
def update_spread(e: Record, v: VoiceSegment, way: Way, way_m: float) -> None:
    """What a source's size takes from its one direction comes back from all round.

    One path makes up W, which so stays flat. Four later ones fill the other channels.
    """
    voice, first, spread = v.voice, layout.SPREAD_PATHS, _spread(v, way)
    if not spread and not voice.spread:
        if voice.paths[first]:
            paths.release_paths(e, voice, first, first + 1 + len(_SPREAD_S))
        return
    voice.spread = spread > 0.0
    if not paths.acquire_paths(e, voice, first, 1 + len(_SPREAD_S)):
        return
    for k in range(len(_SPREAD_S)):  # the corners of a tetrahedron
        paths.set_direction(
            e, v.head_axes, 1 + k, (1.0 - 2 * (k & 1), 1.0 - (k & 2), 1.0 - 2 * (k % 3 > 0))
        )
    paths.encode(e)
    for channel in range(e.bus_width):
        e.encoded[0, channel] = channel == 0
    (gain, shelves), kept = _gain_and_shelves(e, v, way), 1.0 - spread**2
    for k in range(1 + len(_SPREAD_S)):
        e.encoded[k, 0] = k == 0
        share = 0.5 * math.sqrt(1.0 - kept**2) if k else 1.0 - kept
        later_frames = _SPREAD_S[k - 1] * e.rate if k else 0.0
        _update_bus_path(e, v, first + k, k, way_m, later_frames, gain * share, shelves)
