"""The `xrverb` command. It imports only the subcommand that is asked for, so help is quick."""

import io
import signal
import sys
import threading
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from importlib import import_module
from typing import Annotated, NoReturn

import typer

from xrverb.cli import console
from xrverb.errors import InputError, InputWarning, reason

# Each has a function of its name in the module of its name. A summary, then examples.
COMMANDS = {
    "demo": (
        "Render a short scene to hear on headphones.",
        "xrverb demo --play",
    ),
    "render": (
        "Render scene files to sound files.",
        "xrverb render scene.toml -o out.wav",
        "xrverb render scene.toml -o out.wav --output ambix3 --bits 24",
        "xrverb render scenes/*.toml -o renders --jobs 4",
    ),
    "serve": (
        "Play live, following poses from an engine over OSC.",
        "xrverb serve scene.toml --sounds clips",
        "xrverb serve --web",
    ),
    "export": (
        "Write the engine as a library for a game, with no Python.",
        "xrverb export c -o sdk hall.xrroom level.toml",
        "xrverb export c -o sdk --platform windows-x64 --platform android-arm64",
        "xrverb export web -o site hall.xrroom",
    ),
    "sweep": (
        "Write a sweep to play in a room.",
        "xrverb sweep -o sweep.wav",
    ),
    "measure": (
        "Turn a recorded sweep into a room response, or record one.",
        "xrverb measure take.wav --played sweep.wav -o hall.wav",
        "xrverb measure -o hall.wav --inputs 4 --audio-device Scarlett",
    ),
    "fit": (
        "Turn a recorded room response into a room file.",
        "xrverb fit hall.wav --array ambix -o hall.xrroom",
        "xrverb fit mono.wav --recipe analytic -o room.xrroom --report room.html",
    ),
    "ir": (
        "Write the impulse response of a scene or a room.",
        "xrverb ir hall.xrroom -o model.wav",
        "xrverb ir scene.toml -o brir.sofa",
    ),
    "hrtf": (
        "Turn a SOFA file into a head file.",
        "xrverb hrtf me.sofa -o me.xrhead --report me.html",
    ),
    "encode": (
        "Turn a microphone array's recording into AmbiX.",
        "xrverb encode raw.wav --array em32 -o ambix.wav",
    ),
    "analyze": (
        "Measure a recording or a room file.",
        "xrverb analyze hall.wav --array fuma --report hall.html",
        "xrverb analyze hall.wav --array ambix --against hall.xrroom",
    ),
    "devices": (
        "List the sound devices.",
        "xrverb devices",
    ),
}


def main(arguments: Sequence[str] | None = None) -> NoReturn:
    """Exit with 0 on success, 2 for bad input, 130 when interrupted, and 1 for anything else."""
    words = sys.argv[1:] if arguments is None else arguments
    try:
        with _terminal_manners():
            chosen = next((word for word in words if word in COMMANDS), None)
            application = _application(chosen)
            if chosen == "serve":
                arguments = import_module("xrverb.cli.serve").with_web_port(list(words))
            # Only when it reads sys.argv itself does typer expand *.toml on Windows.
            application(arguments if words else ["--help"], prog_name="xrverb")
    except InputError as error:
        console.complain(str(error))
        sys.exit(2)
    except (OSError, MemoryError) as error:
        console.complain(reason(error))
        sys.exit(1)
    except KeyboardInterrupt:
        sys.exit(130)
    sys.exit(0)


def _application(chosen: str | None) -> typer.Typer:
    application = typer.Typer(
        add_completion=False,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    )
    overview = [COMMANDS[name][1] for name in ("demo", "fit", "render", "serve")]
    application.callback(epilog=_examples(overview))(_options)
    for name, (summary, *examples) in COMMANDS.items():
        run = getattr(import_module(f"xrverb.cli.{name}"), name) if name == chosen else lambda: None
        application.command(name, short_help=summary, epilog=_examples(examples))(run)
    return application


def _examples(lines: Sequence[str]) -> str:
    return "\n  ".join(["\b\nExamples:", *lines])  # \b keeps the lines from being rewrapped


def _show_version(wanted: bool) -> None:
    if wanted:
        console.say(f"xrverb {import_module('xrverb').__version__}")
        raise typer.Exit


def _options(
    version: Annotated[
        bool, typer.Option("--version", help="Show the version.", callback=_show_version)
    ] = False,
) -> None:
    """Spatial audio from measured rooms, for headphones, Ambisonics and game engines."""


@contextmanager
def _terminal_manners() -> Iterator[None]:
    """Warnings are single lines, any name can be printed, and a kill cleans up as Ctrl-C does.

    A shell starts a background job with SIGINT ignored, which would leave `kill -INT` unanswered.
    """
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    in_charge = threading.current_thread() is threading.main_thread()
    names = ("SIGINT", "SIGTERM", "SIGBREAK") if in_charge else ()  # the last is Windows' own
    stops = [getattr(signal, name) for name in names if hasattr(signal, name)]
    previous = {stop: signal.signal(stop, signal.default_int_handler) for stop in stops}
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("default", InputWarning)
            warnings.showwarning = lambda message, *_, **__: console.warn(str(message))
            yield
    finally:
        for stop, handler in previous.items():
            if handler is not None:
                signal.signal(stop, handler)
