"""The renderer as an audio thread needs it: of a fixed size, and open to compiled code."""

import numpy as np

from xrverb.dsp.units import Array
from xrverb.live.room_change import RoomChange
from xrverb.render.desk import LISTENER
from xrverb.render.renderer import Renderer
from xrverb.scene.model import Scene

_AT_ORIGIN = np.array([[0.0, 0, 0, 0, 1, 0, 0, 0]])


class LiveRenderer(Renderer):
    """What is added here checks nothing: the other process has done that."""

    def __init__(self, scene: Scene, block_frames: int, device: str, max_sources: int) -> None:
        super().__init__(scene, block_frames, device, max_sources)
        self.max_sources, self.room_change = max_sources, RoomChange(self._desk)
        self.live_poses = self._desk.controls.targets
        """(1 + slots, 7): what the listener, and each source, chases while it is on no path."""

    @property
    def column_slots(self) -> Array:
        """The slot of each column of the dry sound."""
        return self._desk.controls.columns

    def slot(self, name: str) -> int:
        return self._slots[name]

    def leave_path(self, name: str | None) -> None:
        """None is the listener."""
        if name is None or name in self._slots:
            self._desk.leave_paths([LISTENER if name is None else self._slots[name] + 1])

    def try_add_plain_source(self, name: str) -> bool:
        """Add a default source at the origin, under a new name. False if there is no slot."""
        if self._desk.is_full:
            return False
        self._slots[name] = self._desk.add_source(_AT_ORIGIN, None, doppler=True)
        self.set_source(name, gain=1.0, direct=True)
        return True
