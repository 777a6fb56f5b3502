"""Sound with no place: Ambisonic beds, which stay fixed in the world, and head-locked stereo.

A bed of a lower order than the bus loses power in the decoder, most of it in the treble. So beds
are summed by order, and each sum has an equaliser that makes that up.
"""

import math

from xrverb.dsp.compiler.jit import inline, routine
from xrverb.dsp.compiler.records import Record, floats_in, record_at
from xrverb.dsp.compiler.simd import LANES, Floats, floats, floats_at
from xrverb.dsp.compiler.vectors import axes
from xrverb.dsp.filters.blocks import GROUP, ROW, add_groups, clear, clear_groups, glide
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
def _add_locked(e: Record, ear: int, samples: Floats, step: int) -> None:
    if e.locked_segment != e.segment:
        e.locked_segment = e.segment
        clear(floats(e.locked), e.locked.size)
    for n in range(e.frames):
        e.locked[ear, n] += samples[n * step] if abs(samples[n * step]) < layout.LOUDEST else 0.0


@routine
def add_bed_or_locked(e: Record, source: Record, begin: float, end: float) -> None:
    """Add what a source plays as a bed, or head-locked, with its gain at both ends."""
    row, channels = floats(e.rows) + ROW, 1 if source.playing & layout.BED_FIELD else 0
    for player in source.players:
        if player.kind == layout.CLIP and player.use == layout.BED_FIELD:
            channels = max(
                channels, record_at(asset_address(e, player.index), CLIP_SAMPLES).channels
            )
    for channel in range(channels + (2 if source.playing & layout.HEAD_LOCKED else 0)):
        ear, use = (
            channel - channels,
            layout.BED_FIELD if channel < channels else layout.HEAD_LOCKED,
        )
        samples = players.dry_samples(e, source, use, ear if ear >= 0 else channel)
        source.peak = max(source.peak, players.scale_safely(row, samples, begin, end, e.frames))
        if ear >= 0:
            _add_locked(e, ear, row, 1)
        else:
            _add_channel(e, channels, channel, row, 1)
    source.has_input = True


@routine
def play_locked(e: Record, out: Floats) -> None:
    gains = floats_in(e, e.locked_gains)
    for channel in range(e.channels if e.locked_segment == e.segment else 0):
        left, right = gains[channel], gains[e.channels + channel]
        for n in range(e.frames):
            out[n * e.channels + channel] += left * e.locked[0, n] + right * e.locked[1, n]


@routine
def play_beds(e: Record, first: int) -> None:
    """Add the caller's beds from frame `first` on, and those of the sources, to the bus."""
    for slot in range(len(e.bed_inputs)):
        address, count = e.bed_inputs[slot, 0], e.bed_inputs[slot, 1]
        for channel in range(count):
            samples = floats_at(address) + (first * count + channel)
            if count == 2:
                _add_locked(e, channel, samples, count)
            else:
                _add_channel(e, count, channel, samples, count)
    field, head, channels = floats(e.field), head_in(e, e.head), 0
    wanted = floats_in(head, head.bed_sections) if head.width else floats_in(e, e.bed_sections)
    for order in range(e.order + 1):
        bed, is_running = e.beds[order], e.clock < e.beds[order].stop_frame
        if bed.segment == e.segment:
            bed.stop_frame = e.clock + e.frames + int(layout.FILTER_TAIL_S * e.rate)
        elif is_running:
            clear_groups(floats(bed.bus), _groups(order), e.frames)
        else:
            continue
        pole = math.exp(-e.frames / (e.rate * _EQUALIZER_POLE_S)) * is_running
        glide(floats(bed.sections), wanted + order * _EQUALIZER_FLOATS, _EQUALIZER_FLOATS, pole)
        for group in range(_groups(order) if order < e.order else 0):
            lanes, state = floats(bed.bus[group]), floats(bed.state[group])
            run_sections(lanes, floats(bed.sections), state, BED_SECTIONS, e.frames)
        clear_groups(field, 0 if channels else _groups(e.order), e.frames)
        add_groups(field, floats(bed.bus), _groups(order), 1.0, 1.0, e.frames)
        channels = (order + 1) * (order + 1)
    if channels:
        update_rotation(e, e.bed_rotation, axes(e.listener.pose[3:]), 1.0, 1.0, (0.0, 0.0, 0.0))
        add_rotated(e, e.bed_rotation, field, channels, channels)
