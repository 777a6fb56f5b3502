"""The records of what a live scene holds."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from xrverb.dsp.compiler.records import Record
from xrverb.dsp.units import Array
from xrverb.live.osc.pose_packets import ENTRY
from xrverb.scene.model import Source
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

    @property
    def key(self) -> object:
        """A loop is resampled across its seam, so it is kept apart."""
        return self.version, self.loop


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
        """For each of the other programs' views, the numbers last sent and what they came to."""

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
        return LiveSource(source.name, body, source, gain, source.occlusion, direct=source.direct)

    @property
    def ambisonic(self) -> bool:
        return self.original is not None and self.original.ambisonic

    @property
    def settings(self) -> dict[str, float]:
        """As the engine names them."""
        given = self.original.settings if self.original else {}
        gain = 0.0 if self.muted else self.gain
        return given | {"gain": gain, "occlusion": self.occlusion, "direct": self.direct}
