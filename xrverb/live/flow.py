"""Poses and streamed samples, which are nearly all the traffic, on their way to the audio thread.

They travel as bytes that compiled code takes in, so their number costs that thread no Python.
Each names a body by its ticket, a small number that the stage gives out.
"""

import struct
from collections.abc import Sequence
from itertools import groupby
from typing import Any

import numpy as np

from xrverb.dsp.compiler.jit import kernel
from xrverb.dsp.compiler.records import record_at, record_type
from xrverb.dsp.compiler.simd import floats_at
from xrverb.dsp.units import Array
from xrverb.live.jitter import STREAM, put_packet
from xrverb.live.voices import STREAMED

LISTENER_TICKET = 0
NOWHERE = -1

_POSE = record_type(ticket="i4", frames="i4", pose=("f8", 7))
_PACKET = record_type(ticket="i4", frames="i4", sequence="i8")  # then samples, to a multiple of 8
_POSE_BYTES, _PACKET_BYTES = _POSE.itemsize, _PACKET.itemsize
_pack_pose, _pack_packet = struct.Struct("ii7d").pack, struct.Struct("iiq").pack


def pose(ticket: int, values: Sequence[float]) -> bytes:
    return _pack_pose(ticket, 0, *values)


def packet(ticket: int, sequence: int, samples: bytes) -> bytes:
    return _pack_packet(ticket, len(samples) // 4, sequence) + samples + bytes(len(samples) % 8)


def is_packet(order: object) -> bool:
    return isinstance(order, bytes) and any(order[4:8])


def joined(orders: list[Any]) -> list[Any]:
    """The same orders, with each run of flow as one."""
    runs = groupby(orders, type)
    return [each for kind, run in runs for each in ([b"".join(run)] if kind is bytes else run)]


@kernel
def take_flow(content: Array, bodies: Array, poses: Array, voices: Array) -> None:
    """`bodies` gives each ticket's row of `poses`, or NOWHERE. A source's is its slot plus one."""
    at = np.int64(content.ctypes.data)
    end = at + len(content)
    while at < end:
        head = record_at(at, _PACKET)
        row = bodies[head.ticket]
        if not head.frames:
            for k in range(7 if row != NOWHERE else 0):
                poses[row, k] = record_at(at, _POSE).pose[k]
            at += _POSE_BYTES
            continue
        if row != NOWHERE and voices[row - 1, 0].kind == STREAMED:
            stream = record_at(voices[row - 1, 0].address, STREAM)
            put_packet(stream, head.sequence, floats_at(at + _PACKET_BYTES), head.frames)
        at += _PACKET_BYTES + 4 * (head.frames + head.frames % 2)
