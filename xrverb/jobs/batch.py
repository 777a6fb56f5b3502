"""Turns many inputs and a folder into jobs, and runs those that are not already done."""

from collections import Counter
from collections.abc import Generator, Mapping, Sequence
from pathlib import Path
from typing import Any

from xrverb.errors import InputError
from xrverb.files.atomic import make_folder
from xrverb.jobs.cluster import on_cluster
from xrverb.jobs.job import Job, Outcome, Task, attempt
from xrverb.jobs.local import on_this_machine


def plan(
    task: Task, sources: Sequence[Path], folder: Path, suffix: str, settings: Mapping[str, Any]
) -> list[Job]:
    """A job for each input, whose output has its name. The folder is made if it is absent."""
    sources = list(dict.fromkeys(source.absolute() for source in sources))
    targets = [folder.absolute() / f"{name}{suffix}" for name in _names(sources)]
    if overwritten := {path.resolve() for path in sources} & {path.resolve() for path in targets}:
        raise InputError(f"{overwritten.pop()} is also an input. Choose another folder.")
    make_folder(folder)
    return [Job(task, *files, settings) for files in zip(sources, targets, strict=True)]


def _names(sources: Sequence[Path]) -> list[str]:
    """Namesakes take their folder's name too. Case is folded, as Windows and macOS fold it."""
    stems = Counter(source.stem.casefold() for source in sources)
    names = [
        source.stem if stems[source.stem.casefold()] == 1 else f"{source.parent.name}-{source.stem}"
        for source in sources
    ]
    taken: dict[str, Path] = {}
    for name, source in zip(names, sources, strict=True):
        if (other := taken.setdefault(name.casefold(), source)) != source:
            raise InputError(f"{other} and {source} would have the same output. Rename one.")
    return names


def run(
    jobs: Sequence[Job], workers: int = 1, cluster: str | None = None
) -> Generator[Outcome, None, None]:
    """Every job's outcome, as it comes. Closing the generator stops the work."""
    pending = []
    for job in jobs:
        if job.receipt.is_current():
            yield Outcome(job, "skipped")
        else:
            pending.append(job)
    if cluster is not None and pending:
        yield from on_cluster(pending, cluster)
    elif workers > 1:
        yield from on_this_machine(pending, workers)
    else:
        yield from map(attempt, pending)
