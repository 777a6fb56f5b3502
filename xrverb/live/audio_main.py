"""The audio process. Beside the device's thread it has one that sleeps until cargo arrives.

It imports the renderer only once a device has been found, so that looking for one is cheap.
"""

import logging
import multiprocessing
import os
import signal
import threading
from multiprocessing.connection import Connection
from typing import Any

import numpy as np

from xrverb.errors import InputError, reason
from xrverb.live.device import OpenDevice, SoundDevice, find_device
from xrverb.live.device_choice import Wanted
from xrverb.live.punctual import audio_priority, calm_interpreter
from xrverb.live.ring import Ring


def run(wanted: Wanted, pipe: Connection, orders: Ring, reports: Ring) -> None:
    """Answer each request on the pipe with its result, or with the exception that ends it all."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the parent, which fades us out
    _exit_after(multiprocessing.parent_process().join)  # type: ignore[union-attr]
    try:
        host = _Host(wanted, orders, reports)
        pipe.send(host.device.name)
        while True:
            method, *arguments = pipe.recv()
            pipe.send(getattr(host, method)(*arguments))
    except InputError as error:
        pipe.send(error)
    except (EOFError, ConnectionError):
        pass
    except Exception as error:
        logging.getLogger("xrverb").exception("The audio process failed.")
        pipe.send(OSError(0, reason(error)))
    finally:
        os._exit(0)  # an ordinary exit hangs in PortAudio once JACK has died


def _exit_after(wait: Any) -> None:
    def watch() -> None:
        wait()
        os._exit(0)

    threading.Thread(target=watch, daemon=True).start()


class _Host:
    def __init__(self, wanted: Wanted, orders: Ring, reports: Ring) -> None:
        self._wanted, self._rings = wanted, (orders, reports)
        self.device = find_device(wanted)

    def prepare(self, scene: Any, device: str, tickets: int) -> None:
        from xrverb.live.mixer import Mixer

        block = self._wanted.block_frames, self._wanted.inputs
        self._mixer = Mixer(scene, device, tickets, *block, *self._rings)

    def store(self, key: Any, cargo: Any) -> None:
        self._mixer.store(key, cargo)

    def store_part(self, key: Any, frames: int, first: int, part: Any) -> None:
        """A clip comes in parts, because unpickling it whole would hold the GIL for too long."""
        if first == 0:
            self._mixer.cargo[key] = np.zeros((frames, *part.shape[1:]), np.float32)
        self._mixer.cargo[key][first : first + len(part)] = part

    def discard(self, key: Any) -> None:
        self._mixer.cargo.pop(key, None)

    def start(self) -> OpenDevice:
        calm_interpreter()
        with audio_priority():
            opened = self.device.start(self._mixer.play)
        _exit_after(self.device.finished.wait)
        return opened

    def reopen(self) -> OpenDevice:
        assert isinstance(self.device, SoundDevice)
        with audio_priority():
            return self.device.reopen()

    def stop(self) -> None:
        self.device.stop()
