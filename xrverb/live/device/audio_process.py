"""One life of the audio process, seen from outside. When its device fails, it is replaced whole."""

import multiprocessing
import os
import threading
import time
from contextlib import suppress
from typing import Any

from xrverb.dsp.units import Array
from xrverb.engine.arena import EngineSize
from xrverb.engine.baking import FlatAsset
from xrverb.engine.queue import Queue
from xrverb.errors import InputError
from xrverb.live.children import start_ignoring_ctrl_c
from xrverb.live.device import audio_main
from xrverb.live.device.choice import Wanted
from xrverb.live.device.playback import OpenDevice

_QUEUE_BYTES = 2**22
_REPORTS_S = 4
_ANSWER_S = 60.0
_CLOSING_S = 1.0


class AudioLost(OSError):
    """The audio process has ended, or does not answer."""

    def __init__(self) -> None:
        super().__init__(0, "The audio process does not answer.")


class AudioProcess:
    def __init__(self, wanted: Wanted) -> None:
        # The first touch of a huge page clears 2 MB, and a few of those take longer than a block.
        os.environ.setdefault("NUMPY_MADVISE_HUGEPAGE", "0")
        context = multiprocessing.get_context("spawn")
        self.commands = Queue(_QUEUE_BYTES, shared=True)
        self.reports = Queue(
            _QUEUE_BYTES + _REPORTS_S * 4 * wanted.rate * wanted.outputs, shared=True
        )
        self._pipe, far_end = context.Pipe()
        self._pipe_lock = threading.Lock()
        arguments = wanted, far_end, self.commands, self.reports
        self._process = context.Process(target=audio_main.run, args=arguments, daemon=True)
        start_ignoring_ctrl_c(self._process)
        far_end.close()
        self._block_s = wanted.block_frames / wanted.rate

    @property
    def alive(self) -> bool:
        return self._process.is_alive()

    def open(self, size: EngineSize, device: str) -> None:
        """Find the sound device and build the engine, which may have to be compiled."""
        self._ask(None)
        self._ask(("open", size, device), timeout_s=None)

    def start(self) -> OpenDevice:
        self._ask(("warm_up",), timeout_s=None)
        return self._ask(("start",))

    def reopen(self) -> OpenDevice:
        """Move to the device that would be chosen now. If that fails, the process ends."""
        return self._ask(("reopen",))

    def store(self, asset: int, flat: FlatAsset, touched_bytes: int = 0) -> None:
        self._ask(("store", asset, flat, touched_bytes))

    def write(self, asset: int, offset: int, part: Array) -> None:
        self._ask(("write", asset, offset, part))

    def drop(self, asset: int) -> None:
        self._ask(("drop", asset))

    def fade_out(self) -> None:
        """After FADE_OUT: let the fade be heard, and stop the device if it answers."""
        time.sleep(0.03 + 2 * self._block_s)
        if self._pipe_lock.acquire(timeout=_CLOSING_S):
            with suppress(OSError):
                self._pipe.send(("stop",))
            self._pipe_lock.release()
            self._process.join(_CLOSING_S)

    def end(self) -> None:
        self._process.kill()
        self._process.join(_CLOSING_S)

    def _ask(self, request: tuple[Any, ...] | None, timeout_s: float | None = _ANSWER_S) -> Any:
        with self._pipe_lock:
            try:
                if request is not None:
                    self._pipe.send(request)
                if not self._pipe.poll(timeout_s):
                    self._process.kill()
                    raise AudioLost
                answer = self._pipe.recv()
            except (EOFError, OSError):
                raise AudioLost from None
        if isinstance(answer, InputError | OSError):
            raise answer
        return answer
