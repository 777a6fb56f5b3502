"""The audio process. Beside the device's thread it has one that stores assets.

It imports the engine only once a device has been found, so that looking for one is cheap.
"""

import logging
import multiprocessing
import os
import signal
import threading
from multiprocessing.connection import Connection
from typing import Any

from xrverb.errors import InputError, reason
from xrverb.live.device.choice import Wanted
from xrverb.live.device.playback import OpenDevice, SoundDevice, find_device
from xrverb.live.realtime_priority import audio_priority, freeze_gc


def run(wanted: Wanted, pipe: Connection, *queues: Any) -> None:
    """Answer each request on the pipe with its result, or with the exception that ends it all."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the parent, which fades us out
    _exit_after(multiprocessing.parent_process().join)  # type: ignore[union-attr]
    try:
        host = _Host(wanted, *queues)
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
    def __init__(self, wanted: Wanted, *queues: Any) -> None:
        self._wanted, self._queues = wanted, queues
        self.device = find_device(wanted)

    def open(self, size: Any, device: str) -> None:
        from xrverb.live.device.callback import compiled_callback
        from xrverb.render.devices import open_engine

        engine = open_engine(device, size, *self._queues)
        self._callback = compiled_callback(engine, self._wanted.inputs)
        self.store, self.write, self.drop = engine.store, engine.write, engine.drop
        self.warm_up = getattr(engine, "warm_up", lambda: None)  # only the torch path has to

    def start(self) -> OpenDevice:
        freeze_gc()
        with audio_priority():
            opened = self.device.start(self._callback)
        _exit_after(self.device.finished.wait)
        return opened

    def reopen(self) -> OpenDevice:
        assert isinstance(self.device, SoundDevice)
        with audio_priority():
            return self.device.reopen()

    def stop(self) -> None:
        self.device.stop()
