"""Where a stream's packets wait for their turn."""

from xrverb.dsp.compiler.jit import inline, routine
from xrverb.dsp.compiler.records import Record, floats_in, record_type
from xrverb.dsp.compiler.simd import LANES, Floats
from xrverb.dsp.filters.blocks import copy

_MOST_PACKETS = 512

EARLY_PACKETS = record_type(
    samples="i8",  # the offset of `capacity` floats
    capacity="i8",
    count="i8",
    packets=(record_type(sequence="i8", first="i4", frames="i4"), _MOST_PACKETS),  # as they came
)


@inline
def samples_of(early: Record, index: int) -> Floats:
    return floats_in(early, early.samples) + early.packets[index].first


@inline
def lowest(early: Record) -> int:
    """The index of the packet that is to be played first. There must be one."""
    found = 0
    for index in range(early.count):
        if early.packets[index].sequence < early.packets[found].sequence:
            found = index
    return found


@routine
def frames_between(early: Record, first: int, stop: int, usual_frames: int) -> int:
    """In the packets from one sequence number to another. Missing ones count as usual."""
    frames = (stop - first) * usual_frames
    for index in range(early.count):
        if first <= early.packets[index].sequence < stop:
            frames += early.packets[index].frames - usual_frames
    return frames


@routine
def keep(early: Record, sequence: int, samples: Floats, frames: int) -> bool:
    """False if it is here already, or there is no room."""
    for index in range(early.count):
        if early.packets[index].sequence == sequence:
            return False
    if _free_frame(early, early.count) + frames > early.capacity:
        _close_up(early)
    first = _free_frame(early, early.count)
    if early.count == _MOST_PACKETS or first + frames > early.capacity:
        return False
    packet, target = early.packets[early.count], floats_in(early, early.samples) + first
    packet.sequence, packet.first, packet.frames = sequence, first, frames
    for n in range(frames):
        target[n] = samples[n]
    early.count += 1
    return True


@routine
def forget(early: Record, index: int) -> None:
    early.count -= 1
    for later in range(index, early.count):
        early.packets[later] = early.packets[later + 1]


@inline
def _free_frame(early: Record, count: int) -> int:
    """The start of the first whole vector after so many packets."""
    if count == 0:
        return 0
    packet = early.packets[count - 1]
    return packet.first + -(-packet.frames // LANES) * LANES


@inline
def _close_up(early: Record) -> None:
    for index in range(early.count):
        packet, first = early.packets[index], _free_frame(early, index)
        if first != packet.first:
            copy(floats_in(early, early.samples) + first, samples_of(early, index), packet.frames)
            packet.first = first
