"""One life of the audio process, seen from outside. When its device fails, it is replaced whole."""

import multiprocessing
import os
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any

from xrverb.dsp.units import Array
from xrverb.errors import InputError
from xrverb.live import audio_main
from xrverb.live.children import start_deaf_to_ctrl_c
from xrverb.live.device import OpenDevice
from xrverb.live.device_choice import Wanted
from xrverb.live.mixer import Order, Report
from xrverb.live.ring import Ring
from xrverb.scene.model import Scene

_ORDER_BYTES = 2**22
_REPORTS_S = 4
_PART_FRAMES = 2**14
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
        self._orders = Ring(_ORDER_BYTES)
        self._reports = Ring(_ORDER_BYTES + _REPORTS_S * 4 * wanted.rate * wanted.outputs)
        self._pipe, far_end = context.Pipe()
        self._pipe_lock = threading.Lock()
        arguments = wanted, far_end, self._orders, self._reports
        self._process = context.Process(target=audio_main.run, args=arguments, daemon=True)
        start_deaf_to_ctrl_c(self._process)
        far_end.close()
        self._block_s = wanted.block_frames / wanted.rate

    @property
    def alive(self) -> bool:
        return self._process.is_alive()

    @property
    def is_behind(self) -> bool:
        return self._orders.is_half_full

    def prepare(self, scene: Scene, device: str, tickets: int) -> None:
        """Find the sound device and build the renderer, which may have to be compiled."""
        self._ask(None)
        self._ask(("prepare", scene, device, tickets), timeout_s=None)

    def start(self) -> OpenDevice:
        return self._ask(("start",))

    def reopen(self) -> OpenDevice:
        """Move to the device that would be chosen now. If that fails, the process ends."""
        return self._ask(("reopen",))

    def post(self, batch: list[Order]) -> bool:
        """Orders for one block, from one thread at a time. False if too many are waiting."""
        return self._orders.put(batch)

    def reports(self) -> Iterator[Report]:
        return map(Report._make, self._reports)

    def store(self, key: Any, cargo: Any) -> None:
        self._ask(("store", key, cargo))

    def store_clip(self, key: Any, frames: int, read: Callable[[int], Array]) -> None:
        for first in range(0, frames, _PART_FRAMES):
            self._ask(("store_part", key, frames, first, read(min(_PART_FRAMES, frames - first))))

    def discard(self, key: Any) -> None:
        self._ask(("discard", key))

    def fade_out(self) -> None:
        """After the order "quit": let the fade be heard, and stop the device if it answers."""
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
