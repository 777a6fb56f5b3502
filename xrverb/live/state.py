"""The records of what a live scene holds."""

from dataclasses import dataclass, field
from pathlib import Path

from xrverb.dsp.units import Array
from xrverb.live.mixer import Settings
from xrverb.scene.model import Source
from xrverb.scene.path import pose_at

Pose = tuple[float, ...]
"""x, y, z, qw, qx, qy, qz."""


@dataclass(eq=False)
class ClipSound:
    label: str
    audio: Path | Array
    key: object
    """Is the same for the same samples."""
    loop: bool
    sender: str = ""
    start_frame: int | None = None
    """When its first sample plays, on the scene's clock. None until it has been started."""


@dataclass
class InputSound:
    channel: int

    @property
    def label(self) -> str:
        return f"input {self.channel}"


@dataclass
class StreamSound:
    rate: int
    sequence: int
    """The highest so far, counted on past each wrap."""
    label = "stream"


Sound = ClipSound | InputSound | StreamSound


@dataclass(eq=False)
class Body:
    pose: Pose
    path: Array | None = None
    """The keyframes that it follows, until it is moved."""
    sent: dict[int, tuple[Pose, Pose]] = field(default_factory=dict)
    """For each of the other programs' views, the numbers last sent and what they came to."""

    @staticmethod
    def following(keyframes: Array) -> "Body":
        return Body(tuple(keyframes[0, 1:].tolist()), keyframes if len(keyframes) > 1 else None)

    def pose_at(self, time_s: float) -> Pose:
        return self.pose if self.path is None else tuple(pose_at(self.path, time_s).tolist())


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
    ticket: int = 0
    """Its number in `flow`."""
    active_s: float = 0.0

    @staticmethod
    def of_scene(source: Source) -> "LiveSource":
        body, gain = Body.following(source.keyframes), 10 ** (source.gain_db / 20)
        return LiveSource(source.name, body, source, gain, source.occlusion, direct=source.direct)

    @property
    def ambisonic(self) -> bool:
        return self.original is not None and self.original.ambisonic

    @property
    def settings(self) -> Settings:
        return 0.0 if self.muted else self.gain, self.occlusion, self.direct
