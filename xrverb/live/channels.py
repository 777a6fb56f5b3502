"""The sources as the audio thread has them: which voices sound in which of the renderer's slots."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from xrverb.dsp.compiler.records import Record
from xrverb.dsp.compiler.simd import LANES, aligned_zeros
from xrverb.dsp.units import Array
from xrverb.live import flow
from xrverb.live.concealment import PREDICTOR
from xrverb.live.live_renderer import LiveRenderer
from xrverb.live.voices import SILENT, VOICE, fade_to, mix_sources
from xrverb.render.desk import LISTENER

_PLACES = 5
"""For a source's voices: the present one, then those that are fading out."""


@dataclass(slots=True)
class _Channel:
    name: str
    slot: int
    lasting: bool = False
    ticket: int | None = None
    number: int = 0


class Channels:
    """A source that is not `lasting` is in the renderer only while it plays."""

    def __init__(self, renderer: LiveRenderer, tickets: int) -> None:
        self.ended: list[tuple[str, int]] = []
        """The sources whose sound has run out, with the number that it was started under."""
        self._renderer, slots, frames = renderer, renderer.max_sources, renderer.block_size
        self._named = {
            name: _Channel(name, renderer.slot(name), True) for name in renderer.source_names
        }
        self._in_slot = {channel.slot: channel for channel in self._named.values()}
        self._perhaps_silent: list[_Channel] = []
        self._bodies = np.full(tickets, flow.NOWHERE)
        self._bodies[flow.LISTENER_TICKET] = LISTENER
        self._voices = np.zeros((slots, _PLACES), VOICE)
        self._by_index = self._voices.reshape(-1)
        self._memory: dict[int, object] = {}
        """What each voice that sounds reads from, by its index."""
        self._dry = aligned_zeros((frames + LANES) * slots + LANES)
        rows = aligned_zeros((LANES + 1, frames + LANES))
        self._spent = np.zeros(len(self._by_index), np.int64)
        self._scratch = rows, np.zeros(1, PREDICTOR), self._spent
        # Load the kernels now, and not in a callback.
        self.take_flow(b"")
        fade_to(np.zeros(1, VOICE), 0, 0.0, False)
        self.mixed()

    def __contains__(self, name: str) -> bool:
        return name in self._named

    def take_flow(self, content: bytes) -> None:
        poses = self._renderer.live_poses
        flow.take_flow(np.frombuffer(content, np.uint8), self._bodies, poses, self._voices)

    def place(self, name: str, ticket: int, pose: Sequence[float] | None) -> None:
        """This comes before every sound. With no pose, the source stays on its path."""
        if (channel := self._named.get(name)) is None:
            if pose is None or not self._renderer.try_add_plain_source(name):
                return
            channel = _Channel(name, self._renderer.slot(name))
            self._named[name] = self._in_slot[channel.slot] = channel
            self._perhaps_silent.append(channel)
        channel.ticket, self._bodies[ticket] = ticket, channel.slot + 1
        if pose is not None:
            self._renderer.leave_path(name)
            self._renderer.live_poses[channel.slot + 1] = pose

    def start(self, name: str, number: int, voice: Record, memory: object) -> None:
        """A voice that is silent fades in."""
        self.stop(name)
        if (channel := self._named.get(name)) is None:
            self.ended.append((name, number))
            return
        index, channel.number = channel.slot * _PLACES, number
        self._by_index[index], self._memory[index] = voice, memory
        if not self._by_index[index]["gain"]:
            fade_to(self._by_index, index, 1.0, False)

    def stop(self, name: str) -> None:
        if (channel := self._named.get(name)) is None:
            return
        self._perhaps_silent.append(channel)
        if (present := channel.slot * _PLACES) in self._memory:
            memory, voices = self._memory.pop(present), self._by_index
            for index in range(present + 1, present + _PLACES):
                if index not in self._memory:
                    voices[index], self._memory[index] = voices[present], memory
                    fade_to(voices, index, 0.0, True)
                    break
            voices[present]["kind"] = SILENT

    def remove(self, name: str) -> None:
        """Its ticket may go to another source at once."""
        self.stop(name)
        if channel := self._named.get(name):
            channel.lasting = False
            self._void_ticket(channel)

    def mixed(self) -> Array:
        """The next block, as (frames, sources)."""
        slots, frames = self._renderer.column_slots, self._renderer.block_size
        dry = self._dry[: frames * len(slots)].reshape(frames, len(slots))
        if count := mix_sources(dry, self._voices, slots, *self._scratch):
            for index in self._spent[:count].tolist():
                del self._memory[index]
                self._perhaps_silent.append(channel := self._in_slot[index // _PLACES])
                if index % _PLACES == 0:
                    self.ended.append((channel.name, channel.number))
        return dry

    def free_silent(self) -> None:
        """Call this after the block has been rendered."""
        while self._perhaps_silent:
            channel = self._perhaps_silent.pop()
            indices = range(channel.slot * _PLACES, (channel.slot + 1) * _PLACES)
            is_needed = channel.lasting or not self._memory.keys().isdisjoint(indices)
            if not is_needed and channel.slot in self._in_slot:
                self._void_ticket(channel)
                self._renderer.remove_source(channel.name)
                del self._in_slot[channel.slot], self._named[channel.name]

    def _void_ticket(self, channel: _Channel) -> None:
        if channel.ticket is not None:
            self._bodies[channel.ticket], channel.ticket = flow.NOWHERE, None
