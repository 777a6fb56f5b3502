"""Writes a scene as a file that plays alike."""

import dataclasses
import json
import os
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from xrverb.ambisonics.conventions import AMBIX_COMMENT
from xrverb.errors import InputError
from xrverb.files.atomic import make_folder, replacing
from xrverb.files.audio import write_audio
from xrverb.head.model import Head
from xrverb.rooms.room import Room
from xrverb.scene.model import Point, Scene, is_layout_file
from xrverb.scene.scene_file import PLACE_KEYS, ROOM_KEYS, SETTINGS


def save_scene(scene: Scene, path: str | os.PathLike[str]) -> None:
    """Write NAME.toml. A fitted room, a head or samples held in memory go into NAME_files/."""
    path = Path(path)
    if scene.room is not None and scene.rooms:
        raise InputError(f"{path}: a scene file holds [room] or [[room]], not both. Remove one.")
    with replacing(path) as temporary:
        sections = [("", _settings(scene, path))]
        if scene.room is not None:
            sections.append(("[room]", _room(scene.room, path, "room")))
        for number, placed in enumerate(scene.rooms, 1):
            table = {key: getattr(placed, key) for key in (*PLACE_KEYS, "size")}
            sections.append(("[[room]]", table | _room(placed.room, path, f"room{number}")))
        sections += [("[[opening]]", _changed(opening)) for opening in scene.openings]
        sections.append(("[listener]", _changed(scene.listener)))
        sounds = {s.audio.resolve() for s in scene.sources if isinstance(s.audio, Path)}
        for number, source in enumerate(scene.sources, 1):
            table = _changed(source)
            if isinstance(source.audio, np.ndarray):
                table["audio"] = _spare_sound(path, f"source{number}", sounds)
                comment = AMBIX_COMMENT if source.ambisonic else ""
                write_audio(table["audio"], source.audio, scene.sample_rate, comment=comment)
            sections.append(("[[source]]", table))
        text = "\n\n".join(_section(title, table, path.parent) for title, table in sections)
        temporary.write_text(text.lstrip() + "\n", encoding="utf-8")


def _settings(scene: Scene, path: Path) -> dict[str, Any]:
    table = {key: getattr(scene, key) for key in SETTINGS}
    if is_layout_file(scene.output):
        table["output"] = Path(scene.output)
    if isinstance(scene.hrtf, Head):
        table["hrtf"] = _companion(path, "head.xrhead")
        scene.hrtf.save(table["hrtf"])
    return table


def _room(room: Room, path: Path, stem: str) -> dict[str, Any]:
    if room.reverb is None and room.scattering is None:
        return {key: getattr(room, key) for key in ROOM_KEYS}
    room.save(fitted := _companion(path, f"{stem}.xrroom"))
    return {"fitted": fitted}


def _companion(scene_path: Path, name: str) -> Path:
    folder = scene_path.with_name(f"{scene_path.stem}_files")
    make_folder(folder)
    return folder / name


def _spare_sound(scene_path: Path, stem: str, sounds: set[Path]) -> Path:
    """An earlier save may have written a sound of this name, which another source now plays."""
    path, tries = _companion(scene_path, f"{stem}.wav"), 1
    while path.resolve() in sounds:
        tries += 1
        path = path.with_stem(f"{stem}-{tries}")
    return path


def _changed(record: Any) -> dict[str, Any]:
    """The fields that differ from their defaults."""
    return {
        field.name: value
        for field in dataclasses.fields(record)
        if isinstance(value := getattr(record, field.name), np.ndarray) or value != field.default
    }


def _section(title: str, table: Mapping[str, Any], folder: Path) -> str:
    lines = (f"{key} = {_toml(value, folder)}" for key, value in table.items() if value is not None)
    return "\n".join([title, *lines])


def _toml(value: Any, folder: Path) -> str:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    elif isinstance(value, Path):
        value = _relative(value, folder)
    elif isinstance(value, Point):
        value = _changed(value)
    if isinstance(value, Mapping):
        pairs = (
            f"{key if str(key).isidentifier() else json.dumps(str(key))} = {_toml(inner, folder)}"
            for key, inner in value.items()
        )
        return f"{{ {', '.join(pairs)} }}"
    if isinstance(value, list | tuple):
        items = [_toml(inner, folder) for inner in value]
        if value and isinstance(value[0], Point):
            return "[\n" + "".join(f"    {item},\n" for item in items) + "]"
        return f"[{', '.join(items)}]"
    # JSON writes numbers, switches and text as TOML does, but leaves this one character bare.
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")


def _relative(path: Path, folder: Path) -> str:
    path = path.resolve()
    with suppress(ValueError):  # on Windows, it is on another drive
        path = Path(os.path.relpath(path, folder.resolve()))
    return path.as_posix()
