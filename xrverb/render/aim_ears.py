"""The two paths from a source to the ears: the head's gains and delays for a direction."""

import math

from xrverb.dsp.compiler.jit import inline, routine
from xrverb.dsp.compiler.records import Record
from xrverb.dsp.compiler.simd import LANES, floats, load
from xrverb.dsp.compiler.vectors import Vector, dot, length, minus, plus, scaled
from xrverb.dsp.filters.delay_line import SHORTEST_DELAY_FRAMES
from xrverb.render.layout import HeadTables
from xrverb.render.posting import Tone, held, set_delay, set_gains, set_tone, tone_at_angle

INSIDE_M = 0.1
"""A source nearer than this is lifted over the head, so that passing through it makes no jump."""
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
def _cell(head: HeadTables, direction: Vector) -> Cell:
    """The four table entries round a direction of any length, and their weights."""
    x, y, z = direction
    rows, columns = head.gains.shape[:2]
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
def _as_measured(head: HeadTables, source: Vector, side: float) -> Vector:
    """Where the ray from an ear through a near source meets the sphere of the measurements."""
    ear = (0.0, side * head.radius_m, 0.0)
    ray = minus(source, ear)
    ray = scaled(ray, 1.0 / length(ray))
    along = dot(ear, ray)
    return plus(ear, ray, math.sqrt(along**2 + head.distance_m**2 - head.radius_m**2) - along)


@inline
def _near_tone(head: HeadTables, tone: Tone, distance_m: float, cosine: float) -> Tone:
    last, far = len(head.near_tones) - 1, 1.0 / head.near_from_m
    place = min((1.0 / distance_m - far) / (1.0 / head.near_to_m - far), 1.0) * last
    row = min(int(place), last - 1)
    tone = tone_at_angle(tone, head.near_tones[row], cosine, 1.0 - (place - row))
    return tone_at_angle(tone, head.near_tones[row + 1], cosine, place - row)


@routine
def aim_ears(
    paths: tuple[Record, Record],
    head: HeadTables,
    status: Record,
    source: Record,
    offset_m: Vector,
    delay_frames: float,
    gain: float,
    tone: Tone,
    onset: float,
) -> None:
    """`offset_m` is the source in the listener's axes; the rest is as at the head's centre."""
    distance_m = length(offset_m)
    if distance_m < INSIDE_M:
        offset_m = plus(offset_m, (1e-6, 0.0, 1.0), INSIDE_M - distance_m)
    span_m, held_m = length(offset_m), max(distance_m, NEAREST_EAR_M, head.near_to_m)
    near = scaled(offset_m, held_m / span_m)
    delay_frames = max(delay_frames, SHORTEST_DELAY_FRAMES + head.lead_frames)
    delay_frames = min(delay_frames, status.longest_frames - 2 * head.lead_frames)
    width, table, delays = head.gains.shape[3], floats(head.gains), floats(head.delay_frames)
    entries, weights = (0, 0, 0, 0), (0.0, 0.0, 0.0, 0.0)
    for ear in range(2):
        path, side, ear_tone = paths[ear], 1.0 - 2.0 * ear, tone
        if held_m < head.distance_m:
            entries, weights = _cell(head, _as_measured(head, near, side))
        elif ear == 0:
            entries, weights = _cell(head, offset_m)
        if held_m < head.near_from_m:
            ear_tone = _near_tone(head, tone, held_m, side * offset_m[1] / span_m)
        ear_frames = held(path, delay_frames, source.doppler)
        for corner in range(4):
            ear_frames += weights[corner] * delays[2 * entries[corner] + ear]
        set_delay(path, ear_frames, status.longest_frames)
        level = gain * set_tone(path, ear_tone, status, onset)
        for first in range(0, width, LANES):
            at = table + (ear * width + first)
            gains = load(at, 2 * width * entries[0]) * (level * weights[0])
            for corner in range(1, 4):
                gains += load(at, 2 * width * entries[corner]) * (level * weights[corner])
            set_gains(path, first, gains, onset)
