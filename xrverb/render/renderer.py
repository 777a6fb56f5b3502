"""The streaming renderer: the one place where a caller's values are checked."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from xrverb.dsp.units import SPEED_OF_SOUND_M_S, Array
from xrverb.engine.arena import EngineSize
from xrverb.engine.baking import flat_head
from xrverb.engine.controller import Controller
from xrverb.engine.layout import FILTER_TAIL_S, SETTINGS
from xrverb.engine.level.controller import LevelController
from xrverb.engine.level.records import MOST_HOPS
from xrverb.engine.messages import LISTENER
from xrverb.engine.outputs import output_format
from xrverb.engine.queue import Queue
from xrverb.engine.uploads import Uploads
from xrverb.errors import InputError, naming
from xrverb.files.suggest import did_you_mean, unknown
from xrverb.head.bank import HeadBank
from xrverb.head.head_file import load_head
from xrverb.head.model import Head
from xrverb.render.devices import open_engine
from xrverb.rooms.design import design_room
from xrverb.rooms.plan import RoomPlan
from xrverb.rooms.room import Room
from xrverb.rooms.room_file import load_room
from xrverb.scene.level import Level, Opening, PlacedRoom
from xrverb.scene.model import (
    MOST_SOURCES,
    Scene,
    Source,
    checked_range,
    engine_settings,
)
from xrverb.scene.pose import FARTHEST_M, checked_position, quaternion
from xrverb.scene.scene_file import load_scene

DELAY_RANGE_S = (0.65, 10.0)
"""Lines are as long as the scene's paths need, within these. Farther sound is no later."""

