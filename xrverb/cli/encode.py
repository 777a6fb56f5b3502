"""`xrverb encode`."""

from pathlib import Path
from typing import Annotated

import typer

from xrverb.acoustics.recordings.reader import ARRAY_HELP
from xrverb.acoustics.recordings.transcode import encode_file
from xrverb.cli import console
from xrverb.files.atomic import refuse_overwrite
from xrverb.files.places import existing_file


def encode(
    recording: Annotated[
        Path, typer.Argument(help="A response or any other sound, as audio or SOFA.")
    ],
    output: Annotated[
        Path, typer.Option("-o", metavar="AMBIX.wav", help="The AmbiX file to write.")
    ],
    array: Annotated[str | None, typer.Option("--array", metavar="ARRAY", help=ARRAY_HELP)] = None,
) -> None:
    """Turn a microphone array's capsules, or FuMa or N3D, into AmbiX of the same length."""
    recording = existing_file(recording)
    refuse_overwrite(output, [recording, array])
    with console.progress("Encoding") as advance:
        order = encode_file(recording, array, output, advance)
    console.say(f"Wrote {output}: AmbiX of order {order}.")
