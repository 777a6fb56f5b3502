"""The clips that one engine holds in its memory."""

import math
from collections.abc import Callable, Collection
from contextlib import closing
from typing import NamedTuple

from xrverb.dsp.units import Array
from xrverb.engine.uploads import Uploads
from xrverb.errors import InputError, naming
from xrverb.files.audio_stream import AudioStream
from xrverb.live.control.records import ClipSound
from xrverb.render.feeds import bed_matrix

MOST_CLIP_SAMPLES = 2**28
"""Of all the clips that play at once: 93 minutes of mono at 48 kHz, in 1 GB."""
_KEPT_SAMPLES, _KEPT_CLIPS = 2**25, 4096
_SEAM_FRAMES = 4096
_SHORTEST_LOOP_FRAMES = 2**16
"""A resampled loop is stretched to whole frames. From this length, that is under 0.02 cents."""


class _Held(NamedTuple):
    asset: int
    samples: int


class Clips:
    """Call `load` from one thread, and the rest under the server's lock."""

    def __init__(self, uploads: Uploads, rate: int) -> None:
        self._uploads, self._rate = uploads, rate
        self._held: dict[object, _Held] = {}
        """The longest unused is first."""

    def asset(self, clip: ClipSound) -> int:
        """0 if it has not been loaded."""
        if (held := self._held.pop(clip.key, None)) is None:
            return 0
        self._held[clip.key] = held
        return held.asset

    def keep(self, clip: ClipSound, held: _Held) -> None:
        self._held[clip.key] = held

    def retire(self, sounds: Collection[object]) -> int:
        """Discard the clips longest unused, and give how many more samples there is room for."""
        playing = {sound.key for sound in sounds if isinstance(sound, ClipSound)}
        idle = [key for key in self._held if key not in playing]
        samples = sum(self._held[key].samples for key in idle)
        for count, key in enumerate(idle):
            if samples > _KEPT_SAMPLES or len(idle) - count > _KEPT_CLIPS:
                samples -= self._held[key].samples
                self._uploads.unwanted.append(self._held.pop(key).asset)
        return MOST_CLIP_SAMPLES - sum(held.samples for held in self._held.values())

    def load(self, clip: ClipSound, most_samples: int) -> _Held:
        """Read, resample and hand over. This is slow."""
        is_point = clip.use == "point"
        stream = AudioStream(clip.audio, self._rate, mono=is_point)
        frames, seam_frames, channels = stream.frames, 0, stream.channels
        if clip.loop and stream.is_resampled and frames:
            exact = stream.exact_frames * math.ceil(_SHORTEST_LOOP_FRAMES / stream.exact_frames)
            frames, seam_frames = round(exact), _SEAM_FRAMES
            stream = AudioStream(clip.audio, self._rate * frames / exact, True, is_point)
        if frames * channels > most_samples:
            raise InputError(
                f"{clip.label} does not fit: the limit for all the clips that play at once is "
                f"{MOST_CLIP_SAMPLES:,} samples. Shorten it, or stream it."
            )
        read: Callable[[int], Array] = stream.read
        if not is_point:
            with naming(clip.label):
                matrix = bed_matrix(clip.audio, channels, clip.use == "head_locked")
            read, channels = lambda count: stream.read(count) @ matrix, matrix.shape[1]
        with closing(stream):
            return _Held(self._uploads.clip(frames, channels, read, seam_frames), frames * channels)
