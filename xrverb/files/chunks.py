"""Finding a chunk in a WAV, RF64, W64 or CAF file, for what libsndfile does not tell or set."""

import struct
from typing import BinaryIO, NamedTuple

_MOST_CHUNKS = 1000


class _Framing(NamedTuple):
    first_offset: int
    header: struct.Struct
    """A chunk's name and size. A W64 name is a GUID that starts with WAV's four letters."""
    alignment: int
    size_includes_header: bool = False


_RIFF = _Framing(12, struct.Struct("<4sI"), 2)
_FRAMINGS = {
    b"RIFF": _RIFF,
    b"RF64": _RIFF,
    b"riff": _Framing(40, struct.Struct("<4s12xQ"), 8, size_includes_header=True),
    b"caff": _Framing(8, struct.Struct(">4sQ"), 1),
}


def seek_chunk(file: BinaryIO, name: bytes) -> int:
    """Move to the content of the first chunk of this name, and give its size: 0 if it has none."""
    end = file.seek(0, 2)
    file.seek(0)
    if (framing := _FRAMINGS.get(file.read(4))) is None:
        return 0
    offset, header = framing.first_offset, framing.header
    for _ in range(_MOST_CHUNKS):
        if offset + header.size > end:
            break
        file.seek(offset)
        found, size = header.unpack(file.read(header.size))
        size = max(size - header.size * framing.size_includes_header, 0)
        if found == name:
            return int(size)
        offset += header.size + size + -size % framing.alignment
    return 0


def read_chunk(file: BinaryIO, name: bytes, most_bytes: int) -> bytes:
    """The start of a chunk's content, or nothing if the file has no such chunk."""
    return file.read(min(seek_chunk(file, name), most_bytes))
