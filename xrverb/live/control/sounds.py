"""The folder whose files a packet may name."""

import os
import unicodedata
from pathlib import Path, PureWindowsPath

from xrverb.errors import InputError
from xrverb.files.suggest import did_you_mean

AUDIO_SUFFIXES = (
    ".wav",
    ".flac",
    ".ogg",
    ".mp3",
    ".aiff",
    ".aif",
    ".caf",
    ".opus",
    ".w64",
    ".rf64",
    ".amb",
)
ROOM_SUFFIXES = (".xrroom",)
HEAD_SUFFIXES = (".xrhead", ".sofa")
_LONGEST_NAME = 1000


def find(folder: Path, name: str, suffixes: tuple[str, ...]) -> Path:
    """A file inside the resolved `folder`. A refusal gives away nothing about what is outside."""
    typed = PureWindowsPath(name[:_LONGEST_NAME])  # which takes either kind of slash
    outside = InputError(f"{name[:200]!r} is outside --sounds. Give a file's name within it.")
    if typed.anchor or ".." in typed.parts:
        raise outside
    endings = ("",) if typed.suffix.lower() in suffixes else suffixes
    try:
        for ending in endings:
            for form in ("NFC", "NFD"):
                spelling = unicodedata.normalize(form, typed.as_posix() + ending)
                path = Path(os.path.realpath(folder / spelling))
                if not path.is_relative_to(folder):
                    raise outside
                if path.is_file():
                    return path
        near = [each.name for each in path.parent.iterdir() if each.suffix.lower() in suffixes]
    except InputError:
        raise
    except (OSError, ValueError):
        near = []
    hint = did_you_mean(typed.name, near[:200]) or f"It must end in {', '.join(suffixes[:5])}."
    raise InputError(f"there is no {name[:200]!r} under --sounds. {hint}")


def version(path: Path) -> tuple[str, int, int]:
    """Changes when the file does, so that an edited file is read again."""
    facts = path.stat()
    return str(path), facts.st_mtime_ns, facts.st_size
