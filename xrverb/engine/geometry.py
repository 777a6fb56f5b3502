"""The ways from a source to the listener in one room, in that room's axes.

A source or listener outside the room reflects from the nearest point inside, and the way to that
point is added to each path.
"""

import math
from typing import NamedTuple

from xrverb.dsp.compiler.jit import inline
from xrverb.dsp.compiler.records import Record
from xrverb.dsp.compiler.vectors import (
    Axes,
    Vector,
    distance,
    dot,
    length,
    minus,
    plus,
    seen_from,
    vector,
)

_WALL_GAP_M = 1e-4
"""Keeps a reflection point defined when the source and the listener are both on its wall."""


class Ends(NamedTuple):
    """The nearest points in the room, and how far they are from the true ones."""

    source: Vector
    listener: Vector
    source_out_m: float
    listener_out_m: float


@inline
def angle(y: float, x: float) -> float:
    """atan2 within 2e-5, several times faster than the library's. A least-squares polynomial."""
    ratio = min(abs(x), abs(y)) / max(abs(x), abs(y), 1e-300)
    s = ratio * ratio
    high = -0.11518586 + s * (0.05134655 + s * -0.01122422)
    turn = ratio * (0.99997308 + s * (-0.33253529 + s * (0.1930239 + s * high)))
    turn = math.pi / 2 - turn if abs(y) > abs(x) else turn
    return math.copysign(math.pi - turn if x < 0.0 else turn, y)


@inline
def frame_axes(frame: Record) -> Axes:
    return vector(frame.axes[0]), vector(frame.axes[1]), vector(frame.axes[2])


@inline
def into_frame(frame: Record, point: Vector) -> Vector:
    """A point of the world, in the axes of a zone or of a room's row."""
    return seen_from(frame_axes(frame), minus(point, vector(frame.position)))


@inline
def from_frame(frame: Record, point: Vector) -> Vector:
    x, y, z = frame_axes(frame)
    return plus(plus(plus(vector(frame.position), x, point[0]), y, point[1]), z, point[2])


@inline
def _inside(room: Record, position: Vector) -> Vector:
    x = min(max(position[0], _WALL_GAP_M), room.size_m[0] - _WALL_GAP_M)
    y = min(max(position[1], _WALL_GAP_M), room.size_m[1] - _WALL_GAP_M)
    return x, y, min(max(position[2], _WALL_GAP_M), room.size_m[2] - _WALL_GAP_M)


@inline
def ends_in(room: Record, source: Vector, listener: Vector) -> Ends:
    if not room.size_m[0]:
        return Ends(source, listener, 0.0, 0.0)
    a, b = _inside(room, source), _inside(room, listener)
    return Ends(a, b, distance(a, source), distance(b, listener))


@inline
def reflect(room: Record, wall: int, ends: Ends) -> tuple[Vector, Vector, float]:
    """From the source to the listener's image, from the listener to the source's image, and the
    share of that way which lies between the source and the wall."""
    axis = wall // 2
    plane_m = room.size_m[axis] if wall % 2 else 0.0
    before_m, after_m = plane_m - ends.source[axis], plane_m - ends.listener[axis]
    across_m, (x, y, z) = before_m + after_m, minus(ends.listener, ends.source)
    if axis == 0:
        return (across_m, y, z), (across_m, -y, -z), before_m / across_m
    if axis == 1:
        return (x, across_m, z), (-x, across_m, -z), before_m / across_m
    return (x, y, across_m), (-x, -y, across_m), before_m / across_m


@inline
def legs_m(room: Record, wall: int, ends: Ends) -> tuple[float, float]:
    """From the source to a wall, and from there to the listener, with a fit's corrections."""
    departure, _, share = reflect(room, wall, ends)
    way_m = length(departure)
    before_m = share * way_m + ends.source_out_m + room.source_corrections_m[wall]
    after_m = (1 - share) * way_m + ends.listener_out_m + room.listener_corrections_m[wall]
    return max(before_m, 0.0), max(after_m, 0.0)


@inline
def image_arrival(image: Record, ends: Ends) -> Vector:
    """From the listener to an image source."""
    m, source = image.transform, ends.source
    x, y = dot(vector(m[0]), source) + m[0, 3], dot(vector(m[1]), source) + m[1, 3]
    return minus((x, y, dot(vector(m[2]), source) + m[2, 3]), ends.listener)


@inline
def image_departure(image: Record, arrival: Vector) -> Vector:
    m = image.transform
    x, y = -dot(vector(m[:, 0]), arrival), -dot(vector(m[:, 1]), arrival)
    return x, y, -dot(vector(m[:, 2]), arrival)


@inline
def image_way_m(arrival: Vector, ends: Ends) -> float:
    """An echo is never earlier than the direct sound, even from behind its mirror."""
    way_m = max(length(arrival), distance(ends.source, ends.listener))
    return way_m + ends.source_out_m + ends.listener_out_m
