"""Tracking the poses that a caller sends.

Directions and gains follow a quick tracker: the last pose is carried forward at its estimated
velocity, and three short poles take out the steps. Delays follow a slow low-pass filter of the
poses themselves, because their slope is heard as pitch.
"""

import math

from xrverb.dsp.compiler.jit import inline, routine
from xrverb.dsp.compiler.records import Record
from xrverb.dsp.compiler.vectors import length, minus, put, vector
from xrverb.dsp.units import SPEED_OF_SOUND_M_S, Array

QUICK_POLE_S, SLOW_POLE_S = 0.007, 0.038
FASTEST_TURN_RAD_S = math.radians(5000.0)
_VELOCITY_POLE_S = 0.03
_LEAD = 0.75
"""The share of the poles' lag that prediction makes up. More overshoots at a stop."""
_MOST_AHEAD_S = 0.04
_OVERDUE = 1.25
"""Prediction stops when no new pose has come for this many of the longest recent intervals."""
_GAP_S = 0.15
"""After this long with no new pose, a body is taken to have been at rest."""
_SPEED_MARGIN = 0.2
"""A speed counts up to this much more than twice the one before, so a lone step is no motion."""
# A step is a teleport if it is this far from what the step before would predict, or too long.
_SURPRISE_M, _LONGEST_STEP_M = 0.5, 10.0
_CLOCK_RESET_S, _CLOCK_LEAK = 0.25, 0.02
_JITTER_SHARE, _JITTER_BLOCKS = 0.15, 0.75


@inline
def alignment(a: Array, b: Array) -> float:
    """The cosine of half the angle between two unit quaternions."""
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2] + a[3] * b[3]


@routine
def turn_toward(body: Record, w: float, x: float, y: float, z: float, step_s: float) -> None:
    """Turn toward a quaternion of any length, no faster than FASTEST_TURN_RAD_S."""
    now, limit_rad = body.pose[3:], FASTEST_TURN_RAD_S * step_s
    cosine = w * now[0] + x * now[1] + y * now[2] + z * now[3]
    scale = math.copysign(1.0, cosine) / math.sqrt(w * w + x * x + y * y + z * z + 1e-300)
    apart_squared = 8.0 * (1.0 - cosine * scale)  # the angle's square, while it is small
    kept = 0.0
    if apart_squared > limit_rad * limit_rad:
        kept = math.sqrt(apart_squared) / limit_rad - 1.0
    w, x = w * scale + kept * now[0], x * scale + kept * now[1]
    y, z = y * scale + kept * now[2], z * scale + kept * now[3]
    scale = 1.0 / math.sqrt(w * w + x * x + y * y + z * z + 1e-300)
    put(now, (w * scale, x * scale, y * scale, z * scale))


@routine
def rest_at(body: Record, pose: Array) -> None:
    """Leave any trajectory, and stand still."""
    for k in range(7):
        track, part = (body.position, k) if k < 3 else (body.turn, k - 3)
        body.target[k] = body.pose[k] = track.value[part] = pose[k]
        track.velocity[part], track.arrival_s = 0.0, -math.inf
        for stage in range(3):
            track.stages[stage, part] = pose[k]
            if k < 3:
                body.slow_position[k] = body.slow_stages[stage, k] = pose[k]
    body.trajectory, body.jumped = 0, False


@routine
def _measure(e: Record, body: Record, track: Record, new: tuple[float, ...]) -> None:
    """Take a value that differs from the last, and update the velocity."""
    now_s = e.clock / e.rate
    waited_s, time_s = now_s - track.arrival_s, now_s
    if body.tag_s:
        time_s = body.tag_s + body.offset_s
    if waited_s > _GAP_S + e.block_s:
        put(track.velocity, (0.0, 0.0, 0.0, 0.0))
        track.speed = track.interval_s = track.longest_interval_s = 0.0
    else:
        track.interval_s += (waited_s - track.interval_s) * (0.1 if track.interval_s else 1.0)
        track.longest_interval_s = max(waited_s, 0.9 * track.longest_interval_s)
        span_s = body.tag_s - track.tag_s
        if not (body.tag_s and 0.0 < span_s < 2 * _GAP_S + e.block_s):
            # Poses are taken once a block. A steady rate tells better when each one was sent.
            due_s, most_s = track.time_s + track.interval_s, _JITTER_BLOCKS * e.block_s
            time_s = now_s + min(max((1.0 - _JITTER_SHARE) * (due_s - now_s), -most_s), most_s)
            span_s = max(time_s - track.time_s, 0.5 * track.interval_s)
        speed = 0.0
        for k in range(4):
            speed += ((new[k] - track.value[k]) / span_s) ** 2
        speed = math.sqrt(speed) + 1e-300
        scale = min(1.0, (2.0 * track.speed + _SPEED_MARGIN) / speed) / span_s
        share, track.speed = 1.0 - math.exp(-span_s / _VELOCITY_POLE_S), speed
        for k in range(4):
            track.velocity[k] += ((new[k] - track.value[k]) * scale - track.velocity[k]) * share
    put(track.value, new)
    track.time_s, track.tag_s, track.arrival_s = time_s, body.tag_s, now_s


