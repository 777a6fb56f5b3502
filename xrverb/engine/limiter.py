"""A look-ahead limiter, with one gain for all channels so that directions stay put."""

from xrverb.dsp.compiler.jit import routine
from xrverb.dsp.compiler.records import Record, floats_in
from xrverb.dsp.compiler.simd import Floats
from xrverb.dsp.filters.fades import rise
from xrverb.engine.layout import LOUDEST
from xrverb.engine.players import FADE_S

CEILING = 10 ** (-1 / 20)
LOOK_AHEAD_S = 0.001
_HOLD_S = 0.03
_RELEASE_DB_S = 60.0
_NEAR = 0.99
"""A peak below this share of the ceiling stays below it, while the gain rises during the delay."""


@routine
def limit(e: Record, block: Floats, frames: int) -> None:
    """Limit (frames, channels) in place. Below the ceiling it only delays, by LOOK_AHEAD_S.

    The gain is the mean of the held gains since a frame came in, so it is never too high.
    """
    state, channels, recovery = e.limiter, e.channels, 10 ** (_RELEASE_DB_S / 20 / e.rate)
    gains, delayed = state.gains, floats_in(e, e.limiter_delay)
    held, place = state.held_gain, state.place
    total, state.least_gain = 0.0, 1.0
    for n in range(state.frames):
        total += gains[n]
    for n in range(frames if state.frames else 0):
        gain, peak = total / state.frames, 0.0
        state.least_gain = min(state.least_gain, gain)
        if state.fading:
            gain *= 1.0 - rise(state.faded_frames, round(FADE_S * e.rate))
            state.faded_frames += 1
        for channel in range(channels):
            sample = block[n * channels + channel]
            sample = sample if abs(sample) < LOUDEST else 0.0
            peak = max(peak, abs(sample))
            block[n * channels + channel] = delayed[place * channels + channel] * gain
            delayed[place * channels + channel] = sample
        state.hold_frames -= 1
        if state.hold_frames < 0:
            held = min(held * recovery, 1.0)
        if peak * held > _NEAR * CEILING:
            held, state.hold_frames = min(held, CEILING / peak), _HOLD_S * e.rate
        total += held - gains[place]
        gains[place] = held
        place = place + 1 if place + 1 < state.frames else 0
    state.held_gain, state.place = held, place
