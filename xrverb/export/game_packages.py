"""The Unity package and the Godot add-on, with the library in them, as files of a project."""

import sys
import uuid
from collections.abc import Sequence
from pathlib import Path

from xrverb.errors import InputError
from xrverb.export.banks import bake, read_subject
from xrverb.export.game_banks import LAYOUTS, Layout
from xrverb.export.library import build_library
from xrverb.export.platforms import Platform
from xrverb.files.places import existing_file, shipped

GAME = sorted(Path(__file__).with_name("game").glob("*.[ch]"))

_UNITY_PACKAGE = "Packages/org.xrverb.bridge"
_GODOT_ADDON = "addons/xrverb"
# A build's group, target and processor, and the system of the editor that loads the same file.
_UNITY_TARGETS = {
    "linux-x64": ("Standalone", "Linux64", "x86_64", "Linux"),
    "windows-x64": ("Standalone", "Win64", "x86_64", "Windows"),
    "macos-arm64": ("Standalone", "OSXUniversal", "ARM64", "OSX"),
    "android-arm64": ("Android", "Android", "ARM64", None),
}
_GODOT_FEATURES = {
    "linux-x64": "linux.x86_64",
    "linux-arm64": "linux.arm64",
    "windows-x64": "windows.x86_64",
    "macos-arm64": "macos",
    "android-arm64": "android.arm64",
}


def unity_files(platforms: Sequence[Platform], inputs: Sequence[Path]) -> dict[str, bytes]:
    for platform in platforms:
        if platform.name not in _UNITY_TARGETS:
            known = ", ".join(_UNITY_TARGETS)
            raise InputError(f"Unity has no {platform.name}. Give --platform: {known}.")
    files = _project_files(LAYOUTS["unity"], inputs) | _copied("unity", _UNITY_PACKAGE)
    plugins = f"{_UNITY_PACKAGE}/Plugins"
    for platform in platforms:
        folder = f"{plugins}/{platform.name}"
        library = f"{folder}/{platform.library}"
        files[library] = build_library(platform, GAME)[platform.library]
        files |= _meta(library, _plugin_importer(*_UNITY_TARGETS[platform.name]))
        files |= _meta(folder, "folderAsset: yes\n")
    return files | _meta(plugins, "folderAsset: yes\n")


def godot_files(platforms: Sequence[Platform], inputs: Sequence[Path]) -> dict[str, bytes]:
    files = _project_files(LAYOUTS["godot"], inputs) | _copied("godot/addons/xrverb", _GODOT_ADDON)
    lines = ["[configuration]", 'entry_symbol = "xrverb_godot_entry"']
    lines += ['compatibility_minimum = "4.2"', "", "[libraries]"]
    for platform in platforms:
        library = f"{_GODOT_ADDON}/bin/{platform.name}/{platform.library}"
        files[library] = build_library(platform, GAME)[platform.library]
        lines.append(f'{_GODOT_FEATURES[platform.name]} = "res://{library}"')
    return files | {f"{_GODOT_ADDON}/xrverb.gdextension": "\n".join([*lines, ""]).encode()}


def _project_files(layout: Layout, inputs: Sequence[Path]) -> dict[str, bytes]:
    """Room files are copied in for rooms to name. A head or a scene is what a game starts with."""
    paths = [existing_file(path) for path in inputs]
    subjects = {path: read_subject(path) for path in paths}
    starts = [path for path in subjects if path.suffix.lower() != ".xrroom"]
    if len(starts) > 1:
        raise InputError(
            f"a game starts with one head or scene, and these are {len(starts)}. "
            "Give one; a scene can name the head."
        )
    note = b"The editor describes its rooms here, and xrverb bakes them. Keep this folder.\n"
    files = {layout.python_file: sys.executable.encode(), f"{layout.descriptions}/README": note}
    for path, subject in subjects.items():
        if path in starts:
            files |= layout.bank_file("start", bake(subject))
        else:
            files[f"{layout.descriptions}/{path.stem}.xrroom"] = path.read_bytes()
    return files


def _copied(bridge: str, target: str) -> dict[str, bytes]:
    folder = shipped("bridges") / bridge
    return {
        f"{target}/{path.relative_to(folder).as_posix()}": path.read_bytes()
        for path in folder.rglob("*")
        if path.is_file()
    }


def _meta(asset: str, settings: str) -> dict[str, bytes]:
    guid = uuid.uuid5(uuid.NAMESPACE_URL, asset).hex
    return {f"{asset}.meta": f"fileFormatVersion: 2\nguid: {guid}\n{settings}".encode()}


def _plugin_importer(group: str, target: str, cpu: str, editor: str | None) -> str:
    def entry(first: str, enabled: bool, **settings: str) -> str:
        listed = "".join(f"\n        {key}: {value}" for key, value in settings.items())
        second = f"      enabled: {enabled:d}\n      settings:{listed or ' {}'}\n"
        return f"  - first:\n      {first}\n    second:\n{second}"

    return (
        "PluginImporter:\n  serializedVersion: 2\n  platformData:\n"
        + entry("Any: ", False)
        + entry("Editor: Editor", editor is not None, CPU=cpu, OS=editor or "AnyOS")
        + entry(f"{group}: {target}", True, CPU=cpu)
    )
