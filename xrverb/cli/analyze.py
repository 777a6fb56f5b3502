"""`xrverb analyze`."""

import json
import math
from pathlib import Path
from typing import Annotated, Any

import typer

from xrverb.acoustics.measures import analysis
from xrverb.acoustics.measures.compare import Comparison, compare
from xrverb.acoustics.recordings.reader import ARRAY_HELP, read_recording
from xrverb.acoustics.recordings.recording import Recording
from xrverb.acoustics.reports import tables
from xrverb.acoustics.reports.report import write_analysis, write_report
from xrverb.acoustics.reports.verdict import verdict
from xrverb.cli import console
from xrverb.errors import naming
from xrverb.files.atomic import check_report
from xrverb.fit.preparation.prepare import prepared


def analyze(
    response: Annotated[
        Path, typer.Argument(metavar="RECORDING|ROOM.xrroom", help="Audio, SOFA or a room file.")
    ],
    array: Annotated[str | None, typer.Option("--array", metavar="ARRAY", help=ARRAY_HELP)] = None,
    against: Annotated[
        Path | None,
        typer.Option(metavar="OTHER", help="A reference to compare with: a recording or a room."),
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON, not tables.")] = False,
    report: Annotated[
        Path | None, typer.Option(metavar="OUT.html", help="Also write a page with figures.")
    ] = None,
) -> None:
    """Measure decay, clarity, echo density, diffuseness and direction."""
    if report:
        check_report(report, [response, against, array])
    with console.kept_warnings() as notes:
        first = _read(response, array, one_of_two=against is not None)
        other = _read(against, array, one_of_two=True) if against else None
    measured = analysis.analyze(first)
    fields = {"name": first.name, "sample_rate": first.rate, "channels": first.layout}
    fields |= measured.as_dict() | {"warnings": notes}
    lines = _measures_text(first, measured)
    if against and other:
        # A room is always the one that is judged, since only a recording has noise to allow for.
        swap = _is_room(against) and not _is_room(response)
        reference, judged = (first, other) if swap else (other, first)
        subject = "fit" if _is_room(against) != _is_room(response) else "match"
        if subject == "fit" and (judged.ambisonic or not reference.binaural):
            reference = prepared(reference, [])
        comparison = compare(reference, judged)
        fields["against"] = _comparison_fields(reference, judged, comparison)
        lines += ["", f"{judged.name} against {reference.name}", *_errors_text(comparison, subject)]
        if report:
            write_report(report, reference, judged, comparison, notes=notes, subject=subject)
    elif report:
        write_analysis(report, first, measured, notes)
    if report:
        lines += ["", f"Wrote {report}."]
    console.say(json.dumps(_without_nan(fields), indent=1) if as_json else "\n".join(lines))


def _is_room(path: Path) -> bool:
    return path.suffix.lower() == ".xrroom"


def _read(path: Path, array: str | None, one_of_two: bool) -> Recording:
    """One --array has to serve two files, so there a file's own metadata comes first."""
    if not _is_room(path):
        return read_recording(path, array, needs_room=False, metadata_first=one_of_two)
    from xrverb.jobs.modelling import modelled_recording
    from xrverb.rooms.room_file import load_room

    room = load_room(path)
    with naming(path):
        return modelled_recording(room, path.name)


def _measures_text(recording: Recording, measured: analysis.Analysis) -> list[str]:
    facts = tables.texture_and_direction(measured)
    return [
        f"{recording.name}: {recording.description}",
        "",
        *_aligned(tables.measures_table(measured)),
        "",
        *(f"{label}: {text}" for label, text in facts.items()),
    ]


def _errors_text(comparison: Comparison, subject: str) -> list[str]:
    cells = tables.figure_cells(comparison)
    return [
        "",
        *_aligned(tables.errors_table(comparison)),
        "",
        *(f"{figure.measure.label}: {cell.text}" for figure, cell in cells.items()),
        "",
        verdict(comparison, subject).text,
    ]


def _aligned(table: tables.Table) -> list[str]:
    rows = [table.header, *([cell.text for cell in row] for row in table.rows)]
    width = max(len(row[0]) for row in rows)
    return [label.ljust(width) + "".join(text.rjust(8) for text in rest) for label, *rest in rows]


def _comparison_fields(
    reference: Recording, judged: Recording, comparison: Comparison
) -> dict[str, Any]:
    errors = [
        {"channel": channel + 1, "measure": name, "band_hz": hz, "error_jnd": error}
        for (channel, name, hz), error in comparison.errors_jnd.items()
    ]
    names = {"reference": reference.name, "judged": judged.name}
    return names | comparison.figures() | {"verdict": verdict(comparison).tone, "errors": errors}


def _without_nan(value: Any) -> Any:
    """JSON has no NaN, so what could not be measured is null."""
    if isinstance(value, dict):
        return {key: _without_nan(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_without_nan(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
