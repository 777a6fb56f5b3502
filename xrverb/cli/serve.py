"""`xrverb serve`."""

import math
import shutil
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from xrverb.cli import console
from xrverb.cli.options import Device, Format, FullDetail
from xrverb.errors import InputError

if TYPE_CHECKING:
    from xrverb.live.server import Server
    from xrverb.live.status import Status
    from xrverb.scene.model import Scene

WEB_PORT = 9871
_REDRAW_S, _LOG_S = 0.2, 10.0


def _option(metavar: str, text: str, **limits: Any) -> Any:
    return typer.Option(metavar=metavar, help=text, **limits)


def with_web_port(words: list[str]) -> list[str]:
    """typer has no option whose value may be left out, so give a bare --web its port."""
    filled = []
    for word, following in zip(words, [*words[1:], ""], strict=False):
        filled += [word, str(WEB_PORT)] if word == "--web" and not following.isdigit() else [word]
    return filled


def serve(
    scene_file: Annotated[
        Path | None, typer.Argument(metavar="[SCENE.toml]", help="The scene to start with.")
    ] = None,
    port: Annotated[int, _option("N", "The UDP port; 0 is any.", min=0, max=65535)] = 9870,
    host: Annotated[str, _option("ADDRESS", "Where to listen; 0.0.0.0 is all.")] = "127.0.0.1",
    allow: Annotated[
        list[str] | None, _option("ADDRESS", "Hear only this sender or network. Repeatable.")
    ] = None,
    block: Annotated[int, _option("FRAMES", "Frames in each block.", min=16, max=8192)] = 256,
    rate: Annotated[int | None, _option("HZ", "It overrides the scene's sample rate.")] = None,
    output: Format = None,
    sounds: Annotated[
        Path | None,
        _option("DIR", "The files that messages may name. Default: the scene's folder, or this."),
    ] = None,
    audio_device: Annotated[
        str | None, _option("NAME|null", "From `xrverb devices`; null needs no hardware.")
    ] = None,
    inputs: Annotated[
        int, _option("N", "Play the device's first N inputs as sources.", min=0, max=256)
    ] = 0,
    record: Annotated[Path | None, _option("OUT.wav", "Record the output.")] = None,
    duration: Annotated[float | None, _option("SECONDS", "Stop after this long.")] = None,
    web: Annotated[
        int | None, _option("[PORT]", f"Serve the control page, on {WEB_PORT}.", min=0, max=65535)
    ] = None,
    device: Device = "cpu",
    input_device: Annotated[
        str | None, _option("NAME", "The device for --inputs, if it is not --audio-device.")
    ] = None,
    full_detail: FullDetail = False,
) -> None:
    """Play a scene on a sound device, and follow OSC messages until Ctrl-C.

    With no scene it starts in an empty free field or, with --web, in the demo.
    """
    from xrverb.files.atomic import refuse_overwrite
    from xrverb.live.server import Options, Server

    if duration is not None and not 0 < duration < 1e9:
        raise InputError(f"--duration is {duration:g}. Give seconds above 0, or leave it out.")
    scene, files = _scene(scene_file, web is not None, rate, output)
    scene = replace(scene, full_detail=True) if full_detail else scene
    if record is not None:
        if record.suffix.lower() != ".wav":
            raise InputError(f"--record {record}: the name must end in .wav.")
        refuse_overwrite(record, files)
    folder = sounds or (files[0].parent if files else Path())
    options = Options(
        host=host,
        port=port,
        allow=allow or (),
        block_size=block,
        sounds=folder,
        audio_device=audio_device,
        inputs=inputs or int(input_device is not None),
        record=record,
        duration_s=duration,
        device=device,
        input_device=input_device,
        shows_meters=web is not None,
    )
    if web is not None:
        from xrverb.live.web import ControlPage  # first, since its extra may be missing
    line = _StatusLine()
    with ExitStack() as stack:
        server = stack.enter_context(Server(scene, options, line.warn))
        stack.enter_context(suppress(KeyboardInterrupt))
        page = ""
        if web is not None:
            page = f"\nControl page: {stack.enter_context(ControlPage(server, web)).url}"
        server.start()
        status, opened = _status(server), server.open_device
        console.say(
            f"ready: OSC on {status.osc_address}, {status.output} to {status.device} "
            f"at {status.sample_rate} Hz in blocks of {block}. "
            f"{opened.summary() if opened else 'The device has gone.'} Ctrl-C stops.{page}"
        )
        line.follow(server)
    line.clear()
    server.log_rejections()
    console.say(f"stopped: {_summary(server.status())}")
    if (recorder := server.recorder) is not None:
        console.say(f"Wrote {record}: {recorder.frames / scene.sample_rate:.2f} s.")
        if recorder.failed:
            raise typer.Exit(1)


def _scene(
    path: Path | None, demo: bool, rate: int | None, output: str | None
) -> tuple["Scene", list[Path]]:
    """The scene to start with, and the files that it is made of."""
    import soxr

    from xrverb.scene.demo import demo_scene
    from xrverb.scene.model import Scene
    from xrverb.scene.scene_file import load_scene_and_inputs

    if path is not None:
        scene, files = load_scene_and_inputs(path)
    else:
        scene, files = demo_scene(loop=True) if demo else Scene(), []
    own_rate = scene.sample_rate
    scene = replace(
        scene, sample_rate=own_rate if rate is None else rate, output=output or scene.output
    )
    if path is None and scene.sample_rate != own_rate:
        sources = [replace(s, audio=soxr.resample(s.audio, own_rate, rate)) for s in scene.sources]
        scene = replace(scene, sources=sources)
    return scene, files


def _status(server: "Server") -> "Status":
    """On another thread, since Ctrl-C on this one could leave the server's lock held."""
    with ThreadPoolExecutor(1) as pool:
        return pool.submit(server.status).result()


def _summary(status: "Status") -> str:
    minutes, seconds = divmod(int(status.time_s), 60)
    playing = sum(bool(source.playing) for source in status.sources)
    text = (
        f"{minutes}:{seconds:02}  load {status.load:.0%}  "
        f"sources {len(status.sources)} ({playing} playing)  "
        f"dropouts {status.dropouts}  rejected {status.rejected_count}"
    )
    if status.shed_sources:
        text += f"  overloaded: {status.shed_sources} sources in less detail"
    if status.limiter_gain < 0.99:
        text += f"  limiting {-20 * math.log10(status.limiter_gain):.0f} dB"
    return text if status.device else f"{text}  no device"


class _StatusLine:
    """On a terminal it is redrawn in place, below any warnings. A log gets it now and then."""

    def __init__(self) -> None:
        self._width = 0

    def follow(self, server: "Server") -> None:
        logged_s = time.monotonic()
        while not server.finished.wait(_REDRAW_S):
            server.log_rejections()
            if sys.stderr.isatty():
                text = _summary(_status(server))[: shutil.get_terminal_size().columns - 1]
                print(f"\r{text:{self._width}}", end="", file=sys.stderr, flush=True)
                self._width = len(text)
            elif time.monotonic() - logged_s > _LOG_S:
                logged_s = time.monotonic()
                print(_summary(_status(server)), file=sys.stderr, flush=True)

    def clear(self) -> None:
        if self._width:
            print(f"\r{'':{self._width + 2}}\r", end="", file=sys.stderr, flush=True)
            self._width = 0

    def warn(self, text: str) -> None:
        self.clear()
        console.warn(text)
