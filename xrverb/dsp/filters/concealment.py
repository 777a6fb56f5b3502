"""Continuing a sound past its edge by linear prediction, so that a gap has no edges."""

import math

from xrverb.dsp.compiler.jit import inline, routine
from xrverb.dsp.compiler.records import Record, record_type
from xrverb.dsp.compiler.simd import LANES, Floats, floats, load, splat, store, total_of
from xrverb.dsp.filters.blocks import clear
from xrverb.dsp.filters.fades import rise
from xrverb.dsp.units import HIGHEST_RATE_HZ

HISTORY_FRAMES = 768
_ORDER = 32
_OVERSHOOT = 1.5
_HOLD_S, _FADE_S = 0.008, 0.016
LONGEST_GUESS_FRAMES = math.ceil((_HOLD_S + _FADE_S) * HIGHEST_RATE_HZ) + LANES

PREDICTOR = record_type(
    forward=("f4", HISTORY_FRAMES + 2 * LANES),
    backward=("f4", HISTORY_FRAMES + 2 * LANES),
    models=("f8", (_ORDER + 1, _ORDER)),  # row m is of order m; the newest sample's weight is last
    signal=("f8", _ORDER + LONGEST_GUESS_FRAMES),
    guess=("f4", LONGEST_GUESS_FRAMES),
)
"""Scratch memory, which all streams can share."""


@routine
def guess_beyond(
    work: Record, edge: Floats, way: int, known: int, most_frames: int, rate: float
) -> int:
    """Put what would lie beyond `edge` in work.guess, fading out, and give its length.

    `way` is 1 to go on from the last of `known` samples, or -1 to go back from the first.
    """
    hold, fade = round(_HOLD_S * rate), round(_FADE_S * rate)
    known, frames, peak = min(known, HISTORY_FRAMES), min(hold + fade, most_frames), 1e-20
    for n in range(known):
        peak = max(peak, abs(edge[-way * n]))
    clear(floats(work.forward), work.forward.size)
    clear(floats(work.backward), work.backward.size)
    for n in range(known):
        work.forward[n] = work.backward[n] = edge[way * (n + 1 - known)] / peak
    for n in range(_ORDER):
        work.signal[_ORDER - 1 - n] = work.forward[known - 1 - n] if n < known else 0.0
    _predict(work, _fit(work, known), frames)
    for n in range(frames):
        gain = peak if n < hold else peak * (1.0 - rise(n - hold, fade))
        work.guess[n] = gain * work.signal[_ORDER + n]
    return frames


@inline
def _fit(work: Record, known: int) -> int:
    """Burg's method. Gives the highest order that was fitted."""
    order, models = max(min(_ORDER, known // 3), 1), work.models
    backward = floats(work.backward)
    for m in range(1, order + 1):
        forward, cross, power = floats(work.forward) + m, splat(0.0), splat(0.0)
        backward[known - m] = 0.0  # so that the lanes past the end add nothing
        for n in range(0, known - m, LANES):
            ahead, behind = load(forward, n), load(backward, n)
            cross, power = cross + ahead * behind, power + (ahead * ahead + behind * behind)
        reflection = 2.0 * total_of(cross) / (total_of(power) + 1e-12 * known)
        reflection = min(max(reflection, -1.0), 1.0) if known > 1 else 0.99
        for n in range(0, known - m, LANES):
            ahead, behind = load(forward, n), load(backward, n)
            store(forward, n, ahead - behind * reflection)
            store(backward, n, behind - ahead * reflection)
        for k in range(1, m):
            models[m, -k] = models[m - 1, -k] - reflection * models[m - 1, k - m]
        models[m, -m] = reflection
    return order


@inline
def _predict(work: Record, order: int, frames: int) -> None:
    """A stable predictor can still swell when the last samples are unlike the rest, as at an
    onset. Then a lower order is tried, down to order 1, which cannot."""
    n = 0
    while n < frames:
        model, past = work.models[order], work.signal[n:]
        a = b = c = d = 0.0
        for k in range(0, _ORDER, 4):
            a, b = a + model[k] * past[k], b + model[k + 1] * past[k + 1]
            c, d = c + model[k + 2] * past[k + 2], d + model[k + 3] * past[k + 3]
        value = past[_ORDER] = (a + b) + (c + d)
        n += 1
        if abs(value) > _OVERSHOOT and order > 1:
            order, n = order // 2, 0
