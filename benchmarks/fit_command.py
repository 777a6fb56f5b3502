"""`xrverb fit` as a user runs it, with what it costs. Needs Linux, for the peak memory."""

import os
import subprocess
import sys

import xrverb


def fitted(source, target, *options):
    """The room, and its CPU time, memory and size."""
    words = map(str, ("fit", source, *options, "-o", target))
    child = subprocess.Popen([sys.executable, "-m", "xrverb", *words], stdout=sys.stderr)
    _, status, usage = os.wait4(child.pid, 0)
    if status:
        sys.exit(f"{source} was not fitted.")
    cost = {"cpu_s": usage.ru_utime + usage.ru_stime, "memory_mb": usage.ru_maxrss / 1000}
    return xrverb.load_room(target), cost | {"kb": target.stat().st_size / 1000}
