"""How far a fitted head is from its measurements, and its decoder from its direct filters."""

from typing import NamedTuple

import numpy as np

from xrverb.ambisonics.harmonics import harmonics, spiral_directions
from xrverb.dsp.units import OCTAVES_HZ, Array
from xrverb.head.bank import BUS_ORDER
from xrverb.head.cues import (
    BANDS,
    HEARD,
    HZ,
    PHASE_HZ,
    RATE,
    WIDTHS_HZ,
    band_levels_db,
    best_lags_s,
    interaural_phases,
    magnitudes_db,
    spectrum_errors_db,
)
from xrverb.head.measured import MeasuredHead
from xrverb.head.model import Head
from xrverb.head.poles import responses

_OCTAVES = np.array([WIDTHS_HZ * (np.abs(np.log2((HZ + 1) / hz)) < 0.5) for hz in OCTAVES_HZ])


class Accuracy(NamedTuple):
    """Means over the measured directions, in auditory bands from 200 Hz to 16 kHz."""

    spectrum_db: float
    spectrum_p95_db: float
    level_difference_db: float
    delay_s: float


def accuracy(head: Head, measured: MeasuredHead) -> Accuracy:
    cues = measured.cues
    levels_db = magnitudes_db(head.spectra(cues.directions))
    errors_db = spectrum_errors_db(levels_db, cues.levels_db)
    misses_db = (band_levels_db(levels_db) - band_levels_db(cues.levels_db))[..., HEARD]
    lags_s = best_lags_s(interaural_phases(head.spectra(cues.directions, PHASE_HZ)))
    true_s = cues.delays_s if measured.phases is None else best_lags_s(measured.phases)
    return Accuracy(
        float(errors_db.mean()),
        float(np.percentile(errors_db, 95)),
        float(np.abs(misses_db[:, 0] - misses_db[:, 1]).mean()),
        float(np.abs(lags_s - true_s).mean()),
    )


def both_routes(head: Head) -> tuple[Array, Array]:
    """Spectra (directions, 2, HZ) of a diffuse field's waves: direct, and through the decoder."""
    directions = spiral_directions(1000)
    decoder = responses(head.decoder_poles, head.decoder_gains, HZ, RATE)
    return head.spectra(directions), np.tensordot(harmonics(directions, BUS_ORDER), decoder, 1)


def octave_powers(spectra: Array) -> Array:
    """(..., OCTAVES_HZ) from (..., HZ)."""
    return np.abs(spectra) ** 2 @ _OCTAVES.T


def coherence(spectra: Array) -> Array:
    """The signed interaural coherence (BANDS_HZ,) of the waves (directions, 2, HZ) together."""
    cross = (spectra[:, 0] * spectra[:, 1].conj()).real.mean(axis=0) @ BANDS.T
    return cross / np.sqrt(((np.abs(spectra) ** 2).mean(axis=0) @ BANDS.T).prod(axis=0))
