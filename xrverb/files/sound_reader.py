"""soundfile's reader, put right where libsndfile 1.2 is wrong about an ordinary file."""

import os
import re
import sys
from functools import lru_cache
from pathlib import Path

import soundfile

from xrverb.errors import InputError
from xrverb.files.chunks import read_chunk
from xrverb.files.wave_header import FLOAT_SUBFORMAT

_UNKNOWN_FRAMES = 2**63 - 1
_CHUNK_FRAMES = 16384
_MP3_TAG_BYTES = 8192  # text tags may follow the sound


def native_name(path: Path) -> str | bytes:
    """soundfile cannot encode a name that is not valid in the locale, as old archives hold."""
    return str(path) if sys.platform == "win32" else os.fsencode(path)


class _Steady(soundfile.SoundFile):
    """After each read soundfile seeks to where it already is, which makes MP3 decoding glitch."""

    def seek(self, frames: int, whence: int = soundfile.SEEK_SET) -> int:
        if whence == soundfile.SEEK_SET and frames == super().seek(0, soundfile.SEEK_CUR):
            return frames
        return super().seek(frames, whence)


class SoundReader(_Steady):
    """Its `frames` is true even of FLAC and MP3 that were written to a pipe, and state none."""

    def __init__(self, path: Path) -> None:
        self._counted: int | None = None
        super().__init__(native_name(path))
        try:
            if self.format == "W64":
                _refuse_extensible_floats(path)
            if self.frames == _UNKNOWN_FRAMES or (self.format == "MP3" and _lacks_index(path)):
                status = path.stat()
                self._counted = _decoded_frames(path, status.st_size, status.st_mtime_ns)
        except BaseException:
            self.close()
            raise

    @property
    def frames(self) -> int:
        return super().frames if self._counted is None else self._counted


def _refuse_extensible_floats(w64_path: Path) -> None:
    """libsndfile takes them for integers, which is noise at full scale."""
    with w64_path.open("rb") as file:
        if read_chunk(file, b"fmt ", 40)[24:28] == FLOAT_SUBFORMAT:
            raise InputError(
                f"{w64_path} is W64 with floats and a channel mask, which cannot be read. "
                "Convert it to WAV or RF64."
            )


def _lacks_index(mp3_path: Path) -> bool:
    with mp3_path.open("rb") as file:
        start = file.read(10)
        if start.startswith(b"ID3"):  # its size has seven bits in each byte
            file.seek(sum(byte << 7 * k for k, byte in enumerate(start[:5:-1])), os.SEEK_CUR)
        return not re.search(b"Xing|Info", file.read(2048))


@lru_cache(256)
def _decoded_frames(path: Path, size_bytes: int, _modified_ns: int) -> int:
    frames = 0
    with path.open("rb") as raw, _Steady(raw) as file:
        while count := len(file.read(_CHUNK_FRAMES, dtype="float32")):
            frames += count
        # libsndfile guesses the length from the first bit rate, and will not read past its guess.
        if frames == file.frames and size_bytes - raw.tell() > _MP3_TAG_BYTES:
            raise InputError(
                f"{path} has a variable bit rate and no Xing header, so only its first "
                f"{frames / file.samplerate:.1f} s can be read. Convert it to WAV or FLAC."
            )
    return frames
