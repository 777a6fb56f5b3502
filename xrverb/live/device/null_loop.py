"""The thread of the `null` device. Like a sound card's, it runs no Python between blocks."""

import threading

import numpy as np

from xrverb.dsp.compiler.jit import kernel
from xrverb.dsp.compiler.records import call_c, record_at, record_type
from xrverb.live.clock import CLOCK, now_s, set_clock, sleep

_BUFFER_BLOCKS = 2
"""A block that a double-buffered card would miss is a dropout."""
_CATCH_UP_S = 1.0
_TURN_S = 0.1
_LONGEST_SLEEP_S = 0.5
_OUTPUT_UNDERFLOW = 4

_LOOP = record_type(
    clock=CLOCK,
    callback="i8",
    data="i8",
    heard="i8",
    out="i8",
    frames="i8",
    period_s="f8",
    due_s="f8",
    late="?",
    flags="i8",
)


@kernel
def _run_a_while(address: int) -> None:
    loop = record_at(address, _LOOP)
    time_s = now_s(loop.clock)
    stop_s, loop.due_s = time_s + _TURN_S, loop.due_s or time_s
    while time_s < stop_s:
        if time_s < loop.due_s:
            sleep(loop.clock, min(loop.due_s - time_s + 1e-6, _LONGEST_SLEEP_S))
        else:
            arguments = loop.heard, loop.out, loop.frames, np.int64(0), loop.flags, loop.data
            call_c(loop.callback, arguments)
            behind_s = now_s(loop.clock) - loop.due_s
            was_late, loop.late = loop.late, behind_s > _BUFFER_BLOCKS * loop.period_s
            loop.flags = _OUTPUT_UNDERFLOW * (loop.late and not was_late)
            loop.due_s += loop.period_s if behind_s < _CATCH_UP_S else behind_s
        time_s = now_s(loop.clock)


def start_loop(
    callback: int, data: int, shape: tuple[int, int, int], rate: int, finished: threading.Event
) -> None:
    """Call back until `finished`. `shape` is the frames, inputs and outputs of a block."""
    frames, inputs, outputs = shape
    heard, out = np.zeros((frames, inputs), np.float32), np.zeros((frames, outputs), np.float32)
    loop = np.zeros(1, _LOOP)
    set_clock(loop["clock"])
    loop["callback"], loop["data"], loop["frames"] = callback, data, frames
    loop["period_s"] = frames / rate
    _run_a_while.compile("(int64,)")  # type: ignore[attr-defined]

    def run() -> None:
        loop["heard"], loop["out"], address = heard.ctypes.data, out.ctypes.data, loop.ctypes.data
        while not finished.is_set():
            _run_a_while(address)

    threading.Thread(target=run, daemon=True).start()
