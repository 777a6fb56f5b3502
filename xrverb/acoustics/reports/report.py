"""The pages of `--report`: one response, or a model beside its recording."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from xrverb.acoustics.measures.analysis import Analysis, analyze
from xrverb.acoustics.measures.compare import Comparison, paired
from xrverb.acoustics.recordings.recording import Recording
from xrverb.acoustics.reports import audition, plots, tables
from xrverb.acoustics.reports.verdict import verdict
from xrverb.report.page import Page


def write_report(
    path: str | Path,
    recording: Recording,
    model: Recording,
    comparison: Comparison,
    losses: Mapping[str, Sequence[float]] | None = None,
    notes: Sequence[str] = (),
    subject: str = "fit",
    more: Callable[[Page], None] | None = None,
) -> None:
    """Write one HTML page that sets a model beside its recording.

    `losses` has a curve for each term, with a value for each step; `notes` are shown as warnings.
    `more` adds its own sections after the players.
    """
    labels = ["Recording", "Model"] if subject == "fit" else ["Reference", "Response"]
    page = Page(recording.name, f"{labels[0]}: {recording.description} · {labels[1]}: {model.name}")
    page.notice(*verdict(comparison, subject))
    for note in notes:
        page.notice(note, "fair")
    cells = tables.figure_cells(comparison).items()
    page.tiles((figure.measure.label, cell, figure.aim) for figure, cell in cells)
    _players(page, [recording, model], labels)
    if more:
        more(page)
    page.section(
        "Errors by octave",
        f"{labels[1]} less {labels[0].lower()}, in just-noticeable differences (ISO 3382-1): "
        "under 1 is not expected to be heard. A dash is not judged: a measure that the noise "
        "hides, T20 where there is a T30, or an EDT that falls within the direct sound.",
    )
    page.table(*tables.errors_table(comparison))
    analyses = [analyze(recording), analyze(model.at_rate(recording.rate))]
    _figures(page, [recording, model], analyses, labels)
    if losses:
        _loss_curves(page, losses)
    for analysis, label in zip(analyses, labels, strict=True):
        _measures(page, analysis, f"Measures of the {label.lower()}")
    page.write(path)


def write_analysis(
    path: str | Path, recording: Recording, analysis: Analysis, notes: Sequence[str] = ()
) -> None:
    """Write the page for one response alone."""
    page = Page(recording.name, recording.description)
    for note in notes:
        page.notice(note, "fair")
    headline = {
        name: tables.MEASURES[name] for name in ("t30_s", "edt_s", "c80_db", "d50", "drr_db")
    }
    page.tiles(
        (measure.label, measure.with_unit(analysis.middle(name)), "500 Hz and 1 kHz")
        for name, measure in headline.items()
    )
    _measures(page, analysis, "Measures")
    labels = ["Response"]
    _players(page, [recording], labels)
    _figures(page, [recording], [analysis], labels)
    page.write(path)


def _measures(page: Page, analysis: Analysis, heading: str) -> None:
    facts = tables.texture_and_direction(analysis)
    page.section(heading, " ".join(f"{label}: {text}." for label, text in facts.items()))
    page.table(*tables.measures_table(analysis))


def _players(page: Page, recordings: Sequence[Recording], labels: Sequence[str]) -> None:
    page.section(
        "Listen", "Claps and plucked notes. The responses keep their levels to each other."
    )
    dry = audition.probe_sound()
    if not all(x.ambisonic for x in recordings):
        recordings = [replace(x, ambisonic=False) for x in recordings]
    wet = [audition.heard_through(x, dry) for x in recordings]
    dry = dry * np.sqrt(np.sum(wet[0] ** 2) / wet[0].shape[1] / (dry @ dry)) / 2
    page.players({"Dry": dry, **dict(zip(labels, wet, strict=True))}, audition.RATE)


def _figures(
    page: Page, recordings: Sequence[Recording], analyses: Sequence[Analysis], labels: Sequence[str]
) -> None:
    first = recordings[0]
    responses = np.stack(paired(*recordings)) if len(recordings) > 1 else first.aligned()[None]
    plots.decay_curves(page, responses[:, 0], first.rate, labels)
    plots.decay_relief(page, responses[:, 0], first.rate, labels)
    plots.echo_densities(page, analyses, labels)
    if all(x.ambisonic for x in recordings):
        plots.direction_maps(page, responses, first.rate, first.spatial_band_hz, labels)


def _loss_curves(page: Page, losses: Mapping[str, Sequence[float]]) -> None:
    page.section("Loss", "A loss that is still falling at the end would gain from more steps.")
    with page.figure("Each term at each step of the optimisation.", height_in=2.8) as axes:
        lines = [axes.plot(curve)[0] for curve in losses.values()]
        axes.set(xlabel="step", yscale="log", xlim=(0, None))
        low, high = axes.get_ylim()  # a term that falls to nothing would flatten all the others
        axes.set_ylim(max(low, high * 1e-5), high)
        axes.yaxis.set_major_formatter("{x:g}")
        axes.yaxis.set_minor_formatter("")
        axes.figure.legend(lines, list(losses), loc="outside right upper")
