"""`xrverb fit`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from xrverb.acoustics.recordings.reader import ARRAY_HELP
from xrverb.cli import console
from xrverb.cli.batch import Cluster, Jobs, is_batch, run_batch
from xrverb.cli.options import Device
from xrverb.dsp.compiler.torch_device import check_fitting_device
from xrverb.errors import InputError
from xrverb.files.atomic import PAGE_SUFFIXES, make_folder

_SUFFIX = ".xrroom"
Point = tuple[float, float, float] | None


def fit(
    recordings: Annotated[
        list[Path],
        typer.Argument(
            metavar="RECORDING...",
            help="Impulse responses, as sound or SOFA files; or a CSV table of one room's places.",
        ),
    ],
    out: Annotated[
        Path, typer.Option("-o", metavar="ROOM.xrroom", help="A room file, or a folder for many.")
    ],
    array: Annotated[str | None, typer.Option("--array", metavar="ARRAY", help=ARRAY_HELP)] = None,
    recipe: Annotated[
        str,
        typer.Option(
            metavar="NAME|FILE.toml",
            help="default, analytic (quick, no torch), paper-fdn, paper-sdn, paper-hom, or a file.",
        ),
    ] = "default",
    steps: Annotated[
        int | None, typer.Option(metavar="N", help="Steps of descent, in place of the recipe's.")
    ] = None,
    size: Annotated[
        Point, typer.Option(metavar="X Y Z", help="The room in metres, to fit its walls too.")
    ] = None,
    source: Annotated[
        Point, typer.Option(metavar="X Y Z", help="Where the loudspeaker stood.")
    ] = None,
    mic: Annotated[Point, typer.Option(metavar="X Y Z", help="Where the microphone stood.")] = None,
    distance: Annotated[
        float | None,
        typer.Option(metavar="M", help="From the loudspeaker to the microphone, in metres."),
    ] = None,
    report: Annotated[
        Path | None,
        typer.Option(metavar="OUT.html", help="Also write a page; for many inputs, a folder."),
    ] = None,
    device: Device = "cpu",
    jobs: Jobs = 1,
    cluster: Cluster = None,
) -> None:
    """Fit a reverberator to a recorded room response, and say how close it comes.

    A table has the columns file, source_x, source_y, source_z, mic_x, mic_y, mic_z and optionally
    mic_yaw, and gives one room.

    Ctrl-C saves the best fit so far. Into a folder, one bad recording does not stop the rest, and
    recordings that are unchanged since the last run are skipped.
    """
    from xrverb.fit.placement import checked_placement
    from xrverb.fit.places.table import is_table
    from xrverb.fit.recipe import load_recipe
    from xrverb.jobs.fitting import Stopped, fit_file

    load_recipe(recipe, steps)  # a bad one is refused once, and not for each input
    check_fitting_device(device)
    placement = checked_placement(size, source, mic, distance, any(map(is_table, recordings)))
    settings: dict[str, Any] = {"steps": steps, "placement": placement, "device": device}
    try:
        if is_batch(recordings, out, cluster):
            settings |= {"array": _anchored(array), "recipe": _anchored(recipe)}
            settings["report"] = report and _report_folder(report)
            run_batch(fit_file, recordings, out, _SUFFIX, settings, jobs, cluster)
            return
        if out.suffix.lower() != _SUFFIX:
            raise InputError(
                f"-o {out} should end in {_SUFFIX}. For sound, use `xrverb ir` on that."
            )
        with (
            console.kept_warnings() as notes,
            console.progress(f"Fitting {recordings[0].name}") as advance,
        ):
            settings |= {"report": report, "advance": advance, "notes": notes}
            done = fit_file(recordings[0], out, array, recipe, **settings)
    except Stopped as stop:
        console.say(str(stop))
        raise
    console.say(done.summary)


def _anchored(name: str | None) -> str | None:
    """A file by its whole path, since a cluster's workers start in other folders."""
    return str(Path(name).absolute()) if name and Path(name).suffix else name


def _report_folder(report: Path) -> Path:
    if report.suffix.lower() in PAGE_SUFFIXES or report.is_file():
        raise InputError(f"--report {report} is one page. When -o is a folder, name a folder.")
    make_folder(report)
    return report.absolute()
