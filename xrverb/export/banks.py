"""Baking heads, rooms and scenes into banks, which the library loads.

A bank is a BANK record and then parts, each a PART record and its asset's first bytes. A part is
one command for the engine at one sample rate. The library posts those of its own rate, in order.
"""

import warnings
import zlib
from collections.abc import Iterable, Iterator, Sequence
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np

import xrverb
from xrverb.dsp.compiler.code_cache import source_digest
from xrverb.dsp.compiler.records import Record
from xrverb.engine import baking, messages
from xrverb.engine.baking import FlatAsset
from xrverb.engine.controller import Controller
from xrverb.engine.level.controller import LevelController
from xrverb.engine.queue import MESSAGE, Queue
from xrverb.engine.uploads import Uploads
from xrverb.errors import InputError, InputWarning, naming
from xrverb.export.records import BANK, MAGIC, PART
from xrverb.files.places import existing_file
from xrverb.head.bank import BUS_ORDER
from xrverb.head.head_file import load_head
from xrverb.head.model import Head
from xrverb.rooms.design import design_room
from xrverb.rooms.level_design import centred, design_level_room
from xrverb.rooms.plan import RoomPlan
from xrverb.rooms.room import Room
from xrverb.rooms.room_file import load_room
from xrverb.scene.level import Level, PlacedRoom
from xrverb.scene.model import Scene
from xrverb.scene.scene_file import load_scene

RATES = (44100, 48000)
SUFFIX = ".xrbank"
EXAMPLE_ROOM = Room(size=(9.0, 7.0, 4.0), walls=0.2)
MOST_SDN_BYTES = 2**23
"""Of one source's lines. That holds a room of 150 m from corner to corner."""
SOLID_SHARES = (1.0, 0.97, 0.94, 0.9, 0.86, 0.81, 0.75, 0.68, 0.6, 0.5, 0.35, 0.15)
"""For each variant of a game's room, the share of its four walls that is no opening."""


@cache
def build_name() -> str:
    """A library loads only the banks that the same engine code has baked."""
    return f"{xrverb.__version__}-{source_digest('xrverb.export.entries')[:8]}"


def bake(subject: Scene | Room | Head) -> bytes:
    """The bank of a head, of a room, or of a scene's rooms, openings, air and head."""
    return bank_of(part for rate in RATES for part in _parts(subject, rate))


def bake_alone(placed: PlacedRoom) -> bytes:
    """The bank of a game's room as the only one."""
    room = placed.room
    parts: list[bytes] = []
    for rate in RATES:
        plan = centred(design_room(room, rate, BUS_ORDER, True), room, placed.box)
        parts += room_parts(plan, rate)
    return bank_of(parts)


def bake_variants(placed: PlacedRoom) -> bytes:
    """A bank for each of SOLID_SHARES, end to end, so that a game can add openings as it runs.

    Each also has modes of its own. A fitted room does not depend on its openings, and has one.
    """
    room, banks = placed.room, []
    command = _command(messages.SET_ROOM)
    command["target"], command["values"][4:7] = 1, placed.box
    for number, share in enumerate(SOLID_SHARES if room.reverb is None else [1.0]):
        design = partial(design_level_room, room, placed.box, [share] * 4 + [1.0] * 2, number)
        assets = {rate: baking.flat_room(design(rate, BUS_ORDER, True), rate) for rate in RATES}
        banks.append(bank_of(part_of(rate, asset, command) for rate, asset in assets.items()))
    return b"".join(banks)


def bake_files(paths: Sequence[Path]) -> dict[str, bytes]:
    """The bank of each file, by the name to give it."""
    named: dict[str, Path] = {}
    for path in map(existing_file, paths):
        if not (other := named.setdefault(path.stem.casefold(), path)).samefile(path):
            raise InputError(f"{other} and {path} would both be {path.stem}{SUFFIX}. Rename one.")
    subjects = {path: read_subject(path) for path in named.values()}
    banks = {}
    for path, subject in subjects.items():
        with naming(path):
            banks[path.stem + SUFFIX] = bake(subject)
    return banks


