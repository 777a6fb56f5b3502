"""What the server is doing, for the status line and the control page."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from xrverb.dsp.units import Array
from xrverb.engine.level.records import WAY_POINTS
from xrverb.live.control.records import LiveSource, Pose
from xrverb.live.control.setting import Setting
from xrverb.live.osc.senders import Rejection
from xrverb.rooms.room import Room
from xrverb.scene.level import Opening, PlacedRoom

_LOAD_S = 0.5
_FALL_S = 0.15


@dataclass(frozen=True)
class SourceStatus:
    name: str
    pose: Pose
    gain: float
    occlusion: float
    muted: bool
    direct: bool
    playing: str
    """A clip's name, "stream", "input N", or nothing."""
    ambisonic: bool
    peak: float
    """Of the dry sound, before the gain."""
    directivity: Any
    doppler: float
    range: tuple[float, float] | None
    rolloff: float
    radius: float
    reverb: float
    head_locked: bool
    ways: list[list[list[float]]]
    """For each way to the listener, the points at which it passes openings."""


@dataclass(frozen=True)
class RoomStatus:
    name: str
    room: Room
    position: tuple[float, ...]
    yaw: float
    transmission_db: float | None
    size: tuple[float, ...]
    file: str | None


@dataclass(frozen=True)
class Status:
    time_s: float
    room: Room | None
    air: bool
    room_file: str | None
    rooms: list[RoomStatus]
    openings: list[Opening]
    listener: Pose
    sources: list[SourceStatus]
    clips: list[str]
    """The scene's own sounds, which `play` takes as well as files."""
    peaks: list[float]
    limiter_gain: float
    load: float
    dropouts: int
    sample_rate: int
    block_size: int
    output: str
    device: str
    """Empty while it is away."""
    osc_address: str
    senders: list[tuple[str, int, float]]
    rejected: list[Rejection]
    rejected_count: int
    shed_sources: int
    """Those that have lost detail, or been silenced, to keep the load down."""


class Block(NamedTuple):
    """The report of one block."""

    samples: bytes
    dropouts: int
    """So far."""
    started_s: float
    """On the clock of time.perf_counter, which processes share."""
    busy_s: float
    limiter_gain: float
    shed_sources: float


class Meters:
    """Levels that fall, and the load as a running mean."""

    def __init__(self, channels: int, sources: int, block_s: float) -> None:
        self.peaks, self.source_peaks = np.zeros(channels), np.zeros(sources + 1)
        self.load, self.limiter_gain, self.shed_sources = 0.0, 1.0, 0
        self.ways = np.zeros(0, WAY_POINTS)
        self._block_s = block_s

    def take(self, blocks: Sequence[Block]) -> None:
        span_s = len(blocks) * self._block_s
        samples = np.frombuffer(b"".join(block.samples for block in blocks), np.float32)
        peaks = np.abs(samples.reshape(-1, len(self.peaks)).T, order="C").max(axis=1)
        self.peaks = np.maximum(self.peaks * math.exp(-span_s / _FALL_S), peaks)
        load = sum(block.busy_s for block in blocks) / span_s
        self.load = load + (self.load - load) * math.exp(-span_s / _LOAD_S)
        self.limiter_gain = min(block.limiter_gain for block in blocks)
        self.shed_sources = round(blocks[-1].shed_sources)

    def take_source_peaks(self, by_id: Array) -> None:
        self.source_peaks[: len(by_id)] = np.maximum(0.75 * self.source_peaks[: len(by_id)], by_id)


def source_status(source: LiveSource, time_s: float, meters: Meters) -> SourceStatus:
    ways = [
        np.round(points[:hops].astype(float), 3).tolist()
        for row in meters.ways[source.id : source.id + 1]
        for hops, points in zip(row["hops"], row["points"], strict=True)
        if hops
    ]
    return SourceStatus(
        source.name,
        source.body.pose_at(time_s),
        source.gain,
        muted=source.muted,
        playing="" if source.sound is None else source.sound.label,
        peak=float(meters.source_peaks[source.id]),
        ways=ways,
        **source.keys,
    )


def room_status(placed: PlacedRoom, setting: Setting) -> RoomStatus:
    place = placed.position, placed.yaw, placed.transmission_db, placed.box
    return RoomStatus(placed.name, placed.room, *place, setting.rooms[placed.name].file)
