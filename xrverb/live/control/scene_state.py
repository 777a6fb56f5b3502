"""The listener and the sources. Each change leaves commands for the engine.

The server's lock guards all of it.
"""

import itertools
import time
from collections.abc import Callable
from typing import Any

import numpy as np

from xrverb.dsp.units import Array
from xrverb.engine.controller import Controller
from xrverb.engine.level.controller import LevelController
from xrverb.engine.messages import LISTENER
from xrverb.errors import InputError
from xrverb.live.control.records import (
    Body,
    ClipSound,
    InputSound,
    LiveSource,
    Pose,
    Sound,
    StreamSound,
)
from xrverb.live.control.setting import too_many
from xrverb.live.osc import pose_packets
from xrverb.rooms.plan import MOST_OPENINGS
from xrverb.scene.model import Scene
from xrverb.scene.pose import quaternion, yaw_deg

MOST_SOURCES = 512
MOST_STREAMS = 128
IDLE_S = 60.0
BEHIND = "the audio is behind. Send fewer messages."
_MOST_RESTING = 8 * MOST_SOURCES
_MOST_COMPILED_MESSAGES = 2048


class SceneState:
    def __init__(self, scene: Scene, most_sources: int, engine: Controller) -> None:
        self.rate, self.clock, self.engine = scene.sample_rate, 0, engine
        self.level = LevelController(engine, 0)
        self.opens = {opening.name: opening.open for opening in scene.openings}
        self._heading_deg = 0.0
        self.time_tag_s = 0.0
        """Of the packet that is being applied."""
        self._most_sources = most_sources
        self._entries = np.zeros(1 + most_sources, pose_packets.ENTRY)
        self._free_rows = list(range(most_sources, 0, -1))
        self._commands = np.zeros(2**18, np.uint8)
        rows = np.zeros(_MOST_COMPILED_MESSAGES, np.int64)
        self.packet_buffers = self._entries, self._commands, rows
        self._resting: dict[str, LiveSource] = {}
        """Sources that have been freed, as they last stood."""
        self._numbers = itertools.count(1)
        self.listener = Body.following(scene.listener_keyframes)
        self.listener.move_into(self._entries[0])
        self.listener.entry["source_id"] = LISTENER
        self.sources: dict[str, LiveSource] = {}
        for source in scene.sources:
            self._add(LiveSource.of_scene(source))
        # Load the kernels now, and not when the first packet comes.
        self.take_pose_packet(b"", lambda _: None)
        pose_packets.note_packet(*self.packet_buffers, 0)

    @property
    def time_s(self) -> float:
        return self.clock / self.rate

    def take_pose_packet(self, packet: bytes, charge: Callable[[int], None]) -> bool:
        """Apply a packet of poses and audio for known sources. False if it is any other."""
        read = self.packet_buffers
        count, size = pose_packets.read_packet(np.frombuffer(packet, np.uint8), *read)
        if count:
            charge(count)
            pose_packets.note_packet(*read, count)
            self.engine.pending += self._commands.data[:size]
        return count > 0

    def paths_from_now(self) -> dict[Body, Array]:
        """The keyframes of each body that has some, for an engine whose clock starts now."""
        bodies = [self.listener, *(source.body for source in self.sources.values())]
        shift = np.pad([self.time_s], (0, 7))
        return {body: body.path - shift for body in bodies if body.path is not None}

    def attach(
        self, engine: Controller, level: LevelController, trajectories: dict[Body, int]
    ) -> None:
        """Tell a new engine of all the bodies. It plays nothing yet."""
        self.engine, self.level, body = engine, level, self.listener
        if self._heading_deg:
            engine.move(LISTENER, None, quaternion((self._heading_deg, 0, 0)).tolist())
            engine.recenter()
        engine.place_listener(body.pose, trajectories.get(body, 0) * (body.path is not None))
        for source in self.sources.values():
            self._tell_engine(source)
            if source.body.path is not None:
                engine.follow(source.id, trajectories[source.body])

    def source(self, name: str) -> LiveSource:
        """The source of that name, which is made if there is none."""
        if (source := self.sources.get(name)) is None:
            if len(self.sources) >= self._most_sources:
                self._free_a_source()
            source = self._resting.pop(name, None) or LiveSource(name, Body(self._in_front()))
            self._add(source)
        source.active_s = time.monotonic()
        return source

    def move(self, body: Body, position: Pose | None, turn: Pose | None) -> None:
        now = body.pose_at(self.time_s)
        body.stand_at(pose := (position or now[:3]) + (turn or now[3:]))
        self.engine.move(int(body.entry["source_id"]), pose[:3], pose[3:], self.time_tag_s)

    def recenter(self) -> None:
        self.move(self.listener, None, None)
        self._heading_deg = yaw_deg(self.listener.pose[3:])
        self.engine.recenter()

    def heard_pose(self) -> Pose:
        """The listener's, after recentring."""
        *position, w, x, y, z = self.listener.pose_at(self.time_s)
        a, _, _, b = quaternion((-self._heading_deg, 0, 0)).tolist()
        return *position, a * w - b * z, a * x - b * y, a * y + b * x, a * z + b * w

    def set_open(self, name: str, share: float) -> None:
        if name not in self.opens and len(self.opens) >= 2 * MOST_OPENINGS:
            raise too_many("opening", MOST_OPENINGS)
        self.opens[name] = share
        self.level.set_open(name, share)

    def change(self, source: LiveSource, **settings: Any) -> None:
        before = source.settings
        if settings.get("directivity", source.directivity) != source.directivity:
            self.engine.set_directivity(source.id, settings["directivity"])
        vars(source).update(settings)
        self.engine.set_source(source.id, **dict(source.settings.items() - before.items()))

    def assign(self, source: LiveSource, sound: Sound | None) -> None:
        """Give a source its next sound, and fade out its last. A clip is started once loaded."""
        if source.sound is not None:
            self.engine.stop(source.id)
        source.sound, source.number = sound, next(self._numbers)
        source.body.entry["stream_rate"] = sound.rate if isinstance(sound, StreamSound) else 0
        if isinstance(sound, InputSound):
            self.engine.play_input(source.id, source.number, sound.channel - 1, fade_in=True)
        elif isinstance(sound, StreamSound):
            self.engine.play_stream(source.id, source.number, sound.rate)

    def feed(self, source: LiveSource, sequence: int, rate: int, samples: bytes) -> None:
        """Take a stream's packet, whose sequence number wraps at 32 bits."""
        entry, rates = source.body.entry, self._entries["stream_rate"]
        if not entry["stream_rate"] and np.count_nonzero(rates) >= MOST_STREAMS:
            raise InputError(f"there are too many streams; the limit is {MOST_STREAMS}.")
        if self.engine.is_behind:  # a lost packet is concealed, but a lost "stop" plays for ever
            raise InputError(BEHIND)
        highest = int(entry["sequence"])
        sequence = pose_packets.unwrapped(sequence, highest)
        jumps = abs(sequence - highest) > pose_packets.LONGEST_JUMP_PACKETS
        if jumps or entry["stream_rate"] != rate:
            highest = sequence = sequence % 2**32
            self.assign(source, StreamSound(rate))
        entry["sequence"] = max(highest, sequence)
        self.engine.send_packet(source.id, sequence, samples)

    def remove(self, name: str) -> None:
        self._resting.pop(name, None)
        if (source := self.sources.pop(name, None)) is not None:
            self.engine.remove_source(source.id)
            source.body.move_into(np.zeros(1, pose_packets.ENTRY)[0])
            self._entries[source.row] = 0
            self._free_rows.append(source.row)

    def end(self, source: LiveSource, number: int) -> None:
        """A sound has run out, or could not be read."""
        if self.sources.get(source.name) is source and source.number == number:
            source.sound, source.body.entry["stream_rate"] = None, 0
            if source.original is None:
                self._rest(source)

    def stop_loops(self, sender: str) -> None:
        for source in list(self.sources.values()):
            sound = source.sound
            if isinstance(sound, ClipSound) and sound.loop and sound.sender == sender:
                self.assign(source, None)
                self.end(source, source.number)

    def rest_idle(self) -> None:
        for source in self._silent():
            if time.monotonic() - source.active_s > IDLE_S:
                self._rest(source)

    def _add(self, source: LiveSource) -> None:
        self.sources[source.name], source.row = source, self._free_rows.pop()
        source.body.move_into(entry := self._entries[source.row])
        name = source.name.encode(errors="replace")
        if (
            source.name.isprintable()
            and len(name) <= pose_packets.NAME_BYTES
            and not source.is_scene_bed
        ):
            entry["name"][: len(name)], entry["name_bytes"] = list(name), len(name)
        self._tell_engine(source)

    def _tell_engine(self, source: LiveSource) -> None:
        source.id = self.engine.add_source(source.name, source.body.pose, source.directivity)
        source.body.entry["source_id"] = source.id
        self.engine.set_source(source.id, **source.settings)

    def _silent(self) -> list[LiveSource]:
        silent = [s for s in self.sources.values() if s.sound is None and s.original is None]
        for source in silent:
            if source.body.entry["active"]:
                source.body.entry["active"], source.active_s = False, time.monotonic()
        return silent

    def _rest(self, source: LiveSource) -> None:
        """Free a source, but remember how it stood, in case it plays again."""
        self.remove(source.name)
        self._resting[source.name] = source
        if len(self._resting) > _MOST_RESTING:
            del self._resting[next(iter(self._resting))]

    def _free_a_source(self) -> None:
        if not (silent := self._silent()):
            raise too_many("source", self._most_sources)
        self._rest(min(silent, key=lambda source: source.active_s))

    def _in_front(self) -> Pose:
        px, py, pz, w, x, y, z = self.heard_pose()
        front = 1 - 2 * (y * y + z * z), 2 * (x * y + w * z), 2 * (x * z - w * y)
        return px + front[0], py + front[1], pz + front[2], 1.0, 0.0, 0.0, 0.0
