"""The page of `xrverb hrtf --report`: a fitted head beside its measurements."""

from typing import Any

import numpy as np

from xrverb.dsp.units import OCTAVES_HZ
from xrverb.files.coordinates import angles_deg, unit_vectors
from xrverb.head.accuracy import Accuracy, both_routes, coherence, octave_powers
from xrverb.head.cues import (
    BANDS_HZ,
    HZ,
    PHASE_HZ,
    Cues,
    best_lags_s,
    interaural_phases,
    magnitudes_db,
    spectrum_errors_db,
)
from xrverb.head.fitting import fir_error_db, poles_and_error_db
from xrverb.head.measured import MeasuredHead
from xrverb.head.model import Head
from xrverb.head.target import Target
from xrverb.report.page import COLOURS, Page, frequency_axis

_SHOWN_DEG = ((0, 0), (45, 0), (90, 0), (180, 0), (-60, -30), (0, 60))
_SHOWN_HZ = (100, 20_000)
_ORDERS = (8, 16, 24, 32, 48)


def head_page(name: str, head: Head, target: Target, errors: Accuracy) -> Page:
    cues = target.measured.cues
    page = Page(name, f"{len(cues.directions)} directions at {head.distance_m:g} m. {head.credit}")
    for doubt in head.doubts:
        page.notice(doubt[0].upper() + doubt[1:], "fair")
    page.tiles(
        [
            ("Order", str(head.order), f"{len(head.poles)} pairs of poles"),
            ("Spectrum error", f"{errors.spectrum_db:.2f} dB", "mean over directions"),
            ("95th percentile", f"{errors.spectrum_p95_db:.2f} dB", "of the spectrum error"),
            ("Level difference error", f"{errors.level_difference_db:.2f} dB", "between the ears"),
            ("Delay error", f"{errors.delay_s * 1e6:.1f} µs", "between the ears"),
        ]
    )
    _responses(page, head, cues)
    _delays_and_errors(page, head, target.measured)
    _orders(page, head, target)
    _decoder(page, head)
    return page


def _spectrum_axes(axes: Any, **labels: Any) -> None:
    frequency_axis(axes.xaxis)
    axes.set(xlim=_SHOWN_HZ, **labels)


def _responses(page: Page, head: Head, cues: Cues) -> None:
    page.section("Responses", "The filters follow what auditory bands resolve, not finer ripple.")
    shown = cues.take((unit_vectors(*np.transpose(_SHOWN_DEG)) @ cues.directions.T).argmax(axis=1))
    fitted_db = magnitudes_db(head.spectra(shown.directions))
    caption = "Measured (blue) and fitted (orange). The left ear is solid and the right dashed."
    with page.figure(caption, 2, 3, height_in=5.2, sharex=True, sharey=True) as grid:
        for k, (azimuth, elevation) in enumerate(zip(*angles_deg(shown.directions), strict=True)):
            axes = grid.flat[k]
            for ear, style in enumerate(("-", "--")):
                axes.plot(HZ[1:], shown.levels_db[k, ear, 1:], style, color=COLOURS[0], lw=1)
                axes.plot(HZ[1:], fitted_db[k, ear, 1:], style, color=COLOURS[1], lw=1)
            title = f"azimuth {round(azimuth)}°, elevation {round(elevation)}°"
            _spectrum_axes(axes, title=title, ylabel="dB", ylim=(-40, 20))
            axes.label_outer()


def _delays_and_errors(page: Page, head: Head, measured: MeasuredHead) -> None:
    cues, note = measured.cues, "Azimuth is positive to the left."
    if slipped := measured.slipped().sum():
        note += (
            f" In {slipped} directions the measured bass is out of phase with the delay. The fit "
            "follows it, which can show as a spike. --equalize leaves that phase out."
        )
    page.section("Around the head", note)
    azimuths, elevations = angles_deg(cues.directions)
    level = np.abs(elevations) <= np.abs(elevations).min() + 2.4
    circle = np.arange(-180, 181)
    spectra = head.spectra(unit_vectors(circle, 0), PHASE_HZ)
    errors_db = spectrum_errors_db(magnitudes_db(head.spectra(cues.directions)), cues.levels_db)
    caption = "How much later the right ear hears, at ear height; and the worse ear's error."
    with page.figure(caption, 1, 2, height_in=3.2) as (delay, errors):
        delay.plot(azimuths[level], 1e6 * cues.delays_s[level], ".", label="measured")
        guess_s = np.interp(circle, azimuths[level], cues.delays_s[level], period=360)
        delay.plot(circle, 1e6 * best_lags_s(interaural_phases(spectra), guess_s), label="fitted")
        delay.set(title="Interaural delay", ylabel="µs")
        delay.legend()
        dots = errors.scatter(
            azimuths, elevations, 9, errors_db.max(axis=1), vmin=0, rasterized=True
        )
        errors.set(
            title="Spectrum error", ylabel="elevation", ylim=(-95, 95), yticks=circle[90:271:45]
        )
        errors.figure.colorbar(dots, label="dB")
        for axes in (delay, errors):
            axes.set(xlabel="azimuth", xticks=circle[::90])


def _orders(page: Page, head: Head, target: Target) -> None:
    page.section(
        "Error against order",
        "A source costs one multiplication a sample in each ear for each unit of order, "
        "as it does for each tap of an FIR filter.",
    )
    orders = sorted({*_ORDERS, head.order})
    shared_db = [poles_and_error_db(target, order)[1] for order in orders]
    fir_db = [fir_error_db(target, order) for order in orders]
    with page.figure("Mean spectrum error at equal cost. The line marks this head.") as axes:
        axes.plot(orders, fir_db, "o-", color=COLOURS[4], label="FIR, fitted alike")
        axes.plot(orders, shared_db, "o-", color=COLOURS[1], label="shared poles")
        axes.axvline(head.order, color=COLOURS[4], lw=0.8, ls=":")
        axes.set(xlabel="order, or taps", ylabel="dB", xticks=orders, ylim=(0, None))
        axes.legend()


def _decoder(page: Page, head: Head) -> None:
    page.section("Reverberation", "Reflections and tails reach the ears by an Ambisonic decoder.")
    direct, decoded = both_routes(head)
    wanted, given = octave_powers(direct), octave_powers(decoded)
    diffuse_db = 10 * np.log10(given.mean(axis=(0, 1)) / wanted.mean(axis=(0, 1)))
    each_db = np.abs(10 * np.log10(given / wanted)).mean(axis=(0, 1))
    with page.figure("The decoder beside the direct filters.", 1, 2) as (levels, coherences):
        levels.plot(OCTAVES_HZ, each_db, "o-", color=COLOURS[4], label="one direction, mean size")
        levels.plot(OCTAVES_HZ, diffuse_db, "o-", color=COLOURS[1], label="diffuse field")
        _spectrum_axes(levels, title="Difference in level", ylabel="dB")
        coherences.plot(BANDS_HZ, coherence(direct), label="direct filters")
        coherences.plot(BANDS_HZ, coherence(decoded), label="decoder")
        _spectrum_axes(coherences, title="Interaural coherence of a diffuse field")
        levels.legend()
        coherences.legend()
