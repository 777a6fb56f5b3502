"""Plays a stream whose packets come unevenly, out of order or not at all, from another clock.

The margin that its packets can be depended on for is held at a target: by playing a little faster
or slower, which takes up clock drift; by waiting for a packet that is late; and by a cut, once a
stall has left far too much in hand. Lengths are in the stream's own frames.
"""

from xrverb.dsp.compiler.jit import inline, routine
from xrverb.dsp.compiler.records import Record, floats_in, record_type
from xrverb.dsp.compiler.simd import Floats, floats
from xrverb.dsp.filters.blocks import clear, copy
from xrverb.dsp.filters.concealment import LONGEST_GUESS_FRAMES, guess_beyond
from xrverb.dsp.filters.fades import rise
from xrverb.dsp.filters.resampling import resample
from xrverb.engine.streams.early_packets import (
    EARLY_PACKETS,
    forget,
    frames_between,
    keep,
    lowest,
    samples_of,
)
from xrverb.engine.streams.margins import MARGINS, WINDOW_S, dependable, note

FREED_S = 2.0
MOST_TABLE_FLOATS = 6144
_MOST_SPENT_FRAMES = 4096
"""Samples move to the front after this many have been played, so that they stay in the cache."""

# The target leaves time for the packet after a lost one, so that the gap is filled from both sides.
_SAFETY_S, _LONGEST_SPARE_PACKET_S = 0.003, 0.006
_TOLERATED_S = 0.004
_CUT_ABOVE_S = 0.012
_SETTLING_S = 4.0
MOST_CORRECTION = 0.002  # 3.5 cents
_GLIDE_S = 0.3

_BLEND_S = 0.003
_LONGEST_GAP_S = 0.1
_SKIPS = 32
_PAUSE_S = 0.4
"""What comes after a silence this long is a new sound, whose margins are learned anew."""

JITTER_BUFFER = record_type(
    open="?",
    finished="?",
    rate="f8",
    step="f8",  # frames to one of the output, were there no drift
    block_s="f8",
    phases="i8",
    taps="i8",
    samples="i8",  # the offset of `capacity` floats
    capacity="i8",
    ahead="i8",  # that a block reads after `position`
    behind="i8",  # that are kept before it
    position="f8",
    end="i8",
    next="i8",  # the sequence number that follows the last real sample
    packet_frames="i8",
    guess_frames="i8",
    guessed="i8",  # frames played since the last real sample
    sounding="?",
    overtaken="?",  # a packet that was skipped has come since the last gap
    starved_s="f8",
    correction="f8",
    most_correction="f8",
    skipped=("u1", _SKIPS),  # of the last packets, by sequence number
    margins=MARGINS,
    early=EARLY_PACKETS,
    guess=("f4", LONGEST_GUESS_FRAMES),  # of what follows the last real sample
    table=("f4", MOST_TABLE_FLOATS),  # a `sinc_table`
)


@routine
def put_packet(s: Record, sequence: int, samples: Floats, frames: int) -> None:
    if s.sounding and sequence < s.next:
        # One that was skipped, unlike a repeat, tells how late packets can be.
        if s.next - sequence < _SKIPS and s.skipped[sequence % _SKIPS]:
            s.skipped[sequence % _SKIPS], s.overtaken = False, True
            note(s.margins, _in_hand(s) + _owed(s, sequence))
        return
    if not keep(s.early, sequence, samples, frames):
        return
    s.starved_s = 0.0
    if s.sounding:
        note(s.margins, _in_hand(s) + _owed(s, sequence))
        if not s.guessed:
            _take_next(s)


@routine
def play_stream(s: Record, work: Record, out: Floats, frames: int) -> bool:
    """Write one block. False once nothing has come for FREED_S. `work` is a PREDICTOR."""
    s.starved_s += s.block_s
    s.margins.window_s += s.block_s
    if not s.sounding and not s.early.count:
        clear(out, frames)
        s.guessed += round(frames * s.step)
        return s.starved_s < FREED_S
    if not s.sounding:
        _begin(s, work)
    _steer(s)
    while _in_hand(s) < 0:
        if s.early.count:
            _bridge(s, work)
        else:
            _append_guess(s, work, -_in_hand(s))
    step, table = s.step * (1.0 + s.correction), floats(s.table)
    resample(out, frames, floats_in(s, s.samples), s.position, step, table, s.phases, s.taps)
    s.position += frames * step
    s.margins.shift -= frames * (step - s.step)
    s.sounding = s.guessed <= s.guess_frames + s.taps + s.ahead
    return True


@inline
def _frames(s: Record, seconds: float) -> int:
    return round(seconds * s.rate)


@inline
def _in_hand(s: Record) -> int:
    """Beyond what the next block needs."""
    return s.end - int(s.position) - s.ahead


@inline
def _owed(s: Record, sequence: int) -> int:
    """The frames still to come before a packet; negative if its time has been filled by a guess."""
    return frames_between(s.early, s.next, sequence, s.packet_frames) - s.guessed


@inline
def _target(s: Record) -> int:
    return _frames(s, _SAFETY_S) + min(s.packet_frames, _frames(s, _LONGEST_SPARE_PACKET_S))


