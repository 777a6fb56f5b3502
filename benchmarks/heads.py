"""Fit SOFA files, and print the tables of docs/measurements/heads.md.

python benchmarks/heads.py FILE.sofa...
"""

import sys
import time
from collections import defaultdict
from pathlib import Path

import numpy as np
from head_filter_cost import LONGER_FIRS, ORDERS, print_costs
from markdown_table import print_table

from xrverb.head.accuracy import accuracy, both_routes, coherence, octave_powers
from xrverb.head.cues import HEARD, HZ, RATE, magnitudes_db, spectrum_errors_db
from xrverb.head.fitting import fir_error_db, fit_head, poles_and_error_db
from xrverb.head.grid import interpolate, read_table
from xrverb.head.head_file import load_head
from xrverb.head.measured import measured_head
from xrverb.head.poles import responses
from xrverb.head.target import head_target

RATES = (16_000, 22_050, 32_000, 44_100, 96_000, 192_000)


def fit_columns(head, target):
    errors = accuracy(head, target.measured)
    return {
        "Order": head.order,
        "Spectrum, dB": f"{errors.spectrum_db:.2f}",
        "95th percentile": f"{errors.spectrum_p95_db:.2f}",
        "Level difference, dB": f"{errors.level_difference_db:.2f}",
        "Delay, µs": f"{errors.delay_s * 1e6:.1f}",
    }


def order_columns(target):
    return {
        order: f"{poles_and_error_db(target, order)[1]:.2f} ({fir_error_db(target, order):.2f})"
        for order in ORDERS
    } | {f"FIR of {taps}": f"{fir_error_db(target, taps):.2f}" for taps in LONGER_FIRS}


def left_out_columns(measured):
    """Fit to four fifths of the directions, and judge the finished head on the rest."""
    out = np.random.default_rng(0).random(len(measured.phases)) < 0.2
    known, truth = measured.cues.take(~out), measured.cues.take(out)
    target = head_target(measured._replace(cues=known, phases=measured.phases[~out]))
    gain_db = (target.measured.cues.levels_db - known.levels_db).mean()
    fitted_db = magnitudes_db(fit_head(target).spectra(truth.directions)) - gain_db
    delays_s = interpolate(known, truth.directions).delays_s
    nearest = known.take((truth.directions @ known.directions.T).argmax(axis=1))
    return {
        "Fitted, dB": f"{spectrum_errors_db(fitted_db, truth.levels_db).mean():.2f}",
        "Nearest, dB": f"{spectrum_errors_db(nearest.levels_db, truth.levels_db).mean():.2f}",
        "Interpolated, µs": f"{np.abs(delays_s - truth.delays_s).mean() * 1e6:.1f}",
        "Nearest, µs": f"{np.abs(nearest.delays_s - truth.delays_s).mean() * 1e6:.1f}",
    }


def decoder_columns(head):
    direct, decoded = both_routes(head)
    wanted, given = octave_powers(direct), octave_powers(decoded)
    diffuse_db = 10 * np.log10(given.mean(axis=0) / wanted.mean(axis=0))
    each_db = np.abs(10 * np.log10(given / wanted)).mean(axis=(0, 1))
    return {
        "Diffuse level, dB": f"{np.abs(diffuse_db).max():.2f}",
        "Coherence": f"{np.abs(coherence(decoded) - coherence(direct))[HEARD].max():.2f}",
        "One direction, dB, 125 Hz to 16 kHz": " ".join(f"{value:.1f}" for value in each_db),
    }


def rate_columns(head, directions):
    stored_db, columns = magnitudes_db(head.spectra(directions)), {}
    for rate in RATES:
        bank = head.at_rate(rate)
        played_db = magnitudes_db(
            responses(bank.poles, read_table(bank.gains, directions), HZ, rate)
        )
        played_db = np.where(min(0.45 * rate, RATE / 3) > HZ, played_db, stored_db)
        columns[f"{rate / 1000:g} kHz"] = f"{spectrum_errors_db(played_db, stored_db).mean():.2f}"
    return columns


def main(paths):
    tables = defaultdict(dict)
    tables["Decoder"]["default"] = decoder_columns(load_head())
    for path in paths:
        start_s = time.process_time()
        measured = measured_head(path)
        target = head_target(measured)
        head = fit_head(target)
        cost = {"CPU-seconds": f"{time.process_time() - start_s:.0f}"}
        tables["Fit"][path.stem] = fit_columns(head, target) | cost
        tables["Order (FIR)"][path.stem] = order_columns(target)
        tables["Left out"][path.stem] = left_out_columns(measured)
        tables["Decoder"][path.stem] = decoder_columns(head)
        tables["Other rates"][path.stem] = rate_columns(head, measured.cues.directions)
    for title, rows in tables.items():
        header = ["Head", *next(iter(rows.values()))]
        print_table(title, header, ([name, *row.values()] for name, row in rows.items()))
    print_costs()


if __name__ == "__main__":
    main([Path(name) for name in sys.argv[1:]])
