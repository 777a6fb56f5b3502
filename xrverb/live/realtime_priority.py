"""Keeping a process that handles sound from being held up."""

import gc
import os
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

_GIL_TURN_S, _WINDOWS_GIL_TURN_S = 0.0002, 0.001
"""Windows waits in whole milliseconds, so there a shorter turn is 0, and waiting threads spin."""
_NICENESS = -11
_AUDIO_PRIORITY, _INPUT_PRIORITY = 4, 3  # just below PulseAudio's
_CHECK_S, _FLOODED_SHARE = 0.1, 0.5


def freeze_gc() -> None:
    """Call this once all is loaded. No other thread's Python then runs for long at a time."""
    sys.setswitchinterval(_WINDOWS_GIL_TURN_S if sys.platform == "win32" else _GIL_TURN_S)
    gc.collect()
    gc.freeze()  # a full collection of all that was imported would take many blocks


def raise_priority() -> None:
    """As sound servers do, where it is allowed and the user has not asked for a low one."""
    with suppress(AttributeError, OSError):  # on Windows, PortAudio sees to its own thread
        if os.nice(0) == 0:
            os.nice(_NICENESS)


@contextmanager
def audio_priority() -> Iterator[None]:
    """A thread that is started meanwhile runs in real time, where the system allows it."""
    raise_priority()
    _schedule(_AUDIO_PRIORITY)
    try:
        yield
    finally:
        _schedule(0)


class InputThreadPriority:
    """Runs a thread that feeds the audio in real time, except while it is flooded with work.

    Niceness alone leaves it waiting for several milliseconds when a game keeps every core busy.
    """

    def __init__(self) -> None:
        self._checked_s, self._used_s = time.monotonic(), time.thread_time()
        _schedule(_INPUT_PRIORITY)

    def check(self) -> None:
        """The thread calls this between jobs."""
        if (span_s := time.monotonic() - self._checked_s) > _CHECK_S:
            used_s, self._used_s = self._used_s, time.thread_time()
            self._checked_s += span_s
            _schedule(_INPUT_PRIORITY if self._used_s - used_s < _FLOODED_SHARE * span_s else 0)


def _schedule(priority: int) -> None:
    """Of this thread, if `raise_priority` has worked. 0 is not real time."""
    with suppress(AttributeError, OSError):
        if os.nice(0) < 0:
            policy = os.SCHED_RR if priority else os.SCHED_OTHER
            os.sched_setscheduler(0, policy, os.sched_param(priority))