@routine
def take_target(e: Record, body: Record) -> None:
    """Take the newest pose. An exact repeat tells nothing, since a game sends each one it draws."""
    now_s, target, track, body.moved = e.clock / e.rate, body.target, body.position, False
    if body.tag_s:  # the offset follows the poses that were delayed least
        late_s = now_s - body.tag_s - body.offset_s
        body.offset_s += late_s * (_CLOCK_LEAK if 0.0 < late_s < _CLOCK_RESET_S else 1.0)
    step = minus(vector(target), vector(track.value))
    if step != (0.0, 0.0, 0.0):
        waited_s = now_s - track.arrival_s
        before = vector(body.step) if waited_s < _GAP_S else (0.0, 0.0, 0.0)
        longest_m = min(_LONGEST_STEP_M, SPEED_OF_SOUND_M_S * max(waited_s, track.interval_s, 2e-3))
        put(body.step, step)
        _measure(e, body, track, (target[0], target[1], target[2], 0.0))
        if length(minus(step, before)) > _SURPRISE_M + length(before) or length(step) > longest_m:
            body.jumped, track.speed = True, 0.0
            put(track.velocity, (0.0, 0.0, 0.0, 0.0))
    sign = math.copysign(1.0, alignment(target[3:], body.turn.value))
    turn, last = (sign * target[3], sign * target[4], sign * target[5], sign * target[6]), body.turn
    if turn != (last.value[0], last.value[1], last.value[2], last.value[3]):
        _measure(e, body, last, turn)


@inline
def _lag_s(e: Record, pole: float) -> float:
    """Of one pole, behind a steady ramp."""
    return e.frames / e.rate * pole / (1.0 - pole)


@inline
def _is_moving(e: Record, track: Record) -> bool:
    return e.clock / e.rate - track.arrival_s <= _OVERDUE * track.longest_interval_s


@inline
def _predict(e: Record, track: Record, snaps: bool) -> bool:
    """Move the quick tracker on, and say whether it is extrapolating."""
    pole, moving = e.quick_pole, _is_moving(e, track)
    ahead_s = lag_s = 0.0
    if moving:
        lag_s = _lag_s(e, pole)
        ahead_s = (e.clock + e.frames) / e.rate - track.time_s + 3 * _LEAD * lag_s
        ahead_s = min(ahead_s, _MOST_AHEAD_S)
    for k in range(4):
        value = track.value[k] + track.velocity[k] * ahead_s
        for stage in range(3):
            if snaps:
                value -= track.velocity[k] * lag_s
            else:
                value += pole * (track.stages[stage, k] - value)
            track.stages[stage, k] = value
    return moving


@routine
def track_target(e: Record, body: Record, wakes: bool) -> None:
    """Move to the segment's end. A body that `wakes` starts as if it had been tracked all along."""
    snaps, track = wakes or body.jumped, body.position
    lag_s = _lag_s(e, e.slow_pole) * _predict(e, track, snaps)
    for k in range(3):
        value = track.value[k]
        for stage in range(3):
            if snaps:
                value -= track.velocity[k] * lag_s
            else:
                value += e.slow_pole * (body.slow_stages[stage, k] - value)
            body.slow_stages[stage, k] = value
        body.pose[k], body.slow_position[k] = track.stages[2, k], value
    turn = body.turn
    if wakes or _is_moving(e, turn) or abs(alignment(turn.value, body.pose[3:])) < 1.0 - 1e-15:
        _predict(e, turn, wakes)
        last, step_s = turn.stages[2], math.inf if wakes else e.frames / e.rate
        turn_toward(body, last[0], last[1], last[2], last[3], step_s)
