"""Timing live sound: the server's blocks, an empty callback, and cores that are kept awake."""

import ctypes
import multiprocessing
import os
import time
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from xrverb.live.device.choice import Wanted
from xrverb.live.device.playback import CALLBACK_TYPE, Callback, find_device
from xrverb.live.realtime_priority import audio_priority, freeze_gc
from xrverb.live.server import Server


class BlockLog:
    """Follows a server that has not started yet."""

    def __init__(self, server: Server, most_s: float) -> None:
        wanted, take = server._wanted, server._control.meters.take
        log = np.full((round(most_s * wanted.rate / wanted.block_frames), 2), np.inf)
        self.times_s = log[:0]
        """(blocks so far, 2): when each began, and how long it took."""

        def take_times(reports: list) -> None:
            first, stop = len(self.times_s), len(self.times_s) + len(reports)
            log[first:stop] = [(report.started_s, report.busy_s) for report in reports]
            self.times_s = log[:stop]
            take(reports)

        server._control.meters.take = take_times


def empty_callback(wanted: Wanted, stop_s: float) -> np.ndarray:
    """(blocks, 2): when each was asked for, and whether the device had run dry."""
    most = round((stop_s + 10 - time.perf_counter()) * wanted.rate / wanted.block_frames)
    calls, count = np.full((most, 2), np.inf), 0

    @CALLBACK_TYPE
    def nothing(_heard: int, out: int, frames: int, _times: int, flags: int, _data: int) -> int:
        nonlocal count
        ctypes.memset(out, 0, 4 * frames * wanted.outputs)
        calls[count] = time.perf_counter(), flags != 0
        count += 1
        return 0

    device = find_device(wanted)
    freeze_gc()
    with audio_priority():
        device.start(Callback(ctypes.cast(nothing, ctypes.c_void_p).value, calls))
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
