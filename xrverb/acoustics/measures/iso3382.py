"""The room measures of ISO 3382-1, and the direct-to-reverberant ratio, for one band."""

import numpy as np

from xrverb.acoustics.measures.decay import (
    EDT_DB,
    LEAD_S,
    T20_DB,
    T30_DB,
    DecayRange,
    decay_time_s,
    decibels,
    energy_decay,
)
from xrverb.dsp.units import Array

DIRECT_S = 0.0025  # after the onset, what counts as direct sound

# The decay range that each measure needs. ISO 3382-1 wants the noise 10 dB below a fitted line.
NEEDED_RANGE_DB = {
    "t20_s": 35.0,
    "t30_s": 45.0,
    "edt_s": 25.0,
    "c50_db": 25.0,
    "c80_db": 25.0,
    "d50": 25.0,
    "centre_time_s": 25.0,
    "level_db": 0.0,
}


def band_measures(
    power: Array, rate: int, usable: DecayRange, hidden: float = 0.0
) -> dict[str, float]:
    """Measures of one band's squared samples (frames,), whose onset lies at LEAD_S.

    The keys are those of NEEDED_RANGE_DB. A measure that the noise hides is NaN. `hidden` is
    the energy after the usable part; two responses that are cut alike compare well without it.
    """
    energy = energy_decay(power, usable) + hidden
    total = energy[0]
    after_50, after_80 = (_energy_after(energy, rate, seconds) for seconds in (0.05, 0.08))
    found = {
        "t20_s": decay_time_s(energy, rate, *T20_DB),
        "t30_s": decay_time_s(energy, rate, *T30_DB),
        "edt_s": decay_time_s(energy, rate, *EDT_DB),
        "c50_db": decibels(total / after_50 - 1),
        "c80_db": decibels(total / after_80 - 1),
        "d50": 1 - after_50 / total,
        "centre_time_s": energy.sum() / total / rate - LEAD_S,
        "level_db": decibels(total),
    }
    return {
        name: float(value) if usable.range_db >= NEEDED_RANGE_DB[name] else np.nan
        for name, value in found.items()
    }


def _energy_after(energy: Array, rate: int, seconds: float) -> float:
    frame = round((LEAD_S + seconds) * rate)
    return energy[frame] if frame < len(energy) and energy[frame] > 1e-15 * energy[0] else np.nan


def split_direct(samples: Array, rate: int) -> tuple[Array, Array]:
    """The direct sound and the rest of (..., frames) with its onset at LEAD_S, at full length.

    Split before filtering: a low band rings for longer than the direct sound lasts.
    """
    is_direct = np.arange(samples.shape[-1]) < round((LEAD_S + DIRECT_S) * rate)
    return samples * is_direct, samples * ~is_direct


def direct_to_reverberant_db(direct: Array, rest: Array, usable: DecayRange) -> float:
    """The energy ratio of the two parts (frames,) from `split_direct`, filtered alike."""
    return float(decibels(direct @ direct) - decibels(energy_decay(rest**2, usable)[0]))
