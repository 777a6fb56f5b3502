"""`xrverb hrtf`: from a SOFA file to a head file."""

from pathlib import Path
from typing import Annotated

import typer

from xrverb.cli import console
from xrverb.errors import InputError
from xrverb.files.atomic import check_report, refuse_overwrite
from xrverb.files.places import existing_file


def hrtf(
    sofa: Annotated[Path, typer.Argument(metavar="FILE.sofa", help="Measured HRIRs.")],
    out: Annotated[Path, typer.Option("-o", metavar="HEAD.xrhead", help="File to write.")],
    order: Annotated[
        int | None,
        typer.Option(
            metavar="N",
            help="Filter order: even, from 8 to 64. The cost of a source rises in steps of 8. "
            "By default, the lowest that comes within 0.4 dB.",
        ),
    ] = None,
    equalize: Annotated[
        bool, typer.Option("--equalize", help="Make a diffuse field flat, and restore the bass.")
    ] = False,
    report: Annotated[
        Path | None, typer.Option(metavar="OUT.html", help="Also write a page of plots.")
    ] = None,
) -> None:
    """Fit IIR filters with shared poles to the head-related responses in a SOFA file."""
    from xrverb.head.accuracy import accuracy
    from xrverb.head.fitting import GOAL_DB, HIGHEST_ORDER, check_order, fit_head
    from xrverb.head.head_file import SUFFIX, warn_of_doubts
    from xrverb.head.measured import measured_head
    from xrverb.head.report import head_page
    from xrverb.head.target import head_target

    check_order(order)
    sofa = existing_file(sofa)
    refuse_overwrite(out, [sofa])
    if out.suffix.lower() != SUFFIX:
        raise InputError(f"{out} is to be a head file, so its name must end in {SUFFIX}.")
    if report is not None:
        check_report(report, [sofa, out])

    measured = measured_head(sofa)
    warn_of_doubts(measured.doubts, sofa)
    with console.progress(f"Fitting {sofa.name}"):
        target = head_target(measured, equalize)
        head = fit_head(target, order)
    head.save(out)

    errors = accuracy(head, target.measured)
    console.say(
        f"Wrote {out}: order {head.order}, from {len(measured.cues.directions)} directions "
        f"at {measured.distance_m:g} m.\n"
        f"Errors: spectrum {errors.spectrum_db:.2f} dB ({errors.spectrum_p95_db:.2f} at the 95th "
        f"percentile), level difference {errors.level_difference_db:.2f} dB, "
        f"delay {errors.delay_s * 1e6:.1f} microseconds."
    )
    if errors.spectrum_db > GOAL_DB and head.order < HIGHEST_ORDER:
        console.say("A higher --order would be closer, and would cost more to play.")
    if report is not None:
        with console.progress(f"Drawing {report.name}"):
            head_page(sofa.name, head, target, errors).write(report)
        console.say(f"Wrote {report}.")
