"""Loading a head while the server plays.

A SOFA file is read and fitted in a process of its own. Importing what that needs would hold the GIL
for longer than a stream can wait, and a damaged file can crash the HDF5 library.
"""

import multiprocessing
import os
import signal
import warnings
from contextlib import suppress
from functools import lru_cache
from multiprocessing.connection import Connection
from pathlib import Path

from xrverb.errors import InputError, reason
from xrverb.head.head_file import SUFFIX, load_head, warn_of_doubts
from xrverb.head.model import Head
from xrverb.live.children import start_ignoring_ctrl_c

_NICENESS = 10


@lru_cache(maxsize=4)
def load_head_aside(version: tuple[str, int, int]) -> Head:
    """Of a file, as `sounds.version` gives it."""
    path = Path(version[0])
    if path.suffix.lower() == SUFFIX:
        return load_head(path)
    context = multiprocessing.get_context("spawn")
    pipe, far_end = context.Pipe(duplex=False)
    process = context.Process(target=_load, args=(path, far_end), daemon=True)
    with pipe:
        with far_end:
            start_ignoring_ctrl_c(process)
        try:
            answer: Head | str = pipe.recv()
        except EOFError:
            answer = f"{path}: reading it crashed. Check it with `xrverb hrtf`."
    process.join()
    if isinstance(answer, str):
        raise InputError(answer)
    warn_of_doubts(answer.doubts, path)
    return answer


def _load(path: Path, pipe: Connection) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the server ends this process as it exits
    warnings.simplefilter("ignore")  # the server gives the head's doubts
    with suppress(AttributeError):  # on Windows
        os.nice(_NICENESS)
    answer: Head | str
    try:
        answer = load_head(path)
    except Exception as error:
        answer = reason(error)
    with suppress(OSError):  # the server has been killed
        pipe.send(answer)
