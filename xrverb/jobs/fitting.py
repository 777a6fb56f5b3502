"""From a recording to a room file: the work of `xrverb fit`, for one input."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from xrverb.acoustics.measures.compare import compare
from xrverb.acoustics.recordings.recording import Recording
from xrverb.acoustics.reports.report import write_report
from xrverb.acoustics.reports.verdict import verdict
from xrverb.files.atomic import check_report, refuse_overwrite
from xrverb.files.places import existing_file
from xrverb.fit.api import FitInput, fitted_room, read_input, trainer_for
from xrverb.fit.placement import UNPLACED, Placement
from xrverb.fit.recipe import load_recipe, recipe_file
from xrverb.fit.trainer import Advance
from xrverb.jobs.job import Done
from xrverb.jobs.modelling import heard_recording
from xrverb.rooms.fitted.survey import SurveyedReverb
from xrverb.rooms.room import Room


class Stopped(KeyboardInterrupt):
    """Ctrl-C, once the best room so far has been saved. Its text says where."""


def fit_file(
    source: Path,
    target: Path,
    array: str | None = None,
    recipe: str = "default",
    steps: int | None = None,
    placement: Placement = UNPLACED,
    device: str = "cpu",
    report: Path | None = None,
    advance: Advance | None = None,
    notes: Sequence[str] = (),
) -> Done:
    """`report` is a page, or a folder for one named after `target`. `notes` are shown on it."""
    method = load_recipe(recipe, steps)
    inputs = [existing_file(source), recipe_file(recipe)]
    if array and Path(array).is_file():
        inputs.append(Path(array))
    refuse_overwrite(target, inputs)
    if report:
        report = report / f"{target.stem}.html" if report.is_dir() else report
        check_report(report, [*inputs, target])
    trainer = trainer_for(method, device)
    trainer.advance = advance
    given = read_input(source, array, placement, trainer.findings)
    inputs += given.files[1:]
    room = fitted_room(method, given, placement, trainer)
    room.save(target)
    written = f"{target} ({target.stat().st_size / 1000:.0f} kB)"
    if trainer.interrupted:
        raise Stopped(f"Stopped. Wrote the best fit so far to {written}.")

    reference, model = _side_by_side(given.recording, heard_recording(room, target.name))
    comparison = compare(reference, model)
    findings = [*_other_places(given, room), *trainer.findings]
    lines = [f"Wrote {written}.", verdict(comparison).text, *findings]
    if report:
        from xrverb.jobs.room_report import room_sections

        more = room_sections(room, reference, given.places, findings)
        write_report(report, reference, model, comparison, trainer.losses, notes, more=more)
        lines.append(f"Wrote {report}.")
    return Done("\n".join(lines), inputs, [report] if report else [])


def _side_by_side(recording: Recording, model: Recording) -> tuple[Recording, Recording]:
    """The recording and its model, in the channels and at the rate that were fitted."""
    if len(model.samples) == 1:
        recording = replace(recording, samples=recording.samples[:1], ambisonic=False)
    return recording.at_rate(model.rate), model


def _other_places(given: FitInput, room: Room) -> list[str]:
    """The verdict is on the first row. This is its figure at the others that have a network."""
    if not isinstance(room.reverb, SurveyedReverb) or len(room.reverb.places) < 2:
        return []
    shares = []
    for index, own in enumerate(room.reverb.places[1:], 1):
        ends = own.source, own.mic
        real = next(x.recording for x in given.places if np.array_equal([x.source, x.mic], ends))
        within = compare(*_side_by_side(real, heard_recording(room, "", index))).within_jnd
        shares.append(f"{within:.0%} at {real.name}")
    return [f"That is at {given.recording.name}. Within one JND elsewhere: {', '.join(shares)}."]
