"""The page's two errands on disk: listing what is under --sounds, and saving the scene."""

import os
import shlex
import subprocess
from collections import deque
from collections.abc import Iterator
from contextlib import suppress
from itertools import count, islice
from pathlib import Path
from typing import Any

from xrverb.errors import InputError
from xrverb.live.control.sounds import AUDIO_SUFFIXES, ROOM_SUFFIXES
from xrverb.live.server import Server
from xrverb.scene.saving import save_scene

# --sounds may be a home folder, so the search is bounded.
_MOST_ENTRIES = 20_000
_MOST_OFFERED = 500


def offered_files(server: Server) -> dict[str, Any]:
    names = [name for name in islice(_entries(server.sounds), _MOST_ENTRIES) if name.isprintable()]

    def ending_in(suffixes: tuple[str, ...]) -> list[str]:
        found = [name for name in names if name.lower().endswith(suffixes)]
        return sorted(found[:_MOST_OFFERED], key=str.casefold)

    sounds = server.status().clips[:_MOST_OFFERED] + ending_in(AUDIO_SUFFIXES)
    return {"type": "files", "sounds": sounds, "rooms": ending_in(ROOM_SUFFIXES)}


def _entries(top: Path) -> Iterator[str]:
    """Names relative to `top`, the shallowest first. Those of folders end in a slash."""
    folders = deque([""])
    while folders:
        folder = folders.popleft()
        with suppress(OSError), os.scandir(top / folder) as entries:
            for entry in entries:
                if entry.name.startswith((".", "__")) or entry.name == "site-packages":
                    continue
                if entry.is_dir(follow_symlinks=False):
                    folders.append(f"{folder}{entry.name}/")
                    yield folders[-1]
                elif not entry.is_symlink() or Path(os.path.realpath(entry)).is_relative_to(top):
                    yield folder + entry.name


def saved_scene(server: Server) -> dict[str, Any]:
    """Write scene-N.toml in the working folder. The page names no path, and nothing is replaced."""
    scene, sources = server.scene(), server.status().sources
    if not scene.sources:
        raise InputError(
            "No source is playing a file, so a scene file would have nothing to play. Add one."
        )
    path = _new_file(Path.cwd())
    try:
        save_scene(scene, path)
    except BaseException:
        path.unlink()
        raise
    kept = {source.name for source in scene.sources}
    words = ["xrverb", "render", str(path), "-o", str(path.with_suffix(".wav"))]
    return {
        "type": "saved",
        "name": path.name,
        "command": subprocess.list2cmdline(words) if os.name == "nt" else shlex.join(words),
        "left_out": [source.name for source in sources if source.name not in kept],
    }


def _new_file(folder: Path) -> Path:
    """Made empty at once, so that two pages that save together get a name each."""
    numbers = count(1)
    while True:
        path = folder / f"scene-{next(numbers)}.toml"
        if not any(path.with_name(path.stem + end).exists() for end in ("_files", ".wav")):
            with suppress(FileExistsError):
                path.touch(exist_ok=False)
                return path
