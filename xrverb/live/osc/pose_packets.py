"""Compiled reading of the packets that hold only poses and streamed audio: nearly all the traffic.

It turns them into engine commands. A packet with anything else in it, or anything amiss, is left
whole for `codec` and `addresses`, which can say what is wrong.
"""

import math

import numpy as np

from xrverb.dsp.compiler.jit import inline, kernel, routine
from xrverb.dsp.compiler.records import (
    Record,
    address_of,
    bytes_at,
    float_from_bits,
    record_at,
    record_type,
)
from xrverb.dsp.compiler.simd import floats_at
from xrverb.dsp.units import Array
from xrverb.engine import messages
from xrverb.engine.queue import MESSAGE, MESSAGE_BYTES, copy_bytes, message_bytes, payload_address
from xrverb.scene.pose import FARTHEST_M

LOUDEST = 16.0
"""The limit of a gain, and of a streamed sample."""
LONGEST_PACKET_FRAMES = 8192
LONGEST_JUMP_PACKETS = 256
SHORTEST_QUATERNION = 1e-6
NAME_BYTES = 128

# What Python and this reader both know of the listener, which is the first, or of a source.
ENTRY = record_type(
    name_bytes="i4",  # 0 leaves all its messages to Python
    takes_poses="?",
    active="?",  # a message has come since Python last cleared this
    source_id="i8",
    stream_rate="i8",  # or 0 if it is not streaming
    sequence="i8",  # the highest so far, counted on past each wrap
    pose=("f8", 7),
    name=("u1", NAME_BYTES),
)

_BUNDLE, _LISTENER, _SOURCE, _POSE, _AUDIO, _POSITION_TAGS, _POSE_TAGS, _AUDIO_TAGS = (
    np.frombuffer(text, np.uint8)
    for text in (
        *(b"#bundle\0", b"/xrverb/listener/pose\0", b"/xrverb/source/", b"/pose\0", b"/audio\0"),
        *(b",fff\0", b",fffffff\0", b",iib\0"),
    )
)
_SLASH = ord("/")


def unwrapped(sequence: int, highest: int) -> int:
    """A 32-bit sequence number as the count that is nearest to the highest so far."""
    return highest + (sequence - highest + 2**31) % 2**32 - 2**31


_unwrapped = inline(unwrapped)


@inline
def _word(address: int) -> int:
    b = bytes_at(address)
    return int(np.int64(((b[0] * 256 + b[1]) * 256 + b[2]) * 256 + b[3]))


@inline
def _is_at(text: Array, at: int, stop: int) -> bool:
    same = at + len(text) <= stop
    for k in range(len(text) if same else 0):
        same &= bytes_at(at)[k] == text[k]
    return same


@inline
def _find(entries: Array, name: int, size: int, last_row: int) -> int:
    """A game sends its sources in the same order each time, so look after the last one first."""
    for step in range(len(entries) if size else 0):
        row = (last_row + 1 + step) % len(entries)
        left = size if entries[row].name_bytes == size else -1
        while left > 0 and entries[row].name[left - 1] == bytes_at(name)[left - 1]:
            left -= 1
        if left == 0:
            return row
    return -1


@inline
def _read_pose(command: Record, at: int, stop: int) -> bool:
    turns, values, squares = _is_at(_POSE_TAGS, at, stop), command.values, 0.0
    count, at = (7, at + 12) if turns else (3, at + 8)
    if at + 4 * count != stop or not (turns or _is_at(_POSITION_TAGS, at - 8, stop)):
        return False
    for k in range(7):
        values[k] = float_from_bits(_word(at + 4 * k)) if k < count else 0.0
        squares += values[k] ** 2
    length = math.sqrt(values[3] ** 2 + values[4] ** 2 + values[5] ** 2 + values[6] ** 2)
    for k in range(3, count):
        values[k] /= length
    command.kind, command.flags = messages.MOVE, messages.POSITION | messages.TURN * turns
    return math.sqrt(squares) < FARTHEST_M / 2 and (length >= SHORTEST_QUATERNION or not turns)


