"""The signal flow of one block. `render_block` is the engine's only entry."""

from xrverb.dsp.compiler.jit import c_kernel, inline
from xrverb.dsp.compiler.records import Record, floats_in, record_at
from xrverb.dsp.compiler.simd import (
    LANES,
    Floats,
    floats,
    floats_at,
    flush_denormals,
    restore_denormals,
)
from xrverb.dsp.filters.blocks import GROUP, SEGMENT, clear_groups, mix_matrix
from xrverb.engine.beds import play_beds, play_locked
from xrverb.engine.commands import release_an_asset, take_commands
from xrverb.engine.head import begin_heads, play_heads
from xrverb.engine.layout import ENGINE, WHOLE_BLOCK
from xrverb.engine.limiter import limit
from xrverb.engine.mixer import play_lists, play_sectors
from xrverb.engine.players import take_input
from xrverb.engine.rooms import begin_rooms, play_rooms, update_rooms
from xrverb.engine.sectors import update_sectors
from xrverb.engine.sources import begin_sources, update_sources
from xrverb.engine.streams.pool import play_streams

_BATCH = 64
"""Sources that are moved and played together. All that they touch then stays in the cache."""


@inline
def _write_output(e: Record, out: Floats) -> None:
    if e.binaural:
        play_heads(e, out)
        return
    bus = floats(e.bus)
    if e.matrix_width:
        bus, matrix = floats_in(e, e.drive), floats_in(e, e.speaker_matrix)
        clear_groups(bus, e.matrix_width // LANES, e.frames)
        mix_matrix(bus, floats(e.bus), matrix, e.bus_width, e.matrix_width, e.frames)
    for channel in range(e.channels):
        lane = bus + (channel // LANES * GROUP + channel % LANES)
        for n in range(e.frames):
            out[n * e.channels + channel] = lane[n * LANES]


@c_kernel
def render_block(
    engine: int, dry: int, columns: int, column_step: int, out: int, frames: int, part: int
) -> int:
    """Take the waiting commands, and render (frames, channels). Three arguments are addresses.

    `column_step` is the floats from one column of `dry` to the next, or 1 if they are interleaved.
    The torch path plays the paths itself. It gives a segment's first frame as `part`, to have that
    segment's lists filled and its beds and sectors put on the bus, and at last ONLY_LIMIT.
    """
    mode, e, plays = flush_denormals(), record_at(engine, ENGINE), part == WHOLE_BLOCK
    if plays or part == 0:
        take_commands(e)
        release_an_asset(e)
    start = 0 if plays else part
    stop = frames if plays else min(part + SEGMENT, frames if part >= 0 else part)
    e.block_s, streamed = frames / e.rate, -(-e.block_frames // SEGMENT) * SEGMENT
    for first in range(start, stop, SEGMENT):
        e.clock, e.frames, e.segment = (
            e.clock + e.frames,
            min(SEGMENT, frames - first),
            e.segment + 1,
        )
        e.block_first = first % streamed
        if e.block_first == 0:
            play_streams(e, min(frames - first, e.block_frames))
        take_input(e, dry, columns, column_step, first)
        clear_groups(floats(e.bus), e.bus_width // LANES, e.frames)
        begin_heads(e)
        begin_sources(e)
        begin_rooms(e)
        source_id = 0
        while True:
            source_id = update_sources(e, source_id, _BATCH if plays else e.most_sources + 1)
            if plays:
                play_lists(e)
            if source_id == e.sources_used:
                break
        update_sectors(e)
        play_sectors(e)
        update_rooms(e)
        play_beds(e, first)
        if plays:
            play_rooms(e)
            _write_output(e, floats_at(out) + first * e.channels)
            play_locked(e, floats_at(out) + first * e.channels)
    if part < 0:
        limit(e, floats_at(out), frames)
    restore_denormals(mode)
    return 0
