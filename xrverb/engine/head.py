"""The head: its pole banks for the direct sound, and its decoder of the bus.

There are two slots, so that one head can fade into another. A third waits for its turn.
"""

from xrverb.dsp.compiler.jit import routine
from xrverb.dsp.compiler.records import Record, floats_in
from xrverb.dsp.compiler.simd import LANES, Floats, floats, load, store
from xrverb.dsp.filters.blocks import (
    GROUP,
    ROW,
    add_groups,
    clear,
    clear_groups,
    lanes_to_rows,
    mix_matrix,
)
from xrverb.dsp.filters.fades import eased
from xrverb.dsp.filters.modal import run_bank_pair
from xrverb.engine.assets import head_in
from xrverb.engine.layout import CROSS_FADE_S, END, START

_DECODER_SETTLES_S = 0.02
"""A new head's decoder starts from rest on a loud bus, so it is not heard until then."""
_BANK_TAIL_S = 0.2


@routine
def begin_heads(e: Record) -> None:
    old = e.heads[1 - e.head]
    if e.head_fade[END] == 1.0 and e.clock > old.used_frame + _BANK_TAIL_S * e.rate:
        old.active = False
    if e.next_head and not old.active:
        if e.next_head != e.heads[e.head].asset:
            e.head, is_first = 1 - e.head, e.clock == 0
            e.heads[1 - e.head].used_frame = e.clock
            e.heads[1 - e.head].active = not is_first
            old.asset, old.active = e.next_head, True
            clear(floats(old.state), old.state.size)
            e.head_age_s, e.head_fade[END] = is_first, is_first
        e.next_head = 0
    e.head_age_s += e.frames / e.rate
    e.head_fade[START] = e.head_fade[END]
    e.head_fade[END] = eased((e.head_age_s - _DECODER_SETTLES_S) / CROSS_FADE_S)
    for slot in range(2):
        if e.heads[slot].active:
            clear_groups(floats(e.heads[slot].banks), 2 * head_in(e, slot).width // LANES, e.frames)


@routine
def _decode(e: Record, slot: int, start: float, end: float) -> None:
    head, drive, pair, frames = head_in(e, slot), floats_in(e, e.drive), floats(e.pair), e.frames
    width, groups = head.decoder_width, head.decoder_width // LANES
    clear_groups(drive, 2 * groups, frames)
    clear_groups(pair, 2, frames)
    for ear in range(2):
        gains = floats_in(head, head.decoder_gains) + ear * e.bus_width * width
        mix_matrix(drive + ear * groups * GROUP, floats(e.bus), gains, e.bus_width, width, frames)
    poles, state = floats_in(head, head.decoder_poles), floats(e.heads[slot].state[1])
    run_bank_pair(pair, drive, poles, groups, state, frames)
    add_groups(floats(e.ears), pair, 2, start, end, frames)


@routine
def play_heads(e: Record, out: Floats) -> None:
    """Write the two ears, interleaved."""
    ears, rows, frames = floats(e.ears), floats(e.rows), e.frames
    clear_groups(ears, 2, frames)
    for index in range(2):
        slot, head = e.heads[index], head_in(e, index)
        if slot.active:
            poles, groups = floats_in(head, head.poles), head.width // LANES
            run_bank_pair(ears, floats(slot.banks), poles, groups, floats(slot.state), frames)
            start, end = e.head_fade[START], e.head_fade[END]
            if e.clock < e.bus_used_frame + _BANK_TAIL_S * e.rate:
                if index == e.head:
                    _decode(e, index, start, end)
                elif start < 1.0:
                    _decode(e, index, 1.0 - start, 1.0 - end)
    for ear in range(2):
        lanes_to_rows(rows, ears + ear * GROUP, frames)
        for n in range(0, frames, LANES):
            total = load(rows, n) + load(rows, 2 * ROW + n)
            store(rows, n, total + load(rows, 4 * ROW + n) + load(rows, 6 * ROW + n))
        for n in range(frames):
            out[2 * n + ear] = rows[n]
