"""Spending effort by audibility: whose reflections are merged, and who is not played at all.

Among many sources, the reflections of one that the rest mask are merged. When the caller says that
blocks take too long, so are those of the quietest sources, and then the quietest fall silent.
"""

import math

from xrverb.dsp.compiler.jit import inline, routine
from xrverb.dsp.compiler.records import Record, floats_in
from xrverb.dsp.compiler.simd import LANES, load, splat, total_of, zero_unless_below
from xrverb.dsp.compiler.vectors import distance, vector
from xrverb.dsp.filters.fades import eased, toward
from xrverb.engine.assets import room_in
from xrverb.engine.layout import AWAKE, DIRECT, FAR, GAIN, OCCLUSION, REVERB
from xrverb.engine.level.records import OUTSIDE, zone_at
from xrverb.engine.paths import spreading_gain

FEW_SOURCES = 16
"""Up to so many, all have their own reflections."""
TARGET_LOAD = 0.7
_MOST_LOAD, _LOAD_S = 1.5, 0.04
MASKED_SHARE = 1 / 12
"""Of the power of all sources."""
_HYSTERESIS_POWER = 2.0
_REVERBERANT_POWER = 0.1
"""Of a usual room, against the direct sound at 1 m."""
_OCCLUDED_SHARE, _ELSEWHERE_POWER = 0.8, 0.1
_LEVEL_FALL_S, _RANK_S, _FADE_S, _DWELL_S = 0.3, 0.04, 0.05, 0.2
_FAINTEST = 1e-9
# Costs are in sources whose reflections are merged.
_REFLECTIONS_COST, _SDN_COST, _IDLE_BUDGET = 1.5, 15.0, 800.0

_LEAST_HEARD = 8
_PROMOTION_MARGIN = 0.85


@inline
def take_load(e: Record, busy_s: float, frames: int) -> None:
    """Be told how long a block took. One stall of the system counts for little."""
    block_s = frames / e.rate
    share = block_s / (block_s + _LOAD_S)
    e.mix.load += (min(busy_s / block_s, _MOST_LOAD) - e.mix.load) * share


@inline
def begin_ranking(e: Record) -> None:
    """The budget is what was played in the last segment, scaled to the target load."""
    mix = e.mix
    mix.budget = math.inf
    if mix.load > 0.0:
        idle = _IDLE_BUDGET * (1.0 - 2.0 * mix.load / TARGET_LOAD)
        mix.budget = max(mix.cost * TARGET_LOAD / mix.load, idle, _LEAST_HEARD)
    mix.last_power, mix.last_count, mix.last_shed = mix.power, mix.count, mix.shed
    mix.power, mix.count, mix.shed, mix.cost = 0.0, 0, 0, 0.0
    mix.level_pole = math.exp(-e.frames / (e.rate * _LEVEL_FALL_S))


@inline
def is_crowded(e: Record) -> bool:
    """Whether what is masked may lose detail."""
    return max(e.mix.count, e.mix.last_count) > FEW_SOURCES and not e.mix.full_detail


@inline
def own_share(e: Record, source: Record, delay_frames: float) -> float:
    """Of a reflection that arrives at the segment's end, the share that was not merged."""
    age_frames = e.clock + e.frames - delay_frames - source.merge_frame
    share = eased(age_frames / (_FADE_S * e.rate))
    return 1.0 - share if source.merged else share


@inline
def _is_settled(e: Record, source: Record) -> bool:
    return e.clock > source.merge_frame + source.reach_frames + _FADE_S * e.rate


@inline
def is_wholly_merged(e: Record, source: Record) -> bool:
    return source.merged and _is_settled(e, source)


@inline
def fade_heard(e: Record, source: Record) -> tuple[float, float]:
    """The gain that silences a source, at both ends of the segment."""
    if not (source.silenced or source.silence):
        return 1.0, 1.0
    begin = source.silence
    source.silence = toward(begin, 1.0 * source.silenced, e.frames / (e.rate * _FADE_S))
    return 1.0 - eased(begin), 1.0 - eased(source.silence)


