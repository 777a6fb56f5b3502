"""From a recording to a room file: the work of `xrverb fit`, for one input."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from xrverb.acoustics.measures.compare import compare
from xrverb.acoustics.recordings.reader import read_recording
from xrverb.acoustics.recordings.recording import Recording
from xrverb.acoustics.reports.report import write_report
from xrverb.acoustics.reports.verdict import verdict
from xrverb.files.atomic import check_report, refuse_overwrite
from xrverb.files.places import existing_file
from xrverb.fit.api import fitted_room, trainer_for
from xrverb.fit.placement import Placement
from xrverb.fit.preparation.prepare import prepared
from xrverb.fit.recipe import load_recipe, recipe_file
from xrverb.fit.trainer import Advance
from xrverb.jobs.job import Done
from xrverb.jobs.modelling import modelled_recording
from xrverb.rooms.room import Room


class Stopped(KeyboardInterrupt):
    """Ctrl-C, once the best room so far has been saved. Its text says where."""


def fit_file(
    source: Path,
    target: Path,
    array: str | None = None,
    recipe: str = "default",
    steps: int | None = None,
    placement: Placement | None = None,
    device: str = "cpu",
    report: Path | None = None,
    advance: Advance | None = None,
    notes: Sequence[str] = (),
) -> Done:
    """`report` is a page, or a folder for one named after `target`. `notes` are shown on it."""
    method = load_recipe(recipe, steps)
    source = existing_file(source)
    inputs = [source, recipe_file(recipe)]
    if array and Path(array).is_file():
        inputs.append(Path(array))
    refuse_overwrite(target, inputs)
    if report:
        report = report / f"{target.stem}.html" if report.is_dir() else report
        check_report(report, [*inputs, target])
    trainer = trainer_for(method, device)
    trainer.advance = advance
    recording = prepared(read_recording(source, array, to_fit=True), trainer.findings)
    room = fitted_room(method, recording, placement, trainer)
    room.save(target)
    written = f"{target} ({target.stat().st_size / 1000:.0f} kB)"
    if trainer.interrupted:
        raise Stopped(f"Stopped. Wrote the best fit so far to {written}.")

    reference, model = _side_by_side(recording, room, target.name)
    comparison = compare(reference, model)
    lines = [f"Wrote {written}.", verdict(comparison).text, *trainer.findings]
    if report:
        write_report(report, reference, model, comparison, trainer.losses, notes)
        lines.append(f"Wrote {report}.")
    return Done("\n".join(lines), inputs, [report] if report else [])


def _side_by_side(recording: Recording, room: Room, name: str) -> tuple[Recording, Recording]:
    """The recording and its model, in the channels and at the rate that were fitted."""
    model = modelled_recording(room, name)
    if len(model.samples) == 1:
        recording = replace(recording, samples=recording.samples[:1], ambisonic=False)
    return recording.at_rate(model.rate), model