_QUEUE_BYTES = 2**17
_NO_INPUT = np.zeros((0, 0), np.float32)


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
        self._travel_s = _longest_travel_s(scene)
        most = max(len(sources), int(max_sources or 0), 1)
        queues = Queue(_QUEUE_BYTES), Queue(_QUEUE_BYTES)
        size = EngineSize(self.sample_rate, self._output, most, longest_delay_s(scene))
        self._engine = open_engine(device, size, *queues)
        self._uploads = Uploads(self._engine, self.sample_rate)
        self._control = Controller(self.sample_rate, most, *queues, self._uploads)
        self._level_control, self._level = (
            LevelController(self._control, self._output.order),
            Level(),
        )
        self._ids: dict[str, int] = {}
        self._locked: set[str] = set()
        keyframes = scene.listener_keyframes
        self._control.place_listener(keyframes[0, 1:].tolist(), self._uploads.trajectory(keyframes))
        self._control.set_full_detail(scene.full_detail)
        self.set_room(scene.room, self._air)
        self.set_level(scene.rooms, scene.openings)
        self.set_head(scene.hrtf)
        for source in sources:
            self.add_source(source)
        self._apply_commands()

    @property
    def source_names(self) -> list[str]:
        """The sources, in the order of the columns that `process` takes."""
        return list(self._ids)

    @property
    def time_s(self) -> float:
        """How much has been rendered."""
        return self._engine.clock / self.sample_rate

    @property
    def tail_s(self) -> float:
        """How long sound goes on after the input stops, until it has fallen by 60 dB."""
        reach_s = self._engine.sources["reach_frames"].max(initial=0) / self.sample_rate
        travel_s = min(max(self._travel_s, float(reach_s)), DELAY_RANGE_S[1])
        return travel_s + FILTER_TAIL_S + max(self._room_tail_s, self._level_control.tail_s)

    def process(
        self, dry: ArrayLike, bed: ArrayLike | None = None, head_locked: ArrayLike | None = None
    ) -> Array:
        """Render (frames, sources) to float32 (frames, channels). NaN is played as silence.

        `bed` is AmbiX (frames, channels) that stays fixed in the world as the head turns.
        `head_locked` is stereo (frames, 2) that goes straight to the ears.
        """
        samples = _floats(dry)
        if samples.ndim == 1 and len(self._ids) == 1:
            samples = samples[:, None]
        if samples.ndim != 2 or samples.shape[1] != len(self._ids):
            raise InputError(
                f"The dry block has shape {samples.shape}. Give (frames, {len(self._ids)}): "
                "one column for each of the renderer's source_names."
            )
        beds = [] if bed is None else [_checked_bed(bed, len(samples))]
        if head_locked is not None:
            beds.append(stereo := _floats(head_locked))
            if stereo.shape != (len(samples), 2):
                raise InputError(f"head_locked has shape {stereo.shape}. Give ({len(samples)}, 2).")
        return self.process_unchecked(samples, beds)

    def move_listener(self, position: ArrayLike, orientation: ArrayLike | None = None) -> None:
        """Give a position in metres and, to turn too, (yaw, pitch, roll) or (w, x, y, z)."""
        self._move(LISTENER, position, orientation)

    def move_source(
        self, name: str, position: ArrayLike, orientation: ArrayLike | None = None
    ) -> None:
        """The same for a source."""
        self._move(self._id(name), position, orientation)

    def move_sources(self, names: Sequence[str], poses: ArrayLike) -> None:
        """Move many at once. A row is x y z, or x y z qw qx qy qz."""
        rows, values = [self._id(name) for name in names], np.array(poses, float, ndmin=2)
        if not rows and not values.size:
            return
        if values.shape not in ((len(rows), 3), (len(rows), 7)):
            raise InputError(f"The poses have shape {values.shape}. Give ({len(rows)}, 3 or 7).")
        with np.errstate(all="ignore"):
            values[:, 3:] /= np.linalg.norm(values[:, 3:], axis=1, keepdims=True)
        if not np.all(np.abs(values) < FARTHEST_M):
            raise InputError("A pose is not finite, or has a zero quaternion. Give finite numbers.")
        for body, pose in zip(rows, values.tolist(), strict=True):
            self._control.move(body, pose[:3], pose[3:])
        self._bound_commands()

    def add_source(self, source: Source) -> None:
        """Add a source, whose sound becomes the last column of `dry`."""
        if source.ambisonic:
            raise InputError("An Ambisonic bed is not added. Pass its sound to process as `bed`.")
        if not source.name:
            raise InputError("The source has no name. Give it one, by which to move it.")
        if source.name in self._ids:
            raise InputError(
                f"There is already a source named {source.name!r}. Choose another name."
            )
        control, keyframes = self._control, source.keyframes
        self._take_reports()
        if control.needs_new_id(source.name) and control.ids_used == control.most_sources:
            control.most_sources = 2 * control.most_sources + 1
            self._engine.grow(control.most_sources)
            if control.has_sdn:
                control.set_sdn_lines(self._uploads.sdn_lines(control.most_sources, 0.0, 0))
        source_id = control.add_source(source.name, keyframes[0, 1:].tolist(), source.directivity)
        control.follow(source_id, self._uploads.trajectory(keyframes))
        control.set_source(source_id, **source.settings)
        control.play_input(source_id, 0, len(self._ids), fade_in=False)
        self._ids[source.name] = source_id
        self._locked |= {source.name} if source.head_locked else set()

    def remove_source(self, name: str) -> None:
        """Take a source's column out of `dry`. What it has already played rings on."""
        source_id = self._id(name)
        self._control.drop_column(self.source_names.index(name))
        self._control.remove_source(source_id)
        del self._ids[name]
        self._locked.discard(name)

    def set_source(
        self,
        name: str,
        *,
        gain: float | None = None,
        occlusion: float | None = None,
        direct: bool | None = None,
        directivity: Any = None,
        doppler: float | None = None,
        range: Sequence[float] | None = None,
        rolloff: float | None = None,
        radius: float | None = None,
        reverb: float | None = None,
        head_locked: bool | None = None,
    ) -> None:
        """Change a source's linear gain, or any of these keys of its Source.

        None leaves one as it is, and a range of () takes the range away.
        """
        numbers = {"gain": gain, "occlusion": occlusion, "direct": direct, "doppler": doppler}
        numbers |= {"rolloff": rolloff, "radius": radius, "reverb": reverb}
        numbers["head_locked"] = head_locked
        source_id = self._id(name)
        given: dict[str, Any] = {key: value for key, value in numbers.items() if value is not None}
        for key, value in given.items():
            if not _is_within(value, most := SETTINGS[key][1]):
                raise InputError(f"The {key} of {name!r} is {value}. Give 0 to {most:g}.")
        if range is not None:
            with naming(f"The range of {name!r}"):
                given["range"] = checked_range(range) if np.size(range) else ()
        changes = engine_settings(given)
        if directivity is not None:
            self._control.set_directivity(source_id, directivity)
        self._control.set_source(source_id, **changes)
        if changes.get("head_locked", name in self._locked) != (name in self._locked):
            self._locked ^= {name}
            self._control.play_input(source_id, 0, self.source_names.index(name), fade_in=True)
        self._bound_commands()

    def recenter(self) -> None:
        """Make the listener's present heading the front, for this and every later orientation."""
        self._control.recenter()

    def set_level(self, rooms: Sequence[PlacedRoom], openings: Sequence[Opening] = ()) -> None:
        """Change to these rooms and openings. Those that keep their names keep their sound."""
        self._level = Level(list(rooms), list(openings))
        self._take_reports()
        self._level_control.upload(self._level, self._air)
        self._level_control.apply(self._level, {})
        for opening in self._level.openings:
            self.set_opening(opening.name, opening.open)
        self._apply_commands()

    def set_opening(self, name: str, open: float) -> None:
        """Open a door (1), shut it (0), or leave it in between."""
        if not _is_within(open, 1):
            raise InputError(f"The opening {name!r} cannot be {open} open. Give 0 to 1.")
        if not self._level_control.set_open(name, open):
            raise InputError(unknown("opening", name, [each.name for each in self._level.openings]))
        self._bound_commands()

    def set_room(
        self, room: Room | RoomPlan | str | Path | None, air_absorption: bool | None = None
    ) -> None:
        """Change to a room, a .xrroom file or a free field, and optionally switch the air."""
        room = load_room(room) if isinstance(room, str | Path) else room
        if air_absorption is not None:
            self._air = bool(air_absorption)
            self._control.set_air(self._air)
            self._level_control.upload(self._level, self._air)
            self._level_control.apply(self._level, {})
        if not isinstance(room, RoomPlan):
            room = design_room(room, self.sample_rate, self._output.order, self._air)
        if (
            room.network is not None
            and len(room.network.output_gains) > (self._output.order + 1) ** 2
        ):
            raise ValueError("the room was designed for a higher order than the output has")
        self._take_reports()
        self._control.set_room(self._uploads.room(room, self._control.most_sources, 0))
        self._apply_commands()
        self._room_tail_s = room.tail_s

    def set_head(self, head: Head | HeadBank | str | Path | None) -> None:
        """Change to a .sofa or .xrhead file, or to the default. Only binaural output has a head."""
        if self._output.binaural:
            head = head if isinstance(head, Head | HeadBank) else load_head(head)
            bank = head if isinstance(head, HeadBank) else head.at_rate(self.sample_rate)
            self._take_reports()
            self._control.set_head(self._uploads.add(flat_head(bank, self.sample_rate)))
            self._apply_commands()

    def _id(self, name: str) -> int:
        try:
            return self._ids[name]
        except KeyError:
            hint = did_you_mean(str(name), self._ids) or "Add it first, with add_source."
            raise InputError(f"There is no source named {name!r}. {hint}") from None

    def _move(self, body: int, position: Any, orientation: ArrayLike | None) -> None:
        """A game calls this for every source in every block, so it stays clear of numpy."""
        try:
            x, y, z = position.tolist() if isinstance(position, np.ndarray) else position
            good = math.hypot(x, y, z) < FARTHEST_M
        except (TypeError, ValueError):
            good = False
        place = (x, y, z) if good else checked_position(position)
        turn = None if orientation is None else quaternion(orientation).tolist()
        self._control.move(body, place, turn)
        self._bound_commands()

    def process_unchecked(self, dry: Array, beds: Sequence[Array]) -> Array:
        """For xrverb's own callers, whose arrays are float32 and have the right shapes."""
        while not self._control.flush():
            self._engine.render(_NO_INPUT)
        return self._engine.render(dry, beds)

    def _apply_commands(self) -> None:
        self.process_unchecked(_NO_INPUT, ())

    def _bound_commands(self) -> None:
        if len(self._control.pending) > _QUEUE_BYTES:
            self._apply_commands()

    def _take_reports(self) -> None:
        """The controller learns which ids and assets are free. Nothing else is of use here."""
        for _ in self._control.take_reports():
            pass


def _is_within(value: Any, most: float) -> bool:
    try:
        return bool(0 <= value <= most)
    except (TypeError, ValueError):
        return False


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


def longest_delay_s(scene: Scene) -> float:
    return float(np.clip(_longest_travel_s(scene) + 0.01, *DELAY_RANGE_S))


def _longest_travel_s(scene: Scene) -> float:
    """A bound on the time from a source to the listener, by way of one wall or some doors."""
    if not (sources := [source for source in scene.sources if not source.ambisonic]):
        return 0.0
    places = np.concatenate([source.keyframes[:, 1:4] for source in sources])
    ears = scene.listener_keyframes[:, 1:4]
    apart_m = np.maximum(
        places.max(axis=0) - ears.min(axis=0), ears.max(axis=0) - places.min(axis=0)
    )
    size_m = None if scene.room is None else scene.room.size
    detour_m = 0.0 if size_m is None else 2 * max(size_m)
    detour_m += sum(
        sorted((math.hypot(*room.box) for room in scene.rooms), reverse=True)[:MOST_HOPS]
    )
    return float(np.linalg.norm(apart_m) + detour_m) / SPEED_OF_SOUND_M_S
