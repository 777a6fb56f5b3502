"""Absorption by air (ISO 9613-1), at 20 °C, 50% relative humidity and sea level."""

from functools import cache

import numpy as np
from numpy.typing import ArrayLike

from xrverb.dsp.design import third_order
from xrverb.dsp.units import Array

AIR_STEPS = 129
AIR_STEP_SQRT_M = 0.25
"""The table reaches 1024 m. Air takes no more from sound that has come farther."""

_KELVIN, _HUMIDITY_PERCENT = 293.15, 50.0


def air_db_m(hz: ArrayLike) -> Array:
    """The loss in dB a metre. These are the standard's Eq. 3 to 5 at its reference temperature."""
    square = np.square(hz)
    vapour_percent = _HUMIDITY_PERCENT * 10 ** (4.6151 - 6.8346 * (273.16 / _KELVIN) ** 1.261)
    oxygen_hz = 24 + 4.04e4 * vapour_percent * (0.02 + vapour_percent) / (0.391 + vapour_percent)
    nitrogen_hz = 9 + 280 * vapour_percent
    oxygen = 0.01275 * np.exp(-2239.1 / _KELVIN) / (oxygen_hz + square / oxygen_hz)
    nitrogen = 0.1068 * np.exp(-3352.0 / _KELVIN) / (nitrogen_hz + square / nitrogen_hz)
    return 8.686 * square * (1.84e-11 + oxygen + nitrogen)


@cache
def air_table(rate: int) -> Array:
    """One section (AIR_STEPS, 6) for each distance of (k * AIR_STEP_SQRT_M) ** 2 metres."""
    distances_m = (np.arange(1, AIR_STEPS)[:, None] * AIR_STEP_SQRT_M) ** 2
    hz = np.geomspace(500, min(0.45 * rate, 20_000), 14)
    loss_db = distances_m * air_db_m(hz)
    # Errors count in proportion to the loss, and hardly at all where little sound is left.
    weights = 1 / ((loss_db + distances_m * air_db_m(3000)) * (1 + loss_db / 15))
    corners_hz = np.minimum(
        np.interp(4 / distances_m[:, 0], air_db_m(hz), hz), min(0.25 * rate, 16_000)
    )
    start = np.tile([0, 0, 0, 0, -0.6, 0, -0.6], (len(distances_m), 1))
    start[:, 5] = third_order.warped(corners_hz, rate)
    start[:, 3] = start[:, 5] + np.minimum(loss_db[:, -1] / 17, 2)
    # With no resonance and no notch allowed, neighbouring rows come out alike.
    free = np.isin(np.arange(7), (3, 5, 6))
    found, _ = third_order.fit(start, hz, -loss_db, weights, rate, free, highest_q=0.7)
    sos = third_order.passive_sos(found, rate, -1e-5)[:, 1]
    return np.vstack([np.tile(sos[0, 3:], 2), sos])
