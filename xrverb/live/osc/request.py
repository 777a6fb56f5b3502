"""One packet's worth of work, as its messages see it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path

from xrverb.live.control.records import ClipSound, LiveSource
from xrverb.live.control.scene_state import SceneState
from xrverb.live.control.setting import Edit, Setting

Reply = Callable[[bytes], None]
Arrival = tuple[bytes, str, Reply, Reply]
"""A packet, and the sender, reply and answer of its request."""


@dataclass(eq=False)
class World:
    """What messages can read and change."""

    state: SceneState
    setting: Setting
    sounds: Path
    scene_clips: Mapping[str, ClipSound]
    """The scene's own sounds, by the names of their sources."""
    objects: list[str]
    """The sources that other programs know by number, from 1."""
    inputs: int
    load: float = 0.0


@dataclass(eq=False, slots=True)
class Request:
    world: World
    sender: str
    reply: Reply
    answer: Reply
    """For the answers to ADM-OSC's queries, which may go to a second port."""
    charge: Callable[[int], None]
    """Count that many messages against the sender's rate, or raise InputError."""
    clips: list[tuple[str, LiveSource, ClipSound]] = field(default_factory=list)
    """Clips to start together, each after the address that asked for it."""
    edits: list[tuple[str, Edit]] = field(default_factory=list)
    openings: dict[str, str] = field(default_factory=dict)
    """Those that it edits, each with the last address that did."""
    patience_s: float | None = None
    """From a ping: how long the sender may be silent before its loops stop. 0 is for ever."""