@inline
def _read_audio(command: Record, entry: Record, at: int, stop: int) -> bool:
    size = stop - at - 20
    if not (0 < size <= 4 * LONGEST_PACKET_FRAMES and _is_at(_AUDIO_TAGS, at, stop)):
        return False
    sequence, samples = _unwrapped(_word(at + 8), entry.sequence), floats_at(at + 20)
    good = 0 < _word(at + 12) == entry.stream_rate and _word(at + 16) == size
    for n in range(size // 4):
        good &= abs(samples[n]) <= LOUDEST
    command.kind, command.payload_bytes = messages.PACKET, size + size % 8
    command.numbers[0], command.numbers[1] = sequence, size // 4
    copy_bytes(payload_address(command), at + 20, size)
    return good and abs(sequence - entry.sequence) <= LONGEST_JUMP_PACKETS


@routine
def _read_message(command: Record, entries: Array, start: int, stop: int, last_row: int) -> int:
    """Give the row of the entry that it is for, or -1."""
    command.payload_bytes, row, at = 0, 0, start + len(_LISTENER) - len(_POSE)
    if _is_at(_SOURCE, start, stop):
        at = name = start + len(_SOURCE)
        while at < stop and bytes_at(at)[0] != _SLASH:
            at += 1
        row = _find(entries, name, at - name, last_row)
    elif not _is_at(_LISTENER, start, stop):
        row = -1
    if row < 0:
        return -1
    entry, is_pose = entries[row], _is_at(_POSE, at, stop)
    tags = start + (at - start + (len(_POSE) if is_pose else len(_AUDIO)) + 3) // 4 * 4
    command.target = entry.source_id
    if is_pose:
        return row if entry.takes_poses and _read_pose(command, tags, stop) else -1
    return row if _is_at(_AUDIO, at, stop) and _read_audio(command, entry, tags, stop) else -1


@routine
def read_commands(packet: Array, entries: Array, commands: Array, rows: Array) -> tuple[int, int]:
    """Fill `commands`, and `rows` with each one's entry. Give their count or 0, and their size."""
    at, out = address_of(packet), address_of(commands)
    end, count, done, row, tag_s = at + len(packet), 0, 0, 0, 0.0
    bundled = _is_at(_BUNDLE, at, end - 8)
    if bundled:
        tag_s, at = _word(at + 8) + _word(at + 12) / 2**32, at + 16
    while at < end and len(packet) % 4 == 0:
        at, stop = (at + 4, at + 4 + _word(at)) if bundled else (at, end)
        fits = count < len(rows) and done + MESSAGE_BYTES + stop - at <= len(commands)
        if stop > end or (stop - at) % 4 or not fits:
            return 0, 0
        command = record_at(out + done, MESSAGE)
        rows[count] = row = _read_message(command, entries, at, stop, row)
        if row < 0:
            return 0, 0
        command.values[7] = tag_s if tag_s > 1.5 / 2**32 else 0.0
        at, count, done = stop, count + 1, done + message_bytes(command)
    return count, done


@routine
def note_commands(entries: Array, commands: Array, rows: Array, count: int) -> None:
    """Bring the entries up to date with what `read_commands` has read."""
    at = address_of(commands)
    for k in range(count):
        command, entry = record_at(at, MESSAGE), entries[rows[k]]
        entry.active, at = True, at + message_bytes(command)
        if command.kind == messages.PACKET:
            entry.sequence = max(entry.sequence, command.numbers[0])
        else:
            for part in range(7 if command.flags & messages.TURN else 3):
                entry.pose[part] = command.values[part]


@kernel
def read_packet(packet: Array, entries: Array, commands: Array, rows: Array) -> tuple[int, int]:
    """`read_commands`, for Python."""
    return read_commands(packet, entries, commands, rows)


@kernel
def note_packet(entries: Array, commands: Array, rows: Array, count: int) -> None:
    """`note_commands`, for Python."""
    note_commands(entries, commands, rows, count)
