"""From a target to a fitted head."""

import numpy as np

from xrverb.ambisonics.harmonics import spiral_directions
from xrverb.dsp.units import Array
from xrverb.errors import InputError
from xrverb.head.bank import MOST_POLES
from xrverb.head.cues import HZ, RATE, magnitudes_db, spectrum_errors_db
from xrverb.head.decoder import DELAY_S, fit_decoder
from xrverb.head.delays import fit_delays
from xrverb.head.filters import fit_gains, fit_poles, fit_weights
from xrverb.head.grid import read_table, table_spectra
from xrverb.head.model import Head
from xrverb.head.poles import responses
from xrverb.head.target import Target

LOWEST_ORDER, HIGHEST_ORDER = 8, 2 * MOST_POLES
_AUTOMATIC_ORDERS = (16, 24, 32, 40)
"""The renderer takes 8 gains at a time, so an order between these costs as much as the next."""

GOAL_DB = 0.4
_MARGIN_DB = 0.03  # for other directions and other sample rates
_POLE_DIRECTIONS = 100
_CHECKED_DIRECTIONS = 400
_DECODER_DIRECTIONS = 400


def check_order(order: int | None) -> None:
    if order is not None and (order % 2 or not LOWEST_ORDER <= order <= HIGHEST_ORDER):
        raise InputError(
            f"The order is {order}; it must be even, from {LOWEST_ORDER} to {HIGHEST_ORDER}."
        )


def fit_head(target: Target, order: int | None = None) -> Head:
    """With no order given, the lowest of _AUTOMATIC_ORDERS that reaches GOAL_DB."""
    check_order(order)
    for tried in _AUTOMATIC_ORDERS if order is None else (order,):
        poles, error_db = poles_and_error_db(target, tried)
        if error_db <= GOAL_DB - _MARGIN_DB:
            break
    gains, delays_s = fit_delays(target, poles, fit_gains(target.table.levels_db, poles))
    even = spiral_directions(_DECODER_DIRECTIONS)
    decoder_poles, decoder_gains = fit_decoder(even, table_spectra(poles, gains, delays_s, even))
    return Head(
        poles=poles,
        gains=gains.astype(np.float32),
        interaural_delays_s=delays_s.astype(np.float32),
        decoder_poles=decoder_poles,
        decoder_gains=decoder_gains,
        decoder_delay_s=DELAY_S,
        radius_m=target.radius_m,
        distance_m=target.measured.distance_m,
        credit=target.measured.credit,
        doubts=tuple(target.measured.doubts),
    )


def poles_and_error_db(target: Target, order: int) -> tuple[Array, float]:
    """Poles fitted to a few of the measured directions, and their mean error over more."""
    levels_db, true_db = _checked_spectra(target)
    poles = fit_poles(levels_db[:_POLE_DIRECTIONS], order // 2)
    fitted = responses(poles, fit_gains(levels_db, poles), HZ, RATE)
    return poles, float(spectrum_errors_db(magnitudes_db(fitted), true_db).mean())


def fir_error_db(target: Target, taps: int) -> float:
    """The same error for FIR filters, fitted by the same solver to the same cost."""
    levels_db, true_db = _checked_spectra(target)
    delays = np.exp(-2j * np.pi * np.outer(np.arange(taps), HZ) / RATE)
    fitted = fit_weights(levels_db, delays) @ delays
    return float(spectrum_errors_db(magnitudes_db(fitted), true_db).mean())


def _checked_spectra(target: Target) -> tuple[Array, Array]:
    """Levels in dB for some measured directions: those to be fitted, and those measured."""
    cues = target.measured.cues.take(slice(_CHECKED_DIRECTIONS))
    return read_table(target.table.levels_db, cues.directions), cues.levels_db
