"""Where files are: those that ship, those that are cached, and those that people name."""

import unicodedata
from contextlib import suppress
from itertools import islice
from os import PathLike
from pathlib import Path
from typing import Literal

from platformdirs import user_cache_path

from xrverb.errors import InputError
from xrverb.files.suggest import did_you_mean

_PACKAGE = Path(__file__).parents[1]


def shipped(name: Literal["bridges", "configs", "hrtf"]) -> Path:
    """A data folder, which is inside the package in a wheel and beside it in a checkout."""
    inside = _PACKAGE / name
    return inside if inside.is_dir() else _PACKAGE.parent / name


def cache_folder(name: str) -> Path:
    """A folder in the user's cache. If it cannot be made, writing to it fails later."""
    folder = user_cache_path("xrverb", appauthor=False) / name
    with suppress(OSError):
        folder.mkdir(parents=True, exist_ok=True)
    return folder


def existing_file(name: str | PathLike[str], folder: Path = Path()) -> Path:
    """The file that a person means by `name`, relative to `folder`.

    A name typed on another system may have backslashes, or accents composed another way.
    """
    forward = str(name).replace("\\", "/")
    spellings = [str(name), forward, *(unicodedata.normalize(f, forward) for f in ("NFC", "NFD"))]
    try:
        for spelling in spellings:
            path = folder / Path(spelling).expanduser()
            if path.is_file():
                return path
            if path.exists():
                raise InputError(f"{path} is a folder or a device. Name a file.")
    except InputError:
        raise
    except (OSError, ValueError, RuntimeError) as error:
        raise unreadable(folder / forward[:200], error) from None
    path = folder / Path(forward).expanduser()
    raise InputError(f"{path} does not exist. {_nearest_name(path) or 'Check the path.'}")


def unreadable(path: Path, error: Exception) -> InputError:
    """The error for a file that the system will not open."""
    return InputError(f"{path} cannot be read: {getattr(error, 'strerror', None) or error}.")


def _nearest_name(path: Path) -> str:
    try:
        return did_you_mean(path.name, (near.name for near in islice(path.parent.iterdir(), 2000)))
    except (OSError, ValueError):
        return ""
