"""Baking the rooms that an editor has described. Unity and Godot run this module by themselves.

A description is a text file with a `verb=value` on each line, as the components would send them
over OSC. It gives two files: NAME, with its variants for a level, and NAME-alone, as the one room.
"""

import base64
import sys
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from xrverb.errors import InputError, naming, reason
from xrverb.export.banks import bake_alone, bake_variants
from xrverb.export.folders import write_files
from xrverb.rooms.room import Room
from xrverb.rooms.room_file import load_room
from xrverb.scene.level import PlacedRoom


class Layout(NamedTuple):
    """Where things go in a project. The packages' `Banks` and `RoomBaker` name the same places."""

    assets: str
    descriptions: str
    bank: str
    python_file: str
    wrapped: Callable[[bytes], bytes]
    """A bank as a resource, which the engine packs into a build unasked."""

    def bank_file(self, name: str, bank: bytes) -> dict[str, bytes]:
        return {self.bank.format(name): self.wrapped(bank)}


def _godot_resource(bank: bytes) -> bytes:
    head = b'[gd_resource type="Resource" format=3]\n\n[resource]\n'
    return head + b'metadata/bank = "' + base64.b64encode(bank) + b'"\n'


LAYOUTS = {
    "unity": Layout(
        "Assets",
        "Assets/Xrverb/Rooms",
        "Assets/Xrverb/Resources/xrverb/{}.bytes",
        "UserSettings/xrverb-python.txt",
        bytes,
    ),
    "godot": Layout(
        ".", "xrverb/rooms", "xrverb/banks/{}.tres", ".godot/xrverb-python.txt", _godot_resource
    ),
}


def bake_rooms(layout: Layout, project: Path, again: bool = False) -> None:
    """Those that have no bank, or `again` all. A faulty description is dropped, and reported."""
    faults = []
    for path in sorted((project / layout.descriptions).glob("*.txt")):
        if again or not (project / layout.bank.format(path.stem)).exists():
            try:
                room = _described(path.read_text(encoding="utf-8"), project / layout.assets)
                files = layout.bank_file(f"{path.stem}-alone", bake_alone(room))
                write_files(project, files | layout.bank_file(path.stem, bake_variants(room)))
            except InputError as error:
                faults.append(reason(error))
                path.unlink()
    if faults:
        raise InputError(" ".join(dict.fromkeys(faults)))


def _described(description: str, assets: Path) -> PlacedRoom:
    settings = dict(line.partition("=")[::2] for line in description.splitlines())
    size = _shares(settings.pop("size", ""))
    with naming(f"the room of {size} m"):
        if "load" not in settings:
            model = settings.pop("model", "hybrid")
            surfaces = {name: _shares(typed) for name, typed in settings.items()}
            return PlacedRoom("room", Room(size=size, model=model).replace(**surfaces))
        room = load_room(_room_file(settings["load"], assets))
        return PlacedRoom("room", room, size=None if room.size else size)


def _shares(typed: str) -> str | float | list[float]:
    """A name, a number, or several."""
    try:
        numbers = [float(word) for word in typed.replace(",", " ").split()]
    except ValueError:
        return typed
    return numbers[0] if len(numbers) == 1 else numbers or typed


def _room_file(name: str, assets: Path) -> Path:
    """The file whose path ends so, or else the one that `export` has copied in by its name."""
    parts = Path(name.removesuffix(".xrroom") + ".xrroom").parts
    named = sorted(path for path in assets.rglob("*.xrroom") if path.name == parts[-1])
    if not named:
        raise InputError(f"{parts[-1]} is not in the project. Copy it there, under any folder.")
    return next((path for path in named if path.parts[-len(parts) :] == parts), named[0])


if __name__ == "__main__":
    try:
        bake_rooms(LAYOUTS[sys.argv[1]], Path(sys.argv[2]))
    except (InputError, OSError) as failure:
        sys.exit(reason(failure))
