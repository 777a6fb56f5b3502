"""Reads the scene file. The names of other files in it are relative to its folder."""

import warnings
from collections.abc import Callable, Sequence
from os import PathLike
from pathlib import Path
from typing import Any

from xrverb.dsp.units import Array
from xrverb.errors import InputError, InputWarning, naming
from xrverb.files.places import existing_file
from xrverb.files.suggest import unknown
from xrverb.files.toml import read_toml
from xrverb.rooms.plan import MOST_OPENINGS, MOST_ROOMS, SURFACES, WALL_THICKNESS_M
from xrverb.rooms.room import Room
from xrverb.scene.level import Opening, PlacedRoom
from xrverb.scene.model import MOST_SOURCES, Listener, Scene, Source, is_layout_file

SETTINGS = ("sample_rate", "duration", "output", "hrtf", "air_absorption", "full_detail")
ROOM_KEYS = ("size", "walls", *SURFACES, "model")
PLACE_KEYS = ("name", "position", "yaw", "transmission_db")

_SOUND_SUFFIXES = (".wav", ".amb", ".flac", ".aif", ".aiff", ".caf", ".ogg", ".mp3", ".sofa")


def load_scene(path: str | PathLike[str]) -> Scene:
    """The scene in a TOML file. Anything wrong with it is an InputError that names the place."""
    return load_scene_and_inputs(path)[0]


def load_scene_and_inputs(path: str | PathLike[str]) -> tuple[Scene, list[Path]]:
    """The scene, and every file that it is made of, its own first."""
    _refuse_parts_of_scenes(path)
    table = read_toml(path)
    reader = _Reader(existing_file(path))
    with naming(path):
        scene = reader.scene(table)
    _warn_of_outsiders(scene, path)
    return scene, reader.inputs


def _refuse_parts_of_scenes(path: object) -> None:
    """A room or a sound is easily given where its scene should be."""
    if not isinstance(path, str | PathLike):
        raise InputError(f"Give a Scene or a scene file, not a {type(path).__name__}.")
    suffix = Path(path).suffix.lower()
    if suffix == ".xrroom":
        raise InputError(
            f"{path} is a room, not a scene. Name it in a scene file, as `fitted` under [room]."
        )
    if suffix == ".xrhead":
        raise InputError(f"{path} is a head, not a scene. Name it in a scene file, as `hrtf`.")
    if suffix in _SOUND_SUFFIXES:
        raise InputError(
            f"{path} is sound, not a scene. Name it in a scene file, as a [[source]]'s `audio`. "
            "If it is a room's response, give it to `xrverb fit`."
        )


def _warn_of_outsiders(scene: Scene, path: str | PathLike[str]) -> None:
    """They can be played, but it usually means that a room was taken to be centred on its place."""
    bodies = {"the listener": scene.listener_keyframes}
    bodies |= {
        f'source "{s.name}"': s.keyframes
        for s in scene.sources
        if s.is_placed and not (s.ambisonic or s.head_locked)
    }
    for name, keyframes in bodies.items():
        if where := _outside(scene, keyframes[:, 1:4]):
            warnings.warn(f"{path}: {name} is outside {where}.", InputWarning, stacklevel=2)
            return


def _outside(scene: Scene, places: Array) -> str | None:
    """What a body on this path never enters, if that is a sign of a slip."""
    if scene.room is not None and (size := scene.room.size) is not None:
        is_outside = _misses(places, size, 0.0)
        return f"the room, which spans [0, 0, 0] to {list(size)}" if is_outside else None
    if not scene.rooms or any(len(opening.between) == 1 for opening in scene.openings):
        return None
    for room in scene.rooms:
        own = (places - room.position) @ room.axes.T
        if room.transmission_db is not None or not _misses(own, room.box, WALL_THICKNESS_M):
            return None
    return "every room, and no opening leads outdoors. A room's position is its corner"


def _misses(places: Array, size: Sequence[float], margin_m: float) -> bool:
    before, beyond = places.max(axis=0) < -margin_m, places.min(axis=0) - margin_m > size
    return bool(before.any() or beyond.any())


