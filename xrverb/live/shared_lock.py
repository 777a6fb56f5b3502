"""A re-entrant lock that compiled code can take too, without the GIL."""

import ctypes
import threading
from collections.abc import Callable

import numpy as np

from xrverb.dsp.compiler.jit import inline
from xrverb.dsp.compiler.records import Record, call_c, record_type

LOCK = record_type(handle="i8", acquire="i8", release="i8", value="i8")

_API, _HANDLE = ctypes.pythonapi, ctypes.c_void_p
_allocate = ctypes.PYFUNCTYPE(_HANDLE)(("PyThread_allocate_lock", _API))
_acquire = ctypes.PYFUNCTYPE(ctypes.c_int, _HANDLE, ctypes.c_int)(("PyThread_acquire_lock", _API))
_release = ctypes.PYFUNCTYPE(None, _HANDLE)(("PyThread_release_lock", _API))


class SharedLock:
    """As Python lets go, it leaves `value()` in the lock's record for compiled code to read."""

    def __init__(self, value: Callable[[], int]) -> None:
        self._among_threads, self._depth, self._value = threading.RLock(), 0, value
        self._handle, self._record = _allocate(), np.zeros(1, LOCK)
        addresses = (ctypes.cast(each, _HANDLE).value for each in (_acquire, _release))
        self._record[0] = self._handle, *addresses, 0
        self.address = int(self._record.ctypes.data)

    def __enter__(self) -> None:
        self._among_threads.acquire()
        if not self._depth:
            _acquire(self._handle, 1)
        self._depth += 1

    def __exit__(self, *_: object) -> None:
        self._depth -= 1
        if not self._depth:
            self._record["value"] = self._value()
            _release(self._handle)
        self._among_threads.release()


@inline
def try_acquire(lock: Record) -> bool:
    return bool(np.int32(call_c(lock.acquire, (lock.handle, np.int64(0)))))


@inline
def release(lock: Record) -> None:
    call_c(lock.release, (lock.handle,))
