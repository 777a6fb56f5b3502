"""Putting samples into each kind of sound file, with what its channels are."""

import errno
import os
import struct
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
import soundfile
from numpy.typing import NDArray

from xrverb.files.channel_labels import core_audio_layout
from xrverb.files.chunks import seek_chunk
from xrverb.files.sound_reader import native_name
from xrverb.files.wave_header import USUAL_CHANNEL_MASKS, SoundFormat

SUBTYPES = {16: "PCM_16", 24: "PCM_24", 32: "FLOAT"}
_FLAC_MASK_FIELD = "WAVEFORMATEXTENSIBLE_CHANNEL_MASK=0x{:04X}"  # RFC 9639, section 8.6.2
_FLAC_SPARE_NAME = "genre="
_HEADER_BYTES = 4096

Append = Callable[[NDArray[Any]], object]
"""Takes float32, or int32 with the samples in the top bits."""


@contextmanager
def sample_writer(path: Path, form: SoundFormat) -> Iterator[Append]:
    is_wave = form.container in ("WAV", "RF64", "W64")
    with (_wave_writer if is_wave else _libsndfile_writer)(path, form) as append:
        yield append


@contextmanager
def _wave_writer(path: Path, form: SoundFormat) -> Iterator[Append]:
    def append(samples: NDArray[Any]) -> None:
        words = np.ascontiguousarray(samples, samples.dtype.newbyteorder("<"))
        words = words.reshape(len(words), form.channels).view(np.uint8).reshape(-1, 4)
        file.write(np.ascontiguousarray(words[:, 4 - form.bits // 8 :]).data)

    with path.open("wb") as file:
        start = file.write(form.header(0))
        yield append
        data_bytes = file.tell() - start
        file.write(form.padding(data_bytes))
        file.seek(0)
        file.write(form.header(data_bytes))


@contextmanager
def _libsndfile_writer(path: Path, form: SoundFormat) -> Iterator[Append]:
    """libsndfile cannot state these channels, so they are added once it has closed the file."""
    labelled = form.channel_mask != USUAL_CHANNEL_MASKS.get(form.channels)
    flac_field = _FLAC_MASK_FIELD.format(form.channel_mask)
    spare = "-" * (len(flac_field) - len(_FLAC_SPARE_NAME))
    layout = form.rate, form.channels, SUBTYPES[form.bits]
    try:
        with soundfile.SoundFile(native_name(path), "w", *layout, format=form.container) as sound:
            if form.comment:
                sound.comment = form.comment
            if labelled and form.container == "FLAC":
                sound.genre = spare
            yield sound.write
    except soundfile.LibsndfileError:  # it says only "System error"
        raise OSError(errno.EIO, "Writing failed. Is the disk full?") from None
    with path.open("rb+") as file:
        header = file.read(_HEADER_BYTES)
        if form.container != "FLAC":
            _clear_timestamp(file, header)
        if labelled and form.container == "FLAC":
            file.seek(header.lower().index((_FLAC_SPARE_NAME + spare).encode()))
            file.write(flac_field.encode())
        elif labelled:
            add = _add_caf_layout if form.container == "CAF" else _add_aiff_layout
            add(file, core_audio_layout(form.channels, form.channel_mask, form.comment))


def _add_caf_layout(file: BinaryIO, layout: bytes) -> None:
    """In the free chunk with which libsndfile pads its header, or else after the samples."""
    header = struct.Struct(">4sQ")
    chunk = header.pack(b"chan", len(layout)) + layout
    if (free_bytes := seek_chunk(file, b"free") - len(chunk)) >= 0:
        file.seek(-header.size, os.SEEK_CUR)
        file.write(chunk + header.pack(b"free", free_bytes))
    else:
        data_bytes = seek_chunk(file, b"data")
        file.seek(data_bytes, os.SEEK_CUR)
        file.write(chunk)


def _add_aiff_layout(file: BinaryIO, layout: bytes) -> None:
    file.seek(0, os.SEEK_END)
    file.write(b"CHAN" + struct.pack(">I", len(layout)) + layout)
    form_bytes = file.tell() - 8
    file.seek(4)
    file.write(struct.pack(">I", form_bytes))


def _clear_timestamp(file: BinaryIO, header: bytes) -> None:
    """libsndfile dates a float AIFF's PEAK chunk. Without that, equal sound gives equal bytes."""
    start = header.find(b"PEAK")
    if start >= 0 and not any(name in header[:start] for name in (b"data", b"SSND")):
        file.seek(start + 12)  # past the chunk's name, size and version
        file.write(bytes(4))
