"""The streaming renderer: the one place where a caller's values are checked."""

import math
import struct
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from xrverb.dsp.units import SPEED_OF_SOUND_M_S, Array
from xrverb.errors import InputError
from xrverb.files.suggest import did_you_mean
from xrverb.head.bank import HeadBank
from xrverb.head.head_file import load_head
from xrverb.head.model import Head
from xrverb.render.desk import LISTENER, Desk
from xrverb.render.engine import engine_for
from xrverb.render.outputs import output_format
from xrverb.render.posting import FILTER_RING_S
from xrverb.rooms.design import design_room
from xrverb.rooms.directivity import directivity_db
from xrverb.rooms.plan import RoomPlan
from xrverb.rooms.room import Room
from xrverb.rooms.room_file import load_room
from xrverb.scene.model import LOUDEST_DB, MOST_SOURCES, Scene, Source
from xrverb.scene.pose import FARTHEST_M, checked_position, quaternion
from xrverb.scene.scene_file import load_scene

LOUDEST_GAIN = 10 ** (LOUDEST_DB / 20)
DELAY_RANGE_S = (0.65, 10.0)
"""Lines are as long as the scene's paths need, within these. Farther sound is no later."""

_write_position = struct.Struct("3d").pack_into
_POSE_BYTES = 7 * 8
_NO_BED = np.zeros((0, 0), np.float32)


class Renderer:
    """Turns dry sound into a scene's output, block by block, with no latency of its own.

    It follows the scene's paths until a body is moved by hand. It does not read the sources'
    `audio`: the caller supplies that to `process`. Every change fades. Use it from one thread.

    Args:
        scene: The room, the listener and the sources to start with; or a scene file.
        block_size: The frames that the caller expects to pass. Any other number works too.
        device: "cpu" for the compiled path; "cuda", "mps" or "torch-cpu" for the torch path.
        max_sources: Set memory aside for this many, so that adding them later is quick.
    """

    def __init__(
        self,
        scene: Scene | str | Path,
        block_size: int = 256,
        device: str = "cpu",
        max_sources: int | None = None,
    ) -> None:
        if not isinstance(block_size, int | np.integer) or block_size < 1:
            raise InputError(
                f"The block size is {block_size!r}. Give 1 or more frames, such as 256."
            )
        if max_sources is not None and max_sources not in range(2 * MOST_SOURCES + 1):
            raise InputError(f"max_sources is {max_sources!r}. Give 0 to {2 * MOST_SOURCES}.")
        scene = scene if isinstance(scene, Scene) else load_scene(scene)
        self._output, self._air = output_format(str(scene.output)), scene.air_absorption
        self.sample_rate: int = scene.sample_rate
        self.channels: int = self._output.channels
        self.block_size = int(block_size)

        sources = [source for source in scene.sources if not source.ambisonic]
        self._travel_s = _longest_travel_s(scene, sources)
        longest_s = float(np.clip(self._travel_s + 0.01, *DELAY_RANGE_S))
        engine = engine_for(device, self._output)
        self._desk = Desk(self.sample_rate, self._output, engine, self._air, longest_s)
        self._desk.reserve(max(len(sources), int(max_sources or 0)))
        self._desk.set_path(LISTENER, scene.listener_keyframes)
        self._slots: dict[str, int] = {}
        self.set_room(scene.room)
        self.set_head(scene.hrtf)
        for source in sources:
            self.add_source(source)
        self.process(np.zeros((0, len(sources))))  # loads the kernel now, not in a callback

    @property
    def source_names(self) -> list[str]:
        """The sources, in the order of the columns that `process` takes."""
        return list(self._slots)

    @property
    def time_s(self) -> float:
        """How much has been rendered."""
        return self._desk.clock / self.sample_rate

    @property
    def tail_s(self) -> float:
        """How long sound goes on after the input stops, until it has fallen by 60 dB."""
        reach_s = self._desk.controls.sources["reach_frames"].max(initial=0) / self.sample_rate
        travel_s = min(max(self._travel_s, float(reach_s)), DELAY_RANGE_S[1])
        return travel_s + FILTER_RING_S + self._room_tail_s

    def process(self, dry: ArrayLike, bed: ArrayLike | None = None) -> Array:
        """Render (frames, sources) to float32 (frames, channels). NaN is played as silence.

        `bed` is AmbiX (frames, channels) that stays fixed in the world as the head turns.
        """
        samples = _floats(dry)
        if samples.ndim == 1 and len(self._slots) == 1:
            samples = samples[:, None]
        if samples.ndim != 2 or samples.shape[1] != len(self._slots):
            raise InputError(
                f"The dry block has shape {samples.shape}. Give (frames, {len(self._slots)}): "
                "one column for each of the renderer's source_names."
            )
        return self._desk.play(samples, _NO_BED if bed is None else _checked_bed(bed, len(samples)))

    def move_listener(self, position: ArrayLike, orientation: ArrayLike | None = None) -> None:
        """Give a position in metres and, to turn too, (yaw, pitch, roll) or (w, x, y, z)."""
        self._move(LISTENER, position, orientation)

    def move_source(
        self, name: str, position: ArrayLike, orientation: ArrayLike | None = None
    ) -> None:
        """The same for a source."""
        self._move(self._slot(name) + 1, position, orientation)

    def move_sources(self, names: Sequence[str], poses: ArrayLike) -> None:
        """Move many at once. A row is x y z, or x y z qw qx qy qz."""
        rows, values = [self._slot(name) + 1 for name in names], np.array(poses, float, ndmin=2)
        if not rows and not values.size:
            return
        if values.shape not in ((len(rows), 3), (len(rows), 7)):
            raise InputError(f"The poses have shape {values.shape}. Give ({len(rows)}, 3 or 7).")
        with np.errstate(all="ignore"):
            values[:, 3:] /= np.linalg.norm(values[:, 3:], axis=1, keepdims=True)
        if not np.all(np.abs(values) < FARTHEST_M):
            raise InputError("A pose is not finite, or has a zero quaternion. Give finite numbers.")
        self._desk.leave_paths(rows)
        self._desk.controls.targets[rows, : values.shape[1]] = values

    def add_source(self, source: Source) -> None:
        """Add a source, whose sound becomes the last column of `dry`."""
        if source.ambisonic:
            raise InputError("An Ambisonic bed is not added. Pass its sound to process as `bed`.")
        if not source.name:
            raise InputError("The source has no name. Give it one, by which to move it.")
        if source.name in self._slots:
            raise InputError(
                f"There is already a source named {source.name!r}. Choose another name."
            )
        directivity = directivity_db(source.directivity)
        self._slots[source.name] = self._desk.add_source(
            source.keyframes, directivity, source.doppler
        )
        self.set_source(
            source.name,
            gain=10 ** (source.gain_db / 20),
            occlusion=source.occlusion,
            direct=source.direct,
        )

    def remove_source(self, name: str) -> None:
        """Take a source's column out of `dry`. What it has already played rings on."""
        self._desk.remove_source(self._slot(name))
        del self._slots[name]

    def set_source(
        self,
        name: str,
        *,
        gain: float | None = None,
        occlusion: float | None = None,
        direct: bool | None = None,
    ) -> None:
        """Change a source's linear gain, its occlusion (0 to 1), or whether it has direct sound."""
        record = self._desk.controls.sources[self._slot(name)]
        changes = (("gain", gain, LOUDEST_GAIN), ("occlusion", occlusion, 1), ("direct", direct, 1))
        for what, value, most in changes:
            if value is not None and not 0 <= value <= most:
                raise InputError(f"The {what} of {name!r} is {value}. Give 0 to {most:g}.")
        for what, value, _ in changes:
            if value is not None:
                record[f"{what}_target"] = value

    def set_room(
        self, room: Room | RoomPlan | str | Path | None, air_absorption: bool | None = None
    ) -> None:
        """Change to a room, a .xrroom file or a free field, and optionally switch the air."""
        room = load_room(room) if isinstance(room, str | Path) else room
        if air_absorption is not None:
            self._air = bool(air_absorption)
            self._desk.set_air(self._air)
        if not isinstance(room, RoomPlan):
            room = design_room(room, self.sample_rate, self._output.order, self._air)
        if (
            room.network is not None
            and len(room.network.output_gains) > (self._output.order + 1) ** 2
        ):
            raise ValueError("the room was designed for a higher order than the output has")
        self._desk.set_room(room)
        self._room_tail_s = room.tail_s

    def set_head(self, head: Head | HeadBank | str | Path | None) -> None:
        """Change to a .sofa or .xrhead file, or to the default. Only binaural output has a head."""
        if self._output.binaural:
            head = head if isinstance(head, Head | HeadBank) else load_head(head)
            self._desk.set_head(
                head if isinstance(head, HeadBank) else head.at_rate(self.sample_rate)
            )

    def _slot(self, name: str) -> int:
        try:
            return self._slots[name]
        except KeyError:
            hint = did_you_mean(str(name), self._slots) or "Add it first, with add_source."
            raise InputError(f"There is no source named {name!r}. {hint}") from None

    def _move(self, row: int, position: Any, orientation: ArrayLike | None) -> None:
        """A game calls this for every source in every block, so it stays clear of numpy."""
        try:
            x, y, z = position.tolist() if isinstance(position, np.ndarray) else position
            good = math.hypot(x, y, z) < FARTHEST_M
        except (TypeError, ValueError):
            good = False
        if not good:
            x, y, z = checked_position(position)
        turned = None if orientation is None else quaternion(orientation)
        desk = self._desk
        if row in desk.on_path:
            desk.leave_paths([row])
        _write_position(desk.target_bytes, row * _POSE_BYTES, x, y, z)
        if turned is not None:
            desk.controls.targets[row, 3:] = turned


