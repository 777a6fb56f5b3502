"""A record of what each output was made from, so that a rerun can skip it."""

import hashlib
import json
import time
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import xrverb
from xrverb.files.atomic import replacing

_FOLDER = ".xrverb-jobs"


class Receipt:
    """Inputs are known by their content. Outputs, which can be huge, by their size and time."""

    def __init__(self, source: Path, target: Path, settings: Mapping[str, Any]) -> None:
        self._target = target
        self._path = target.parent / _FOLDER / f"{target.name}.json"
        order = [xrverb.__version__, source.resolve(), settings]
        self._order = json.dumps(order, sort_keys=True, default=str)
        self._opened_s = time.time()

    def write(self, inputs: Sequence[Path], extras: Sequence[Path]) -> None:
        """Make the receipt before the job starts: an input edited since then gets no record."""
        self._path.unlink(missing_ok=True)
        if any(self._opened_s < path.stat().st_mtime <= time.time() for path in inputs):
            return
        self._path.parent.mkdir(exist_ok=True)
        state = self._state(inputs, [self._target, *extras])
        with replacing(self._path, keep_if_refused=False) as temporary:
            temporary.write_text(json.dumps(state), encoding="utf-8")

    def is_current(self) -> bool:
        """Whether the output is there, and nothing that it was made from has changed."""
        try:
            kept = json.loads(self._path.read_bytes())
            inputs, outputs = ([*map(Path, kept[key])] for key in ("inputs", "outputs"))
            return self._target.absolute() in outputs and kept == self._state(inputs, outputs)
        except (OSError, ValueError, LookupError, TypeError):  # absent or damaged
            return False

    def _state(self, inputs: Sequence[Path], outputs: Sequence[Path]) -> dict[str, Any]:
        return {
            "order": self._order,
            "inputs": {str(path.absolute()): _digest(path) for path in set(inputs)},
            "outputs": {str(path.absolute()): _stamp(path) for path in outputs},
        }


def _digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _stamp(path: Path) -> list[int]:
    status = path.stat()
    return [status.st_size, status.st_mtime_ns]
