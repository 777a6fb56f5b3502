"""From a scene file to a sound file: the work of `xrverb render`, for one input."""

from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from xrverb.errors import naming
from xrverb.files.atomic import refuse_overwrite
from xrverb.jobs.job import Done
from xrverb.render.offline import Playback, Progress, with_output
from xrverb.scene.model import MOST_SOURCES, is_layout_file
from xrverb.scene.scene_file import load_scene_and_inputs


def render_file(
    source: Path,
    target: Path,
    output: str | None = None,
    bits: int | None = None,
    block_size: int = 256,
    device: str = "cpu",
    advance: Progress | None = None,
    full_detail: bool = False,
) -> Done:
    scene, inputs = load_scene_and_inputs(source)
    scene = with_output(replace(scene, full_detail=True) if full_detail else scene, output)
    if is_layout_file(scene.output):
        inputs.append(Path(scene.output))
    refuse_overwrite(target, inputs)
    _allow_open_files(MOST_SOURCES + 256)
    with naming(source):
        playback = Playback(scene, block_size, device)
    return Done(playback.write(target, bits, advance), inputs)


def _allow_open_files(count: int) -> None:
    """Each sounding source holds its file open, and macOS allows 256 unless it is asked."""
    with suppress(ImportError, ValueError, OSError):  # Windows has neither the module nor the limit
        import resource

        soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
        if 0 <= soft < count:
            resource.setrlimit(
                resource.RLIMIT_NOFILE, (count if hard < 0 else min(count, hard), hard)
            )
