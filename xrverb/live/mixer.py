"""All that happens on the audio thread: take orders, mix the voices, render, limit and report.

An order is a tuple of a method's name and its arguments, or bytes of `flow`. It has been checked by
the other process.
"""

import time
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from xrverb.dsp.units import Array
from xrverb.live.channels import Channels
from xrverb.live.jitter import JitterBuffer
from xrverb.live.limiter import Limiter
from xrverb.live.live_renderer import LiveRenderer
from xrverb.live.ring import Ring
from xrverb.live.voices import VOICE, add_voice, fade_to, sample_voice, stream_voice
from xrverb.rooms.air import air_table
from xrverb.scene.model import Scene

MOST_SOURCES = 512
MOST_STREAMS = 128
_MOST_TORCH_SOURCES = 64
"""Fewer, because torch fills all the memory that is set aside."""
_SLOTS_A_SOURCE = 1.25  # one that has gone keeps its slot until its last sound is heard
_BED_CHANNELS = 36
_ORDERS_SHARE = 0.4
"""Of a block's time. Orders that a flood leaves over wait for the next block."""
_METER_S = 0.04
_ORDERS = (
    *("room", "head", "place", "set", "stop", "remove", "quit"),
    *("clip", "bed_clip", "input", "stream"),
)

Order = tuple[Any, ...] | bytes
Settings = tuple[float, float, bool]
"""Gain, occlusion, and whether there is direct sound."""


def most_sources(device: str) -> int:
    return MOST_SOURCES if device == "cpu" else _MOST_TORCH_SOURCES


class Report(NamedTuple):
    """What one block was."""

    samples: bytes
    started_s: float
    """On the clock of time.perf_counter, which processes share."""
    busy_s: float
    dropouts: int
    """So far."""
    limiter_gain: float
    ended: list[tuple[str, int]]
    """The sources whose sound has run out, with the number that it was started under."""
    peaks: dict[str, float] | None
    """Of each source's dry sound, in a block now and then."""


class _Wide:
    """A voice of several channels."""

    def __init__(self, samples: Array, position: int, loop: bool, gain: float, rate: int) -> None:
        self._samples = samples
        self._voice = np.array([sample_voice(samples, position, loop, gain, rate)], VOICE)

    def fade_to(self, gain: float, last: bool = False) -> "_Wide":
        fade_to(self._voice, 0, gain, last)
        return self

    def add_to(self, out: Array) -> bool:
        return add_voice(self._voice, out)


