"""Merged reflections. Each keeps its own delay and gain, and shares the path of its sector.

A tap adds the dry sound ahead of time to the sector's ring. It holds its delay, and cross-fades to
a new one when that has strayed, so it has no Doppler shift.
"""

import math

from xrverb.dsp.compiler.jit import inline, routine
from xrverb.dsp.compiler.records import Record, floats_in
from xrverb.dsp.compiler.vectors import Vector, length, minus, scaled, vector
from xrverb.dsp.filters.blocks import ROW
from xrverb.dsp.filters.delay_line import add_to_ring, ring_mask
from xrverb.dsp.filters.fades import eased
from xrverb.dsp.units import Array
from xrverb.engine import layout, paths
from xrverb.engine.geometry import from_frame
from xrverb.engine.layout import END, START, row_at
from xrverb.engine.paths import VoiceSegment
from xrverb.engine.sectors import add_to_means, sector_of, sector_ring

_UPDATE_S = 0.04
"""Reflections are found this often, and taps fade to what was found over the same time."""
_LATEST_S, _EARLIEST_S = 0.002, 0.0002
"""How far a held delay may be from the true one."""


@inline
def begin_taps(e: Record, v: VoiceSegment) -> bool:
    """Say whether new reflections are due. A tap that is given none fades out."""
    voice, period = v.voice, _UPDATE_S * e.rate
    if voice.tap_segment != e.segment - 1:
        voice.tap_frames, voice.tap_updates = v.source_id % 8 * period / 8, 0  # out of step
    elif voice.tap_frames >= period:
        voice.tap_frames, voice.tap_updates = 0.0, voice.tap_updates + 1
    else:
        return False
    for tap in voice.taps:
        tap.sector[START], tap.frames[START] = tap.sector[END], tap.frames[END]
        tap.gain[START], tap.gain[END] = tap.gain[END] if voice.tap_updates else 0.0, 0.0
    return True


@routine
def set_tap(
    e: Record,
    v: VoiceSegment,
    index: int,
    wall_shelves: Array,
    arrival: Vector,
    departure: Vector,
    way_m: float,
    gain: float,
) -> None:
    """Give a tap the reflection that it is to fade to."""
    voice, tap, row = v.voice, v.voice.taps[index], row_at(e, v.voice.row)
    direction = from_frame(row, scaled(arrival, 1.0 / (length(arrival) + 1e-9)))
    direction = minus(direction, vector(row.position))
    wanted = paths.frames_for(e, way_m) - v.decoder_frames + voice.tap_offset_frames
    wanted = min(max(wanted, 0.0), e.longest_frames - _LATEST_S * e.rate)
    late_s, tap.sector[END] = (tap.frames[END] - wanted) / e.rate, sector_of(direction)
    if not (tap.gain[START] and -_EARLIEST_S < late_s < _LATEST_S):
        is_growing = tap.gain[START] != 0.0 and -_LATEST_S < late_s < 0.0
        tap.frames[END] = wanted + 0.5 + 0.75 * _LATEST_S * e.rate * is_growing
    a, b = paths.radiated(v, departure), wall_shelves
    shelves = a[0] + b[0], a[1] + b[1], a[2] + b[2], a[3] + b[3]
    middle = shelves[0] + shelves[1] + 0.5 * shelves[2]
    tap.gain[END] = gain = gain * math.exp(middle)
    if not voice.tap_updates:
        tap.sector[START], tap.frames[START], tap.gain[START] = (
            tap.sector[END],
            tap.frames[END],
            gain,
        )

    rest, power = (
        (shelves[0] - middle, shelves[1], shelves[2], shelves[3]),
        (gain * v.source.envelope) ** 2,
    )
    add_to_means(e, tap.sector[END], direction, way_m, rest, power)


@routine
def feed_taps(e: Record, v: VoiceSegment, wet_gain: float) -> None:
    """Add the source's dry sound, which is the last in the SOUNDING list, to its taps' rings."""
    voice, period, mask = v.voice, _UPDATE_S * e.rate, ring_mask(e.line_floats)
    before = wet_gain if v.onset else voice.tap_gain
    start, end = voice.tap_frames / period, min((voice.tap_frames + e.frames) / period, 1.0)
    voice.tap_frames, voice.tap_segment = voice.tap_frames + e.frames, e.segment
    dry = floats_in(e, e.samples) + (e.counts[layout.SOUNDING] - 1) * ROW
    silent_frame = e.clock + e.frames + int(layout.FILTER_TAIL_S * e.rate)
    for tap in voice.taps:
        old, new = tap.gain[START], tap.gain[END]
        stays = tap.sector[START] == tap.sector[END] and tap.frames[START] == tap.frames[END]
        for side in range(stays, 2 if old or new else 0):
            first, last = old + (new - old) * start, old + (new - old) * end
            if not stays:
                first = tap.gain[side] * math.sqrt(eased(start if side else 1.0 - start))
                last = tap.gain[side] * math.sqrt(eased(end if side else 1.0 - end))
            sector, frames = e.sectors[tap.sector[side]], tap.frames[side]
            sector.stop_frame = max(sector.stop_frame, silent_frame + frames)
            ring, first, last = sector_ring(e, tap.sector[side]), first * before, last * wet_gain
            add_to_ring(ring, mask, e.clock + frames, dry, first, last, e.frames)
