"""The kernels that the library's shell calls. Each takes and returns integers and addresses."""

from typing import Any, cast

from numba import types
from numba.np.arrayobj import populate_array

from xrverb.dsp.compiler.jit import inline, kernel, routine
from xrverb.dsp.compiler.records import (
    Record,
    address_of,
    bytes_at,
    floats_in,
    integers_at,
    record_at,
    record_in,
    record_type,
    store_release,
)
from xrverb.dsp.compiler.simd import floats_at, intrinsic
from xrverb.dsp.filters.resampling import resample
from xrverb.dsp.filters.shelves import SHELF_GAINS
from xrverb.engine import queue
from xrverb.engine.assets import CLIP_SAMPLES, asset_row
from xrverb.engine.block import render_block
from xrverb.engine.layout import ENGINE
from xrverb.export.checks import check_asset, check_part
from xrverb.export.records import (
    ARENA_PLAN,
    ARENA_WORD,
    DIRECTIVITY_FLOATS,
    OCTAVES,
    PATTERNS,
    SINC,
    SOURCE_STEP,
)

_WORD = record_type(value="i8")


@intrinsic
def _array_of(typing: Any, pointer: Any, count: Any) -> Any:
    """numba's own `carray` needs its runtime."""
    kind = types.Array(types.uint8, 1, "C")

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        array, one = context.make_array(kind)(context, builder), values[1].type(1)
        populate_array(array, values[0], [values[1]], [one], one, None)
        return array._getvalue()

    return kind(pointer, types.int64), generate


_put, _take = (routine(cast(Any, each).py_func) for each in (queue._put, queue._take))


@kernel
def put(commands: int, messages: int, size_bytes: int) -> int:
    return _put(commands, _array_of(bytes_at(messages), size_bytes))


@kernel
def take(reports: int, out: int) -> int:
    """`out` is as long as the queue."""
    return _take(reports, _array_of(bytes_at(out), record_at(reports, queue.QUEUE).size))


@kernel
def free_bytes(commands: int) -> int:
    return queue.free_bytes(commands)


@inline
def _sized(word: Record, sources: int, streams: int) -> int:
    """With a spare stream, for one that fades while another starts."""
    steps = (sources + SOURCE_STEP - 1) // SOURCE_STEP
    return word.fixed + steps * word.by_sources + (streams + 1) * word.by_stream


@kernel
def arena_bytes(plan: int, sources: int, streams: int) -> int:
    return _sized(record_at(plan, ARENA_PLAN).size, sources, streams)


@kernel
def lay_out(arena: int, plan: int, sources: int, streams: int, commands: int, reports: int) -> int:
    """Turn `arena_bytes` of zeros into what `engine.arena` would have made."""
    words, e = record_at(plan, ARENA_PLAN), record_at(arena, ENGINE)
    for index in range(words.count):
        word = record_in(words, words.words, index, ARENA_WORD)
        record_at(arena + word.offset, _WORD).value = _sized(word, sources, streams)
    e.commands, e.reports = commands, reports
    return 0


@kernel
def store_asset(arena: int, asset: int, kind: int, address: int) -> int:
    row = asset_row(record_at(arena, ENGINE), asset)
    row.kind = kind
    store_release(address_of(row), address)
    return 0


@kernel
def resample_clip(asset: int, samples: int, frames: int, sinc: int, scratch: int) -> int:
    """Stretch interleaved `samples` to fill a clip.

    Each end is continued by its reflection through the last sample, so a loop keeps a smooth seam.
    `scratch` holds the frames of both, and twice the taps.
    """
    clip, lowpass = record_at(asset, CLIP_SAMPLES), record_at(sinc, SINC)
    padded, last, channels = floats_at(scratch) + lowpass.taps, frames - 1, clip.channels
    row, table = padded + (frames + lowpass.taps), floats_in(lowpass, lowpass.table)
    for channel in range(channels if clip.frames else 0):
        for n in range(frames):
            padded[n] = floats_at(samples)[n * channels + channel]
        for n in range(1, lowpass.taps + 1):
            padded[-n] = 2 * padded[0] - padded[min(n, last)]
            padded[last + n] = 2 * padded[last] - padded[max(last - n, 0)]
        step = frames / clip.frames
        resample(row, clip.frames, padded, 0.0, step, table, lowpass.phases, lowpass.taps)
        for n in range(clip.frames):
            floats_in(clip, clip.samples)[n * channels + channel] = row[n]
    return 0


@kernel
def add_directivity(table: int, patterns: int, chosen: int) -> int:
    """Add up a source's table of directivity, from the number of each octave's pattern."""
    known, out = record_at(patterns, PATTERNS), floats_at(table)
    for octave in range(OCTAVES):
        for k in range(DIRECTIVITY_FLOATS):
            level_db = known.levels_db[integers_at(chosen)[octave], k // SHELF_GAINS, octave]
            out[k] += level_db * known.shelf_gains[octave, k % SHELF_GAINS]
    return 0


RENDER = {"render": render_block}
_HELPERS = (put, take, free_bytes, arena_bytes, lay_out, store_asset, resample_clip)
HELPERS: dict[str, Any] = {
    each.__name__: each for each in (*_HELPERS, add_directivity, check_asset, check_part)
}
