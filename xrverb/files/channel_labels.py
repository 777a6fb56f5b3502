"""What a sound file says that its channels are. Every reader asks here, so that all agree."""

import math
import re
import struct
from pathlib import Path
from uuid import UUID

from soundfile import SoundFile

from xrverb.files.chunks import read_chunk

# What the integer and float subformats of an .amb file have in common (Dobson, ICMC 2000).
_B_FORMAT_GUID = UUID("00000001-0721-11d3-8644-c8c1ca000000").bytes_le[4:]
_CONVENTION_WORDS = {
    "ambix": r"\b(ambix|sn3d)\b",
    "n3d": r"\bn3d\b",
    "fuma": r"\b(fuma|furse.malham)\b",
}
# The upper halves of Core Audio's channel layout tags. The lower half counts the channels.
_CAF_TAGS = {"fuma": 107, "ambix": 190, "n3d": 191}
_CAF_BITMAP, _CAF_DISCRETE = 1, 147
_CAF_LAYOUT = struct.Struct(">HHII")


def stated_convention(path: Path, sound: SoundFile) -> str | None:
    """The Ambisonic convention that the suffix, header or comment gives: ambix, n3d or fuma."""
    if sound.channels < 3:
        return None
    with path.open("rb") as file:
        if path.suffix.lower() == ".amb" or read_chunk(file, b"fmt ", 40)[28:] == _B_FORMAT_GUID:
            return "fuma"
        tag = int.from_bytes(read_chunk(file, b"chan", 2))
    tagged = next((name for name in _CAF_TAGS if _CAF_TAGS[name] == tag), None)
    return convention_in(tagged or sound.comment, sound.channels)


def convention_in(text: str, channels: int) -> str | None:
    """Text that names two conventions, such as a note of a conversion, states neither."""
    named = [name for name, words in _CONVENTION_WORDS.items() if re.search(words, text, re.I)]
    if len(named) != 1 or channels < 4 or math.sqrt(channels) % 1:
        return None
    return None if named == ["fuma"] and channels > 16 else named[0]


def omni_gain(convention: str) -> float:
    """What takes an Ambisonic file's first channel to the sound pressure."""
    return math.sqrt(2) if convention == "fuma" else 1.0


def core_audio_layout(channels: int, channel_mask: int, comment: str) -> bytes:
    """The content of CAF's and AIFF's layout chunk. Its bitmap has the bits of a WAV mask."""
    if channel_mask:
        return _CAF_LAYOUT.pack(_CAF_BITMAP, 0, channel_mask, 0)
    tag = _CAF_TAGS.get(convention_in(comment, channels) or "", _CAF_DISCRETE)
    return _CAF_LAYOUT.pack(tag, channels, 0, 0)
