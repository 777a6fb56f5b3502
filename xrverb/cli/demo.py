"""`xrverb demo`."""

from pathlib import Path
from typing import Annotated

import typer

from xrverb.cli import console
from xrverb.errors import InputError


def demo(
    out: Annotated[Path, typer.Option("-o", metavar="OUT", help="The file to write.")] = Path(
        "demo.wav"
    ),
    play: Annotated[bool, typer.Option("--play", help="Play it on the sound device too.")] = False,
) -> None:
    """Render a trio in a wooden room, for headphones. Its sounds are synthesised on the spot."""
    from xrverb.files.atomic import refuse_overwrite
    from xrverb.render.offline import Playback
    from xrverb.scene.demo import demo_scene

    refuse_overwrite(out, [])
    with console.progress("Rendering the demo") as advance:
        summary = Playback(demo_scene()).write(out, advance=advance)
    console.say(summary)
    console.say(
        "On headphones: mallets circle you to the left, and a shaker passes overhead. "
        "Then you step out through a door, into a stairwell."
    )
    if play:
        _play(out)


def _play(path: Path) -> None:
    """At the default device's own rate, which some will not leave."""
    from xrverb.files.audio_stream import AudioStream

    try:
        import sounddevice

        rate = round(sounddevice.query_devices(kind="output")["default_samplerate"])
        stream = AudioStream(path, rate, mono=False)
        sounddevice.play(stream.read(stream.frames), rate, blocking=True, latency="high")
    except Exception as error:  # OSError with no PortAudio, or its own, which needs the import
        raise InputError(
            f"{path} was written, but cannot be played here ({error}). "
            "Open it in any player, or see `xrverb devices`."
        ) from None
