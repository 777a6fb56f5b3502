"""The sources' sound on the scene's clock, read from disk only as it is needed."""

import math

import numpy as np

from xrverb.ambisonics.conventions import HIGHEST_PLAYED_ORDER
from xrverb.ambisonics.harmonics import channel_count
from xrverb.ambisonics.labelled_files import bed_to_ambix
from xrverb.dsp.units import Array
from xrverb.errors import InputError, naming
from xrverb.files.audio_stream import AudioStream
from xrverb.scene.model import Scene, Source

_LOOP_FADE_S = 0.01
_KEPT_SAMPLES = 2**25
"""Of all loops together. Longer ones are read again each time round."""


class _Feed:
    """One source's sound, from its start to its end or, if it loops, to `stop_frame`."""

    def __init__(self, source: Source, rate: int, kept_samples: int) -> None:
        with naming(f'source "{source.name}"'):
            if source.audio is None:
                raise InputError('it has no sound. Add audio = "FILE".')
            is_point = not (source.ambisonic or source.head_locked)
            self.stream = AudioStream(source.audio, rate, source.loop, is_point, kept_samples)
            self.to_bed: Array | None = None
            if not is_point:
                matrix = bed_matrix(source.audio, self.stream.channels, source.head_locked)
                self.to_bed = matrix * 10 ** (source.gain_db / 20)
        self.has_column = not source.ambisonic
        self.start_frame = round(source.start * rate)
        self.stop_frame = self.start_frame + self.stream.frames
        self.fade_frames = 0

    def add_to(self, block: Array, first: int) -> None:
        """Fill a point's column, or mix into a bed, that starts at frame `first` of the scene."""
        start, stop = max(first, self.start_frame), min(first + len(block), self.stop_frame)
        if start >= stop:
            return
        part = block[start - first : stop - first]
        samples = self.stream.fill(part) if self.to_bed is None else self.stream.read(len(part))
        if stop > self.stop_frame - self.fade_frames:
            left = self.stop_frame - np.arange(start, stop)[:, None]
            samples *= np.minimum(left / self.fade_frames, 1)
        if self.to_bed is not None:
            part += samples @ self.to_bed
        if stop == self.stop_frame:
            self.stream.close()


def bed_matrix(audio: object, channels: int, head_locked: bool) -> Array:
    """(channels, AmbiX channels) from the file's convention, or (channels, 2) if head-locked."""
    if not head_locked:
        matrix = bed_to_ambix(audio, channels)[:, : channel_count(HIGHEST_PLAYED_ORDER)]
    elif channels > 2:
        raise InputError(f"its audio has {channels} channels. head_locked takes mono or stereo.")
    else:
        matrix = np.eye(2) if channels == 2 else np.ones((1, 2))
    return matrix.astype(np.float32)


class Feeds:
    """All of a scene's sound, in the shapes that the engine takes."""

    def __init__(self, scene: Scene) -> None:
        if not scene.sources:
            raise InputError("there is nothing to hear. Add a [[source]].")
        feeds = [
            _Feed(source, scene.sample_rate, _KEPT_SAMPLES // len(scene.sources))
            for source in scene.sources
        ]
        _set_loop_ends(feeds, scene)
        self.frames = max(feed.stop_frame for feed in feeds)
        """When the last sound stops."""
        self._points = [feed for feed in feeds if feed.has_column]
        self._beds: dict[int, list[_Feed]] = {}
        for feed in feeds:
            if feed.to_bed is not None:
                self._beds.setdefault(feed.to_bed.shape[1], []).append(feed)
        self._feeds, self._clock = feeds, 0

    def read(self, frames: int) -> tuple[Array, list[Array]]:
        """The next dry sound (frames, point sources), and the sum of the beds of each order.

        Head-locked sound is a bed of two channels, and leaves its column silent.
        """
        dry = np.zeros((len(self._points), frames), np.float32)
        for row, feed in zip(dry, self._points, strict=True):
            if feed.to_bed is None:
                feed.add_to(row[:, None], self._clock)
        beds = [np.zeros((frames, channels), np.float32) for channels in self._beds]
        for bed, feeds in zip(beds, self._beds.values(), strict=True):
            for feed in feeds:
                feed.add_to(bed, self._clock)
        self._clock += frames
        return dry.T, beds

    def close(self) -> None:
        for feed in self._feeds:
            feed.stream.close()


def _set_loop_ends(feeds: list[_Feed], scene: Scene) -> None:
    """With no duration, loops fade out once every sound has played and every path has ended."""
    rate = scene.sample_rate
    if scene.duration is not None:
        stop_frame, fade_frames = math.ceil(scene.duration * rate), 0
    else:
        paths_s = max(body.keyframes[-1, 0] for body in (scene.listener, *scene.sources))
        stop_frame = max(round(paths_s * rate), *(feed.stop_frame for feed in feeds))
        fade_frames = round(_LOOP_FADE_S * rate)
    for feed, source in zip(feeds, scene.sources, strict=True):
        if source.loop:
            feed.stop_frame, feed.fade_frames = stop_frame, fade_frames
