"""A compiled wait on the socket, which passes one sender's poses and audio straight to the engine.

Waking Python for each of a game's packets would be a quarter of the server's work. Any other
packet is handed to Python, as is one that comes while Python holds the lock.
"""

import ctypes
import socket
import struct
import sys
from contextlib import suppress
from typing import Any

import numpy as np

from xrverb.dsp.compiler.jit import inline, kernel
from xrverb.dsp.compiler.records import Record, address_of, call_c, record_at, record_type
from xrverb.dsp.units import Array
from xrverb.engine.queue import is_half_full, put_messages
from xrverb.errors import InputError
from xrverb.live.clock import CLOCK, now_s, set_clock
from xrverb.live.osc.pose_packets import note_commands, read_commands
from xrverb.live.osc.senders import UNCHARGED_S, Senders
from xrverb.live.shared_lock import LOCK, SharedLock, release, try_acquire

LARGEST_BYTES = 2**16
_TURN_MESSAGES = 4096
_ORIGIN_WORDS = 4

_RELAY = record_type(
    clock=CLOCK,
    poll="i8",
    recvfrom="i8",
    lock="i8",  # its value is the engine's queue, or 0 while commands must go through Python
    socket="i8",
    pollfd=("u1", 16),
    origin=("i8", _ORIGIN_WORDS),  # the last packet's sockaddr
    origin_bytes=("i4", 1),
    relayed_origin=("i8", _ORIGIN_WORDS),
    allowance="i8",
    messages="i8",
)


@inline
def _pass_on(relay: Record, packet: Array, entries: Array, commands: Array, rows: Array) -> bool:
    lock, is_known, is_passed = record_at(relay.lock, LOCK), True, False
    for k in range(_ORIGIN_WORDS):
        is_known &= relay.origin[k] == relay.relayed_origin[k]
    if not (is_known and try_acquire(lock)):
        return False
    if lock.value and not is_half_full(lock.value):
        count, size = read_commands(packet, entries, commands, rows)
        is_passed = 0 < count <= relay.allowance - relay.messages
        if is_passed:
            note_commands(entries, commands, rows, count)
            put_messages(lock.value, commands[:size])
            relay.messages += count
    release(lock)
    return is_passed


@kernel
def _run_a_while(address: int, packet: Array, entries: Array, commands: Array, rows: Array) -> int:
    """Give the size of a packet that is for Python, or -1."""
    relay = record_at(address, _RELAY)
    stop_s, left_s = now_s(relay.clock) + UNCHARGED_S, UNCHARGED_S
    while left_s > 0:
        call_c(relay.poll, (address_of(relay.pollfd), np.int64(1), np.int64(1000 * left_s + 1)))
        relay.origin_bytes[0] = 8 * _ORIGIN_WORDS
        origin, origin_bytes = address_of(relay.origin), address_of(relay.origin_bytes)
        into, flags = address_of(packet), np.int64(0)
        arguments = relay.socket, into, len(packet), flags, origin, origin_bytes
        size = int(np.int32(call_c(relay.recvfrom, arguments)))
        if size < 0 or not _pass_on(relay, packet[:size], entries, commands, rows):
            return size
        left_s = stop_s - now_s(relay.clock)
    return -1


class Relay:
    """`buffers` are those of `pose_packets`, which the lock guards."""

    def __init__(self, lock: SharedLock, senders: Senders, buffers: tuple[Array, ...]) -> None:
        self._lock, self._senders, self._sender = lock, senders, ""
        self._memory, self._packet = np.zeros(1, _RELAY), np.zeros(LARGEST_BYTES, np.uint8)
        self._state: Record = self._memory[0]
        self._arguments: Any = self._memory.ctypes.data, self._packet, *buffers
        set_clock(self._memory["clock"])
        system = ctypes.CDLL("ws2_32" if sys.platform == "win32" else None)
        poll = system.WSAPoll if sys.platform == "win32" else system.poll
        for name, function in (("poll", poll), ("recvfrom", system.recvfrom)):
            self._state[name] = ctypes.cast(function, ctypes.c_void_p).value
        self._state["lock"] = lock.address
        loop: Any = _run_a_while  # loaded now, and not when the first packet comes
        loop.compile(tuple(map(loop.typeof_pyval, self._arguments)))

    def attach(self, bound: socket.socket) -> None:
        """It must not block, nor be closed during `wait`."""
        form, readable = ("Qh", 0x100) if sys.platform == "win32" else ("ih", 1)
        pollfd = struct.pack(form, bound.fileno(), readable)
        self._state["pollfd"][: len(pollfd)] = list(pollfd)
        self._state["socket"], self._family = bound.fileno(), bound.family

    def serve_last_sender(self, name: str) -> None:
        """From now on, pass on what comes from the origin that `wait` last gave."""
        self._sender, self._state["relayed_origin"] = name, self._state["origin"]

    def wait(self) -> tuple[bytes, tuple[Any, ...]] | None:
        """Relay for a short while. A packet for Python ends that, and is given as by recvfrom."""
        state = self._state
        state["messages"] = 0
        state["allowance"] = min(self._senders.allowance(self._sender), _TURN_MESSAGES)
        size = _run_a_while(*self._arguments)
        if state["messages"]:
            with self._lock, suppress(InputError):
                self._senders.charge(self._sender, int(state["messages"]))
        return None if size < 0 else (self._packet[:size].tobytes(), self._origin())

    def _origin(self) -> tuple[Any, ...]:
        sockaddr = self._state["origin"].tobytes()
        port, flow = struct.unpack_from(">2xHI", sockaddr)
        if self._family == socket.AF_INET:
            return socket.inet_ntop(self._family, sockaddr[4:8]), port
        (scope,) = struct.unpack_from("I", sockaddr, 24)
        return socket.inet_ntop(self._family, sockaddr[8:24]), port, flow, scope
