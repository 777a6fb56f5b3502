"""Sound devices: PortAudio's, and one that is only a clock."""

import ctypes
import threading
from ctypes import c_int, c_ulong, c_void_p
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from xrverb.dsp.units import Array
from xrverb.errors import InputError
from xrverb.live.device.choice import NULL, Wanted, cannot_open, choose_devices, portaudio

CALLBACK_TYPE = ctypes.CFUNCTYPE(c_int, c_void_p, c_void_p, c_ulong, c_void_p, c_ulong, c_void_p)
"""PortAudio's: the input, the output, their frames, the times, the flags, and the user's data."""


class Callback(NamedTuple):
    address: int
    data: Array


@dataclass(frozen=True)
class OpenDevice:
    name: str
    input_name: str | None
    host_api: str
    latency_s: float
    """Of the output, as the host API reports it."""

    def summary(self) -> str:
        text = f"Host API: {self.host_api}. Device latency: {1000 * self.latency_s:.1f} ms."
        return f"{text} Input: {self.input_name}." if self.input_name else text


def find_device(wanted: Wanted) -> "NullDevice | SoundDevice":
    if wanted.input_name is not None and (wanted.input_name == NULL) != (wanted.name == NULL):
        raise InputError(
            f"--input-device {wanted.input_name} cannot run with the output "
            f"{wanted.name or 'device'}, since {NULL} has a clock of its own. "
            f"Make both {NULL}, or neither."
        )
    return NullDevice(wanted) if wanted.name == NULL else SoundDevice(wanted)


class NullDevice:
    """Calls back on the clock."""

    name = NULL

    def __init__(self, wanted: Wanted) -> None:
        self._wanted = wanted
        self.finished = threading.Event()

    def start(self, callback: Callback) -> OpenDevice:
        from xrverb.live.device.null_loop import start_loop

        wanted, self._callback = self._wanted, callback
        shape = wanted.block_frames, wanted.inputs, wanted.outputs
        start_loop(callback.address, callback.data.ctypes.data, shape, wanted.rate, self.finished)
        return OpenDevice(NULL, None, "none", 0.0)

    def stop(self) -> None:
        self.finished.set()


class SoundDevice:
    """A device that has said it can do what is wanted. `finished` is set if it stops."""

    def __init__(self, wanted: Wanted) -> None:
        self._wanted, self._chosen = wanted, choose_devices(wanted)
        self._reopening = False
        self.finished = threading.Event()

    @property
    def name(self) -> str:
        return self._chosen.name

    def start(self, callback: Callback) -> OpenDevice:
        self._callback, chosen, library = callback, self._chosen, portaudio()

        def ended() -> None:
            if not self._reopening:
                self.finished.set()

        settings = chosen.stream_settings | {"finished_callback": ended}
        settings["callback"] = library._ffi.cast("void *", callback.address)
        settings["userdata"] = library._ffi.cast("void *", callback.data.ctypes.data)
        try:
            # Only this base class of sounddevice's streams takes a C function.
            kind = "output" if chosen.input_name is None else "duplex"
            self._stream = library._StreamBase(kind, **settings)
            latency_s = float(np.ravel(self._stream.latency)[-1])
            self._stream.start()
        except library.PortAudioError as error:
            raise cannot_open(chosen.name, error) from None
        return OpenDevice(chosen.name, chosen.input_name, chosen.host_api, latency_s)

    def reopen(self) -> OpenDevice:
        """Choose again and play on. PortAudio lists devices and defaults only when it starts."""
        self._reopening, library = True, portaudio()
        self._stream.close()
        library._terminate()
        library._initialize()
        self._reopening, self._chosen = False, choose_devices(self._wanted)
        return self.start(self._callback)

    def stop(self) -> None:
        """This hangs if JACK has died, so call it only in a process that can be ended."""
        self._stream.stop()
