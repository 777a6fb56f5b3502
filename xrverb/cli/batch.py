"""What `render` and `fit` share when they are given many inputs."""

from collections import Counter
from collections.abc import Mapping, Sequence
from contextlib import closing, suppress
from pathlib import Path
from typing import Annotated, Any

import typer

from xrverb.cli import console
from xrverb.errors import InputError
from xrverb.files.audio import WRITTEN_SUFFIXES
from xrverb.jobs.job import Outcome, Task

Jobs = Annotated[
    int, typer.Option("--jobs", "-j", min=1, max=60, metavar="N", help="Inputs to work on at once.")
]
Cluster = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="A Dask scheduler to send the work to.")
]


def is_batch(sources: Sequence[Path], out: Path, cluster: str | None) -> bool:
    """Whether -o is a folder: one that exists, or a name with no suffix, or for many inputs."""
    with suppress(OSError):  # a name that the system refuses is reported when it is written
        if out.is_dir() or (not out.suffix and not out.exists()):
            return True
    if len(sources) == 1 and cluster is None:
        return False
    if out.suffix.lower() in (*WRITTEN_SUFFIXES, ".sofa", ".xrroom"):
        raise InputError(f"-o {out} is a file, but several inputs or --cluster need a folder.")
    return True


def run_batch(
    task: Task,
    sources: Sequence[Path],
    folder: Path,
    suffix: str,
    settings: Mapping[str, Any],
    jobs: int,
    cluster: str | None,
) -> None:
    """Run task(source, folder / NAME + suffix, **settings) for each, and report as they end.

    Paths in the settings must be absolute, as a cluster's workers start in other folders.
    """
    from xrverb.jobs.batch import plan, run

    planned = plan(task, sources, folder, suffix, settings)
    counts = Counter[str]()
    with (
        console.progress("Working", len(planned)) as advance,
        closing(run(planned, jobs, cluster)) as outcomes,
    ):
        for outcome in outcomes:
            _report(outcome)
            counts[outcome.state] += 1
            advance(counts.total())
    failures = counts["refused"] + counts["failed"]
    console.say(f"{counts['done']} done, {counts['skipped']} skipped, {failures} failed.")
    if failures:
        raise typer.Exit(1 if counts["failed"] else 2)


def _report(outcome: Outcome) -> None:
    source, message = outcome.job.source, outcome.message
    for doubt in outcome.doubts:
        console.warn(doubt if str(source) in doubt else f"{source.name}: {doubt}")
    if outcome.state == "done":
        console.say(message)
    elif outcome.state == "skipped":
        console.say(f"Skipped {outcome.job.target}: it is up to date.")
    else:
        console.complain(message if str(source) in message else f"{source}: {message}")
