"""Sound read a little at a time, at the rate that the caller wants."""

import math
import warnings
from collections.abc import Callable, Generator, Iterator
from contextlib import closing
from pathlib import Path
from typing import Any

import numpy as np
import soxr
from numpy.typing import NDArray

from xrverb.errors import InputWarning
from xrverb.files.audio import opened_audio
from xrverb.files.channel_labels import omni_gain, stated_convention

_CHUNK_FRAMES = 8192

Samples = NDArray[np.float32]


class AudioStream:
    """A file, or an array that is already at `rate`, followed by silence unless it loops.

    The file is checked at once, but is open only from the first read to its end or `close`.
    `mono` averages the channels, or takes W of a file that says it is Ambisonic.
    A loop of up to `kept_samples` is read only once.
    """

    def __init__(
        self,
        audio: Path | NDArray[Any],
        rate: float,
        loop: bool = False,
        mono: bool = True,
        kept_samples: int = 0,
    ) -> None:
        convention = None
        if isinstance(audio, Path):
            with opened_audio(audio) as file:
                convention = stated_convention(audio, file)
                frames, channels, own_rate = file.frames, file.channels, file.samplerate
        else:
            audio = audio.reshape(len(audio), -1)
            (frames, channels), own_rate = audio.shape, rate
        self.channels = 1 if mono else channels
        self.is_resampled, self.exact_frames = own_rate != rate, frames * rate / own_rate
        self.frames = math.ceil(self.exact_frames)
        """The length of one pass, at `rate`."""
        mix = _mono_mix(channels, convention) if mono and channels > 1 else np.asarray
        chunks = _chunks(audio, loop, mix, max(kept_samples, _CHUNK_FRAMES * channels))
        if own_rate != rate:
            chunks = _resampled(chunks, own_rate, rate, self.channels)
        self._chunks = chunks
        self._held: Samples = np.zeros((0, self.channels), np.float32)

    def read(self, frames: int) -> Samples:
        """The next (frames, channels)."""
        return self.fill(np.empty((frames, self.channels), np.float32))

    def fill(self, block: Samples) -> Samples:
        filled = 0
        while filled < len(block):
            if not len(self._held):
                if (chunk := next(self._chunks, None)) is None:
                    break
                self._held = chunk
            count = min(len(block) - filled, len(self._held))
            block[filled : filled + count] = self._held[:count]
            self._held, filled = self._held[count:], filled + count
        block[filled:] = 0
        return block

    def close(self) -> None:
        """Release the file and the resampler."""
        self._chunks.close()


def _mono_mix(channels: int, convention: str | None) -> Callable[[Samples], Samples]:
    gains = omni_gain(convention) * np.eye(channels, 1) if convention else 1 / channels
    column = np.full((channels, 1), gains, np.float32)
    return lambda chunk: chunk @ column


def _one_pass(audio: Path | NDArray[Any]) -> Iterator[Samples]:
    if isinstance(audio, Path):
        with opened_audio(audio) as file:
            while len(chunk := file.read(_CHUNK_FRAMES, dtype="float32", always_2d=True)):
                yield chunk
    else:
        for start in range(0, len(audio), _CHUNK_FRAMES):
            yield np.asarray(audio[start : start + _CHUNK_FRAMES], np.float32)


def _finite(chunk: Samples, audio: Path | NDArray[Any]) -> Samples:
    """One NaN would spread over the whole length of the resampler's filter."""
    if (good := np.isfinite(chunk)).all():
        return chunk
    name = audio if isinstance(audio, Path) else "An array"
    message = f"{name} has samples that are NaN or infinite. They are played as silence."
    warnings.warn(message, InputWarning, stacklevel=1)
    return np.where(good, chunk, np.float32(0))


def _chunks(
    audio: Path | NDArray[Any], loop: bool, mix: Callable[[Samples], Samples], kept_samples: int
) -> Generator[Samples, None, None]:
    while True:
        kept: list[Samples] = []
        samples = 0
        for chunk in _one_pass(audio):
            yield (mixed := mix(_finite(chunk, audio)))
            samples += mixed.size
            kept = [*kept, mixed] if loop and samples <= kept_samples else []
        if not loop or samples == 0:
            return
        if kept:
            whole = np.concatenate(kept)
            # A loop of a few samples is repeated, so that it is not slow.
            whole = np.tile(whole, (max(_CHUNK_FRAMES // len(whole), 1), 1))
            kept.clear()
            while True:
                for first in range(0, len(whole), 4 * _CHUNK_FRAMES):
                    yield whole[first : first + 4 * _CHUNK_FRAMES]


def _resampled(
    chunks: Generator[Samples, None, None], from_hz: float, to_hz: float, channels: int
) -> Generator[Samples, None, None]:
    """One resampler runs across a loop's seam, so the seam is exact. It adds no delay."""
    resampler = soxr.ResampleStream(from_hz, to_hz, channels, dtype="float32")
    with closing(chunks):
        for chunk in chunks:
            yield resampler.resample_chunk(chunk)
    yield resampler.resample_chunk(np.zeros((0, channels), np.float32), last=True)
