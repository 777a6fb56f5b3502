"""A look-ahead limiter, with one gain for all channels so that directions stay put."""

import numpy as np

from xrverb.dsp.compiler.jit import kernel
from xrverb.dsp.units import Array
from xrverb.render.intake import LOUDEST

CEILING = 10 ** (-1 / 20)
LOOK_AHEAD_S = 0.001
_HOLD_S = 0.03
_RELEASE_DB_S = 60.0
_NEAR = 0.99
"""A peak below this share of the ceiling stays below it, while the gain rises during the delay."""
_HELD, _HOLD_LEFT, _CLOCK = range(3)


class Limiter:
    """Below the ceiling it only delays, by LOOK_AHEAD_S."""

    def __init__(self, rate: int, channels: int) -> None:
        frames = round(LOOK_AHEAD_S * rate)
        self._waiting = np.zeros((frames, channels), np.float32)
        self._gains = np.ones(frames)
        self._state = np.array([1.0, 0.0, 0.0])
        self._hold_frames, self._rise = _HOLD_S * rate, 10 ** (_RELEASE_DB_S / 20 / rate)

    def apply(self, block: Array) -> float:
        """Limit (frames, channels) in place, and give the least gain that was used."""
        return _limit(block, self._waiting, self._gains, self._state, self._hold_frames, self._rise)


@kernel
def _limit(
    block: Array, waiting: Array, gains: Array, state: Array, hold_frames: float, rise: float
) -> float:
    """The gain is the mean of the held gains since a frame came in, so it is never too high."""
    held, hold_left, place = state[_HELD], state[_HOLD_LEFT], int(state[_CLOCK])
    total, least = 0.0, 1.0
    for gain in gains:
        total += gain
    for n in range(len(block)):
        gain, peak = total / len(gains), 0.0
        least = min(least, gain)
        for channel in range(block.shape[1]):
            sample = block[n, channel] if abs(block[n, channel]) < LOUDEST else 0.0
            peak = max(peak, abs(sample))
            block[n, channel] = waiting[place, channel] * gain
            waiting[place, channel] = sample
        hold_left -= 1.0
        if hold_left < 0.0:
            held = min(held * rise, 1.0)
        if peak * held > _NEAR * CEILING:
            held, hold_left = min(held, CEILING / peak), hold_frames
        total += held - gains[place]
        gains[place] = held
        place = place + 1 if place + 1 < len(gains) else 0
    state[_HELD], state[_HOLD_LEFT], state[_CLOCK] = held, hold_left, place
    return least
