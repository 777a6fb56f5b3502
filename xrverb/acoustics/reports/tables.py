"""Measures and errors in words and tables, alike for the terminal and for reports."""

from typing import NamedTuple

import numpy as np

from xrverb.acoustics.measures.analysis import Analysis
from xrverb.acoustics.measures.compare import JND, MISSING_JND, Comparison
from xrverb.report.page import Cell, Tone


class Table(NamedTuple):
    header: list[str]
    rows: list[list[Cell]]


class Measure(NamedTuple):
    label: str
    unit: str
    decimals: int
    scale: float = 1.0

    def number(self, value: float) -> str:
        return f"{value * self.scale:z.{self.decimals}f}" if np.isfinite(value) else "-"

    def with_unit(self, value: float) -> str:
        if not np.isfinite(value):
            return "-"
        return self.number(value) + " " * self.unit.isalpha() + self.unit


MEASURES = {
    "t20_s": Measure("T20", "s", 2),
    "t30_s": Measure("T30", "s", 2),
    "edt_s": Measure("EDT", "s", 2),
    "c50_db": Measure("C50", "dB", 1),
    "c80_db": Measure("C80", "dB", 1),
    "d50": Measure("D50", "%", 0, 100),
    "centre_time_s": Measure("Centre time", "ms", 0, 1000),
    "drr_db": Measure("Direct/reverberant", "dB", 1),
    "level_db": Measure("Level", "dB", 1),
    "range_db": Measure("Decay range", "dB", 0),
}


class Figure(NamedTuple):
    """One number of a comparison, and the values at which it stops being good, then fair."""

    measure: Measure
    good: float
    fair: float

    @property
    def aim(self) -> str:
        side = "up to" if self.fair > self.good else "from"
        return f"good {side} {self.measure.with_unit(self.good)}"

    def tone(self, value: float) -> Tone:
        worse = np.sign(self.fair - self.good)
        if worse * value <= worse * self.good:
            return "good"
        return "fair" if worse * value <= worse * self.fair else "poor"


FIGURES = {
    "within_jnd": Figure(Measure("Within one JND", "%", 0, 100), 0.9, 0.7),
    "worst_jnd": Figure(Measure("Largest error", "JND", 1), 3.0, 10.0),
    "spectrum_error_db": Figure(Measure("Spectrum error", "dB", 1), 1.5, 3.0),
    "decay_error_db": Figure(Measure("Decay error", "dB", 1), 2.0, 3.5),
    "echo_density_error": Figure(Measure("Echo density error", "", 2), 0.2, 0.4),
    "extra_ringing": Figure(Measure("Extra ringing", "", 2), 0.1, 0.2),
    "direction_error_deg": Figure(Measure("Direction error", "°", 1), 5.0, 20.0),
    "early_covariance_error": Figure(Measure("Early covariance error", "", 2), 0.2, 0.5),
    "late_covariance_error": Figure(Measure("Late covariance error", "", 2), 0.2, 0.5),
    "diffuseness_error": Figure(Measure("Diffuseness error", "", 2), 0.1, 0.25),
    "spatial_within_jnd": Figure(
        Measure("Lateral fraction and IACC in a JND", "%", 0, 100), 0.8, 0.5
    ),
}
_JND_ERROR = Figure(Measure("Error", "JND", 1), 1.0, 2.0)


def band_name(hz: float) -> str:
    return f"{hz / 1000:g} kHz" if hz >= 1000 else f"{hz:g} Hz"


def measures_table(analysis: Analysis) -> Table:
    rows = []
    for name, measure in MEASURES.items():
        values = [*analysis.octaves[name], analysis.broadband[name]]
        texts = [f"{measure.label} ({measure.unit})", *map(measure.number, values)]
        rows.append([Cell(text) for text in texts])
    return Table(["", *map(band_name, analysis.bands_hz), "All"], rows)


def texture_and_direction(analysis: Analysis) -> dict[str, str]:
    """What is not by octave, as text by label."""
    mixing_ms = analysis.mixing_time_s * 1000
    dense = f"noise-like after {mixing_ms:.0f} ms" if np.isfinite(mixing_ms) else "stays sparse"
    lines = {"Echo density": dense}
    for method, label in (("intensity", "intensity"), ("music", "MUSIC")):
        if method in analysis.directions_deg:
            azimuth, elevation = analysis.directions_deg[method]
            lines[f"Direction by {label}"] = f"azimuth {azimuth:z.1f}°, elevation {elevation:z.1f}°"
    if analysis.diffuseness:
        parts = (f"{part} {x:z.2f}" for part, x in analysis.diffuseness.items() if np.isfinite(x))
        lines["Diffuseness"] = ", ".join(parts)
    return lines


def errors_table(comparison: Comparison) -> Table:
    """Signed errors in JND. With several channels, each cell is the worst of them."""
    worst: dict[tuple[str, float], float] = {}
    for (_, name, hz), error in comparison.errors_jnd.items():
        worst[name, hz] = max(worst.get((name, hz), 0.0), error, key=abs)
    bands_hz = sorted({hz for _, hz in worst})
    rows = [
        [Cell(MEASURES[name].label), *(_error_cell(worst.get((name, hz))) for hz in bands_hz)]
        for name in JND
        if any((name, hz) in worst for hz in bands_hz)
    ]
    return Table(["Error in JND", *map(band_name, bands_hz)], rows)


def _error_cell(error: float | None) -> Cell:
    if error is None:
        return Cell("-")
    text = "missing" if abs(error) >= MISSING_JND else f"{error:+z.1f}"
    return Cell(text, _JND_ERROR.tone(abs(error)))


def figure_cells(comparison: Comparison) -> dict[Figure, Cell]:
    """The value of each single-number figure that could be measured."""
    values = comparison.figures()
    return {
        figure: Cell(figure.measure.with_unit(values[name]), figure.tone(values[name]))
        for name, figure in FIGURES.items()
        if name in values
    }
