"""Sound devices: PortAudio's, and one that is only a clock."""

import ctypes
import threading
import time
from ctypes import c_int, c_ulong, c_void_p
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from xrverb.dsp.units import Array
from xrverb.errors import InputError
from xrverb.live.device.choice import NULL, Wanted, cannot_open, choose_devices, portaudio

_NULL_BUFFER_BLOCKS = 2
_NULL_CATCH_UP_S = 1.0

_OUTPUT_UNDERFLOW = 4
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
    """Calls back on the clock. A block that a double-buffered card would miss is a dropout."""

    name = NULL

    def __init__(self, wanted: Wanted) -> None:
        self._wanted = wanted
        self.finished = threading.Event()

    def start(self, callback: Callback) -> OpenDevice:
        threading.Thread(target=self._run, args=(callback,), daemon=True).start()
        return OpenDevice(NULL, None, "none", 0.0)

    def stop(self) -> None:
        self.finished.set()

    def _run(self, callback: Callback) -> None:
        wanted = self._wanted
        silence = np.zeros((wanted.block_frames, wanted.inputs), np.float32)
        out = np.zeros((wanted.block_frames, wanted.outputs), np.float32)
        play, data = CALLBACK_TYPE(callback.address), callback.data.ctypes.data
        buffers = silence.ctypes.data, out.ctypes.data, wanted.block_frames
        period_s = wanted.block_frames / wanted.rate
        due_s, late, dropout = time.perf_counter(), False, False
        try:
            while not self.finished.is_set():
                play(*buffers, None, _OUTPUT_UNDERFLOW * dropout, data)
                behind_s = time.perf_counter() - due_s
                was_late, late = late, behind_s > _NULL_BUFFER_BLOCKS * period_s
                dropout = late and not was_late
                due_s += period_s if behind_s < _NULL_CATCH_UP_S else behind_s
                if behind_s < period_s:
                    time.sleep(period_s - behind_s)
        finally:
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
