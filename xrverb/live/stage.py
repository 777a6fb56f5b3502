"""The truth about the listener and the sources. Each change leaves orders for the audio thread.

The server's lock guards all of it.
"""

import itertools
import time
from typing import Any

from xrverb.errors import InputError
from xrverb.live import flow
from xrverb.live.mixer import MOST_SOURCES, MOST_STREAMS, Order
from xrverb.live.resampling import sinc_table
from xrverb.live.state import (
    Body,
    ClipSound,
    InputSound,
    LiveSource,
    Pose,
    Sound,
    StreamSound,
)
from xrverb.scene.model import Scene

IDLE_S = 60.0
LONGEST_JUMP_PACKETS = 256
_MOST_RESTING = 8 * MOST_SOURCES


class Stage:
    def __init__(self, scene: Scene, most_sources: int) -> None:
        self.rate, self.clock = scene.sample_rate, 0
        self.listener = Body.following(scene.listener_keyframes)
        self.sources = {source.name: LiveSource.of_scene(source) for source in scene.sources}
        self.orders: list[Order] = []
        self._most_sources = max(most_sources, len(self.sources))
        self.tickets = 1 + self._most_sources
        """How many there are. The listener has one, and so has each source while it is here."""
        self._free_tickets = list(range(self.tickets - 1, flow.LISTENER_TICKET, -1))
        for source in self.sources.values():
            source.ticket = self._free_tickets.pop()
        self._resting: dict[str, LiveSource] = {}
        self._numbers = itertools.count(1)

    @property
    def time_s(self) -> float:
        return self.clock / self.rate

    def source(self, name: str) -> LiveSource:
        """The source of that name, which is made if there is none."""
        if (source := self.sources.get(name)) is None:
            if len(self.sources) >= self._most_sources:
                self._make_room()
            source = self._resting.pop(name, None) or LiveSource(name, Body(self._in_front()))
            self.sources[name], source.ticket = source, self._free_tickets.pop()
        source.active_s = time.monotonic()
        return source

    def move_listener(self, position: Pose | None, turn: Pose | None) -> None:
        self._move(None, self.listener, flow.LISTENER_TICKET, position, turn)

    def move(self, source: LiveSource, position: Pose | None, turn: Pose | None) -> None:
        self._move(source.name, source.body, source.ticket, position, turn)

    def change(self, source: LiveSource, **settings: Any) -> None:
        vars(source).update(settings)
        self.orders.append(("set", source.name, source.settings))

    def assign(self, source: LiveSource, sound: Sound | None) -> None:
        """Give a source its next sound, and fade out its last. `start` makes it heard."""
        if source.sound is not None:
            self.orders.append(("stop", source.name))
        source.sound, source.number = sound, next(self._numbers)

    def start(self, source: LiveSource) -> None:
        name, sound, body = source.name, source.sound, source.body
        if not source.ambisonic:
            pose = body.pose if body.path is None else None
            self.orders.append(("place", name, source.ticket, pose, source.settings))
        if isinstance(sound, ClipSound):
            if sound.start_frame is None:
                sound.start_frame = self.clock
            clip = sound.key, sound.loop, self.clock - sound.start_frame
            if source.ambisonic:
                self.orders.append(("bed_clip", name, source.settings[0], *clip))
            else:
                self.orders.append(("clip", name, source.number, *clip))
        elif isinstance(sound, InputSound):
            self.orders.append(("input", name, source.number, sound.channel - 1))
        elif isinstance(sound, StreamSound):
            table = sinc_table(sound.rate, self.rate)
            self.orders.append(("stream", name, source.number, sound.rate, table))

    def feed(self, source: LiveSource, sequence: int, rate: int, samples: bytes) -> None:
        """Take a stream's packet, whose sequence number wraps at 32 bits."""
        stream = source.sound
        if isinstance(stream, StreamSound):
            sequence = stream.sequence + (sequence - stream.sequence + 2**31) % 2**32 - 2**31
        elif sum(isinstance(s.sound, StreamSound) for s in self.sources.values()) >= MOST_STREAMS:
            raise InputError(f"there are too many streams; the limit is {MOST_STREAMS}.")
        if (
            not isinstance(stream, StreamSound)
            or stream.rate != rate
            or abs(sequence - stream.sequence) > LONGEST_JUMP_PACKETS
        ):
            sequence %= 2**32
            self.assign(source, stream := StreamSound(rate, sequence))
            self.start(source)
        stream.sequence = max(stream.sequence, sequence)
        self.orders.append(flow.packet(source.ticket, sequence, samples))

    def remove(self, name: str) -> None:
        self._resting.pop(name, None)
        if (source := self.sources.pop(name, None)) is not None:
            self._free_tickets.append(source.ticket)
            self.orders.append(("remove", name))

    def end(self, name: str, number: int) -> None:
        """A sound has run out, or could not be read."""
        if (source := self.sources.get(name)) and source.number == number:
            source.sound = None
            if source.original is None:
                self._rest(source)

    def stop_loops(self, sender: str) -> None:
        for source in list(self.sources.values()):
            sound = source.sound
            if isinstance(sound, ClipSound) and sound.loop and sound.sender == sender:
                self.assign(source, None)
                self.end(source.name, source.number)

    def rest_idle(self) -> None:
        for source in self._silent():
            if time.monotonic() - source.active_s > IDLE_S:
                self._rest(source)

    def _move(
        self, name: str | None, body: Body, ticket: int, position: Pose | None, turn: Pose | None
    ) -> None:
        if body.path is not None:
            body.pose, body.path = body.pose_at(self.time_s), None
            self.orders.append(("leave_path", name))
        body.pose = (position or body.pose[:3]) + (turn or body.pose[3:])
        self.orders.append(flow.pose(ticket, body.pose))

    def _silent(self) -> list[LiveSource]:
        return [s for s in self.sources.values() if s.sound is None and s.original is None]

    def _rest(self, source: LiveSource) -> None:
        """Free a source, but remember how it stood, in case it plays again."""
        self.remove(source.name)
        self._resting[source.name] = source
        if len(self._resting) > _MOST_RESTING:
            del self._resting[next(iter(self._resting))]

    def _make_room(self) -> None:
        if not (silent := self._silent()):
            raise InputError(
                f"there are too many sources; the limit is {self._most_sources}. Remove some."
            )
        self._rest(min(silent, key=lambda source: source.active_s))

    def _in_front(self) -> Pose:
        px, py, pz, w, x, y, z = self.listener.pose_at(self.time_s)
        front = 1 - 2 * (y * y + z * z), 2 * (x * y + w * z), 2 * (x * z - w * y)
        return px + front[0], py + front[1], pz + front[2], 1.0, 0.0, 0.0, 0.0
