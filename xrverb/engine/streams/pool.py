"""The engine's streams. Each has a fixed share of the arena, and plays once a block."""

from xrverb.dsp.compiler.jit import inline, routine
from xrverb.dsp.compiler.records import Record, address_of, floats_in, record_at, record_in
from xrverb.dsp.compiler.simd import LANES, Floats, floats
from xrverb.dsp.filters.blocks import ROW, clear
from xrverb.dsp.filters.concealment import HISTORY_FRAMES, PREDICTOR
from xrverb.dsp.units import HIGHEST_RATE_HZ
from xrverb.engine.queue import copy_bytes, payload_address
from xrverb.engine.streams.jitter_buffer import (
    JITTER_BUFFER,
    MOST_CORRECTION,
    MOST_TABLE_FLOATS,
    play_stream,
    put_packet,
)

LOWEST_STREAM_RATE_HZ = 8000
_HELD_S, _MOST_HELD_FRAMES = 2.0, 96_000
_MOST_TAPS = 512
_RECORD_BYTES = JITTER_BUFFER.itemsize


def _capacity(held: int, ahead: int) -> int:
    return held + 2 * ahead + HISTORY_FRAMES + _MOST_TAPS


def _ahead(block_frames: int, step: float, taps: int) -> int:
    return int(block_frames * step * (1 + MOST_CORRECTION)) + taps // 2 + 2


_compiled_capacity, _compiled_ahead = inline(_capacity), inline(_ahead)


def stream_bytes(rate: int, block_frames: int) -> int:
    """A jitter buffer's record, then its output, its samples and its early packets."""
    ahead = _ahead(block_frames, HIGHEST_RATE_HZ / rate, _MOST_TAPS)
    count = block_frames + ROW + _capacity(_MOST_HELD_FRAMES, ahead) + _MOST_HELD_FRAMES + 4 * LANES
    return -(-(_RECORD_BYTES + 4 * count) // 64) * 64


@inline
def stream_at(e: Record, index: int) -> Record:
    return record_at(address_of(e) + e.streams + index * e.stream_bytes, JITTER_BUFFER)


@inline
def stream_output(e: Record, index: int) -> Floats:
    return floats_in(stream_at(e, index), _RECORD_BYTES)


@routine
def open_stream(e: Record, command: Record) -> int:
    """Give a stream for a PLAY_STREAM command, or -1."""
    rate, taps, table_floats = command.values[0], command.numbers[1], command.payload_bytes // 4
    index = 0
    while index < e.streams_used and stream_at(e, index).open:
        index += 1
    if not (
        index < e.most_streams
        and LOWEST_STREAM_RATE_HZ <= rate <= HIGHEST_RATE_HZ
        and 0 < taps <= _MOST_TAPS
        and taps % LANES == 0
        and 2 * taps <= table_floats <= MOST_TABLE_FLOATS
    ):
        return -1
    s, e.streams_used = stream_at(e, index), max(e.streams_used, index + 1)
    clear(floats_in(s, 0), _RECORD_BYTES // 4 + e.block_frames)
    copy_bytes(address_of(floats(s.table)), payload_address(command), command.payload_bytes)
    held = min(round(_HELD_S * rate), _MOST_HELD_FRAMES)
    s.open, s.rate, s.step, s.most_correction = True, rate, rate / e.rate, MOST_CORRECTION
    s.taps, s.phases = taps, table_floats // taps - 1
    s.ahead, s.behind = _compiled_ahead(e.block_frames, s.step, taps), HISTORY_FRAMES + taps // 2
    s.capacity, s.position, s.end = _compiled_capacity(held, s.ahead), s.behind, s.behind
    s.samples = _RECORD_BYTES + 4 * (e.block_frames + ROW)
    s.early.samples = s.samples + 4 * (s.capacity + LANES) + address_of(s) - address_of(s.early)
    s.early.capacity = held
    clear(floats_in(s, s.samples), s.behind)
    return index


@inline
def take_packet(e: Record, index: int, sequence: int, samples: Floats, frames: int) -> None:
    put_packet(stream_at(e, index), sequence, samples, frames)


@routine
def play_streams(e: Record, frames: int) -> None:
    """At most e.block_frames."""
    for index in range(e.streams_used):
        s, work = stream_at(e, index), record_in(e, e.predictor, 0, PREDICTOR)
        if s.open:
            s.block_s = frames / e.rate
            s.finished = not play_stream(s, work, stream_output(e, index), frames)
