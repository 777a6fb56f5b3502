"""The audio callback: a C function that renders a block and reports it. It runs no Python."""

import numpy as np
from numba import types

from xrverb.dsp.compiler.jit import c_address, c_kernel, inline
from xrverb.dsp.compiler.records import Record, address_of, call_c, record_at, record_type
from xrverb.dsp.compiler.simd import floats_at
from xrverb.engine import messages, queue
from xrverb.engine.arena import Engine
from xrverb.engine.audibility import take_load
from xrverb.engine.layout import ENGINE, WHOLE_BLOCK, source_at
from xrverb.engine.level.records import WAY_POINTS
from xrverb.live.clock import CLOCK, now_s, set_clock
from xrverb.live.device.playback import Callback

_METER_S = 0.04
_WAY_BYTES = WAY_POINTS.itemsize
_DROPOUT_FLAGS = 2 | 4  # PortAudio's paInputOverflow and paOutputUnderflow

CALLBACK = record_type(
    clock=CLOCK,
    sheds="?",
    render="i8",
    engine="i8",
    inputs="i8",
    dropouts="i8",
    metered_frame="i8",
)


@inline
def _report_peaks(e: Record) -> None:
    size = 4 * (e.sources_used + e.sources_used % 2)
    if queue.free_bytes(e.reports) >= queue.MESSAGE_BYTES + size:
        report = queue.next_message(e.reports, messages.PEAKS, 0, size)
        peaks = floats_at(queue.payload_address(report))
        for source_id in range(size // 4):
            peaks[source_id] = 0.0
        for source_id in range(e.sources_used):
            source = source_at(e, source_id)
            peaks[source_id], source.peak = source.peak, 0.0
        queue.publish(e.reports, report)


@inline
def _report_ways(e: Record) -> None:
    size = e.sources_used * _WAY_BYTES
    if e.level.zones_used > 1 and queue.free_bytes(e.reports) >= queue.MESSAGE_BYTES + size:
        report = queue.next_message(e.reports, messages.WAYS, 0, size)
        for source_id in range(e.sources_used):
            target = queue.payload_address(report) + source_id * _WAY_BYTES
            queue.copy_bytes(target, address_of(source_at(e, source_id).ways), _WAY_BYTES)
        queue.publish(e.reports, report)


@c_kernel
def _callback(heard: int, out: int, count: int, times: int, flags: int, address: int) -> int:
    """PortAudio's PaStreamCallback."""
    state, frames = record_at(address, CALLBACK), np.int64(count)
    started_s, e = now_s(state.clock), record_at(state.engine, ENGINE)
    inputs, interleaved, part = state.inputs * (heard != 0), np.int64(1), np.int64(WHOLE_BLOCK)
    call_c(state.render, (state.engine, heard, inputs, interleaved, out, frames, part))
    if state.sheds and frames:
        take_load(e, now_s(state.clock) - started_s, int(frames))
    state.dropouts += np.int64(flags) & _DROPOUT_FLAGS != 0
    if e.clock - state.metered_frame >= _METER_S * e.rate:
        state.metered_frame = e.clock
        _report_peaks(e)
        _report_ways(e)
    size = 4 * frames * e.channels
    if queue.free_bytes(e.reports) >= queue.MESSAGE_BYTES + size + size % 8:
        report = queue.next_message(e.reports, messages.BLOCK, 0, size + size % 8)
        queue.copy_bytes(queue.payload_address(report), out, size)
        report.numbers[0], report.numbers[1] = state.dropouts, frames
        report.values[0], report.values[1] = started_s, now_s(state.clock) - started_s
        report.values[2], report.values[3] = e.limiter.least_gain, e.mix.last_shed
        queue.publish(e.reports, report)
    return 0


def compiled_callback(engine: Engine, inputs: int) -> Callback:
    state = np.zeros(1, CALLBACK)
    set_clock(state["clock"])
    state["sheds"] = type(engine) is Engine  # a graph of fixed shape costs the same with less in it
    state["render"], state["engine"], state["inputs"] = (
        engine.render_address,
        engine.address,
        inputs,
    )
    word, long = types.int64, types.ulong
    return Callback(c_address(_callback, word, word, long, word, long, word), state)