@inline
def _rank(e: Record, source_id: int) -> float:
    """How many sources are louder."""
    powers, louder = floats_in(e, e.source_powers), splat(0.0)
    own = splat(powers[source_id])
    for first in range(0, e.sources_used, LANES):
        louder += zero_unless_below(splat(1.0), own, load(powers, first))
    return total_of(louder)


@routine
def _choose_detail(e: Record, source_id: int, source: Record, power: float, begins: bool) -> None:
    mix, is_sdn = e.mix, room_in(e, zone_at(e, OUTSIDE).row).recursive
    count, total = max(mix.count, mix.last_count), max(mix.power, mix.last_power)
    power *= 1.0 if source.merged or begins else _HYSTERESIS_POWER
    masked = is_crowded(e) and power < MASKED_SHARE * total and not is_sdn
    cost, shed, silenced = _SDN_COST if is_sdn else _REFLECTIONS_COST, False, False
    if count > _LEAST_HEARD and mix.budget < count * (1.0 + cost) / _PROMOTION_MARGIN:
        rank = _rank(e, source_id)
        # Sources that begin together have no ranks yet, so they count in their order.
        rank = max(rank, mix.count - 1.0) if begins and mix.count > mix.last_count else rank
        spare = (mix.budget - count) * (_PROMOTION_MARGIN if source.shed else 1.0)
        shed = (rank + 1.0) * cost > spare and not masked
        silenced = rank >= mix.budget * (_PROMOTION_MARGIN if source.silenced else 1.0)
    has_dwelt = e.clock > source.merge_frame + _DWELL_S * e.rate
    may_change = _is_settled(e, source) and (shed or has_dwelt)
    if begins or (may_change and source.merged != (masked or shed)):
        source.merged, source.merge_frame = masked or shed, -math.inf if begins else e.clock
    source.shed, source.silenced = shed, silenced
    if begins and silenced:
        source.silence, source.has_output = 1.0, False


@inline
def _power_gain(e: Record, source: Record) -> float:
    """Roughly, from a source's dry sound to the ears."""
    body, settings, is_awake = source.body, source.settings, source.state == AWAKE
    place = body.pose if is_awake or body.trajectory else body.target
    way_m = distance(vector(place), vector(e.listener.pose))
    direct = settings[DIRECT] * (1.0 - _OCCLUDED_SHARE * settings[OCCLUSION])
    direct *= spreading_gain(settings, way_m)
    power = direct**2 + _REVERBERANT_POWER * settings[REVERB] ** 2
    if 0.0 < settings[FAR] < way_m:
        return 0.0
    is_elsewhere = is_awake and source.route.zone != source.route.listener_zone
    return power * (_ELSEWHERE_POWER if is_elsewhere else 1.0)


@inline
def rank_source(e: Record, source_id: int, source: Record, peak: float) -> None:
    """After its dry sound has been taken. `peak` is that of the segment, before the gain."""
    mix, powers, level = e.mix, floats_in(e, e.source_powers), peak * source.settings[GAIN]
    if level < _FAINTEST and source.state != AWAKE and not source.has_output:
        powers[source_id] = source.envelope = source.silence = 0.0
        source.silenced = source.shed = False
        return
    source.envelope = level = max(level, source.envelope * mix.level_pole, _FAINTEST)
    power = level**2 * (_power_gain(e, source) + _FAINTEST)
    mix.power, mix.count = mix.power + power, mix.count + 1
    bonus = (1.0 if source.shed else _HYSTERESIS_POWER) * (1.0 - 1e-5 * source_id)  # breaks ties
    powers[source_id] = power * bonus * (1.0 if source.silenced else _HYSTERESIS_POWER)
    begins = source.has_output and source.state != AWAKE
    if begins or e.clock >= source.rank_frame:
        # The wait differs by source, so that they do not all come due together.
        source.rank_frame = e.clock + int(_RANK_S * e.rate * (0.75 + source_id % 16 / 32))
        _choose_detail(e, source_id, source, power, begins)
    mix.shed += source.shed or source.silenced
    mix.cost += source.state == AWAKE


@inline
def count_cost(e: Record, room: Record) -> None:
    """Of a voice that plays its own reflections, or its SDN."""
    e.mix.cost += _SDN_COST if room.recursive else _REFLECTIONS_COST
