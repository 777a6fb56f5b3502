"""A thread for slow work, with a bound on how much may wait."""

import logging
import queue
import threading
from collections.abc import Callable
from typing import Generic, TypeVar

from xrverb.errors import InputError
from xrverb.live.device.audio_process import AudioLost

Job = TypeVar("Job")

_MOST_WAITING = 1024


class Worker(Generic[Job]):
    """`work` is given all the jobs that are waiting, so that it can skip those out of date."""

    def __init__(self, name: str, work: Callable[[list[Job]], None]) -> None:
        self._name, self._work = name, work
        self._jobs: queue.Queue[Job] = queue.Queue(_MOST_WAITING)
        threading.Thread(target=self._run, name=name, daemon=True).start()

    def submit(self, job: Job) -> None:
        try:
            self._jobs.put_nowait(job)
        except queue.Full:
            raise InputError(f"too many {self._name} are waiting. Send fewer.") from None

    def wait_idle(self) -> None:
        self._jobs.join()

    def _run(self) -> None:
        while True:
            jobs = [self._jobs.get()]
            jobs += [self._jobs.get() for _ in range(self._jobs.qsize())]
            try:
                self._work(jobs)
            except AudioLost:
                pass  # its successor is given the whole state
            except Exception:
                logging.getLogger("xrverb").exception("Preparing %s failed.", self._name)
            for _ in jobs:
                self._jobs.task_done()
