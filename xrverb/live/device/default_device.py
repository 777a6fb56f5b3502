"""Noticing that the system's default sound device has changed.

PortAudio reads the default only when it starts, so Windows and macOS are asked directly. On Linux
the default device is PulseAudio or PipeWire, which move a stream by themselves.
"""

import ctypes
import sys
import time
from contextlib import ExitStack
from functools import cache
from typing import Any
from uuid import UUID

from xrverb.live.device.choice import NULL, Kind, Wanted

_POLL_S = 0.5

# From mmdeviceapi.h. A COM method is known by its place in its interface's table.
_ENUMERATOR_CLASS = UUID("bcde0395-e52f-467c-8e3d-c4579291692e").bytes_le
_ENUMERATOR_INTERFACE = UUID("a95664d2-9614-4f35-a746-de8db63617e6").bytes_le
_RELEASE, _GET_DEFAULT_AUDIO_ENDPOINT, _GET_ID = 2, 4, 5
_DATA_FLOWS = {"output": 0, "input": 1}
_MULTIMEDIA_ROLE, _IN_PROCESS, _MULTITHREADED = 1, 1, 0

# From CoreAudio's AudioHardware.h.
_CORE_AUDIO = "/System/Library/Frameworks/CoreAudio.framework/CoreAudio"
_SYSTEM_OBJECT = 1
_SELECTORS = {"output": b"dOut", "input": b"dIn "}


class DefaultDeviceWatch:
    """Watches the defaults that `wanted` relies on. Make it before the device is chosen."""

    def __init__(self, wanted: Wanted) -> None:
        self._kinds: list[Kind] = ["output"] if wanted.name is None else []
        if wanted.inputs and wanted.input_name is None and wanted.name != NULL:
            self._kinds.append("input")
        self._ids = [default_device_id(kind) for kind in self._kinds]
        self._polled_s = time.monotonic()

    def changed(self) -> bool:
        """True once for each change. However often it is called, it polls twice a second."""
        if time.monotonic() - self._polled_s < _POLL_S:
            return False
        self._polled_s = time.monotonic()
        before, self._ids = self._ids, [default_device_id(kind) for kind in self._kinds]
        return any(new not in (None, old) for old, new in zip(before, self._ids, strict=True))


def default_device_id(kind: Kind) -> str | int | None:
    """The system's own id of its default device. None if it has none, or follows by itself."""
    ask = {"win32": _wasapi_default, "darwin": _core_audio_default}.get(sys.platform)
    try:
        return ask(kind) if ask else None
    except OSError:  # the system's library is missing
        return None


def _wasapi_default(kind: Kind) -> str | None:
    ole32 = ctypes.windll.ole32  # type: ignore[attr-defined]
    ole32.CoInitializeEx(None, _MULTITHREADED)  # only a thread's first call does any work
    enumerator, device, text = ctypes.c_void_p(), ctypes.c_void_p(), ctypes.c_wchar_p()
    with ExitStack() as stack:
        if ole32.CoCreateInstance(
            _ENUMERATOR_CLASS, None, _IN_PROCESS, _ENUMERATOR_INTERFACE, ctypes.byref(enumerator)
        ):
            return None
        stack.callback(_call_com, enumerator, _RELEASE)
        arguments = _DATA_FLOWS[kind], _MULTIMEDIA_ROLE, ctypes.byref(device)
        if _call_com(enumerator, _GET_DEFAULT_AUDIO_ENDPOINT, *arguments):
            return None
        stack.callback(_call_com, device, _RELEASE)
        if _call_com(device, _GET_ID, ctypes.byref(text)):
            return None
        stack.callback(ole32.CoTaskMemFree, text)
        return text.value


def _call_com(instance: ctypes.c_void_p, method: int, *arguments: Any) -> int:
    """The method's HRESULT, which is 0 for success."""
    table = ctypes.cast(instance, ctypes.POINTER(ctypes.POINTER(ctypes.c_void_p)))[0]
    types = [ctypes.c_int if isinstance(each, int) else ctypes.c_void_p for each in arguments]
    prototype = ctypes.WINFUNCTYPE(ctypes.c_long, ctypes.c_void_p, *types)  # type: ignore[attr-defined]
    return int(prototype(table[method])(instance, *arguments))


@cache
def _core_audio() -> ctypes.CDLL:
    """Until its run loop is set to none, CoreAudio hears of changes only through the main one."""
    library, no_run_loop = ctypes.CDLL(_CORE_AUDIO), ctypes.c_void_p()
    library.AudioObjectSetPropertyData(
        _SYSTEM_OBJECT,
        _property_address(b"rnlp"),
        0,
        None,
        ctypes.sizeof(no_run_loop),
        ctypes.byref(no_run_loop),
    )
    return library


def _property_address(selector: bytes) -> Any:
    """In the global scope, of the main element."""
    return (ctypes.c_uint32 * 3)(int.from_bytes(selector), int.from_bytes(b"glob"), 0)


def _core_audio_default(kind: Kind) -> int | None:
    device, size = ctypes.c_uint32(), ctypes.c_uint32(4)
    failed = _core_audio().AudioObjectGetPropertyData(
        _SYSTEM_OBJECT,
        _property_address(_SELECTORS[kind]),
        0,
        None,
        ctypes.byref(size),
        ctypes.byref(device),
    )
    return None if failed else device.value or None