def _floats(sound: ArrayLike) -> Array:
    """A sound device's integers would play 90 dB too loud, or more."""
    if isinstance(sound, np.ndarray) and sound.dtype.kind == "i" and sound.itemsize in (2, 4):
        raise InputError(f"The samples are {sound.dtype}. Give floats, with full scale at 1.")
    return np.ascontiguousarray(sound, np.float32)


def _checked_bed(bed: ArrayLike, frames: int) -> Array:
    samples = _floats(bed)
    if samples.ndim != 2 or len(samples) != frames or math.sqrt(samples.shape[1]) % 1:
        raise InputError(
            f"The bed has shape {samples.shape}. Give AmbiX, as ({frames}, 1, 4, 9 ... channels)."
        )
    return samples


def _longest_travel_s(scene: Scene, sources: list[Source]) -> float:
    """A bound on the time from a source to the listener, by way of one wall."""
    if not sources:
        return 0.0
    places = np.concatenate([source.keyframes[:, 1:4] for source in sources])
    ears = scene.listener_keyframes[:, 1:4]
    apart_m = np.maximum(
        places.max(axis=0) - ears.min(axis=0), ears.max(axis=0) - places.min(axis=0)
    )
    size_m = None if scene.room is None else scene.room.size
    detour_m = 0.0 if size_m is None else 2 * max(size_m)
    return float(np.linalg.norm(apart_m) + detour_m) / SPEED_OF_SOUND_M_S