class Mixer:
    """The scene gives the room, the head and the lasting sources, but no sound."""

    def __init__(
        self,
        scene: Scene,
        device: str,
        tickets: int,
        block_frames: int,
        inputs: int,
        orders: Ring,
        reports: Ring,
    ) -> None:
        self.cargo: dict[Any, Any] = {}
        """Clips, rooms and heads, which another thread puts here before an order names them."""
        slots = round(_SLOTS_A_SOURCE * most_sources(device)) + len(scene.sources)
        self.renderer = renderer = LiveRenderer(scene, block_frames, device, slots)
        self._rate, self._orders, self._reports = scene.sample_rate, orders, reports
        self._channels = Channels(renderer, tickets)
        self._beds: dict[str, _Wide] = {}
        self._bed = np.zeros((block_frames, _BED_CHANNELS), np.float32)
        self._heard = np.zeros((block_frames, inputs), np.float32)
        self._limiter = Limiter(self._rate, renderer.channels)
        self._dropouts = self._clock = self._metered = 0
        self._methods: dict[str, Callable[..., None]] = {
            "leave_path": renderer.leave_path,
            **{name: getattr(self, f"_{name}") for name in _ORDERS},
        }
        self._last_sound = np.zeros((block_frames, renderer.channels), np.float32)
        self._last_fade: _Wide | None = None
        # Load the kernels now, and not in a callback.
        self._limiter.apply(self._last_sound[:0])
        _Wide(self._bed[:0], 0, False, 0.0, self._rate).add_to(self._bed)
        air_table(self._rate)  # which is kept, in case the air is switched on later

    def store(self, key: Any, cargo: Any) -> None:
        """For the other thread."""
        self.cargo[key] = self.renderer.room_change.prepare(*cargo) if key == "room" else cargo

    def play(self, heard: Array, out: Array, dropout: bool) -> None:
        started_s, channels = time.perf_counter(), self._channels
        self._take_orders(started_s + _ORDERS_SHARE * len(out) / self._rate)
        if room := self.renderer.room_change.due(len(out)):
            self.renderer.set_room(room.plan, room.air)
        if heard.size:
            self._heard[:] = heard
        dry, peaks = channels.mixed(), None
        if self._clock - self._metered >= _METER_S * self._rate:
            self._metered, names = self._clock, self.renderer.source_names
            peaks = dict(zip(names, np.abs(dry).max(axis=0).tolist(), strict=True))
        block = self.renderer.process(dry, self._mixed_beds())
        limiter_gain = self._limiter.apply(block)
        if self._last_fade is not None:
            self._last_sound[:], block[:] = block, 0
            self._last_fade.add_to(block)
        out[:] = block
        channels.free_silent()
        self._clock += len(out)
        self._dropouts += dropout
        times_s = started_s, time.perf_counter() - started_s
        report = out.tobytes(), *times_s, self._dropouts, limiter_gain, channels.ended, peaks
        if self._reports.put(report):
            channels.ended = []

    def _take_orders(self, deadline_s: float) -> None:
        for batch in self._orders:
            for order in batch:
                if isinstance(order, bytes):
                    self._channels.take_flow(order)
                else:
                    self._methods[order[0]](*order[1:])
            if time.perf_counter() > deadline_s:
                break

    def _mixed_beds(self) -> Array | None:
        if not self._beds:
            return None
        self._bed[:] = 0
        for name in [name for name, bed in self._beds.items() if not bed.add_to(self._bed)]:
            del self._beds[name]
            self._channels.ended.append((name, 0))  # a bed only ever has its first sound
        return self._bed

    def _room(self) -> None:
        self.renderer.room_change.ask_for(self.cargo["room"])

    def _head(self) -> None:
        self.renderer.set_head(self.cargo["head"])

    def _place(
        self, name: str, ticket: int, pose: Sequence[float] | None, settings: Settings
    ) -> None:
        self._channels.place(name, ticket, pose)
        self._set(name, settings)

    def _set(self, name: str, settings: Settings) -> None:
        gain, occlusion, direct = settings
        if name in self._channels:
            self.renderer.set_source(name, gain=gain, occlusion=occlusion, direct=direct)
        elif name in self._beds:
            self._beds[name].fade_to(gain)

    def _clip(self, name: str, number: int, key: Any, loop: bool, position: int) -> None:
        samples, gain = self.cargo[key], 0.0 if position > 0 else 1.0
        voice = sample_voice(samples, position, loop, gain, self._rate)
        self._channels.start(name, number, voice, samples)

    def _bed_clip(self, name: str, gain: float, key: Any, loop: bool, position: int) -> None:
        self._beds[name] = _Wide(self.cargo[key], position, loop, gain, self._rate)

    def _input(self, name: str, number: int, column: int) -> None:
        voice = sample_voice(self._heard[:, column], 0, True, 0.0, self._rate)
        self._channels.start(name, number, voice, self._heard)

    def _stream(self, name: str, number: int, rate: int, table: Array) -> None:
        stream = JitterBuffer(rate, self._rate, self.renderer.block_size, table)
        self._channels.start(name, number, stream_voice(stream, self._rate), stream)

    def _stop(self, name: str) -> None:
        self._channels.stop(name)
        if name in self._beds:
            self._beds[f"/{name}"] = self._beds.pop(name).fade_to(0.0, last=True)

    def _remove(self, name: str) -> None:
        self._stop(name)
        self._channels.remove(name)

    def _quit(self) -> None:
        self._last_fade = _Wide(self._last_sound, 0, True, 1.0, self._rate).fade_to(0.0)
