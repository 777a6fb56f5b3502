"""One packet's worth of work, as its messages see it."""

import logging
from collections.abc import Callable
from dataclasses import dataclass, field

from xrverb.errors import InputError, reason
from xrverb.live.control.records import ClipSound, LiveSource
from xrverb.live.control.setting import Edit
from xrverb.live.control.world import World
from xrverb.live.osc.arguments import Arguments

Reply = Callable[[bytes], None]
Arrival = tuple[bytes, str, Reply, Reply]
"""A packet, and the sender, reply and answer of its request."""


@dataclass(eq=False, slots=True)
class Request:
    world: World
    sender: str = "the server"
    reply: Reply = lambda _: None
    answer: Reply = lambda _: None
    """For the answers to ADM-OSC's queries, which may go to a second port."""
    address: str = ""
    """Of the message that is being applied."""
    clips: list[tuple[str, LiveSource, ClipSound]] = field(default_factory=list)
    """Clips to start together, each after the address that asked for it."""
    edits: list[tuple[str, Edit]] = field(default_factory=list)
    openings: dict[str, str] = field(default_factory=dict)
    """Those that it edits, each with the last address that did."""

    def charge(self, messages: int) -> None:
        """Count them against the sender's rate, or raise InputError."""
        self.world.senders.charge(self.sender, messages)

    def edit(self, edit: Edit) -> None:
        self.edits.append((self.address, edit))

    def refuse(self, address: str, error: Exception) -> None:
        if not isinstance(error, InputError | OSError | MemoryError):
            logging.getLogger("xrverb").error("A message to %r failed.", address, exc_info=error)
        with self.world.lock:
            self.world.senders.refuse(self.sender, self.reply, address, reason(error))


Verb = Callable[[str, Request, Arguments], None]
"""Takes the NAME of its address first."""
