"""Following keyframes. A source is put where the sound that now reaches the listener left from."""

import math

from xrverb.dsp.compiler.jit import inline, routine
from xrverb.dsp.compiler.records import Record, address_of, record_at, record_in
from xrverb.dsp.compiler.vectors import dot, length, minus, plus, put, vector
from xrverb.engine.assets import KEYFRAME, TRAJECTORY, asset_address
from xrverb.engine.motion import alignment, turn_toward

_LOOK_AHEAD_S = 0.05
_MOST_STEPS, _PRECISION_S = 40, 1e-7


@inline
def _key(trajectory: Record, index: int) -> Record:
    return record_in(trajectory, trajectory.keyframes, index, KEYFRAME)


@inline
def _find_jumps(body: Record, trajectory: Record, time_s: float) -> None:
    """Skip ahead over any jump that has begun."""
    while body.key_ahead + 1 < trajectory.count:
        key, end_s = _key(trajectory, body.key_ahead), _key(trajectory, body.key_ahead + 1).time_s
        if key.time_s >= time_s:
            return
        if key.jumps:
            body.earliest_s, body.jumped = min(time_s + _LOOK_AHEAD_S, end_s), True
            if body.earliest_s < end_s:
                return
        body.key_ahead += 1


@inline
def _seek(body: Record, trajectory: Record, time_s: float) -> float:
    """Set body.key to the leg at that time, and give the share of it that has been covered."""
    while body.key + 2 < trajectory.count and _key(trajectory, body.key + 1).time_s <= time_s:
        body.key += 1
    while body.key > 0 and _key(trajectory, body.key).time_s > time_s:
        body.key -= 1
    start_s, end_s = _key(trajectory, body.key).time_s, _key(trajectory, body.key + 1).time_s
    return 1.0 if time_s >= end_s else max((time_s - start_s) / (end_s - start_s), 0.0)


@routine
def follow_trajectory(e: Record, body: Record, wakes: bool, slowness_s_m: float) -> None:
    """The slowness is that of sound for a source, and zero for the listener."""
    trajectory = record_at(asset_address(e, body.trajectory), TRAJECTORY)
    time_s, ear = (e.clock + e.frames - 1) / e.rate, vector(e.listener.pose)
    _find_jumps(body, trajectory, time_s)
    share, least_s, most_s = 0.0, 0.0, math.inf
    for _ in range(_MOST_STEPS):  # Newton's method for the time of travel, kept within a bracket
        left_s = time_s - body.travel_s
        share = _seek(body, trajectory, max(left_s, body.earliest_s))
        a, b = _key(trajectory, body.key), _key(trajectory, body.key + 1)
        leg = minus(vector(b.pose), vector(a.pose))
        position = plus(vector(a.pose), leg, share)
        put(body.pose, position)
        put(body.slow_position, position)
        away, mach = minus(position, ear), 0.0
        error_s = length(away) * slowness_s_m - body.travel_s
        if abs(error_s) < _PRECISION_S:
            break
        if 0.0 < share < 1.0 and left_s > body.earliest_s:
            mach = dot(leg, away) * slowness_s_m / (length(away) * (b.time_s - a.time_s) + 1e-300)
        least_s, most_s = (body.travel_s, most_s) if error_s > 0.0 else (least_s, body.travel_s)
        body.travel_s += error_s / max(1.0 + mach, 0.04)
        if not least_s <= body.travel_s < most_s:
            body.travel_s = 0.5 * (least_s + most_s)
    body.key_address = address_of(_key(trajectory, body.key))
    start, end = _key(trajectory, body.key).pose[3:], _key(trajectory, body.key + 1).pose[3:]
    first, second, cosine = 1.0 - share, share, alignment(start, end)
    if min(abs(alignment(start, body.pose[3:])), cosine) < 1.0 - 1e-15:
        if cosine < 0.999999:
            angle = math.acos(cosine)
            first, second = math.sin(first * angle), math.sin(second * angle)
        w, x = first * start[0] + second * end[0], first * start[1] + second * end[1]
        y, z = first * start[2] + second * end[2], first * start[3] + second * end[3]
        turn_toward(body, w, x, y, z, math.inf if wakes else e.frames / e.rate)
