"""`xrverb measure`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from xrverb.acoustics.measuring.sweep import SweepSettings
from xrverb.cli import console
from xrverb.errors import InputError
from xrverb.files.atomic import refuse_overwrite
from xrverb.files.audio import WRITTEN_SUFFIXES


def _option(metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=text)


def measure(
    out: Annotated[Path, typer.Option("-o", metavar="RESPONSE.wav", help="The file to write.")],
    recorded: Annotated[
        Path | None,
        typer.Argument(metavar="[RECORDED]", help="A take of the sweep. Without one, it records."),
    ] = None,
    played: Annotated[Path | None, _option("SWEEP.wav", "The file that was played.")] = None,
    loopback: Annotated[
        int | None, _option("N", "The input that is wired to output 2. It gives the distance.")
    ] = None,
    inputs: Annotated[int | None, _option("N", "Record the first N inputs. [default: 1]")] = None,
    audio_device: Annotated[
        str | None, _option("NAME", "A number or part of a name from `xrverb devices`.")
    ] = None,
    input_device: Annotated[str | None, _option("NAME", "The same, for the microphone.")] = None,
    seconds: Annotated[float | None, _option("S", "As for `xrverb sweep`.")] = None,
    repeats: Annotated[int | None, _option("N", "As for `xrverb sweep`.")] = None,
    rate: Annotated[int | None, _option("HZ", "As for `xrverb sweep`.")] = None,
) -> None:
    """Turn a recorded sweep into the room's impulse response, ready for `xrverb fit`.

    With no RECORDED, it plays sweeps on output 1 and records them, after finding a level from
    a quiet start. The take and the sweep are kept beside the response, also after Ctrl-C.
    """
    sweep: dict[str, Any] = {"seconds": seconds, "repeats": repeats, "rate": rate}
    sweep = {name: value for name, value in sweep.items() if value is not None}
    devices = {"inputs": inputs, "audio-device": audio_device, "input-device": input_device}
    if out.suffix.lower() not in WRITTEN_SUFFIXES:
        raise InputError(f"-o {out} should end in .wav. For a room file, use `xrverb fit` on that.")
    refuse_overwrite(out, [recorded, played])
    if recorded is None:
        if played is not None:
            raise InputError(f"--played {played} needs the recording of it too. Name that first.")
        inputs = max(loopback or 1, 1 + bool(loopback)) if inputs is None else inputs
        names = audio_device, input_device
        recorded, played = _record(out, SweepSettings(**sweep), inputs, loopback, names)
    elif played is None:
        raise InputError(f"{recorded} needs --played SWEEP.wav, the file that was played.")
    elif unused := [*sweep, *(name for name, value in devices.items() if value is not None)]:
        raise InputError(f"--{unused[0]} is for recording. Leave it out, or leave out {recorded}.")
    _deconvolve(recorded, played, loopback, out)


def _record(
    out: Path,
    sweep: SweepSettings,
    inputs: int,
    loopback: int | None,
    device_names: tuple[str | None, str | None],
) -> tuple[Path, Path]:
    from xrverb.acoustics.measuring.response import checked_loopback
    from xrverb.live.sweep_recorder import SweepRecorder, unused_names

    loop = checked_loopback(loopback, inputs, "--inputs")
    take, played = unused_names(out)
    with SweepRecorder(sweep.rate, inputs, loop, *device_names) as recorder:
        console.say(f"Playing on {recorder.name}, quietly at first. Keep still and silent.")
        with console.progress("Checking the levels") as advance:
            level_db, heard_db = recorder.find_level(advance)
        console.say(f"Sweeping at {level_db:.0f} dBFS, which is heard at {heard_db:.0f} dBFS.")
        sweep.write(played, level_db)
        try:
            with console.progress("Recording") as advance:
                recorder.record(sweep.signal(level_db), take, advance)
        except BaseException:
            if take.exists():
                flag = f" --loopback {loopback}" if loopback else ""
                console.say(
                    f"Kept the take so far. To use its whole sweeps:\n"
                    f"  xrverb measure {take} --played {played}{flag} -o {out}"
                )
            raise
    console.say(f"Kept the take as {take}, and the sweep as {played}.")
    return take, played


def _deconvolve(recorded: Path, played: Path, loopback: int | None, out: Path) -> None:
    from xrverb.acoustics.measuring.advice import advice, decay_ranges_db
    from xrverb.acoustics.measuring.played import read_played
    from xrverb.acoustics.measuring.response import checked_loopback, measure_response
    from xrverb.acoustics.measuring.saving import save_response
    from xrverb.acoustics.measuring.take import Take

    with console.progress(f"Measuring {recorded.name}") as advance:
        take = Take(recorded)
        loop = checked_loopback(loopback, take.channels, recorded)
        measured = measure_response(take, read_played(played), loop, advance)
        save_response(measured, take, out)
    channels, frames = measured.samples.shape
    sweeps = "1 sweep" if measured.sweeps == 1 else f"{measured.sweeps} sweeps"
    console.say(
        f"Wrote {out}: {channels} channel{'s' * (channels > 1)}, {frames / take.rate:.1f} s, "
        f"from {sweeps}."
    )
    if measured.drift is None:
        console.say("Clock drift does not show in this take. A file with repeats would show it.")
    elif abs(measured.drift) >= 1e-6:
        console.say(f"Corrected a clock drift of {1e6 * measured.drift:+.0f} ppm.")
    if measured.loop is not None:
        console.say(
            f"The loop's latency is {1000 * measured.loop.latency_s:.1f} ms, and the loudspeaker "
            f"is {measured.loop.distance_m:.2f} m away."
        )
    ranges_db = decay_ranges_db(measured)
    console.say("Octave, Hz     " + "".join(f"{hz:6.0f}" for hz in ranges_db))
    console.say("Decay range, dB" + "".join(f"{db:6.0f}" for db in ranges_db.values()))
    console.say(advice(measured, ranges_db))
