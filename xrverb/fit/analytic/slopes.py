"""Each octave's late decay, as a fast slope plus a slow slope plus noise."""

import numpy as np

from xrverb.dsp.units import Array
from xrverb.fit.band_decays import BandDecays
from xrverb.rooms.fitted.reverb import BANDS_HZ

_SHORTEST_S, _LONGEST_S = 0.03, 30.0
_LEAST_RANGE_DB = 15.0
_LEAST_FALL_DB = 10.0
"""Over the usable part. What falls less, as between two echoes, is no evidence of a slow decay."""
_LEAST_RATIO = 1.25
"""The slopes are kept this far apart, so that their mix can follow bands within the octave."""
_AIR_FROM_HZ = 8000.0
"""From here up, air shortens every decay. A slope that grows instead is drifting noise."""
_SPANS = 40
_SIXTY_DB = np.log(1e6)


def late_decay_times_s(octaves: BandDecays, late_s: float) -> Array:
    """(2, BANDS_HZ): the fast and the slow decay time, from `late_s` on.

    An octave that the noise hides, or that was not recorded, takes its neighbours' times.
    """
    totals = octaves.curves[:, 0] / np.diff(octaves.bank.edges_hz)[:, 0]
    clear = (octaves.range_db >= _LEAST_RANGE_DB) & (totals > 1e-6 * totals.max())
    clear[octaves.range_db.argmax()] = True
    bands = np.flatnonzero(clear)
    found = np.log([_two_slopes(octaves, int(band), late_s) for band in bands])
    times_s = np.exp([np.interp(np.arange(len(BANDS_HZ)), bands, times) for times in found.T])
    for band in np.flatnonzero(BANDS_HZ >= _AIR_FROM_HZ):
        times_s[:, band] = np.minimum(times_s[:, band], 1.25 * times_s[1, band - 1])
    return times_s


def _two_slopes(octaves: BandDecays, band: int, late_s: float) -> Array:
    from scipy.optimize import least_squares

    end, cell_rate = max(octaves.ends[band], 8), octaves.bank.cell_rate
    first = min(round(late_s * cell_rate), end // 4)
    width = max((end - first) // _SPANS, 1)
    spans = (end - first) // width
    energies = octaves.energies[band, first : first + spans * width].reshape(spans, width).mean(1)
    times_s = (np.arange(spans) + 0.5) * width / cell_rate
    levels = np.log(energies)
    # What lies 50 dB down is seldom heard, and is often the measurement's own artefact.
    weights = 1 / (1 + 1e-5 * octaves.curves[band, 0] / octaves.curves[band, first::width][:spans])
    longest_s = np.clip(60 / _LEAST_FALL_DB * end / cell_rate, 2 * _SHORTEST_S, _LONGEST_S)
    slope, level = np.polyfit(times_s, levels, 1, w=weights + 1e-3)
    single_s = np.clip(_SIXTY_DB / max(-slope, 1e-3), _SHORTEST_S, longest_s)
    # Past the end there may be only noise, but the room is no louder than what was recorded.
    after = octaves.energies[band, end : 2 * end]
    # A lossy codec or a gate silences what is this faint, which is no sign of a faster decay.
    after_energy = after.sum() + 1e-7 * octaves.curves[band, 0]
    after_s = (end - first + np.arange(len(after))) / cell_rate
    # A narrow band's level wanders, and it takes more evidence to believe in a second slope.
    prior = 0.15 + 1.5 / np.sqrt(np.diff(octaves.bank.edges_hz[band])[0] * width / cell_rate)

    def model(guess: Array, at_s: Array) -> Array:
        log_slow_s, log_ratio, fast_level, slow_level = guess
        fall = _SIXTY_DB * at_s / np.exp(log_slow_s)
        return np.exp(fast_level - fall * np.exp(log_ratio)) + np.exp(slow_level - fall) + 1e-300

    def misses(guess: Array) -> Array:
        errors = weights * (np.log(model(guess, times_s) + octaves.noise[band]) - levels)
        priors = [guess[1] - np.log(_LEAST_RATIO), 0.3 * (guess[2] - guess[3])]
        excess = np.log(model(guess, after_s).sum() / after_energy) if len(after) else 0
        overshoot = max(excess, 0) * np.sqrt(len(after) / width)
        return np.concatenate([errors, prior * np.array(priors), [overshoot]])

    lowest = np.log(_SHORTEST_S), np.log(_LEAST_RATIO), -np.inf, -np.inf
    highest = np.log(min(2 * single_s, 1.1 * longest_s)), np.log(8), np.inf, np.inf
    start = np.log(1.05 * single_s), np.log(1.5), level - 0.7, level - 0.7
    log_slow_s, log_ratio = least_squares(misses, start, bounds=(lowest, highest)).x[:2]
    return np.maximum(np.exp([log_slow_s - log_ratio, log_slow_s]), _SHORTEST_S)
