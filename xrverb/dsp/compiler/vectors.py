"""Three-vectors and quaternions (w, x, y, z) for compiled code, as tuples so none is allocated."""

import math
from typing import Any, TypeAlias

from xrverb.dsp.compiler.jit import inline
from xrverb.dsp.units import Array

Vector: TypeAlias = tuple[Any, Any, Any]
Axes: TypeAlias = tuple[Vector, Vector, Vector]


@inline
def vector(values: Array) -> Vector:
    return values[0], values[1], values[2]


@inline
def put(target: Array, values: Any) -> None:
    for k in range(len(values)):
        target[k] = values[k]


@inline
def plus(a: Vector, b: Vector, weight: float) -> Vector:
    """a + weight * b."""
    return a[0] + weight * b[0], a[1] + weight * b[1], a[2] + weight * b[2]


@inline
def minus(a: Vector, b: Vector) -> Vector:
    return a[0] - b[0], a[1] - b[1], a[2] - b[2]


@inline
def scaled(a: Vector, weight: float) -> Vector:
    return a[0] * weight, a[1] * weight, a[2] * weight


@inline
def dot(a: Vector, b: Vector) -> Any:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@inline
def length(a: Vector) -> float:
    return math.sqrt(dot(a, a))


@inline
def axes(quaternion: Array) -> Axes:
    """A body's front, left and up, in the world."""
    w, x, y, z = quaternion[0], quaternion[1], quaternion[2], quaternion[3]
    return (
        (1 - 2 * (y * y + z * z), 2 * (x * y + w * z), 2 * (x * z - w * y)),
        (2 * (x * y - w * z), 1 - 2 * (x * x + z * z), 2 * (y * z + w * x)),
        (2 * (x * z + w * y), 2 * (y * z - w * x), 1 - 2 * (x * x + y * y)),
    )


@inline
def seen_from(frame: Axes, a: Vector) -> Vector:
    """A world vector in the axes of a body."""
    return dot(frame[0], a), dot(frame[1], a), dot(frame[2], a)


@inline
def distance(a: Vector, b: Vector) -> float:
    return length(minus(a, b))
