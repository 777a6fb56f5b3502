"""Tasks for the tests of many jobs. They are in a module that workers can import."""

import os
import time
import warnings

from xrverb import InputError, InputWarning
from xrverb.files.atomic import replacing
from xrverb.jobs.job import Done


def shout(source, target, ending=""):
    """Copies a file in capitals, unless its text asks for some misfortune."""
    text = source.read_text()
    if text == "bad":
        raise InputError(f"{source} is bad.")
    if text == "bug":
        raise ZeroDivisionError("oops")
    if text == "odd":
        warnings.warn("It is odd.", InputWarning, stacklevel=1)
    scar = source.with_suffix(".died")
    if text == "die" or (text == "die once" and not scar.exists()):
        scar.touch()
        os._exit(1)
    with replacing(target) as temporary:
        temporary.write_text(text.upper() + ending)
        if text == "die writing":
            os._exit(1)
        if text == "slow":
            try:
                for _ in range(6000):
                    time.sleep(0.05)
            finally:
                source.with_suffix(".cleaned").touch()
    return Done(str(os.getpid()), [source])
