"""The files of `xrverb export web`: the engine as an ES module, and a page that plays it."""

import io
import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import soundfile

from xrverb.dsp.units import Array
from xrverb.export.banks import EXAMPLE_ROOM, SUFFIX, bake, bake_files, read_subject
from xrverb.export.library import build_library
from xrverb.export.platforms import WEB, WEB_FMA, Platform
from xrverb.head.model import Head
from xrverb.rooms.room import Room
from xrverb.scene import instruments
from xrverb.scene.level import Opening
from xrverb.scene.model import Scene

_STATIC = Path(__file__).with_name("web")
_SQUARE = np.array([[0, 0], [1, 0], [1, 1], [0, 1]])
_OPEN_SPACE_M = 8.0
"""The side of the square that the page draws where there are no walls."""


def web_files(_: Sequence[Platform], inputs: Sequence[Path]) -> dict[str, bytes]:
    """The page offers each room and scene, and uses the last head."""
    files, subjects = bake_files(inputs), {path.stem: read_subject(path) for path in inputs}
    heads = [name + SUFFIX for name, each in subjects.items() if isinstance(each, Head)]
    places = [_place(name, each) for name, each in subjects.items() if not isinstance(each, Head)]
    if not places:
        name = "example" if "example" not in subjects else "example room"
        files[name + SUFFIX], places = bake(EXAMPLE_ROOM), [_place(name, EXAMPLE_ROOM)]
    files["page.json"] = json.dumps(
        {"places": places, "head": heads[-1] if heads else None}
    ).encode()
    soundfile.write(
        sound := io.BytesIO(), instruments.mallets() / 2, instruments.RATE, format="WAV"
    )
    files["sound.wav"] = sound.getvalue()
    files |= {path.name: path.read_bytes() for path in _STATIC.iterdir()}
    return files | build_library(WEB) | build_library(WEB_FMA)


def _place(name: str, subject: Scene | Room) -> dict[str, Any]:
    scene = subject if isinstance(subject, Scene) else Scene(room=subject)
    ears = scene.listener_keyframes[0, 1:4]
    outlines = [_SQUARE * r.box[:2] @ r.axes[:2, :2] + r.position[:2] for r in scene.rooms]
    if scene.room is not None and scene.room.size is not None:
        outlines.insert(0, _SQUARE * scene.room.size[:2])
    outlines = outlines or [ears[:2] + (_SQUARE - 0.5) * _OPEN_SPACE_M]
    toward_a_corner = (*(0.3 * outlines[0][0] + 0.7 * outlines[0][2]), ears[2])
    return {
        "name": name,
        "bank": name + SUFFIX,
        "listener": ears.tolist(),
        "source": list(_source_position(scene, toward_a_corner)),
        "outlines": [outline.tolist() for outline in outlines],
        "openings": [_ends(scene, opening).tolist() for opening in scene.openings],
    }


def _ends(scene: Scene, opening: Opening) -> Array:
    """Of its width, seen from above."""
    room = next(room for room in scene.rooms if room.name == opening.between[0])
    along = room.axes[int(room.nearest_surface(opening.position)[0] < 2), :2]
    return np.outer([-0.5, 0.5], along) * opening.size[0] + opening.position[:2]


def _source_position(scene: Scene, otherwise: Sequence[float]) -> Sequence[float]:
    """Of the scene's first source, or of the one that the room was measured with."""
    for source in scene.sources:
        if source.is_placed:
            return source.keyframes[0, 1:4].tolist()
    reverb = None if scene.room is None else scene.room.reverb
    return otherwise if reverb is None or reverb.source_position is None else reverb.source_position
