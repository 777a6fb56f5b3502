"""Who is sending, how fast, and what was refused."""

import time
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

from xrverb.errors import InputError
from xrverb.live.osc import codec

MOST_MESSAGES_A_SECOND = 50_000
_ERRORS_A_SECOND, _ERROR_BURST = 5, 20
_MOST_SENDERS = 256
_FORGOTTEN_S = 10.0
UNCHARGED_S = 0.2
"""Messages may be charged so long after they came."""


class Allowance:
    """A token bucket."""

    def __init__(self, per_second: float, burst: float) -> None:
        self._per_second, self._burst = per_second, burst
        self._left, self.asked_s = burst, time.monotonic()

    def left(self, now_s: float) -> float:
        return min(self._left + (now_s - self.asked_s) * self._per_second, self._burst)

    def take(self, count: int = 1) -> bool:
        now_s = time.monotonic()
        self._left, self.asked_s = self.left(now_s), now_s
        if allowed := self._left >= count:
            self._left -= count
        return allowed


class Rejection(NamedTuple):
    time_s: float
    """As time.time gives it."""
    sender: str
    address: str
    reason: str


@dataclass
class _Sender:
    messages: int = 0
    patience_s: float = 0.0
    allowance: Allowance = field(
        default_factory=lambda: Allowance(MOST_MESSAGES_A_SECOND, MOST_MESSAGES_A_SECOND)
    )


class Senders:
    """The server's lock guards it."""

    def __init__(self) -> None:
        self._senders: dict[str, _Sender] = {}
        self._errors = Allowance(_ERRORS_A_SECOND, _ERROR_BURST)
        self.rejected = 0
        self.rejections: deque[Rejection] = deque(maxlen=20)
        self.unlogged: deque[Rejection] = deque(maxlen=_ERROR_BURST)

    def charge(self, name: str, messages: int) -> None:
        if (sender := self._senders.get(name)) is None:
            if len(self._senders) == _MOST_SENDERS:
                del self._senders[next(iter(self._senders))]
            sender = self._senders[name] = _Sender()
        sender.messages += messages
        if not sender.allowance.take(messages):
            limit = f"{MOST_MESSAGES_A_SECOND:,} a second"
            raise InputError(f"there are too many messages; the limit is {limit}.")

    def allowance(self, name: str) -> int:
        """The messages that a known sender may send now. This alone needs no lock."""
        sender = self._senders.get(name)
        return int(sender.allowance.left(time.monotonic())) if sender else 0

    def expect(self, name: str, within_s: float) -> None:
        """How long it may be silent before it counts as vanished. 0 is for ever."""
        self._senders[name].patience_s = within_s

    def vanished(self) -> list[str]:
        """Those that have been silent for longer than they said. Each is given once."""
        now_s = time.monotonic()
        names = [
            name
            for name, sender in self._senders.items()
            if 0 < sender.patience_s < now_s - sender.allowance.asked_s - UNCHARGED_S
        ]
        for name in names:
            del self._senders[name]
        return names

    def refuse(
        self, sender: str, reply: Callable[[bytes], None] | None, address: str, reason: str
    ) -> None:
        rejection = Rejection(time.time(), sender, _shortened(address), _shortened(reason))
        self.rejected += 1
        self.rejections.append(rejection)
        if self._errors.take():
            self.unlogged.append(rejection)
            if reply is not None:
                reply(codec.packet("/xrverb/error", rejection.address, rejection.reason))

    def recent(self) -> list[tuple[str, int, float]]:
        """Each one's name, its messages so far, and the seconds since its last."""
        now_s = time.monotonic()
        return [
            (name, sender.messages, quiet_s)
            for name, sender in self._senders.items()
            if (quiet_s := now_s - sender.allowance.asked_s) < _FORGOTTEN_S
        ]


def _shortened(text: str) -> str:
    """Short enough for one datagram, and fit for an OSC string."""
    return text[:400].replace("\0", "").encode(errors="replace").decode()
