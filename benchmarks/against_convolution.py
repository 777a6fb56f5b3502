"""A fitted room beside partitioned convolution with its recording: one source, AmbiX, block 256.

python benchmarks/against_convolution.py RECORDING.wav ARRAY ROOM.xrroom
"""

import sys

import numpy as np
from moving_scene import block_times_s, noise
from scipy import fft

from xrverb import Renderer, Scene, Source, load_room
from xrverb.acoustics.recordings.reader import read_recording

BLOCK, LONG_BLOCK, ROUNDS, ROUND_S = 256, 4096, 15, 1.024


class Uniform:
    """Overlap-save, with a delay line of spectra."""

    def __init__(self, response: np.ndarray, block: int) -> None:
        padded = np.pad(response, ((0, -len(response) % block), (0, 0))).astype(np.float32)
        spectra = fft.rfft(padded.reshape(-1, block, padded.shape[1]), 2 * block, axis=1)
        self._spectra = np.ascontiguousarray(spectra.transpose(1, 2, 0))  # (bins, channels, parts)
        self._past = np.zeros((block + 1, 2 * len(spectra), 1), np.complex64)
        self._window, self._newest = np.zeros(2 * block, np.float32), 0

    def process(self, dry: np.ndarray) -> np.ndarray:
        block, parts = len(dry), self._spectra.shape[2]
        self._window[:block], self._window[block:] = self._window[block:], dry
        self._newest = (self._newest - 1) % parts
        self._past[:, self._newest :: parts, 0] = fft.rfft(self._window)[:, None]
        total = self._spectra @ self._past[:, self._newest : self._newest + parts]
        return fft.irfft(total[..., 0], axis=0)[block:]


class TwoStage:
    """Short partitions for the start, and long ones for the rest, with no added latency."""

    def __init__(self, response: np.ndarray) -> None:
        self._head = Uniform(response[:LONG_BLOCK], BLOCK)
        self._tail = Uniform(response[LONG_BLOCK:], LONG_BLOCK)
        self._dry, self._at = np.zeros(LONG_BLOCK, np.float32), 0
        self._late = np.zeros((LONG_BLOCK, response.shape[1]), np.float32)

    def process(self, dry: np.ndarray) -> np.ndarray:
        part = slice(self._at, self._at + BLOCK)
        out = self._head.process(dry[:, 0]) + self._late[part]
        self._dry[part], self._at = dry[:, 0], part.stop % LONG_BLOCK
        if not self._at:
            self._late = self._tail.process(self._dry)
        return out


def main(recording_path: str, array: str, room_path: str) -> None:
    recording = read_recording(recording_path, array)
    response = recording.samples[:4].T
    check = TwoStage(response)
    clicks = np.eye(3 * LONG_BLOCK, 1, dtype=np.float32).reshape(-1, BLOCK, 1)
    heard = np.concatenate([check.process(block) for block in clicks])
    np.testing.assert_allclose(heard, response[: len(heard)], atol=1e-4 * np.abs(response).max())

    source = Source(name="s", position=(2, 1, 0))
    scene = Scene(room=load_room(room_path), output="ambix1", sources=[source])
    sides, dry = (Renderer(scene), TwoStage(response)), noise(1)
    times_s = np.array(
        [[block_times_s(side, dry, BLOCK, ROUND_S) for side in sides] for _ in range(ROUNDS)]
    )
    ours, theirs = 100 * times_s.sum(2).T / ROUND_S
    slowest_us = 1e6 * np.percentile(times_s, 99, axis=(0, 2))
    print(f"The response has {len(response)} frames. Percent of a core, and 99th-percentile block:")
    print(f"xrverb {np.median(ours):.2f}, {slowest_us[0]:.0f} µs")
    print(f"convolution {np.median(theirs):.2f}, {slowest_us[1]:.0f} µs")
    print(f"ratio {np.median(ours / theirs):.2f}")


if __name__ == "__main__":
    main(*sys.argv[1:])
