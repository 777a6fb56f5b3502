"""Options that several commands have."""

from pathlib import Path
from typing import Annotated

import typer

from xrverb.errors import InputError
from xrverb.files.audio import checked_bits


def _anchored(output: str | None) -> str | None:
    """A layout file by its whole path, since a cluster's workers start in other folders."""
    if output is not None and output.lower().endswith((".wav", ".flac", ".sofa")):
        raise InputError(f"--output takes a format, such as ambix1. For a file, write -o {output}")
    is_file = output is not None and output.lower().endswith(".csv")
    return str(Path(str(output)).absolute()) if is_file else output


Format = Annotated[
    str | None,
    typer.Option(
        metavar="FORMAT",
        callback=_anchored,
        help="binaural, stereo, mono, ambix1 to ambix5, 5.1, 7.1.4, or a CSV file of "
        "loudspeakers. It overrides the scene's own.",
    ),
]
Bits = Annotated[
    int | None,
    typer.Option(
        metavar="16|24|32",
        callback=checked_bits,
        help="16- or 24-bit integers, in place of 32-bit float.",
    ),
]
FullDetail = Annotated[
    bool,
    typer.Option("--full-detail", help="Do not merge the reflections of sources that are masked."),
]
Device = Annotated[
    str,
    typer.Option(
        metavar="NAME", help="cpu, or for the torch path cuda, torch-cpu, or mps (not to fit)."
    ),
]
