"""The socket that OSC arrives on."""

import errno
import ipaddress
import socket
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from functools import lru_cache, partial
from typing import Any

from xrverb.errors import InputError
from xrverb.live.osc.relay import LARGEST_BYTES, Relay
from xrverb.live.osc.request import Arrival, Reply
from xrverb.live.realtime_priority import InputThreadPriority

ADM_PORT, ADM_REPLY_PORT = 4001, 4002
_BUFFER_BYTES = 2**22
_MOST_AT_ONCE = 32

Receiver = Callable[[list[Arrival]], None]


class OscSocket:
    """`allow` has addresses or networks, such as 192.168.1.0/24. With none, anyone may send."""

    def __init__(self, host: str, port: int, allow: Sequence[str] = ()) -> None:
        try:
            self._allow = [ipaddress.ip_network(each, strict=False) for each in allow]
        except ValueError as error:
            raise InputError(
                f"--allow: {error}. Give an address, or a network such as 192.168.1.0/24."
            ) from None
        self._socket = socket.socket(
            socket.AF_INET6 if ":" in host else socket.AF_INET, socket.SOCK_DGRAM
        )
        try:
            self._socket.bind((host, port))
        except (OSError, TypeError) as error:
            self._socket.close()
            raise _unbound(host, port, error) from None
        with suppress(OSError):
            self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, _BUFFER_BYTES)
        self._socket.setblocking(False)
        bound, self._port = self._socket.getsockname()[:2]
        self.address = _named((bound, self._port))
        self.is_open_to_all = not allow and not ipaddress.ip_address(bound).is_loopback
        self._closed = False
        self._thread: threading.Thread | None = None

    def listen(self, relay: Relay, receive: Receiver, turn_away: Callable[[str], None]) -> None:
        relay.attach(self._socket)
        arguments = relay, receive, turn_away
        self._thread = threading.Thread(target=self._run, args=arguments, daemon=True)
        self._thread.start()

    def close(self) -> None:
        self._closed = True
        if self._thread is not None:
            self._thread.join()
        self._socket.close()

    def _run(self, relay: Relay, receive: Receiver, turn_away: Callable[[str], None]) -> None:
        peer, priority = lru_cache(maxsize=256)(self._peer), InputThreadPriority()
        while not self._closed:
            priority.check()
            if (first := relay.wait()) is None:
                continue
            arrivals: list[Arrival] = []
            for index, (content, origin) in enumerate([first, *self._following()]):
                name, allowed, reply, answer = peer(origin)
                if not allowed:
                    turn_away(name)
                    continue
                arrivals.append((content, name, reply, answer))
                if index == 0:
                    relay.serve_last_sender(name)
            if arrivals:
                receive(arrivals)

    def _following(self) -> Iterator[tuple[bytes, Any]]:
        """The packets that are waiting already."""
        with suppress(OSError):  # no more; or, on Windows, a reply that nobody was there to take
            size_bytes = 0
            for _ in range(_MOST_AT_ONCE):
                yield (found := self._socket.recvfrom(LARGEST_BYTES))
                if (size_bytes := size_bytes + len(found[0])) > LARGEST_BYTES:
                    return

    def _peer(self, origin: tuple[Any, ...]) -> tuple[str, bool, Reply, Reply]:
        address = ipaddress.ip_address(origin[0])
        address = getattr(address, "ipv4_mapped", None) or address
        allowed = not self._allow or any(address in network for network in self._allow)
        origins = {origin}
        if self._port == ADM_PORT:
            origins.add((origin[0], ADM_REPLY_PORT, *origin[2:]))
        return _named(origin), allowed, partial(self._send, {origin}), partial(self._send, origins)

    def _send(self, origins: set[tuple[Any, ...]], content: bytes) -> None:
        for origin in origins:
            with suppress(OSError):
                self._socket.sendto(content, origin)


def _named(origin: tuple[Any, ...]) -> str:
    return f"[{origin[0]}]:{origin[1]}" if ":" in origin[0] else f"{origin[0]}:{origin[1]}"


def _unbound(host: str, port: int, error: Exception) -> InputError:
    code = getattr(error, "errno", None)
    if code == errno.EADDRINUSE:
        return InputError(
            f"UDP port {port} is in use, perhaps by another xrverb serve. "
            "Stop that program, or give another --port."
        )
    if code == errno.EACCES:
        return InputError(f"UDP port {port} is not allowed here. Give a --port above 1023.")
    return InputError(
        f"--host {host} is not an address of this computer. "
        "Give 127.0.0.1, or 0.0.0.0 to listen on every network."
    )
