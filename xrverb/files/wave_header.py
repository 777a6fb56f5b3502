"""The headers of WAV, RF64 (EBU Tech 3306) and W64 files.

libsndfile cannot write every channel mask: it gives any four channels that of four loudspeakers.
"""

import struct
from dataclasses import dataclass
from uuid import UUID

MOST_RIFF_BYTES = 2**32 - 2**16
"""What the 32-bit sizes in a WAV or AIFF header can count, less room for the header."""
USUAL_CHANNEL_MASKS = {1: 0x4, 2: 0x3}
"""By the number of channels: what a player takes a file with no mask to be."""

_INTEGER, _FLOAT, _EXTENSIBLE = 1, 3, 0xFFFE
_SUBFORMAT_END = UUID("00000000-0000-0010-8000-00aa00389b71").bytes_le[4:]
FLOAT_SUBFORMAT = struct.pack("<I", _FLOAT)
"""How the GUID of float samples starts."""
_W64_RIFF = UUID("66666972-912e-11cf-a5d6-28db04c10000").bytes_le
_W64_NAME_END = UUID("00000000-acf3-11d3-8cd1-00c04f8edb8a").bytes_le[4:]
_DS64 = struct.Struct("<QQQI")


@dataclass(frozen=True)
class SoundFormat:
    """32 bits are floats, and fewer are integers. A W64 file has no place for the comment."""

    container: str
    rate: int
    channels: int
    bits: int
    channel_mask: int
    comment: str = ""
    may_become_rf64: bool = False
    """A WAV header then keeps a spare chunk, so that its length is the same past 4 GB."""

    @property
    def frame_bytes(self) -> int:
        return self.channels * self.bits // 8

    @property
    def has_mask(self) -> bool:
        """libsndfile, and so most editors, would read the floats of such a W64 as integers."""
        if self.container == "W64" and self.bits == 32:
            return False
        usual = self.channel_mask == USUAL_CHANNEL_MASKS.get(self.channels)
        return self.container == "RF64" or not usual

    def header(self, data_bytes: int) -> bytes:
        """All that comes before the samples. Its length does not depend on `data_bytes`."""
        return (self._w64 if self.container == "W64" else self._riff)(data_bytes)

    def padding(self, data_bytes: int) -> bytes:
        """What follows the samples. libsndfile would play a W64 file's padding."""
        return b"" if self.container == "W64" else bytes(data_bytes % 2)

    def _format_chunk(self) -> bytes:
        coding = _FLOAT if self.bits == 32 else _INTEGER
        sizes = self.channels, self.rate, self.rate * self.frame_bytes, self.frame_bytes, self.bits
        if not self.has_mask:
            return struct.pack("<HHIIHH", coding, *sizes) + bytes(2 if coding == _FLOAT else 0)
        extension = struct.pack("<HII", self.bits, self.channel_mask, coding) + _SUBFORMAT_END
        return struct.pack("<HHIIHHH", _EXTENSIBLE, *sizes, len(extension)) + extension

    def _riff(self, data_bytes: int) -> bytes:
        large = self.container == "RF64" or (self.may_become_rf64 and data_bytes > MOST_RIFF_BYTES)
        frames = data_bytes // self.frame_bytes

        def short(size: int) -> bytes:
            return struct.pack("<I", 0xFFFFFFFF if large else size)

        chunks = _chunk(b"fmt ", self._format_chunk())
        if self.bits == 32:
            chunks += _chunk(b"fact", short(frames))
        if self.comment:
            chunks += _chunk(b"LIST", b"INFO" + _chunk(b"ICMT", self.comment.encode() + b"\0"))
        chunks += b"data" + short(data_bytes)
        first = _chunk(b"JUNK", bytes(_DS64.size)) if large or self.may_become_rf64 else b""
        riff_bytes = 4 + len(first + chunks + self.padding(data_bytes)) + data_bytes
        if large:
            first = _chunk(b"ds64", _DS64.pack(riff_bytes, data_bytes, frames, 0))
        return (b"RF64" if large else b"RIFF") + short(riff_bytes) + b"WAVE" + first + chunks

    def _w64(self, data_bytes: int) -> bytes:
        def start(name: bytes, content_bytes: int) -> bytes:
            return name + _W64_NAME_END + struct.pack("<Q", 24 + content_bytes)

        form = self._format_chunk()
        form += bytes(-len(form) % 8)
        chunks = start(b"fmt ", len(form)) + form
        if self.bits == 32:
            chunks += start(b"fact", 8) + struct.pack("<Q", data_bytes // self.frame_bytes)
        chunks = b"wave" + _W64_NAME_END + chunks + start(b"data", data_bytes)
        return _W64_RIFF + struct.pack("<Q", 24 + len(chunks) + data_bytes) + chunks


def _chunk(name: bytes, content: bytes) -> bytes:
    return name + struct.pack("<I", len(content)) + content + bytes(len(content) % 2)
