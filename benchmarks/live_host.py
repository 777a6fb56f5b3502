"""What the machine itself does to live sound: an empty callback, and cores that fall asleep."""

import multiprocessing
import os
import time
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from xrverb.live.device import Wanted, find_device
from xrverb.live.punctual import audio_priority, calm_interpreter


def empty_callback(wanted: Wanted, stop_s: float) -> np.ndarray:
    """(blocks, 2): when each was asked for, and whether the device had run dry."""
    most = round((stop_s + 10 - time.perf_counter()) * wanted.rate / wanted.block_frames)
    calls, count = np.full((most, 2), np.inf), 0

    def nothing(_: np.ndarray, out: np.ndarray, dropout: bool) -> None:
        nonlocal count
        out[:] = 0
        calls[count] = time.perf_counter(), dropout
        count += 1

    device = find_device(wanted)
    calm_interpreter()
    with audio_priority():
        device.start(nothing)
    time.sleep(stop_s - time.perf_counter())
    device.stop()
    return calls[:count]


def _spin(core: int) -> None:
    os.sched_setaffinity(0, {core})
    os.sched_setscheduler(0, os.SCHED_IDLE, os.sched_param(0))
    parent = os.getppid()
    while os.getppid() == parent:
        pass


@contextmanager
def cores_awake() -> Iterator[None]:
    """Give every core work that yields to all else, as Linux's idle=poll does.

    A virtual machine's core that has halted runs again only when its host gets round to it.
    """
    context = multiprocessing.get_context("spawn")
    cores = os.sched_getaffinity(0)
    spinners = [context.Process(target=_spin, args=(core,), daemon=True) for core in cores]
    for spinner in spinners:
        spinner.start()
    try:
        yield
    finally:
        for spinner in spinners:
            spinner.kill()
