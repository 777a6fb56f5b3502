"""Compiling a `Block` with AOTInductor, in a process of its own, so that no block waits for it."""

import hashlib
import json
import logging
import os
import signal
import subprocess
import sys
import threading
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
    "assert_indirect_indexing": False,
    "memory_planning": True,
    "aot_inductor.compile_wrapper_opt_level": "O0",
}
_one_at_a_time, _failed = threading.Lock(), threading.Event()


class Compilation(threading.Thread):
    """Sets `block` when it is done. After one failure, a process tries no more."""

    def __init__(self, capacity: Capacity, device: torch.device) -> None:
        super().__init__(daemon=True)
        self.block: Callable[[Tensors], torch.Tensor] | None = None
        self.cancelled = threading.Event()
        self._device, self._request = device, json.dumps([str(device), capacity], sort_keys=True)

    def run(self) -> None:
        with suppress(AttributeError, OSError):  # an audio thread may have started it
            os.sched_setscheduler(0, os.SCHED_OTHER, os.sched_param(0))
        with _one_at_a_time:
            if _failed.is_set() or os.environ.get("TORCH_COMPILE_DISABLE") == "1":
                return
            gpu = self._device.type == "cuda" and torch.cuda.get_device_name(self._device)
            key = (
                self._request,
                source_digest(__name__),
                torch.__version__,
                gpu,
                get_host_cpu_name(),
            )
            path = cache_folder("torch") / f"{hashlib.sha256(str(key).encode()).hexdigest()}.pt2"
            try:
                if path.exists() or self._compile(path):
                    load = torch._inductor.aoti_load_package
                    run = load(str(path), True, self._device.index or -1).loader.run
                    self.block = lambda tensors: run(list(tensors.values()))[0]
            except Exception as error:
                self.give_up(error)
                path.unlink(missing_ok=True)

    def give_up(self, error: Exception) -> None:
        self.block, cause = None, str(error).partition("\n")[0][:120]
        _failed.set()
        logging.getLogger("xrverb").warning(
            "The torch path plays uncompiled, and slower. To compile, it needs a C++ compiler and "
            f"a recent torch. ({cause})"
        )

    def _compile(self, path: Path) -> bool:
        """False if it is cancelled. The process ends when its input is closed."""
        command, pipe = [sys.executable, "-m", __name__, self._request, str(path)], subprocess.PIPE
        with subprocess.Popen(
            command, stdin=pipe, stdout=pipe, stderr=subprocess.DEVNULL, start_new_session=True
        ) as process:
            while process.poll() is None and not self.cancelled.wait(0.2):
                pass
            if process.returncode and process.stdout:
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
