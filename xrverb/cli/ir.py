"""`xrverb ir`."""

from pathlib import Path
from typing import Annotated

import typer

from xrverb.cli import console
from xrverb.cli.options import Bits, Format
from xrverb.errors import InputError, naming


def ir(
    path: Annotated[
        Path, typer.Argument(metavar="SCENE.toml|ROOM.xrroom", help="A scene or a fitted room.")
    ],
    out: Annotated[Path, typer.Option("-o", metavar="OUT", help="A sound file, or a .sofa file.")],
    output: Format = None,
    source: Annotated[
        str | None, typer.Option(metavar="NAME", help="The scene's source. Default: the first.")
    ] = None,
    turns: Annotated[
        int | None,
        typer.Option(min=2, max=360, metavar="N", help="Head turns in a .sofa file. Default: 36."),
    ] = None,
    bits: Bits = None,
) -> None:
    """Write an impulse response.

    For a scene, it is that of one source, with everything where it is at time 0. For a room, it
    is the model of the recording: at its rate and level, in AmbiX where directions are known.
    With --output or a .sofa file, a room is played as a scene, from where it was measured.
    """
    from xrverb.files.atomic import refuse_overwrite
    from xrverb.render.impulse import impulse_scene, measured_scene
    from xrverb.render.offline import Playback, with_output
    from xrverb.rooms.room_file import load_room
    from xrverb.scene.scene_file import load_scene_and_inputs

    to_sofa = out.suffix.lower() == ".sofa"
    if to_sofa and (bits or (output or "binaural").lower() != "binaural"):
        raise InputError(f"{out} holds binaural floats. Leave out --output and --bits.")
    if turns and not to_sofa:
        raise InputError(f"{out} holds one response. For --turns, give -o a .sofa file.")
    refuse_overwrite(out, [path])
    if path.suffix.lower() != ".xrroom":
        scene, inputs = load_scene_and_inputs(path)
        refuse_overwrite(out, inputs)
    elif source is not None:
        raise InputError(f"{path} is a room, and has no sources by name. Leave out --source.")
    elif output or to_sofa:
        with naming(path):
            scene = measured_scene(load_room(path))
    else:
        console.say(_write_model(path, out, bits))
        return
    with naming(path):
        scene = impulse_scene(with_output(scene, output), source)
    if to_sofa:
        from xrverb.render.brir import write_brirs

        turns = turns or 36
        write_brirs(scene, out, turns=turns)
        console.say(f"Wrote {out}: {turns} head turns.")
    else:
        with naming(path):
            playback = Playback(scene)
        console.say(playback.write(out, bits))


def _write_model(path: Path, out: Path, bits: int | None) -> str:
    from xrverb.acoustics.recordings.response_file import encoded_comment
    from xrverb.files.audio import write_audio
    from xrverb.jobs.modelling import modelled_recording
    from xrverb.render.offline import summary
    from xrverb.rooms.room_file import load_room

    with naming(path):
        room = load_room(path)
        model = modelled_recording(room, path.name)
    samples = model.samples.T
    comment = encoded_comment(room.reverb.true_to_hz) if room.reverb and model.ambisonic else ""
    write_audio(out, samples, model.rate, bits, comment)
    return summary(out, len(samples), samples.shape[1], model.rate, float(abs(samples).max()))
