"""Writing that never damages a file which is already there."""

import os
import secrets
import shutil
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from itertools import count
from os import PathLike
from pathlib import Path

from xrverb.errors import InputError

PAGE_SUFFIXES = (".html", ".htm")
_LONGEST_NAME = 255
_RENAME_WAITS_S = (0.0, 0.05, 0.2, 0.75)
"""A virus scanner or an indexer holds a new file for a moment."""


@contextmanager
def replacing(path: str | PathLike[str], keep_if_refused: bool = True) -> Iterator[Path]:
    """Yield an empty file with the same suffix, which becomes `path` if the block succeeds.

    Windows will not replace a file that is open in another program. The finished file is then
    kept beside it, under a name that the OSError gives.
    """
    target = Path(os.path.realpath(path))  # write through a link, not over it
    temporary, stays = _new_neighbour(path), False
    try:
        yield temporary
        with temporary.open("rb+") as written:
            os.fsync(written.fileno())
        with suppress(OSError):  # there is no old file, or the disk keeps no permissions
            shutil.copymode(target, temporary)
        if refusal := _refusal_to_replace(temporary, target):
            stays = keep_if_refused
            text = f"It cannot be replaced ({refusal.strerror}). Close any program that has it open"
            if stays:
                text += f". The new file is kept as {_kept_beside(temporary, target)}"
            raise OSError(refusal.errno, f"{text}.")
    except OSError as error:
        if (error.filename2 or error.filename) not in (None, temporary, str(temporary)):
            raise
        raise OSError(error.errno, error.strerror or str(error), os.fspath(path)) from None
    finally:
        if not stays:
            with suppress(OSError):  # it has been renamed, or the first fault matters more
                temporary.unlink()


def remove_unfinished(folder: Path, process_id: int) -> None:
    """Delete what a process was writing into a folder when it was killed."""
    for path in folder.glob(f".*.{process_id}-????????.part*"):
        with suppress(OSError):
            path.unlink()


def _refusal_to_replace(temporary: Path, target: Path) -> OSError | None:
    for wait_s in _RENAME_WAITS_S:
        time.sleep(wait_s)
        try:
            temporary.replace(target)
        except OSError as error:
            refusal = error
        else:
            return None
    return refusal


def _kept_beside(temporary: Path, target: Path) -> Path:
    """The finished file, as NAME-2 or the next free name; or where it is, if it cannot move."""
    names = (target.with_stem(f"{target.stem}-{number}") for number in count(2))
    try:
        return temporary.rename(next(name for name in names if not os.path.lexists(name)))
    except OSError:
        return temporary


def refuse_overwrite(
    output: str | PathLike[str], inputs: Iterable[str | PathLike[str] | None]
) -> None:
    """Before any work is done, refuse an output that is an input or that cannot be written."""
    for source in inputs:
        if source is not None and _same_file(output, source):
            raise InputError(f"{output} is also an input. Choose another name for the output.")
    _new_neighbour(output).unlink()


def check_report(report: Path, inputs: Iterable[str | PathLike[str] | None]) -> None:
    """As `refuse_overwrite`. If --report is mistaken for a switch, it takes a recording's name."""
    refuse_overwrite(report, inputs)
    if report.suffix.lower() not in PAGE_SUFFIXES:
        raise InputError(f"--report {report} is to be a page. Give a name that ends in .html.")


def make_folder(folder: Path) -> None:
    """Make a folder for outputs, and those above it, unless it is there."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(
            f"the folder {folder} cannot be made: {error.strerror}. Choose another place."
        ) from None


def _same_file(first: str | PathLike[str], second: str | PathLike[str]) -> bool:
    try:
        return Path(first).samefile(second)
    except (OSError, ValueError):
        return os.path.realpath(first) == os.path.realpath(second)


def _new_neighbour(path: str | PathLike[str]) -> Path:
    """A new hidden file in the same folder, since only there is a rename atomic."""
    target = Path(os.path.realpath(path))
    name = f".{target.stem[:40]}.{os.getpid()}-{secrets.token_hex(4)}.part{Path(path).suffix}"
    temporary = target.parent / name
    if len(target.name) > _LONGEST_NAME:  # Windows would say so only at the rename
        raise InputError(f"{path} cannot be written: its name is too long. Shorten it.")
    try:
        if target.exists() and not target.is_file():
            kind = "a folder" if target.is_dir() else "a device or a pipe"
            raise InputError(f"{path} is {kind}. Name a file to write.")
        if target.exists() and not os.access(target, os.W_OK):
            raise InputError(f"{path} is read-only. Choose another name for the output.")
        temporary.touch(exist_ok=False)
    except OSError as error:
        absent = isinstance(error, FileNotFoundError)
        reason = "its folder does not exist" if absent else error.strerror
        raise InputError(f"{path} cannot be written: {reason}. Choose another place.") from None
    return temporary
