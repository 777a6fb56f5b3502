"""Moving sound between the rooms' FDNs, by the gains and angles that `coupling` has set."""

import math

from xrverb.dsp.compiler.jit import inline, routine
from xrverb.dsp.compiler.records import Record, floats_in, integers_in
from xrverb.dsp.compiler.simd import LANES, Floats, floats, lane_numbers, load, store
from xrverb.dsp.filters.blocks import ROW, add_ramped, copy, first_lanes
from xrverb.dsp.filters.delay_line import mirror_ring, ring_mask
from xrverb.engine.assets import fdn_in, room_in
from xrverb.engine.layout import END, START, row_at

_MOST_REGAINED = 0.8
"""The share of a network's slowest decay that its line gain may take back."""


@routine
def share_sends(e: Record) -> None:
    for turn in range(2):
        for index in range(e.rows_used):
            row = row_at(e, index)
            if row.shared_segment == e.segment and turn == 0:
                copy(floats(row.own_send), floats(row.fdns[0].send), e.frames)
            for k in range(len(row.shares) if row.shared_segment == e.segment and turn else 0):
                start, end = row.shares[k].gain[START], row.shares[k].gain[END]
                if start or end:
                    other = floats(row_at(e, row.shares[k].row).fdns[0].send)
                    add_ramped(other, floats(row.own_send), start, end, e.frames)


@inline
def _next_read(e: Record, net: Record, line: int) -> tuple[Floats, int]:
    """A line's ring, and the frame from which this segment will read it."""
    ring = floats_in(net, net.line_rings) + line * net.line_floats
    return ring, e.clock - integers_in(net, net.line_frames)[line]


def line_nepers(
    loss_per_s: float, lines_s: float, coupled_s: float, least_decay_per_s: float
) -> float:
    """The gain of a coupled line, for each second of its length."""
    return -0.5 * max(loss_per_s * lines_s / coupled_s, -_MOST_REGAINED * least_decay_per_s)


_line_nepers = inline(line_nepers)


@inline
def _line_gain(room: Record, loss_per_s: float, line_s: float) -> float:
    return math.exp(
        line_s * _line_nepers(loss_per_s, room.lines_s, room.coupled_s, room.least_decay_per_s)
    )


@inline
def _fill_ramp(row: Floats, start: float, end: float, frames: int) -> None:
    for n in range(0, frames, LANES):
        ramp = (lane_numbers() + (n + 1.0)) * ((end - start) / frames) + start
        store(row, n, first_lanes(ramp, frames - n))


@inline
def _turn_lines(e: Record, coupling: Record) -> None:
    a, b, frames = room_in(e, coupling.rows[0]), room_in(e, coupling.rows[1]), e.frames
    pairs, first, second = min(a.coupled_lines, b.coupled_lines), fdn_in(a, 0), fdn_in(b, 0)
    start, end = coupling.sine[START], coupling.sine[END]
    low, high = math.sqrt(1.0 - start * start) - 1.0, math.sqrt(1.0 - end * end) - 1.0
    sines, cosines_less_1 = floats(e.rows), floats(e.rows) + ROW
    _fill_ramp(sines, start, end, frames)
    _fill_ramp(cosines_less_1, low, high, frames)
    mask, other_mask = ring_mask(first.line_floats), ring_mask(second.line_floats)
    for k in range(pairs):
        partner = b.coupled_line_numbers[(k + coupling.link) % pairs]
        ring, clock = _next_read(e, first, a.coupled_line_numbers[k])
        other, other_clock = _next_read(e, second, partner)
        x, y = ring + (clock & mask), other + (other_clock & other_mask)
        for n in range(0, frames, LANES):
            p, q, sine, cosine = load(x, n), load(y, n), load(sines, n), load(cosines_less_1, n)
            store(x, n, p + p * cosine + q * sine)
            store(y, n, q + q * cosine - p * sine)
        mirror_ring(ring, mask, clock, frames)
        mirror_ring(other, other_mask, other_clock, frames)


@routine
def run_flow(e: Record) -> None:
    """Before the FDNs run: turn, and then scale, what their coupled lines are about to give."""
    frames, ones, times = e.frames, floats(e.rows), floats(e.rows) + ROW
    for coupling in e.level.couplings:
        if coupling.sine[START] or coupling.sine[END]:
            _turn_lines(e, coupling)
    _fill_ramp(ones, 1.0, 1.0, frames)
    _fill_ramp(times, 0.0, 1.0, frames)
    for index in range(e.rows_used):
        row, room = row_at(e, index), room_in(e, index)
        for k in range(room.coupled_lines if row.loss_per_s[START] or row.loss_per_s[END] else 0):
            net, line = fdn_in(room, 0), room.coupled_line_numbers[k]
            (ring, clock), mask = _next_read(e, net, line), ring_mask(net.line_floats)
            line_s, x = (e.clock - clock) / e.rate, ring + (clock & mask)
            start, change = _line_gain(room, row.loss_per_s[START], line_s) - 1.0, 0.0
            if row.loss_per_s[END] != row.loss_per_s[START]:
                change = _line_gain(room, row.loss_per_s[END], line_s) - 1.0 - start
            for n in range(0, frames, LANES):
                gain = load(times, n) * change + load(ones, n) * start
                store(x, n, load(x, n) + load(x, n) * gain)
            mirror_ring(ring, mask, clock, frames)
