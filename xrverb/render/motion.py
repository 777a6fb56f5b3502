"""Where the listener and the sources are: along their paths, or chasing live poses."""

import math

from xrverb.dsp.compiler.jit import inline, routine
from xrverb.dsp.compiler.records import Record
from xrverb.dsp.compiler.vectors import Vector, dot, length, minus, plus, put, vector
from xrverb.dsp.units import SPEED_OF_SOUND_M_S, Array

# Live poses pass three one-pole filters, which leave 1% of the steps of a 60 Hz stream. Turning
# gets shorter ones, because lag in head tracking is heard first.
POSITION_POLE_S = 0.012
ORIENTATION_POLE_S = 0.007
FASTEST_TURN_RAD_S = math.radians(5000.0)
FASTEST_M_S = SPEED_OF_SOUND_M_S / 2
# A live step is a teleport if it is this far from what the step before would predict, or too long.
SURPRISE_M = 0.5
LONGEST_STEP_M = 10.0
STEP_MEMORY_S = 0.15
LOOK_AHEAD_S = 0.05


@inline
def _alignment(a: Array, b: Array) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2] + a[3] * b[3]


@routine
def _turn(body: Record, a: Array, b: Array, share: float, limit_rad: float) -> None:
    """Turn toward the slerp from a to b, by no more than the limit."""
    first, second, cosine = 1.0 - share, share, _alignment(a, b)
    if cosine < 0.999999:
        angle = math.acos(cosine)
        first, second = math.sin(first * angle), math.sin(second * angle)
    w, x = first * a[0] + second * b[0], first * a[1] + second * b[1]
    y, z = first * a[2] + second * b[2], first * a[3] + second * b[3]
    now = body.pose[3:]
    cosine = w * now[0] + x * now[1] + y * now[2] + z * now[3]
    scale = math.copysign(1.0, cosine) / math.sqrt(w * w + x * x + y * y + z * z)
    apart_squared = 8.0 * (1.0 - cosine * scale)  # the angle's square, while it is small
    kept = 0.0
    if apart_squared > limit_rad * limit_rad:
        kept = math.sqrt(apart_squared) / limit_rad - 1.0
    w, x = w * scale + kept * now[0], x * scale + kept * now[1]
    y, z = y * scale + kept * now[2], z * scale + kept * now[3]
    scale = 1.0 / math.sqrt(w * w + x * x + y * y + z * z)
    put(now, (w * scale, x * scale, y * scale, z * scale))


@inline
def _find_jumps(body: Record, keyframes: Array, time_s: float) -> None:
    """Skip ahead over any leg that has begun and is faster than anything real."""
    while body.key_ahead + 1 < body.key_stop and keyframes[body.key_ahead, 0] < time_s:
        a, b = keyframes[body.key_ahead], keyframes[body.key_ahead + 1]
        if length(minus(vector(b[1:]), vector(a[1:]))) > FASTEST_M_S * (b[0] - a[0]):
            body.earliest_s, body.jumped = min(time_s + LOOK_AHEAD_S, b[0]), True
            if body.earliest_s < b[0]:
                return
        body.key_ahead += 1


@inline
def _seek(body: Record, keyframes: Array, time_s: float) -> float:
    """Set body.key to the leg at that time, and give the share of it that has been covered."""
    while body.key + 2 < body.key_stop and keyframes[body.key + 1, 0] <= time_s:
        body.key += 1
    while body.key > body.key_first and keyframes[body.key, 0] > time_s:
        body.key -= 1
    start_s, end_s = keyframes[body.key, 0], keyframes[body.key + 1, 0]
    return 1.0 if time_s >= end_s else max((time_s - start_s) / (end_s - start_s), 0.0)


@routine
def follow_path(
    body: Record, keyframes: Array, time_s: float, step_s: float, ear: Vector, slowness: float
) -> None:
    """Go to where the sound now reaching `ear` left from. An infinite step snaps.

    `slowness` is in seconds a metre: that of sound for a source, and zero for the listener.
    """
    body.jumped = False
    _find_jumps(body, keyframes, time_s)
    share = 0.0
    for _ in range(16 if body.jumped or math.isinf(step_s) else 2):
        share = _seek(body, keyframes, max(time_s - body.travel_s, body.earliest_s))
        start = vector(keyframes[body.key, 1:])
        leg = minus(vector(keyframes[body.key + 1, 1:]), start)
        position = plus(start, leg, share)
        put(body.pose, position)
        away = minus(position, ear)
        distance_m, mach = length(away), 0.0
        if 0.0 < share < 1.0 and distance_m > 0.0:
            leg_s = keyframes[body.key + 1, 0] - keyframes[body.key, 0]
            mach = min(max(dot(leg, away) * slowness / (distance_m * leg_s), -0.5), 0.5)
        body.travel_s += (distance_m * slowness - body.travel_s) / (1.0 + mach)  # Newton's step
    a, b = keyframes[body.key, 4:], keyframes[body.key + 1, 4:]
    if min(abs(_alignment(a, body.pose[3:])), _alignment(a, b)) < 1.0 - 1e-15:
        _turn(body, a, b, share, FASTEST_TURN_RAD_S * step_s)


@inline
def _is_teleport(body: Record, target: Array, time_s: float) -> bool:
    step = minus(vector(target), vector(body.seen))
    if step == (0.0, 0.0, 0.0):
        return False
    before = vector(body.step) if time_s - body.step_s < STEP_MEMORY_S else (0.0, 0.0, 0.0)
    put(body.seen, vector(target))
    put(body.step, step)
    body.step_s = time_s
    surprising = length(minus(step, before)) > SURPRISE_M + length(before)
    return surprising or length(step) > LONGEST_STEP_M


@inline
def _smooth(stages: Array, index: int, value: float, kept: float) -> None:
    for stage in range(3):
        value += kept * (stages[stage, index] - value)
        stages[stage, index] = value


@inline
def smoothing(step_s: float) -> tuple[float, float]:
    """How much of a position and of an orientation each pole keeps over a step."""
    return math.exp(-step_s / POSITION_POLE_S), math.exp(-step_s / ORIENTATION_POLE_S)


@routine
def chase_target(
    body: Record, target: Array, time_s: float, step_s: float, kept: tuple[float, float]
) -> None:
    """Move smoothly toward a live pose. An infinite step snaps."""
    snaps = math.isinf(step_s)
    body.jumped = _is_teleport(body, target, time_s)
    if snaps:
        body.step_s = -math.inf
    for k in range(3):
        _smooth(body.stages, k, target[k], 0.0 if snaps or body.jumped else kept[0])
        body.pose[k] = body.stages[2, k]
    if abs(_alignment(target[3:], body.pose[3:])) < 1.0 - 1e-15:
        sign = math.copysign(1.0, _alignment(target[3:], body.stages[1, 3:]))
        for k in range(3, 7):
            _smooth(body.stages, k, sign * target[k], 0.0 if snaps else kept[1])
        _turn(body, body.stages[2, 3:], body.stages[2, 3:], 0.0, FASTEST_TURN_RAD_S * step_s)
