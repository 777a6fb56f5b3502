"""Spatial audio from measured rooms.

The names in `__all__`, here and in `xrverb.nn`, are the public API. Every other name is internal.
"""

import sys
from importlib import import_module
from types import ModuleType
from typing import TYPE_CHECKING, Any

from xrverb.errors import InputError, InputWarning

if TYPE_CHECKING:
    from xrverb.fit.api import fit_room
    from xrverb.head.head_file import load_head
    from xrverb.render.offline import render
    from xrverb.render.renderer import Renderer
    from xrverb.rooms.room import Room
    from xrverb.rooms.room_file import load_room
    from xrverb.scene.level import Opening, PlacedRoom
    from xrverb.scene.model import Listener, Scene, Source
    from xrverb.scene.saving import save_scene
    from xrverb.scene.scene_file import load_scene

__version__ = "0.1.0"
__all__ = [
    "InputError",
    "InputWarning",
    "Listener",
    "Opening",
    "PlacedRoom",
    "Renderer",
    "Room",
    "Scene",
    "Source",
    "fit_room",
    "load_head",
    "load_room",
    "load_scene",
    "render",
    "save_scene",
]

# Each is imported on first use, so that `import xrverb` and `xrverb --help` are quick.
_HOMES = {
    "Listener": "scene.model",
    "Opening": "scene.level",
    "PlacedRoom": "scene.level",
    "Renderer": "render.renderer",
    "Room": "rooms.room",
    "Scene": "scene.model",
    "Source": "scene.model",
    "fit_room": "fit.api",
    "load_head": "head.head_file",
    "load_room": "rooms.room_file",
    "load_scene": "scene.scene_file",
    "render": "render.offline",
    "save_scene": "scene.saving",
}


class _Package(ModuleType):
    def __getattr__(self, name: str) -> Any:
        if name not in _HOMES:
            raise AttributeError(f"module 'xrverb' has no attribute {name!r}")
        value = getattr(import_module(f"xrverb.{_HOMES[name]}"), name)
        setattr(self, name, value)
        return value

    def __setattr__(self, name: str, value: Any) -> None:
        # Importing the folder render/ would otherwise bind it over the function render.
        if not (name in _HOMES and isinstance(value, ModuleType)):
            super().__setattr__(name, value)

    def __dir__(self) -> list[str]:
        return [*__all__, "__version__"]


sys.modules[__name__].__class__ = _Package
