"""`xrverb sweep`."""

from pathlib import Path
from typing import Annotated

import typer

from xrverb.acoustics.measuring.sweep import PEAK_DB, SweepSettings
from xrverb.cli import console
from xrverb.files.atomic import refuse_overwrite


def sweep(
    out: Annotated[Path, typer.Option("-o", metavar="SWEEP.wav", help="The file to write.")],
    seconds: Annotated[
        float, typer.Option(metavar="S", help="The length of one sweep. Half as much follows it.")
    ] = SweepSettings.seconds,
    repeats: Annotated[
        int, typer.Option(metavar="N", help="Two or more show the clocks' drift and stray noises.")
    ] = SweepSettings.repeats,
    rate: Annotated[int, typer.Option(metavar="HZ", help="The sample rate.")] = SweepSettings.rate,
) -> None:
    """Write exponential sweeps to play in a room, with silence in which it can die away."""
    settings = SweepSettings(seconds, repeats, rate)
    refuse_overwrite(out, [])
    settings.write(out)
    console.say(
        f"Wrote {out}: {repeats} x {seconds:g} s, {settings.total_s:g} s in all, at {PEAK_DB:g} "
        "dBFS. Play it from one loudspeaker, quietly at first, and record all of it. Then:\n"
        f"  xrverb measure RECORDED.wav --played {out} -o RESPONSE.wav"
    )
