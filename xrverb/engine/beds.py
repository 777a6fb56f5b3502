"""Ambisonic beds, which stay fixed in the world.

A bed of a lower order than the bus loses power in the decoder, most of it in the treble. So beds
are summed by order, and each sum has an equaliser that makes that up.
"""

import math

from xrverb.dsp.compiler.jit import inline, routine
from xrverb.dsp.compiler.records import Record, floats_in, record_at
from xrverb.dsp.compiler.simd import LANES, Floats, floats, floats_at
from xrverb.dsp.compiler.vectors import axes
from xrverb.dsp.filters.blocks import GROUP, ROW, add_groups, clear_groups, glide
from xrverb.dsp.filters.sections import SECTION, run_sections
from xrverb.engine import layout, players
from xrverb.engine.assets import CLIP_SAMPLES, asset_address, head_in
from xrverb.engine.layout import BED_SECTIONS
from xrverb.engine.rotation import add_rotated, update_rotation

_EQUALIZER_FLOATS = BED_SECTIONS * SECTION
_EQUALIZER_POLE_S = 0.1


@inline
def _groups(order: int) -> int:
    return ((order + 1) * (order + 1) + LANES - 1) // LANES


@routine
def _add_channel(e: Record, channels: int, channel: int, samples: Floats, step: int) -> None:
    """Add one channel of a bed that has so many."""
    order = min(int(math.sqrt(channels - 1)), e.order)
    bed = e.beds[order]
    if bed.segment != e.segment:
        bed.segment = e.segment
        clear_groups(floats(bed.bus), _groups(order), e.frames)
    out = floats(bed.bus) + (channel // LANES * GROUP + channel % LANES)
    for n in range(e.frames if channel < (order + 1) * (order + 1) else 0):
        out[n * LANES] += samples[n * step] if abs(samples[n * step]) < layout.LOUDEST else 0.0


@routine
def add_bed_source(e: Record, source: Record) -> None:
    source.loud, channels = False, 0
    for player in source.players:
        if player.kind == layout.CLIP:
            channels = max(
                channels, record_at(asset_address(e, player.index), CLIP_SAMPLES).channels
            )
    (begin, end), row = players.ramp_gain(e, source), floats(e.rows) + ROW
    for channel in range(channels):
        players.scale_safely(row, players.dry_samples(e, source, channel), begin, end, e.frames)
        _add_channel(e, channels, channel, row, 1)
    source.fed = channels > 0
    players.advance_players(e, source)


@routine
def play_beds(e: Record, first: int) -> None:
    """Add the caller's beds from frame `first` on, and those of the sources, to the bus."""
    for bed in e.beds:
        for channel in range(bed.input_channels):
            samples = floats_at(bed.input_address) + (first * bed.input_channels + channel)
            _add_channel(e, bed.input_channels, channel, samples, bed.input_channels)
    field, head, channels = floats(e.field), head_in(e, e.head), 0
    wanted = floats_in(head, head.bed_sections) if head.width else floats_in(e, e.bed_sections)
    for order in range(e.order + 1):
        bed, is_running = e.beds[order], e.clock < e.beds[order].stop_frame
        if bed.segment == e.segment:
            bed.stop_frame = e.clock + e.frames + int(layout.FILTER_RING_S * e.rate)
        elif is_running:
            clear_groups(floats(bed.bus), _groups(order), e.frames)
        else:
            continue
        kept = math.exp(-e.frames / (e.rate * _EQUALIZER_POLE_S)) * is_running
        glide(floats(bed.sections), wanted + order * _EQUALIZER_FLOATS, _EQUALIZER_FLOATS, kept)
        for group in range(_groups(order) if order < e.order else 0):
            lanes, state = floats(bed.bus[group]), floats(bed.state[group])
            run_sections(lanes, floats(bed.sections), state, BED_SECTIONS, e.frames)
        clear_groups(field, 0 if channels else _groups(e.order), e.frames)
        add_groups(field, floats(bed.bus), _groups(order), 1.0, 1.0, e.frames)
        channels = (order + 1) * (order + 1)
    if channels:
        update_rotation(e, e.bed_rotation, axes(e.listener.pose[3:]), 1.0)
        add_rotated(e, e.bed_rotation, field, channels)
