"""All that messages can read and change."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

from xrverb.live.control.engine_link import EngineLink
from xrverb.live.control.records import ClipSound
from xrverb.live.control.scene_state import SceneState
from xrverb.live.control.setting import Setting
from xrverb.live.osc.senders import Senders
from xrverb.live.shared_lock import SharedLock
from xrverb.scene.level import Level


@dataclass(eq=False)
class World:
    """`lock` guards all of it."""

    state: SceneState
    setting: Setting
    level: Level
    """Of the setting."""
    sounds: Path
    scene_clips: Mapping[str, ClipSound]
    """The scene's own sounds, by the names of their sources."""
    objects: list[str]
    """The sources that other programs know by number, from 1."""
    inputs: int
    load: float = 0.0
    link: EngineLink | None = None
    """None while there is no audio process."""
    senders: Senders = field(default_factory=Senders)

    def __post_init__(self) -> None:
        self.lock = SharedLock(self._relay_queue_address)

    def _relay_queue_address(self) -> int:
        return 0 if self.link is None else self.state.engine.idle_queue_address

    def post(self) -> None:
        """Send the commands that have gathered."""
        if self.link is None:
            self.state.engine.pending.clear()
        else:
            self.state.engine.flush()
