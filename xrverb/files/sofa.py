"""What every reader and writer of SOFA files (AES69) needs.

netCDF is read directly: sofar refuses versions that it does not list, and loads all the data
before its size can be checked.
"""

import shutil
from collections.abc import Iterator
from contextlib import chdir, contextmanager, nullcontext
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
from numpy.typing import NDArray

from xrverb.errors import InputError
from xrverb.files.atomic import replacing

MOST_SAMPLES = 100_000_000


@contextmanager
def opened_sofa(path: Path) -> Iterator[Any]:
    """The file as a netCDF dataset. Any failure inside becomes an InputError that names it."""
    import netCDF4

    try:
        # Mapped, since the netCDF library cannot open every path that Python can.
        with netCDF4.Dataset("sofa", memory=np.memmap(path, mode="c").data) as file:
            yield file
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except (OSError, RuntimeError, AttributeError, ValueError, LookupError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(
            f"{path} cannot be read as a SOFA file ({reason}). Check that it is whole."
        ) from None


def write_sofa(path: Path, sofa: Any) -> None:
    """Write a `sofar.Sofa`, under a plain name first, since sofar changes the suffix.

    On Windows netCDF opens only ASCII paths, and a user's temporary folder may have accents. The
    name is then made relative. libmysofa cannot read a file that netCDF has made in memory.
    """
    import sofar

    name = "plain.sofa"
    with TemporaryDirectory() as folder, replacing(path) as temporary:
        with nullcontext() if folder.isascii() else chdir(folder):
            try:
                sofar.write_sofa(Path(folder if folder.isascii() else "", name), sofa)
            except RuntimeError as error:  # how netCDF reports a full disk
                raise OSError(f"It could not be written ({error})") from None
        shutil.copyfile(Path(folder, name), temporary)


def numbers(file: Any, name: str, first_only: bool = False) -> NDArray[Any]:
    """A variable as floats, with NaN where it was never written; or only its first row."""
    if name not in file.variables:
        raise InputError(f"it has no {name}, which its SOFA convention requires.")
    variable = file[name]
    size = variable.size // max(len(variable), 1) if first_only else variable.size
    if size > MOST_SAMPLES:
        raise InputError(f"{name} has {size} values; the limit is {MOST_SAMPLES}.")
    return np.ma.filled(variable[: 1 if first_only else None].astype(float, copy=False), np.nan)
