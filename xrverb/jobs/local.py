"""Jobs on this machine's cores.

concurrent.futures' pool fails every job when one worker dies, and cannot say whose it was. Here
each worker has a pipe and one job, so a death costs only that job's time. A worker is stopped by
closing a second pipe, since on Windows `terminate` would skip its clean-up.
"""

import multiprocessing
import os
import signal
import sys
import threading
from collections import Counter, deque
from collections.abc import Generator, Sequence
from contextlib import suppress
from multiprocessing.connection import Connection, wait
from pathlib import Path
from typing import Any

from xrverb.files.atomic import remove_unfinished
from xrverb.jobs.job import Job, Outcome, attempt

MOST_TRIES = 3

_CLEAN_UP_S = 10.0
_THREAD_LIMITS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")


class _Worker:
    def __init__(self, threads: int) -> None:
        context = multiprocessing.get_context("spawn")  # the one method that every system has
        self.pipe, far_end = context.Pipe()
        far_stop, self._stop = context.Pipe(duplex=False)
        self._process = context.Process(target=_work, args=(far_end, far_stop, threads))
        self._process.start()
        far_end.close()
        far_stop.close()
        self._folder: Path | None = None

    def give(self, job: Job) -> None:
        self._folder = job.target.parent
        with suppress(OSError):  # it has died, which `outcome` will find
            self.pipe.send(job)

    def outcome(self) -> Outcome | None:
        """None if the worker has died."""
        try:
            return self.pipe.recv()
        except (EOFError, OSError):
            return None

    def stop(self, at_once: bool) -> None:
        if at_once:
            self._stop.close()
        self.pipe.close()

    def join(self) -> None:
        self._process.join(_CLEAN_UP_S)
        self._process.kill()  # it may be in a long compiled call, which takes no signal
        self._process.join(_CLEAN_UP_S)
        self._stop.close()
        if self._folder and self._process.pid:
            remove_unfinished(self._folder, self._process.pid)


def on_this_machine(jobs: Sequence[Job], workers: int) -> Generator[Outcome, None, None]:
    """Each job's outcome, as it comes. A job whose worker dies is tried again."""
    workers = min(workers, len(jobs))
    waiting, deaths = deque(jobs), Counter[Any]()
    everyone: list[_Worker] = []
    idle: list[_Worker] = []
    busy: dict[Any, tuple[_Worker, Job]] = {}
    try:
        while waiting or busy:
            while waiting and len(busy) < workers:
                if not idle:
                    everyone.append(_Worker(max((os.cpu_count() or 1) // workers, 1)))
                worker, job = idle.pop() if idle else everyone[-1], waiting.popleft()
                busy[worker.pipe] = worker, job
                worker.give(job)
            for pipe in wait(list(busy)):
                worker, job = busy.pop(pipe)
                if (outcome := worker.outcome()) is not None:
                    idle.append(worker)
                    yield outcome
                    continue
                worker.stop(at_once=True)
                deaths[job.target] += 1
                if deaths[job.target] < MOST_TRIES:
                    waiting.append(job)
                else:
                    yield Outcome(job, "failed", "its worker kept dying. Is there enough memory?")
    finally:
        for worker in everyone:
            worker.stop(at_once=worker not in idle)
        for worker in everyone:
            worker.join()


def _work(pipe: Connection, stop: Connection, threads: int) -> None:
    """A worker's life. It exits through any job's clean-up when it is told to, or is orphaned."""
    for name in _THREAD_LIMITS:  # read when numpy and torch load, which the first job causes
        os.environ.setdefault(name, str(threads))
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to answer
    signal.signal(signal.SIGTERM, _leave)
    threading.Thread(target=_await_stop, args=(stop,), daemon=True).start()
    with suppress(EOFError, OSError):
        while True:
            pipe.send(attempt(pipe.recv()))


def _leave(*_: Any) -> None:
    raise SystemExit(1)


def _await_stop(stop: Connection) -> None:
    """The pipe also closes if the parent dies. The handler runs on the main thread."""
    with suppress(EOFError, OSError):
        stop.recv()
    if sys.platform == "win32":
        signal.raise_signal(signal.SIGTERM)
    else:  # this also wakes it from a system call
        signal.pthread_kill(threading.main_thread().ident or 0, signal.SIGTERM)
