"""`xrverb export`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from xrverb.cli import console
from xrverb.errors import InputError
from xrverb.files.suggest import unknown

_TARGETS = {
    "c": "xrverb.export.folders:c_files",
    "unity": "xrverb.export.game_packages:unity_files",
    "godot": "xrverb.export.game_packages:godot_files",
    "web": "xrverb.export.web_page:web_files",
}
"""Each is a function from the platforms and the inputs to the files, by their relative paths."""


def export(
    target: Annotated[str, typer.Argument(metavar="|".join(_TARGETS), help="What to write.")],
    out: Annotated[Path, typer.Option("-o", metavar="FOLDER", help="The folder to write into.")],
    inputs: Annotated[
        list[Path] | None,
        typer.Argument(metavar="[FILE]...", help="Rooms, heads and scenes to bake into banks."),
    ] = None,
    platform: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME",
            help="linux-x64, linux-arm64, windows-x64, macos-arm64 or android-arm64. Repeat it "
            "for several. The default is this machine's.",
        ),
    ] = None,
) -> None:
    """Write the engine as a library that needs no Python, with the rooms and heads to play."""
    from pkgutil import resolve_name

    from xrverb.export.folders import write_files
    from xrverb.export.game_banks import LAYOUTS, bake_rooms
    from xrverb.export.linker import check_linker
    from xrverb.export.platforms import find_platform
    from xrverb.files.atomic import make_folder

    if target.lower() not in _TARGETS:
        raise InputError(unknown("target", target, _TARGETS))
    if target.lower() == "web" and platform:
        raise InputError("WebAssembly runs on every platform. Leave out --platform.")
    names: list[Any] = platform or [None] * (target.lower() != "web")
    platforms = list(dict.fromkeys(map(find_platform, names)))
    check_linker()
    make_folder(out)
    files = resolve_name(_TARGETS[target.lower()])(platforms, inputs or [])
    write_files(out, files)
    if target.lower() in LAYOUTS:  # the new library refuses the banks of another build
        bake_rooms(LAYOUTS[target.lower()], out, again=True)
    listed = ", ".join(sorted(files)) if len(files) <= 12 else f"{len(files)} files"
    console.say(f"Wrote {out}: {listed}.")
