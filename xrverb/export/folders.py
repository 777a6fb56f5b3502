"""Writing what `xrverb export` makes into a folder."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from xrverb.export.banks import EXAMPLE_ROOM, SUFFIX, bake, bake_files
from xrverb.export.library import C_FOLDER, HEADER, build_library
from xrverb.export.platforms import Platform, this_machine
from xrverb.files.atomic import make_folder, replacing


def c_files(platforms: Sequence[Platform], inputs: Sequence[Path]) -> dict[str, bytes]:
    """This machine's library is beside the header, and each other in a folder of its name."""
    files = {f"example{SUFFIX}": bake(EXAMPLE_ROOM)} | bake_files(inputs)
    files |= {path.name: path.read_bytes() for path in (HEADER, C_FOLDER / "example.c")}
    for platform in platforms:
        folder = "" if platform.name == this_machine() else f"{platform.name}/"
        files |= {folder + name: content for name, content in build_library(platform).items()}
    return files


def write_files(folder: Path, files: Mapping[str, bytes]) -> None:
    """A file that would not change is left alone, since an editor may have it open."""
    for name, content in files.items():
        path = folder / name
        make_folder(path.parent)
        if not path.is_file() or path.read_bytes() != content:
            with replacing(path) as temporary:
                temporary.write_bytes(content)
