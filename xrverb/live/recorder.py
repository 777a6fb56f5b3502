"""A recording that is a whole WAV file at every moment, so that it survives a kill."""

import queue
import threading
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from xrverb.ambisonics.labelled_files import output_labels
from xrverb.errors import reason
from xrverb.files.atomic import replacing
from xrverb.files.wave_header import SoundFormat

_MOST_WAITING = 3000


class Recorder:
    """Appends float32 frames on a thread of its own. If the disk fails, it says so and stops."""

    def __init__(
        self, path: Path, rate: int, channels: int, output: str, warn: Callable[[str], None]
    ) -> None:
        comment, mask = output_labels(output)
        self._path = path
        self._form = SoundFormat("WAV", rate, channels, 32, mask, comment, may_become_rf64=True)
        self._warn, self._data_bytes = warn, 0
        self.failed = False
        with replacing(path, keep_if_refused=False) as temporary:
            temporary.write_bytes(self._header())
        self._file = path.open("rb+", buffering=0)
        self._waiting: queue.SimpleQueue[bytes | None] = queue.SimpleQueue()
        self._thread = threading.Thread(target=self._run, name="recorder", daemon=True)
        self._thread.start()

    @property
    def frames(self) -> int:
        return self._data_bytes // self._form.frame_bytes

    def append(self, samples: bytes) -> None:
        if not self.failed and self._waiting.qsize() > _MOST_WAITING:
            self._fail("the disk is too slow")
        if not self.failed:
            self._waiting.put(samples)

    def close(self) -> None:
        self._waiting.put(None)
        self._thread.join()

    def _run(self) -> None:
        start = len(self._header())
        with self._file as file:
            try:
                while (samples := self._waiting.get()) is not None:
                    file.seek(start + self._data_bytes)
                    rest = memoryview(samples)
                    while rest:
                        rest = rest[file.write(rest) :]
                    self._data_bytes += len(samples)
                    file.seek(0)
                    file.write(self._header())
            except OSError as error:
                self._fail(reason(error))
                with suppress(OSError):
                    file.truncate(start + self._data_bytes)

    def _fail(self, why: str) -> None:
        self.failed = True
        self._warn(f"{self._path} ends at {self.frames / self._form.rate:.1f} s: {why}.")

    def _header(self) -> bytes:
        return self._form.header(self._data_bytes)
