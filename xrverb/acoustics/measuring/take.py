"""A recording of any length and width, read a few channels at a time."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from xrverb.acoustics.recordings.faults import SILENT, refuse_non_finite
from xrverb.acoustics.recordings.response_file import checked_header
from xrverb.dsp.units import Array
from xrverb.errors import InputError
from xrverb.files.audio import opened_audio
from xrverb.files.places import existing_file

_BLOCK_FRAMES = 1 << 15
_MOST_SAMPLES_HELD = 1 << 25
_MOST_FRAMES = 1 << 28


class Take:
    """`power` and `peak` are each channel's, over the whole file. `power` leaves out DC."""

    def __init__(self, path: Path) -> None:
        self.path = existing_file(path)
        self.name = self.path.name
        with opened_audio(self.path) as file:
            self.rate, self.frames, self.channels = file.samplerate, file.frames, file.channels
            self.convention, self.true_to_hz = checked_header(self.path, file)
        if self.frames > _MOST_FRAMES:
            raise InputError(
                f"{path} lasts {self.frames / self.rate / 60:.0f} minutes; at its rate the limit "
                f"is {_MOST_FRAMES // self.rate // 60}. Cut out the part with the sweeps."
            )
        self.power, self.peak = np.zeros((2, self.channels))
        for first, block in self._blocks():
            refuse_non_finite(self.path, block.T, self.rate, first)
            self.power += block.var(axis=0, dtype=float) * len(block) / self.frames
            self.peak = np.maximum(self.peak, np.abs(block).max(axis=0))
        if not self.power.any():
            raise InputError(f"{path} {SILENT}")

    def channel(self, index: int) -> Array:
        """All of one channel, as float32."""
        return next(self.each_channel([index], 0, self.frames))

    def each_channel(self, indices: Sequence[int], first: int, end: int) -> Iterator[Array]:
        """Each channel's frames from `first` to `end`, with silence beyond the file's ends."""
        together = max(_MOST_SAMPLES_HELD // (end - first), 1)
        for start in range(0, len(indices), together):
            group = list(indices[start : start + together])
            held = np.zeros((len(group), end - first), np.float32)
            for at, block in self._blocks():
                low, high = max(at, first), min(at + len(block), end)
                if low < high:
                    held[:, low - first : high - first] = block[low - at : high - at, group].T
            yield from held

    def _blocks(self) -> Iterator[tuple[int, Array]]:
        first = 0
        with opened_audio(self.path) as file:
            while len(block := file.read(_BLOCK_FRAMES, dtype="float32", always_2d=True)):
                yield first, block
                first += len(block)


def excerpt(samples: Array, first: int, frames: int) -> Array:
    """So many frames of (frames,) as float64, with silence beyond its ends."""
    part = np.zeros(frames)
    inside = samples[max(first, 0) : max(first + frames, 0)]
    part[max(-first, 0) :][: len(inside)] = inside
    return part
