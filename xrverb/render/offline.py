"""Plays a whole scene, into an array or into a file. Memory does not grow with a file's length."""

import errno
import math
import shutil
from collections.abc import Callable, Iterator
from contextlib import closing
from dataclasses import replace
from os import PathLike
from pathlib import Path

import numpy as np

from xrverb.ambisonics.labelled_files import output_labels
from xrverb.dsp.filters.blocks import SEGMENT
from xrverb.dsp.units import Array
from xrverb.errors import InputError
from xrverb.files.audio import audio_writer
from xrverb.render.feeds import Feeds
from xrverb.render.renderer import Renderer
from xrverb.scene.model import Scene
from xrverb.scene.path import LONGEST_S
from xrverb.scene.scene_file import load_scene

LARGEST_BLOCK_FRAMES = 65536
MOST_SAMPLES_RETURNED = 2**30

Progress = Callable[[float, float], None]
"""Is told how many frames are done, and how many there are."""

_TAIL_DB = 80
_WARM_UP_S = 20
"""A scene this long wins back the time that the torch path takes to compile."""
# Files are read and written in chunks of many blocks, to spread the cost of each call.
_CHUNK_FRAMES = 8192
_CHUNK_SAMPLES = 2**22


class Playback:
    """One run through a scene. Its length and format are known before any sound is made."""

    def __init__(self, scene: Scene, block_size: int = 256, device: str = "cpu") -> None:
        if not 1 <= block_size <= LARGEST_BLOCK_FRAMES:
            raise InputError(f"a block of {block_size} frames is not 1 to {LARGEST_BLOCK_FRAMES}.")
        self.rate = scene.sample_rate
        self._feeds = Feeds(scene)
        if scene.duration is None and self._feeds.frames > LONGEST_S * self.rate:
            raise InputError(f"its sound runs past the limit of {LONGEST_S:g} s. Set a duration.")
        self._renderer = Renderer(scene, block_size, device)
        self.channels = self._renderer.channels
        if scene.duration is None:
            tail_s = self._renderer.tail_s * _TAIL_DB / 60
            self.frames = self._feeds.frames + math.ceil(tail_s * self.rate)
        else:
            self.frames = max(round(scene.duration * self.rate), 1)
        self._labels = output_labels(scene.output)
        wanted_frames = min(_CHUNK_FRAMES, _CHUNK_SAMPLES // len(scene.sources))
        self._block_frames = block_size
        self._chunk_frames = math.ceil(wanted_frames / block_size) * block_size

    def chunks(self) -> Iterator[tuple[int, Array]]:
        """Each chunk's first frame, and its samples (frames, channels)."""
        with closing(self._feeds):
            warm_up = getattr(self._renderer._engine, "warm_up", None)
            if warm_up and self.frames >= _WARM_UP_S * self.rate:
                warm_up(live=False)
            for first in range(0, self.frames, self._chunk_frames):
                dry, beds = self._feeds.read(min(self._chunk_frames, self.frames - first))
                yield first, self._process(dry, beds)

    def write(self, path: Path, bits: int | None = None, advance: Progress | None = None) -> str:
        """Stream to a file, and say what was written."""
        peak = 0.0
        with audio_writer(
            path, self.rate, self.channels, self.frames, bits, *self._labels
        ) as write:
            if path.suffix.lower() != ".flac":
                _check_space(path, self.frames * self.channels * (bits or 32) // 8)
            for first, chunk in self.chunks():
                write(chunk)
                peak = max(peak, float(np.abs(chunk).max()))
                if advance:
                    advance(first + len(chunk), self.frames)
        return summary(path, self.frames, self.channels, self.rate, peak)

    def _process(self, dry: Array, beds: list[Array]) -> Array:
        play = self._renderer.process_unchecked
        if self._block_frames % SEGMENT == 0:  # then the engine cuts the chunk in the same places
            return play(dry, beds)
        blocks = (slice(n, n + self._block_frames) for n in range(0, len(dry), self._block_frames))
        return np.concatenate([play(dry[each], [bed[each] for bed in beds]) for each in blocks])


def render(
    scene: Scene | str | PathLike[str],
    *,
    output: str | None = None,
    block_size: int = 256,
    device: str = "cpu",
) -> Array:
    """A scene's sound, as float32 (frames, channels) at its sample rate. It is never normalised.

    It lasts for the scene's `duration`, or else until the tail has fallen by 80 dB.

    Args:
        scene: A Scene, or a scene file.
        output: A format to use in place of the scene's own.
        block_size: The frames in each call of the renderer.
        device: "cpu" for the compiled path; "cuda", "mps" or "torch-cpu" for the torch path.
    """
    scene = scene if isinstance(scene, Scene) else load_scene(scene)
    playback = Playback(with_output(scene, output), block_size, device)
    if (count := playback.frames * playback.channels) > MOST_SAMPLES_RETURNED:
        raise InputError(
            f"The result would have {count:,} samples; the limit for an array is "
            f"{MOST_SAMPLES_RETURNED:,}. `xrverb render` writes longer ones to a file."
        )
    out = np.empty((playback.frames, playback.channels), np.float32)
    for first, chunk in playback.chunks():
        out[first : first + len(chunk)] = chunk
    return out


def with_output(scene: Scene, output: str | None) -> Scene:
    return scene if output is None else replace(scene, output=output)


def summary(path: Path, frames: int, channels: int, rate: int, peak: float) -> str:
    level = f"peak {20 * math.log10(peak):+.1f} dBFS" if peak > 0 else "silent"
    plural = "" if channels == 1 else "s"
    return f"Wrote {path}: {frames / rate:.2f} s, {channels} channel{plural}, {rate} Hz, {level}."


def _check_space(path: Path, needed_bytes: int) -> None:
    free_bytes = shutil.disk_usage(path.resolve().parent).free
    if needed_bytes > free_bytes:
        message = (
            f"It needs {needed_bytes / 1e6:,.1f} MB, and the disk has {free_bytes / 1e6:,.1f}."
        )
        raise OSError(errno.ENOSPC, message)
