"""A recording that is a whole WAV file at every moment, so that it survives a kill."""

import queue
import re
import struct
import threading
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from xrverb.ambisonics.conventions import AMBIX_COMMENT
from xrverb.errors import reason
from xrverb.files.atomic import replacing
from xrverb.files.audio import MOST_RIFF_BYTES

_MOST_WAITING = 3000


class Recorder:
    """Appends float32 frames on a thread of its own. If the disk fails, it says so and stops."""

    def __init__(
        self, path: Path, rate: int, channels: int, output: str, warn: Callable[[str], None]
    ) -> None:
        comment = AMBIX_COMMENT if re.fullmatch(r"ambix\d", output) else ""
        self._path, self._rate, self._channels, self._comment = path, rate, channels, comment
        self._warn, self._data_bytes = warn, 0
        self.failed = False
        with replacing(path) as temporary:
            temporary.write_bytes(self._header())
        self._file = path.open("rb+", buffering=0)
        self._waiting: queue.SimpleQueue[bytes | None] = queue.SimpleQueue()
        self._thread = threading.Thread(target=self._run, name="recorder", daemon=True)
        self._thread.start()

    @property
    def frames(self) -> int:
        return self._data_bytes // (4 * self._channels)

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
        self._warn(f"{self._path} ends at {self.frames / self._rate:.1f} s: {why}.")

    def _header(self) -> bytes:
        """Past 4 GB, the chunk that was kept spare makes the file RF64 (EBU Tech 3306)."""
        rate, frame_bytes, large = (
            self._rate,
            4 * self._channels,
            self._data_bytes > MOST_RIFF_BYTES,
        )

        def short(size: int) -> bytes:
            return struct.pack("<I", 0xFFFFFFFF if large else size)

        form = struct.pack(
            "<HHIIHHH", 3, self._channels, rate, rate * frame_bytes, frame_bytes, 32, 0
        )
        chunks = _chunk(b"fmt ", form) + _chunk(b"fact", short(self.frames))
        if self._comment:
            chunks += _chunk(b"LIST", b"INFO" + _chunk(b"ICMT", self._comment.encode() + b"\0"))
        chunks += b"data" + short(self._data_bytes)
        sizes = struct.Struct("<QQQI")
        riff_bytes = 12 + sizes.size + len(chunks) + self._data_bytes
        spare = _chunk(b"JUNK", bytes(sizes.size))
        if large:
            spare = _chunk(b"ds64", sizes.pack(riff_bytes, self._data_bytes, self.frames, 0))
        return (b"RF64" if large else b"RIFF") + short(riff_bytes) + b"WAVE" + spare + chunks


def _chunk(name: bytes, content: bytes) -> bytes:
    return name + struct.pack("<I", len(content)) + content + bytes(len(content) % 2)
