"""`xrverb render`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from xrverb.cli import console
from xrverb.cli.batch import Cluster, Jobs, is_batch, run_batch
from xrverb.cli.options import Bits, Device, Format, FullDetail


def render(
    scenes: Annotated[list[Path], typer.Argument(metavar="SCENE.toml", help="Scene files.")],
    out: Annotated[
        Path, typer.Option("-o", metavar="OUT", help="A sound file, or a folder for many scenes.")
    ],
    output: Format = None,
    bits: Bits = None,
    block: Annotated[
        int, typer.Option(min=1, max=65536, metavar="FRAMES", help="Frames in each block.")
    ] = 256,
    device: Device = "cpu",
    jobs: Jobs = 1,
    cluster: Cluster = None,
    full_detail: FullDetail = False,
) -> None:
    """Render scene files to sound files, until the tail has died or for the scene's duration.

    Into a folder, one bad scene does not stop the rest, and scenes that are unchanged since the
    last run are skipped.
    """
    from xrverb.jobs.rendering import render_file

    settings: dict[str, Any] = {
        "output": output,
        "bits": bits,
        "block_size": block,
        "device": device,
        "full_detail": full_detail,
    }
    if is_batch(scenes, out, cluster):
        run_batch(render_file, scenes, out, ".wav", settings, jobs, cluster)
        return
    with console.progress(f"Rendering {scenes[0].name}") as advance:
        done = render_file(scenes[0], out, advance=advance, **settings)
    console.say(done.summary)