def read_subject(path: Path) -> Scene | Room | Head:
    suffix = path.suffix.lower()
    if suffix == ".xrroom":
        return load_room(path)
    if suffix in (".xrhead", ".sofa"):
        return load_head(path)
    if suffix != ".toml":
        raise InputError(f"{path} cannot be baked. Give a .xrroom, .xrhead, .sofa or .toml file.")
    scene = load_scene(path)
    if scene.output != "binaural":
        text = f'{path}: the library plays binaurally, so output = "{scene.output}" is ignored.'
        warnings.warn(text, InputWarning, stacklevel=2)
    return scene


def _parts(subject: Scene | Room | Head, rate: int) -> Iterator[bytes]:
    if isinstance(subject, Head):
        yield head_part(subject, rate)
    elif isinstance(subject, Room):
        yield from room_parts(design_room(subject, rate, BUS_ORDER, True), rate)
    else:
        air, head = subject.air_absorption, subject.hrtf
        yield part_of(rate, command=_command(messages.SET_AIR, air))
        yield part_of(rate, command=_command(messages.SET_FULL_DETAIL, subject.full_detail))
        if subject.room is not None:
            yield from room_parts(design_room(subject.room, rate, BUS_ORDER, air), rate)
        yield from level_parts(subject.level, air, rate)
        if head is not None:
            yield head_part(head if isinstance(head, Head) else load_head(head), rate)


def head_part(head: Head, rate: int) -> bytes:
    return part_of(rate, baking.flat_head(head.at_rate(rate), rate), _command(messages.SET_HEAD))


def room_parts(plan: RoomPlan, rate: int) -> Iterator[bytes]:
    if frames := baking.sdn_frames(plan, rate):
        lines = baking.flat_sdn_lines(1, frames)
        if lines.size_bytes > MOST_SDN_BYTES:
            raise InputError('an "sdn" room is at most 150 m from corner to corner. Use "hybrid".')
        yield part_of(rate, lines, _command(messages.SET_SDN_LINES))
    yield part_of(rate, baking.flat_room(plan, rate), _command(messages.SET_ROOM))


class _KeptAssets(dict[int, FlatAsset]):
    """Stands in for an engine's store."""

    def store(self, asset: int, flat: FlatAsset, touched_bytes: int = 0) -> None:
        self[asset] = flat


def level_parts(level: Level, air: bool, rate: int) -> Iterator[bytes]:
    """The commands that a new engine would be sent: one for each room, then each opening."""
    kept: Any = _KeptAssets()
    controller = Controller(rate, 0, Queue(8), Queue(8), Uploads(kept, rate))
    control = LevelController(controller, BUS_ORDER)
    control.upload(level, air)
    control.apply(level, {})
    commands = np.frombuffer(bytes(controller.pending), MESSAGE)
    names = [room.name for room in level.rooms] + [opening.name for opening in level.openings]
    for command, name in zip(commands, names, strict=True):
        asset = kept[command["numbers"][0]] if command["kind"] == messages.SET_ROOM else None
        yield part_of(rate, asset, command, name)


def _command(kind: int, value: float = 0.0) -> Record:
    command = np.zeros((), MESSAGE)
    command["kind"], command["values"][0] = kind, value
    return command


def part_of(
    rate: int, asset: FlatAsset | None = None, command: Record = None, name: str = ""
) -> bytes:
    part, content = np.zeros((), PART), b""
    if asset is not None:
        part["kind"], part["size_bytes"] = asset.kind, max(asset.size_bytes, len(asset.content))
        content = asset.content.tobytes()
    if command is not None:  # without one it is a table, which the library reads in place
        part["command"] = command
        content = content[: -(-len(content.rstrip(b"\0")) // 64) * 64]
    part["rate"], part["stored_bytes"], part["name"] = rate, len(content), name.encode()
    return part.tobytes() + content


def bank_of(parts: Iterable[bytes]) -> bytes:
    content = b"".join(parts)
    fields = MAGIC, build_name(), BANK.itemsize + len(content), zlib.adler32(content)
    return np.array(fields, BANK).tobytes() + content
