"""Builds dist/'s wheel for this system and Python, with the machine code in it: `make wheel`.

The code is numba's cache, so the wheel asks for exactly this numba. It is then installed into an
empty environment, where it must play with an empty cache and compile nothing.
"""

import base64
import hashlib
import os
import platform
import re
import subprocess
import sys
import sysconfig
import tempfile
import time
import venv
import zipfile
from pathlib import Path

import numba
from check_package import CHECKOUT, MAKE_RECORDING, run

# A processor that lacks one of these features compiles its own code.
X64 = {
    "NUMBA_CPU_NAME": "x86-64-v3",
    "NUMBA_CPU_FEATURES": "+avx,+avx2,+bmi,+bmi2,+f16c,+fma,+lzcnt,+movbe",
}
OTHER = {"NUMBA_CPU_NAME": "generic", "NUMBA_CPU_FEATURES": ""}
COMMANDS = (
    "demo",
    "serve --port 0 --audio-device null --duration 0.1",
    "fit hall.wav --recipe analytic -o hall.xrroom",
)
EXPORT_KERNELS = "from xrverb.export.library import engine_bitcode; engine_bitcode()"


def add_machine_code(tree: Path, folder: Path) -> None:
    processor = X64 if platform.machine().lower() in ("x86_64", "amd64") else OTHER
    cache = tree / "xrverb" / "machine_code"
    env = os.environ | processor | {"NUMBA_CACHE_DIR": str(cache), "PYTHONPATH": str(tree)}
    python = [sys.executable, "-B"]
    for words in (["-m", "xrverb", *command.split()] for command in COMMANDS):
        subprocess.run([*python, *words], cwd=folder, env=env, check=True)
    subprocess.run([*python, "-c", EXPORT_KERNELS], cwd=folder, env=env, check=True)


def pack(tree: Path) -> Path:
    (about,) = tree.glob("*.dist-info")
    python = f"cp{sysconfig.get_config_var('py_version_nodot')}"
    tag = f"{python}-{python}-{re.sub('[-.]', '_', sysconfig.get_platform())}"
    for name, pattern, text in (
        ("WHEEL", "Tag: .*", f"Tag: {tag}"),
        ("WHEEL", "Root-Is-Purelib: .*", "Root-Is-Purelib: false"),
        (
            "METADATA",
            "(?m)^Requires-Dist: numba[^;\n]*$",
            f"Requires-Dist: numba=={numba.__version__}",
        ),
    ):
        (about / name).write_text(re.sub(pattern, text, (about / name).read_text("utf-8")), "utf-8")
    (about / "RECORD").unlink()
    wheel, rows = tree.with_name(f"{about.stem}-{tag}.whl"), [f"{about.name}/RECORD,,"]
    with zipfile.ZipFile(wheel, "w", zipfile.ZIP_DEFLATED) as archive:
        for path in sorted(filter(Path.is_file, tree.rglob("*"))):
            name, content = path.relative_to(tree).as_posix(), path.read_bytes()
            digest = base64.urlsafe_b64encode(hashlib.sha256(content).digest()).decode().rstrip("=")
            archive.writestr(name, content)
            rows.append(f"{name},sha256={digest},{len(content)}")
        archive.writestr(f"{about.name}/RECORD", "\n".join(rows))
    return wheel


def check(wheel: Path, folder: Path) -> None:
    venv.create(folder / "env", with_pip=True)
    scripts = folder / "env" / ("Scripts" if sys.platform == "win32" else "bin")
    run(scripts / "python", "-m", "pip", "--quiet", "install", wheel, folder=folder)
    os.environ["NUMBA_CACHE_DIR"] = str(cache := folder / "empty")
    for command in COMMANDS:
        started_s = time.perf_counter()
        run(scripts / "xrverb", *command.split(), folder=folder)
        print(f"xrverb {command}: {time.perf_counter() - started_s:.1f} s", flush=True)
    assert not list(cache.rglob("*.nbc")), "the wheel compiled some code"


def main(root: Path) -> None:
    os.environ.pop("PYTHONPATH", None)
    run(sys.executable, "-m", "pip", "--quiet", "wheel", "--no-deps", CHECKOUT, folder=root)
    with zipfile.ZipFile(next(root.glob("xrverb-*.whl"))) as archive:
        archive.extractall(root / "tree")
    run(sys.executable, "-c", MAKE_RECORDING, folder=root)
    add_machine_code(root / "tree", root)
    check(wheel := pack(root / "tree"), root)
    wheel = wheel.replace(root.parent / wheel.name)
    print(f"Wrote {wheel}: {wheel.stat().st_size / 1e6:.1f} MB.")


if __name__ == "__main__":
    (CHECKOUT / "dist").mkdir(exist_ok=True)
    with tempfile.TemporaryDirectory(dir=CHECKOUT / "dist") as scratch:
        main(Path(scratch).resolve())
