"""A lock-free queue of binary messages, with one writer and one reader.

Commands go to the engine on one, and reports come back on another. A message may have a payload,
in whole 8-byte words. It starts within the queue's size and may run on into the slack after that,
so it is never split.
"""

import multiprocessing
import struct
from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np

from xrverb.dsp.compiler.jit import inline, kernel, routine
from xrverb.dsp.compiler.records import (
    Record,
    address_of,
    integers_at,
    load_acquire,
    record_at,
    record_type,
    store_release,
)
from xrverb.dsp.units import Array

MESSAGE = record_type(
    kind="i4", target="i4", payload_bytes="i4", flags="i4", numbers=("i8", 2), values=("f8", 8)
)
MESSAGE_BYTES = MESSAGE.itemsize
MESSAGE_FORMAT = struct.Struct("4i2q8d")

# The two counts of bytes have a cache line each.
QUEUE = record_type(written=("i8", 8), taken=("i8", 8), size="i8", spare=("i8", 7))
_WRITTEN, _TAKEN, _HEADER_BYTES = 0, 64, QUEUE.itemsize


class Queue:
    """If `shared`, it can be handed to a new process as an argument."""

    def __init__(self, size_bytes: int, shared: bool = False) -> None:
        self.size_bytes = size_bytes = -(-size_bytes // 8) * 8
        total = _HEADER_BYTES + 2 * size_bytes
        context = multiprocessing.get_context("spawn")
        self._memory: Any = context.RawArray("B", total) if shared else np.zeros(total, np.uint8)
        np.frombuffer(self._memory, QUEUE, 1)["size"] = size_bytes

    def __getstate__(self) -> dict[str, Any]:
        return {"size_bytes": self.size_bytes, "_memory": self._memory}

    @cached_property
    def address(self) -> int:
        return int(np.frombuffer(self._memory, np.uint8).ctypes.data)

    @cached_property
    def _counts(self) -> memoryview:
        return memoryview(self._memory).cast("B")[:_HEADER_BYTES].cast("q")

    @cached_property
    def _copy(self) -> Array:
        return np.zeros(self.size_bytes, np.uint8)

    @property
    def waiting_bytes(self) -> int:
        return self._counts[_WRITTEN // 8] - self._counts[_TAKEN // 8]

    def put(self, messages: bytes | bytearray) -> int:
        """Give how many bytes were taken: all or none, unless they are over half the queue's size.

        The reader sees all that is taken at once. A message with a false size ends the batch, and
        is dropped with the rest.
        """
        return _put(self.address, np.frombuffer(memoryview(messages).toreadonly(), np.uint8))

    def take(self) -> Iterator[tuple[tuple[Any, ...], Array]]:
        """Each waiting message's fields, and its payload, which lasts until the next call."""
        at, stop = 0, _take(self.address, self._copy) if self.waiting_bytes else 0
        while at < stop:
            fields = MESSAGE_FORMAT.unpack_from(self._copy.data, at)
            at += MESSAGE_BYTES + fields[2]
            yield fields, self._copy[at - fields[2] : at]


@inline
def message_bytes(message: Record) -> int:
    return MESSAGE_BYTES + message.payload_bytes


@inline
def payload_address(message: Record) -> int:
    return address_of(message) + MESSAGE_BYTES


@inline
def message_at(queue: int, position: int) -> Record:
    return record_at(queue + _HEADER_BYTES + position % record_at(queue, QUEUE).size, MESSAGE)


@inline
def waiting(queue: int) -> tuple[int, int]:
    """For the reader: the positions of the first message and of the end."""
    return record_at(queue, QUEUE).taken[0], load_acquire(queue + _WRITTEN)


@inline
def mark_taken(queue: int, position: int) -> None:
    store_release(queue + _TAKEN, position)


@inline
def free_bytes(queue: int) -> int:
    """For the writer."""
    header = record_at(queue, QUEUE)
    return header.size - (header.written[0] - load_acquire(queue + _TAKEN))


@inline
def next_message(queue: int, kind: int, target: int, payload_bytes: int) -> Record:
    """For the writer, once `free_bytes` has shown that there is room. Fill it in, and `publish`."""
    message = message_at(queue, record_at(queue, QUEUE).written[0])
    message.kind, message.target, message.payload_bytes = kind, target, payload_bytes
    return message


@inline
def publish(queue: int, message: Record) -> None:
    store_release(queue + _WRITTEN, record_at(queue, QUEUE).written[0] + message_bytes(message))


@routine
def copy_bytes(target: int, source: int, count: int) -> None:
    """Between addresses. The count is a multiple of 4."""
    to, origin = integers_at(target), integers_at(source)
    for word in range(count // 4):
        to[word] = origin[word]


@inline
def is_half_full(queue: int) -> bool:
    """For the writer."""
    return 2 * free_bytes(queue) < record_at(queue, QUEUE).size


@kernel
def _put(queue: int, messages: Array) -> int:
    return put_messages(queue, messages)


@routine
def put_messages(queue: int, messages: Array) -> int:
    """As `Queue.put`."""
    header, free, start = record_at(queue, QUEUE), free_bytes(queue), address_of(messages)
    if free < len(messages) <= header.size // 2:
        return 0
    done, position = 0, header.written[0]
    while done < len(messages):
        left, message = len(messages) - done, record_at(start + done, MESSAGE)
        size = message_bytes(message) if left >= MESSAGE_BYTES else 0
        if size % 8 or not MESSAGE_BYTES <= size <= min(left, header.size):
            done = len(messages)
        elif done + size > free:
            break
        else:
            copy_bytes(address_of(message_at(queue, position)), start + done, size)
            done, position = done + size, position + size
    store_release(queue + _WRITTEN, position)
    return done


@kernel
def _take(queue: int, out: Array) -> int:
    (position, stop), done = waiting(queue), 0
    while position + done < stop:
        message = message_at(queue, position + done)
        copy_bytes(address_of(out) + done, address_of(message), message_bytes(message))
        done += message_bytes(message)
    mark_taken(queue, stop)
    return done