class _Reader:
    """Turns tables into the model, and notes the files that they name."""

    def __init__(self, path: Path) -> None:
        self._folder = path.parent
        self.inputs = [path]

    def scene(self, table: dict[str, Any]) -> Scene:
        _check_keys(table, (*SETTINGS, "room", "opening", "listener", "source"))
        settings = {key: table[key] for key in SETTINGS if key in table}
        output = settings.get("output")
        files = (
            ["hrtf", "output"] if isinstance(output, str) and is_layout_file(output) else ["hrtf"]
        )
        is_level, room = isinstance(table.get("room"), list), None
        if "room" in table and not is_level:
            with naming("[room]"):
                room = self._room(_table(table["room"]))
        with naming("[listener]"):
            listener = Listener(**self._located(_table(table.get("listener", {})), "path"))
        return Scene(
            **self._located(settings, *files),
            room=room,
            listener=listener,
            sources=_each("source", table.get("source", []), MOST_SOURCES, self._source),
            rooms=_each("room", table["room"] if is_level else [], MOST_ROOMS, self._placed_room),
            openings=_each(
                "opening", table.get("opening", []), MOST_OPENINGS, lambda t: Opening(**t)
            ),
        )

    def _room(self, table: dict[str, Any]) -> Room:
        _check_keys(table, (*ROOM_KEYS, "fitted"))
        if "fitted" not in table:
            return Room(**table)
        if clashes := [key for key in table if key not in ("fitted", "model")]:
            raise InputError(f"a fitted room has its own {clashes[0]}. Remove that, or fitted.")
        fitted = self._located(table, "fitted")["fitted"]
        if not isinstance(fitted, Path) or fitted.suffix.lower() in _SOUND_SUFFIXES:
            raise InputError(
                "fitted should name a .xrroom file. `xrverb fit` makes one from a recording."
            )
        from xrverb.rooms.room_file import load_room  # only a fitted room pays for its imports

        room = load_room(fitted)
        return room.replace(model=table["model"]) if "model" in table else room

    def _placed_room(self, table: dict[str, Any]) -> PlacedRoom:
        _check_keys(table, (*PLACE_KEYS, *ROOM_KEYS, "fitted"))
        own = (*PLACE_KEYS, "size") if "fitted" in table else PLACE_KEYS
        room = self._room({key: value for key, value in table.items() if key not in own})
        return PlacedRoom(room=room, **{key: table[key] for key in own if key in table})

    def _source(self, table: dict[str, Any]) -> Source:
        return Source(**self._located(table, "audio", "path"))

    def _located(self, table: dict[str, Any], *keys: str) -> dict[str, Any]:
        """The table, with the names under these keys turned into paths of existing files."""
        located = dict(table)
        for key in keys:
            if isinstance(table.get(key), str):
                with naming(key):
                    located[key] = existing_file(table[key], self._folder).absolute()
                self.inputs.append(located[key])
        return located


def _each(kind: str, tables: Any, most: int, read: Callable[[dict[str, Any]], Any]) -> list[Any]:
    """What has no name is called after its kind and its place in the list."""
    tables = tables if isinstance(tables, list) else [tables]  # [source] for [[source]]
    if len(tables) > most:
        raise InputError(f"it has {len(tables)} {kind}s; the limit is {most}.")
    made = []
    for number, table in enumerate(tables, 1):
        name = table.get("name") if isinstance(table, dict) else None
        with naming(f'{kind} "{str(name)[:80]}"' if name else f"{kind} {number}"):
            made.append(read({"name": f"{kind}{number}"} | _table(table)))
    return made


def _table(value: Any) -> dict[str, Any]:
    if not isinstance(value, dict):
        raise InputError("it should be one table, with its keys on the lines below its heading.")
    for key in SETTINGS:  # TOML gives every line to the heading above it
        if key in value:
            raise InputError(f"{key} is a setting of the scene. Move it above the first [heading].")
    return value


def _check_keys(table: dict[str, Any], allowed: tuple[str, ...]) -> None:
    for key in table:
        if key not in allowed:
            raise InputError(unknown("key", key, allowed))
