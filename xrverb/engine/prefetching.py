"""Bringing a batch of sources into the cache before they are moved.

A live engine sleeps between blocks, and a thousand sources do not fit the cache, so little of their
data is still there. Fetched in a row, its cache misses and page walks overlap.
"""

from xrverb.dsp.compiler.jit import inline, routine
from xrverb.dsp.compiler.records import Record, address_of
from xrverb.dsp.compiler.simd import CACHE_LINE, floats, floats_at, prefetch
from xrverb.dsp.filters.blocks import SEGMENT
from xrverb.dsp.filters.delay_line import place_in_line, ring_mask
from xrverb.engine import layout
from xrverb.engine.assets import asset_address
from xrverb.engine.layout import SOURCE, VOICE, path_at, source_at
from xrverb.engine.paths import source_line

_SOURCE_FLOATS = SOURCE.fields["ways"][1] // 4 + CACHE_LINE
_VOICE_FLOATS = VOICE.fields["paths"][1] // 4 + layout.IMAGE_PATHS + CACHE_LINE


@inline
def _fetch(address: int, count: int) -> None:
    for at in range(0, count, CACHE_LINE):
        prefetch(floats_at(address), at)


@inline
def _fetch_paths(e: Record, source_id: int, voice: Record) -> float:
    line, mask, total = source_line(e, source_id), ring_mask(e.line_floats), 0.0
    for slot in range(layout.INJECT_PATHS if voice.detailed else layout.WALL_PATHS):
        path = path_at(e, voice.paths[slot])
        total += path.delay_frames[0]
        for at in (0, layout.MOST_GAINS):
            prefetch(floats(path.gains), at)
        _fetch(address_of(path.sections), 2 * CACHE_LINE)
    for delay_frames in (0.0, voice.direct_frames):
        for ring in (0, e.line_floats):
            total += place_in_line(line, mask, e.clock, delay_frames)[ring]
    return total


@routine
def fetch_sources(e: Record, first_id: int, stop_id: int) -> None:
    """First their records, and then what those point to. A processor may drop a prefetch that
    needs a page walk, so one number is really read from each page that is sure to exist."""
    total = 0.0
    for source_id in range(first_id, stop_id):
        total += source_at(e, source_id).envelope
    for source_id in range(first_id, stop_id):
        source = source_at(e, source_id)
        if source.state == layout.AWAKE:
            total += source.voices[0].feed + source.voices[1].feed
            _fetch(address_of(source), _SOURCE_FLOATS)
            _fetch(address_of(source.voices[source.voice]), _VOICE_FLOATS)
            _fetch(address_of(source.voices[1 - source.voice]), 2 * CACHE_LINE)
    for source_id in range(first_id, stop_id):
        source = source_at(e, source_id)
        if source.state == layout.AWAKE:
            voice = source.voices[source.voice]
            total += _fetch_paths(e, source_id, voice)
            _fetch(source.clip_address, SEGMENT if source.clip_address else 0)
            if source.body.trajectory:
                total += floats_at(asset_address(e, source.body.trajectory))[0]
                _fetch(source.body.key_address - 4 * CACHE_LINE, 5 * CACHE_LINE)
            for row in range(2 * e.binaural):
                _fetch(voice.head_addresses[row], 4 * CACHE_LINE)
                _fetch(voice.head_addresses[2 + row], 1)
    e.echoes[0, 0] = total