@routine
def _begin(s: Record, work: Record) -> None:
    """Start, or start again after fading out, with the target in hand."""
    index = lowest(s.early)
    packet, s.sounding = s.early.packets[index], True
    if s.guessed > _frames(s, _PAUSE_S):
        s.margins.windows = 0
    owed, s.packet_frames = _owed(s, packet.sequence), packet.frames
    frames = _target(s) + _frames(s, _TOLERATED_S / 2) - _in_hand(s)
    frames = max(frames, _frames(s, _BLEND_S))
    _make_room(s, frames)
    clear(floats_in(s, s.samples) + s.end, frames)
    s.end += frames
    _lead_into(s, work, index, _frames(s, _BLEND_S))
    s.margins.shift += frames - owed
    s.margins.window_s = WINDOW_S
    note(s.margins, _in_hand(s))
    _take_next(s)


@routine
def _take_next(s: Record) -> None:
    while s.early.count:
        index = lowest(s.early)
        packet = s.early.packets[index]
        if packet.sequence != s.next or not _make_room(s, packet.frames):
            return
        copy(floats_in(s, s.samples) + s.end, samples_of(s.early, index), packet.frames)
        s.skipped[s.next % _SKIPS] = False
        s.end, s.next, s.packet_frames = s.end + packet.frames, s.next + 1, packet.frames
        forget(s.early, index)


@routine
def _make_room(s: Record, frames: int) -> bool:
    """There is always room while nothing is in hand."""
    spent, samples = int(s.position) - s.behind, floats_in(s, s.samples)
    if s.end - spent + frames > s.capacity:
        return False
    if s.end + frames > s.capacity or spent > max(s.end - spent, _MOST_SPENT_FRAMES):
        copy(samples, samples + spent, s.end - spent)
        s.position, s.end = s.position - spent, s.end - spent
    return True


@routine
def _append_guess(s: Record, work: Record, frames: int) -> None:
    _make_room(s, frames)
    end = floats_in(s, s.samples) + s.end
    if not s.guessed:
        s.guess_frames = guess_beyond(work, end + -1, 1, s.end, LONGEST_GUESS_FRAMES, s.rate)
        copy(floats(s.guess), floats(work.guess), s.guess_frames)
    for n in range(frames):
        end[n] = s.guess[s.guessed + n] if s.guessed + n < s.guess_frames else 0.0
    s.end, s.guessed = s.end + frames, s.guessed + frames


@routine
def _lead_into(s: Record, work: Record, index: int, frames: int) -> None:
    """Cross-fade the last `frames` into what would come before an early packet, which is next."""
    packet, last = s.early.packets[index], floats_in(s, s.samples) + (s.end - 1)
    found = guess_beyond(work, samples_of(s.early, index), -1, packet.frames, frames, s.rate)
    for n in range(frames):
        before = work.guess[n] if n < found else 0.0
        last[-n] = before + (last[-n] - before) * rise(n, frames)
    s.next, s.guessed = packet.sequence, 0


@routine
def _bridge(s: Record, work: Record) -> None:
    """Join what has been played to the first packet in hand. A late packet loses nothing."""
    index = lowest(s.early)
    sequence = s.early.packets[index].sequence
    if sequence > s.next or s.guessed:
        owed = frames = _owed(s, sequence)
        if s.overtaken and dependable(s.margins) < 0:  # make time for the next such packet
            frames += _target(s) - int(dependable(s.margins))
        s.overtaken = False
        frames = min(max(frames, _frames(s, _BLEND_S)), _frames(s, _LONGEST_GAP_S))
        for skipped in range(max(s.next, sequence - _SKIPS), sequence):
            s.skipped[skipped % _SKIPS] = True
        _append_guess(s, work, frames)
        _lead_into(s, work, index, frames)
        s.margins.shift += frames - owed
    _take_next(s)


@inline
def _steer(s: Record) -> None:
    excess = dependable(s.margins) - _target(s)
    if excess > _frames(s, _CUT_ABOVE_S) and s.starved_s < 2 * WINDOW_S:
        _cut(s, int(excess) - _frames(s, _TOLERATED_S))
    error_s = excess / s.rate
    error_s -= min(max(error_s, 0.0), _TOLERATED_S)
    wanted = min(max(error_s / _SETTLING_S, -s.most_correction), s.most_correction)
    s.correction += (wanted - s.correction) * min(s.block_s / _GLIDE_S, 1.0)


@routine
def _cut(s: Record, frames: int) -> None:
    """Cross-fade over `frames` that have not been played, or as far as the next lost packet."""
    blend, first = _frames(s, 2 * _BLEND_S), int(s.position) + s.taps
    reach = s.end - first - blend
    if reach < (blend if s.early.count else frames):
        return
    frames = min(frames, reach)
    samples = floats_in(s, s.samples) + first
    for n in range(blend):
        samples[n] += (samples[frames + n] - samples[n]) * rise(n, blend)
    copy(samples + blend, samples + (frames + blend), s.end - first - frames - blend)
    s.end -= frames
    s.margins.shift -= frames
