"""One rectangle that sound passes: where, with what detour, and how large it looks."""

import math

from xrverb.dsp.compiler.jit import inline, routine
from xrverb.dsp.compiler.records import Record
from xrverb.dsp.compiler.vectors import Vector, distance, length, minus, plus, seen_from, vector
from xrverb.dsp.filters.fades import eased
from xrverb.engine.geometry import angle, frame_axes
from xrverb.rooms.plan import WALL_THICKNESS_M

_FLUSH_FADE_M = 0.6
_NO_EDGE_M = 1e3


@inline
def local(aperture: Record, point: Vector) -> Vector:
    """Along its normal, its width and its height, from its centre."""
    return seen_from(frame_axes(aperture), minus(point, vector(aperture.centre)))


@inline
def from_aperture(aperture: Record, point: Vector) -> Vector:
    (normal, across, up), (h, u, v) = frame_axes(aperture), point
    return plus(plus(plus(vector(aperture.centre), normal, h), across, u), up, v)


@inline
def distance_to(aperture: Record, point: Vector) -> float:
    (h, u, v), half_m = local(aperture, point), aperture.half_m
    return length((h, max(abs(u) - half_m[0], 0.0), max(abs(v) - half_m[1], 0.0)))


@routine
def solid_share(aperture: Record, point: Vector, side: int) -> float:
    """The share of all directions that it fills, from the zone on one side of it.

    That is a half in its plane, and goes on rising for a point that has just passed through.
    """
    (h, u, v), total = local(aperture, point), 0.0
    for corner in range(4):
        a = aperture.half_m[0] + (u if corner & 1 else -u)
        b = aperture.half_m[1] + (v if corner & 2 else -v)
        total += angle(a * b, abs(h) * length((a, b, h)) + 1e-12)
    share = max(total, 0.0) / (4 * math.pi)
    if h * (2 * side - 1) >= 0.0:
        return share
    is_within = abs(u) < aperture.half_m[0] and abs(v) < aperture.half_m[1]
    return 1.0 - share if is_within and abs(h) <= WALL_THICKNESS_M else 0.0


@inline
def _around(a: Vector, b: Vector, h: float, k: int, edge_m: float) -> tuple[float, float]:
    """The shortest way round an endless edge across axis k: where along it, and how long."""
    before_m = math.sqrt((a[0] - h) ** 2 + (a[1 + k] - edge_m) ** 2)
    after_m = math.sqrt((b[0] - h) ** 2 + (b[1 + k] - edge_m) ** 2)
    along_m = b[2 - k] - a[2 - k]
    place_m = a[2 - k] + along_m * before_m / (before_m + after_m + 1e-12)
    return place_m, math.sqrt((before_m + after_m) ** 2 + along_m**2)


@inline
def _limited(aperture: Record, k: int, place_m: float, mirrored: bool) -> float:
    low_m = _NO_EDGE_M if mirrored and aperture.flush[k, 0] else aperture.half_m[k]
    high_m = _NO_EDGE_M if mirrored and aperture.flush[k, 1] else aperture.half_m[k]
    return min(max(place_m, -low_m), high_m)


@inline
def _crossing(
    aperture: Record, a: Vector, b: Vector, mirrored: bool
) -> tuple[Vector, tuple[float, float]]:
    """In its own axes: where the shortest way crosses it, and where the straight one would."""
    if a[0] * b[0] < 0.0:
        h, u, v = plus(a, minus(b, a), a[0] / (a[0] - b[0]))
    else:
        h, u, v = a if abs(a[0]) < abs(b[0]) else b
        h = min(max(h, -WALL_THICKNESS_M), WALL_THICKNESS_M)
    straight = u, v
    if _limited(aperture, 0, u, mirrored) != u:
        u = _limited(aperture, 0, u, mirrored)
        v = _around(a, b, h, 0, u)[0]
    if _limited(aperture, 1, v, mirrored) != v:
        v = _limited(aperture, 1, v, mirrored)
        u = _limited(aperture, 0, _around(a, b, h, 1, v)[0], mirrored)
    return (h, u, v), straight


@routine
def passing_point(aperture: Record, start: Vector, end: Vector) -> Vector:
    a, b = local(aperture, start), local(aperture, end)
    return from_aperture(aperture, _crossing(aperture, a, b, False)[0])


@routine
def pass_through(
    aperture: Record, start: Vector, end: Vector, mirrored: bool
) -> tuple[Vector, float, float]:
    """The point of the shortest way, its detour, and a gain.

    In plain view the detour is negative: that round the nearest edge. If one end is `mirrored` in
    a surface that runs on through the aperture, the gain hands the reflection over, between the
    two rooms, as it crosses.
    """
    a, b = local(aperture, start), local(aperture, end)
    (h, u, v), straight = _crossing(aperture, a, b, mirrored)
    gain = 1.0
    straight_m = distance(a, b)
    detour_m = distance(a, (h, u, v)) + distance((h, u, v), b) - straight_m
    is_lit = detour_m < 1e-9
    detour_m = -_NO_EDGE_M if is_lit else detour_m
    for edge in range(4):
        k, sign = edge >> 1, 2 * (edge & 1) - 1
        half_m = aperture.half_m[k]
        if not aperture.flush[k, edge & 1]:
            if is_lit:
                detour_m = max(detour_m, straight_m - _around(a, b, h, k, sign * half_m)[1])
        elif mirrored and max(sign * a[1 + k], sign * b[1 + k]) > half_m:
            gain *= eased(0.5 + (half_m - sign * straight[k]) * (1.0 / _FLUSH_FADE_M))
    return from_aperture(aperture, (h, u, v)), detour_m, gain
