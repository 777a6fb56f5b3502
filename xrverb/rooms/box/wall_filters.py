"""Third-order filters for what a wall reflects (Fontana, Presti, Fantini and Avanzini, Eq. 4)."""

from functools import lru_cache

import numpy as np

from xrverb.dsp.design import third_order
from xrverb.dsp.units import OCTAVES_HZ, UNITY_SECTION, Array

LEAST_ABSORPTION = 0.001
"""Even an ideal wall takes this much, so that an SDN's sound does end."""
LOUDEST_WALL_DB = float(10 * np.log10(1 - LEAST_ABSORPTION))
_MOST_ABSORPTION = 0.999
_START_HZ = (150.0, 400.0, 1200.0, 4000.0)


@lru_cache(maxsize=256)
def wall_sos(absorption: tuple[float, ...], rate: int) -> Array:
    """Two sections (2, 6) from the absorption in each of OCTAVES_HZ."""
    if len(set(absorption)) == 1:
        sos = np.array([UNITY_SECTION] * 2)
        sos[1, 0] = np.sqrt(1 - max(absorption[0], LEAST_ABSORPTION))
        return sos
    levels_db = 10 * np.log10(1 - np.clip(absorption, LEAST_ABSORPTION, _MOST_ABSORPTION))
    # Half-octaves keep the curve honest between the bands; the ends keep it flat beyond them.
    steps = np.arange(-4, 2 * len(OCTAVES_HZ))
    steps = steps[OCTAVES_HZ[0] * 2 ** (steps / 2) < 0.47 * rate]
    hz = np.append(OCTAVES_HZ[0] * 2 ** (steps / 2), 0.49 * rate)
    target_db = np.interp(np.log(hz), np.log(OCTAVES_HZ), levels_db)
    weights = np.append(np.where((steps >= 0) & (steps % 2 == 0), 1.0, 0.4), 0.2)
    # A decay time depends on the loss in dB, so small losses need the smallest errors.
    weights /= np.sqrt(0.1 - target_db)

    corners = third_order.warped(np.array(_START_HZ), rate)
    start = np.array([[0, a, a, b, -0.5, b, -0.5] for a in corners for b in corners])
    start[:, 0] = levels_db[0] * np.log(10) / 20
    found, errors = third_order.fit(start, hz, target_db, weights, rate, np.ones(7), highest_q=2.0)
    return third_order.passive_sos(found[np.argmin(errors)], rate, LOUDEST_WALL_DB)
