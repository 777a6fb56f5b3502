"""Saying how far a long compilation has come."""

import logging
import time
from collections.abc import Callable, Collection, Sequence
from typing import Any

from numba.core import event

_FIRST_S, _INTERVAL_S = 3.0, 5.0
_ROUTINES_SHARE = 0.8
"""Of the whole time. The rest turns their IR into machine code."""


class CompileProgress(event.Listener):
    """Logs the share of a kernel's routines that are done. A short compilation logs nothing."""

    def __init__(self, routines: Sequence[Any], imports: Callable[[str], Collection[str]]) -> None:
        self._routines, self._imports = routines, imports
        self._depth, self._due_s = 0, 0.0
        self._waiting: list[Any] = []

    def on_start(self, started: Any) -> None:
        if not self._depth:
            modules = self._imports(started.data["dispatcher"].py_func.__module__ or "")
            own = (each for each in self._routines if each.py_func.__module__ in modules)
            self._waiting = [each for each in own if not each.overloads]
            self._due_s = time.monotonic() + _FIRST_S
        self._depth += 1

    def on_end(self, ended: Any) -> None:
        self._depth -= 1
        if self._depth and self._waiting and time.monotonic() >= self._due_s:
            self._due_s = time.monotonic() + _INTERVAL_S
            done = sum(bool(each.overloads) for each in self._waiting) / len(self._waiting)
            text = f"xrverb is compiling, which happens once: {_ROUTINES_SHARE * done:.0%}"
            logging.getLogger("xrverb").warning(text)
