"""Compiling a `Block` with AOTInductor, in a process of its own, so that no block waits for it."""

import hashlib
import json
import logging
import os
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import torch
from llvmlite.binding import get_host_cpu_name

from xrverb.dsp.compiler.code_cache import source_digest
from xrverb.files.atomic import replacing
from xrverb.files.places import cache_folder
from xrverb.render.torch.block import Block
from xrverb.render.torch.tensors import RESIDENT, UPLOADED, Capacity, Tensors, zeros

_OPTIONS = {
    "cpp.threads": 1,
    "cpp.enable_floating_point_contract_flag": "fast",
    "assert_indirect_indexing": False,
    "memory_planning": True,
    "aot_inductor.compile_wrapper_opt_level": "O0",
}
_PROGRESS_S = 10
_STARTED = b"started"
_one_at_a_time, _failed = threading.Lock(), threading.Event()
_say = logging.getLogger("xrverb").warning


class Compilation(threading.Thread):
    """Sets `block` when it is done. After one failure, a process tries no more.

    A `notice` is logged first, from this thread, since the one that asks may be playing.
    """

    def __init__(self, capacity: Capacity, device: torch.device, notice: str = "") -> None:
        super().__init__(daemon=True)
        self.block: Callable[[Tensors], torch.Tensor] | None = None
        self.capacity, self.cancelled = capacity, threading.Event()
        self._device, self._request = device, json.dumps([str(device), capacity], sort_keys=True)
        self._notice, self._is_awaited = notice, bool(notice)

    def wait(self) -> None:
        """Start, and log the progress until it is done."""
        self._is_awaited = True
        self.start()
        self.join()

    def run(self) -> None:
        with suppress(AttributeError, OSError):  # an audio thread may have started it
            os.sched_setscheduler(0, os.SCHED_OTHER, os.sched_param(0))
        if self._notice:
            _say(self._notice)
        with _one_at_a_time:
            if _failed.is_set() or os.environ.get("TORCH_COMPILE_DISABLE") == "1":
                return
            try:
                path = self._cached_path()
                with suppress(Exception):  # a damaged file is compiled again
                    self.block = self._load(path) if path.exists() else None
                if self.block is None and self._compile(path):
                    self.block = self._load(path)
            except Exception as error:
                self.give_up(error)
        if self._notice and self.block:
            _say("The larger graph is ready.")

    def give_up(self, error: Exception) -> None:
        self.block, cause = None, str(error).partition("\n")[0][:120]
        _failed.set()
        _say(
            "The torch path plays uncompiled, and slower. To compile, it needs a C++ compiler, a "
            f"recent torch and a cache folder. ({cause})"
        )

    def _cached_path(self) -> Path:
        gpu = self._device.type == "cuda" and torch.cuda.get_device_name(self._device)
        key = self._request, source_digest(__name__), torch.__version__, gpu, get_host_cpu_name()
        return cache_folder("torch") / f"{hashlib.sha256(str(key).encode()).hexdigest()}.pt2"

    def _load(self, path: Path) -> Callable[[Tensors], torch.Tensor]:
        """Only the runner for a single thread can be captured in a CUDA graph."""
        run = torch._inductor.aoti_load_package(
            str(path), run_single_threaded=True, device_index=self._device.index or -1
        ).loader.run
        return lambda tensors: run(list(tensors.values()))[0]

    def _compile(self, path: Path) -> bool:
        """False if it is cancelled. The process ends when its input is closed."""
        command, pipe = [sys.executable, "-m", __name__, self._request, str(path)], subprocess.PIPE
        with subprocess.Popen(
            command, stdin=pipe, stdout=pipe, stderr=subprocess.DEVNULL, start_new_session=True
        ) as process:
            assert process.stdout
            if (said := process.stdout.readline().strip()) != _STARTED:
                raise OSError(said.decode(errors="replace"))
            started_s, said_s = time.monotonic(), 0
            while process.poll() is None and not self.cancelled.wait(0.2):
                if self._is_awaited and time.monotonic() - started_s >= said_s:
                    _say(f"xrverb is compiling the torch path, once for this size: {said_s} s")
                    said_s += _PROGRESS_S
            if process.returncode:
                raise OSError(process.stdout.read().decode(errors="replace"))
            return process.returncode == 0


def _end_with_input() -> None:
    os.read(0, 1)
    with suppress(AttributeError):
        os.killpg(0, signal.SIGKILL)  # the C++ compiler too
    os._exit(1)


def _main(request: str, path: str) -> None:
    threading.Thread(target=_end_with_input, daemon=True).start()
    with suppress(AttributeError, OSError):
        os.nice(10 - os.nice(0))
    device, capacity = json.loads(request)
    try:
        from torch._inductor.cpp_builder import get_cpp_compiler

        get_cpp_compiler()  # first, so that its absence costs no time
        print(_STARTED.decode(), flush=True)
        example = zeros(UPLOADED | RESIDENT, capacity, torch.device(device))
        program = torch.export.export(Block(capacity), (example,))
        made = torch._inductor.aoti_compile_and_package(program, inductor_configs=_OPTIONS)
        with replacing(path) as temporary:
            temporary.write_bytes(Path(made).read_bytes())
    except Exception as error:
        print(f"{type(error).__name__}: {error}"[:500])
        sys.exit(1)


if __name__ == "__main__":
    _main(*sys.argv[1:])
