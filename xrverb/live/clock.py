"""time.perf_counter and time.sleep for compiled code."""

import ctypes
import sys
import time

import numpy as np

from xrverb.dsp.compiler.jit import inline
from xrverb.dsp.compiler.records import Record, address_of, call_c, record_type

CLOCK = record_type(
    time_ns="i8",  # first, so that the record's address is that of this field
    read="i8",  # the address of the function behind time.perf_counter
    returns_time="?",  # or else it writes the time through its argument
    sleep="i8",  # of a function that takes microseconds
)


@ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_int64)
def _python_sleep(microseconds: int) -> int:
    """Windows' own Sleep can be 15 ms late."""
    time.sleep(1e-6 * microseconds)
    return 0


def set_clock(clock: Record) -> None:
    api = ctypes.pythonapi
    is_old = not hasattr(api, "PyTime_PerfCounterRaw")  # before Python 3.13; neither needs the GIL
    read = api._PyTime_GetPerfCounter if is_old else api.PyTime_PerfCounterRaw
    sleep = _python_sleep if sys.platform == "win32" else ctypes.CDLL(None).usleep
    clock["read"], clock["returns_time"] = ctypes.cast(read, ctypes.c_void_p).value, is_old
    clock["sleep"] = ctypes.cast(sleep, ctypes.c_void_p).value


@inline
def now_s(clock: Record) -> float:
    returned = call_c(clock.read, (address_of(clock),))
    return 1e-9 * (returned if clock.returns_time else clock.time_ns)


@inline
def sleep(clock: Record, seconds: float) -> None:
    call_c(clock.sleep, (np.int64(1e6 * seconds),))
