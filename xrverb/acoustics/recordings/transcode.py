"""Any recording of an array, or Ambisonics in another convention, to an AmbiX file."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from xrverb.acoustics.measures.onset import from_onset, onset_frame
from xrverb.acoustics.recordings.capsules import design_encoder
from xrverb.acoustics.recordings.faults import SILENT, refuse_non_finite, warn_of
from xrverb.acoustics.recordings.identify import ChannelEvidence
from xrverb.acoustics.recordings.reader import chosen_layout
from xrverb.acoustics.recordings.response_file import (
    checked_header,
    encoded_comment,
    is_sofa,
    read_response_file,
)
from xrverb.ambisonics.arrays import MicrophoneArray
from xrverb.ambisonics.conventions import check_channels, order_of, to_ambix
from xrverb.ambisonics.encoder import filter_blocks
from xrverb.ambisonics.labelled_files import full_sphere
from xrverb.ambisonics.radial import highest_true_hz
from xrverb.dsp.units import Array
from xrverb.errors import InputError
from xrverb.files.audio import audio_writer, opened_audio

_BLOCK_FRAMES = 2**16


class _Source(NamedTuple):
    blocks: Callable[[], Iterable[Array]]  # a new pass over the file, in (channels, frames)
    rate: int
    frames: int
    stated: str | MicrophoneArray | None
    true_to_hz: float


def encode_file(
    path: Path, array: str | None, output: Path, progress: Callable[[int, int], None]
) -> int:
    """Write AmbiX of the input's length, in memory that does not grow with it; give its order.

    `progress` is told the frames done and the frames in all.
    """
    source = _source(path)
    sample = _loudest_stretch(path, source)
    onset = onset_frame(np.abs(sample).max(axis=0), source.rate)
    evidence = ChannelEvidence(from_onset(sample, source.rate, onset), source.rate)
    layout = chosen_layout(path, array, source.stated, evidence)
    if isinstance(layout, MicrophoneArray):
        encoder = design_encoder(sample, source.rate, layout, path.name)
        warn_of(path, evidence.doubt_about_capsules(layout))
        channels, comment = len(encoder.filters), encoded_comment(highest_true_hz(encoder.array))
        blocks = filter_blocks(encoder.filters, source.blocks())
    elif layout in ("none", "binaural"):
        raise InputError(
            f"{path} cannot be encoded without the directions of its channels. Give --array a "
            "microphone, a CSV of capsules, or a convention."
        )
    else:
        check_channels(path, len(sample), layout, evidence.suggestion())
        warn_of(path, evidence.doubt_about_convention(layout))
        channels, comment = len(sample), encoded_comment(source.true_to_hz)
        blocks = (to_ambix(block, layout) for block in source.blocks())
    done = 0
    with audio_writer(output, source.rate, channels, source.frames, comment=comment) as write:
        for block in blocks:
            write(block.T)
            done += block.shape[1]
            progress(done, source.frames)
    return order_of(channels)


def _source(path: Path) -> _Source:
    if is_sofa(path):
        file = read_response_file(path)
        return _Source(
            lambda: [file.samples], file.rate, file.samples.shape[1], file.stated, file.true_to_hz
        )

    def blocks() -> Iterator[Array]:
        with opened_audio(path) as sound:
            for block in sound.blocks(_BLOCK_FRAMES, always_2d=True):
                yield full_sphere(block.T, stated)

    with opened_audio(path) as header:
        stated, true_to_hz = checked_header(path, header)
        return _Source(blocks, header.samplerate, header.frames, stated, true_to_hz)


def _loudest_stretch(path: Path, source: _Source) -> Array:
    """The two neighbouring blocks with the most sound, by which the channels are judged."""
    most, loudest, frame = 0.0, None, 0
    recent: deque[Array] = deque(maxlen=2)
    for block in source.blocks():
        refuse_non_finite(path, block, source.rate, frame)
        frame += block.shape[1]
        recent.append(block)
        energy = sum(x.var(axis=1).sum() * x.shape[1] for x in recent)
        if energy > most:
            most, loudest = energy, np.hstack(recent)
    if loudest is None:
        raise InputError(f"{path} {SILENT}")
    return loudest
