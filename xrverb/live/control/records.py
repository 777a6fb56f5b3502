"""The records of what a live scene holds."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from xrverb.dsp.compiler.records import Record
from xrverb.dsp.units import Array
from xrverb.live.osc.pose_packets import ENTRY
from xrverb.scene.model import LIVE_KEYS, Source, engine_settings
from xrverb.scene.path import pose_at

Pose = tuple[float, ...]
"""x, y, z, qw, qx, qy, qz."""


@dataclass(eq=False)
class ClipSound:
    label: str
    audio: Path | Array
    version: object
    """Is the same for the same samples."""
    loop: bool
    sender: str = ""
    start_frame: int | None = None
    """When its first sample plays, on the scene's clock. None until it has been started."""
    use: str = "point"
    """Or "head_locked" or "ambisonic", which keep its channels."""

    @property
    def key(self) -> object:
        """A loop is resampled across its seam, so it is kept apart."""
        return self.version, self.loop, self.use


@dataclass
class InputSound:
    channel: int

    @property
    def label(self) -> str:
        return f"input {self.channel}"


@dataclass
class StreamSound:
    rate: int
    label = "stream"


Sound = ClipSound | InputSound | StreamSound


class Body:
    """The listener or a source. Its pose is in an entry that the compiled packet reader shares."""

    def __init__(self, pose: Pose, path: Array | None = None) -> None:
        self.entry = np.zeros(1, ENTRY)[0]
        self.entry["pose"], self.entry["takes_poses"] = pose, path is None
        self.path = path
        """The keyframes that it follows, until it is moved."""
        self.sent: dict[int, tuple[Pose, Pose]] = {}
        """For each dialect's coordinates, the numbers last sent and what they came to."""

    @staticmethod
    def following(keyframes: Array) -> "Body":
        return Body(tuple(keyframes[0, 1:].tolist()), keyframes if len(keyframes) > 1 else None)

    @property
    def pose(self) -> Pose:
        return tuple(self.entry["pose"].tolist())

    def pose_at(self, time_s: float) -> Pose:
        return self.pose if self.path is None else tuple(pose_at(self.path, time_s).tolist())

    def stand_at(self, pose: Pose) -> None:
        self.path, self.entry["pose"], self.entry["takes_poses"] = None, pose, True

    def move_into(self, entry: Record) -> None:
        entry["pose"], entry["takes_poses"] = self.entry["pose"], self.path is None
        self.entry = entry


@dataclass(eq=False)
class LiveSource:
    name: str
    body: Body
    original: Source | None = None
    """Its entry in the scene file."""
    gain: float = 1.0
    occlusion: float = 0.0
    muted: bool = False
    direct: bool = True
    directivity: Any = "omni"
    doppler: float = True
    range: tuple[float, float] | None = None
    rolloff: float = 1.0
    radius: float = 0.0
    reverb: float = 1.0
    head_locked: bool = False
    ambisonic: bool = False
    sound: Sound | None = None
    number: int = 0
    """Tells this sound from its earlier ones, whose ends may yet be reported."""
    id: int = 0
    """In the engine."""
    row: int = 0
    """Of its entry."""
    active_s: float = 0.0

    @staticmethod
    def of_scene(source: Source) -> "LiveSource":
        body, gain = Body.following(source.keyframes), 10 ** (source.gain_db / 20)
        given = {key: getattr(source, key) for key in (*LIVE_KEYS, "directivity")}
        return LiveSource(source.name, body, source, gain, **given)

    @property
    def is_scene_bed(self) -> bool:
        return self.original is not None and self.original.ambisonic

    @property
    def use(self) -> str:
        return "ambisonic" if self.ambisonic else "head_locked" if self.head_locked else "point"

    @property
    def keys(self) -> dict[str, Any]:
        """Its settings as a Source has them, but for the gain."""
        return {key: getattr(self, key) for key in (*LIVE_KEYS, "directivity")}

    @property
    def settings(self) -> dict[str, float]:
        """As the engine names them."""
        given = {key: getattr(self, key) for key in LIVE_KEYS}
        return engine_settings(given | {"gain": 0.0 if self.muted else self.gain})
