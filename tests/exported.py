"""The exported library: built once, called through ctypes, and compared with the Renderer."""

import ctypes
import re
import subprocess
from functools import cache
from pathlib import Path

import numpy as np

from xrverb import Listener, Renderer, Scene, Source
from xrverb.export.banks import bake
from xrverb.export.folders import write_files
from xrverb.export.library import HEADER, build_library
from xrverb.scene.pose import quaternion

PROGRAMS = Path(__file__).with_name("export")
CODES = {name: int(code) for name, code in re.findall(r"XRVERB_(\w+) = (-?\d)", HEADER.read_text())}
_C_TYPES = {"int": ctypes.c_int, "double": ctypes.c_double, "size_t": ctypes.c_size_t}

library_files = cache(build_library)


def write_library(platform, folder):
    write_files(folder, library_files(platform) | {HEADER.name: HEADER.read_bytes()})
    return folder / platform.library


def run(*command, **options):
    words = [str(word) for word in command]
    done = subprocess.run(words, capture_output=True, text=True, timeout=900, **options)
    assert done.returncode == 0, done.stdout[-2000:] + done.stderr[-4000:]
    return done.stdout


def open_library(path):
    """With the types that the header declares."""
    library = ctypes.CDLL(str(path))
    for result, name, given in re.findall(
        r"API ([\w *]+)(xrverb_\w+)\((.*?)\);", HEADER.read_text(), re.S
    ):
        function = getattr(library, name)
        function.restype = ctypes.c_char_p if "char" in result else ctypes.c_int
        function.argtypes = [
            ctypes.c_void_p if set(each) & set("*[") else _C_TYPES[each.split()[0]]
            for each in given.split(",")
        ]
    return library


class Game:
    """An open engine. `game.stop(source)` is `xrverb_stop(engine, source)`; lists are doubles."""

    def __init__(self, library, rate=48000, sources=8, streams=1):
        self.library, self.engine = library, ctypes.c_void_p()
        assert library.xrverb_open(ctypes.byref(self.engine), rate, sources, streams) == 0

    def __getattr__(self, name):
        def call(*given):
            kept = [np.array(a, float) if isinstance(a, list | tuple) else a for a in given]
            kept = [a.encode() if isinstance(a, str) else a for a in kept]
            plain = [a.ctypes.data if isinstance(a, np.ndarray) else a for a in kept]
            return getattr(self.library, f"xrverb_{name}")(self.engine, *plain)

        return call

    def load_bank(self, bank, name="test.xrbank"):
        return self.load(name, bank, len(bank))

    def clip_of(self, samples, rate=48000):
        samples = np.array(samples, np.float32).reshape(len(samples), -1)
        return self.add_clip(samples, *samples.shape, rate)

    def hear(self, frames):
        out = np.empty((frames, 2), np.float32)
        assert self.render(None, 0, out, frames) == 0
        return out


class Script:
    """A second in which sources and the listener move, as `Renderer` plays it and as a file."""

    def __init__(self, scene, folder, block=256):
        self.folder, self._lines, self._rate = folder, [], scene.sample_rate
        settings = {name: getattr(scene, name) for name in ("sample_rate", "hrtf", "room")}
        settings["air_absorption"] = scene.air_absorption
        self._renderer = Renderer(Scene(**settings, listener=Listener((0, 0, 0))), max_sources=64)
        self._write("open", n=self._rate)
        dry = np.random.default_rng(0).uniform(-0.03, 0.03, (self._rate // block, block, 3))
        dry[: 512 // block + 1] = 0  # the library fades an input in
        heard = [self._block(k, k * block / self._rate, each) for k, each in enumerate(dry)]
        self.expected = np.concatenate(heard)
        files = {"level.xrbank": bake(scene), "dry.f32": dry.astype(np.float32).tobytes()}
        write_files(folder, files | {"script.txt": "\n".join(self._lines).encode()})

    def _write(self, verb, name="-", n=0, values=()):
        numbers = [repr(float(value)) for value in (*values, *[0] * (7 - len(values)))]
        self._lines.append(" ".join([verb, name, str(n), *numbers]))

    def _block(self, index, time_s, dry):
        ears, turn = (3 + 1.5 * time_s, 2.1, 1.6), quaternion((70 * time_s, 5, 0))
        self._renderer.move_listener(ears, turn)
        self._write("move", values=(*ears, *turn))
        for n in (1, 2, 3):
            angle = n * (1 + time_s)
            place = (2.7 * n + np.cos(angle), 2.5 + np.sin(angle), 0.6 * n)
            if index == 0:
                self._renderer.add_source(Source(str(n), position=place))
            else:
                self._renderer.move_source(str(n), place)
            self._write("move" if index else "add", n=n, values=(*place, 1))
        if index == 60:
            self._renderer.set_source("2", gain=0.5, occlusion=0.7)
            self._write("set", "gain", 2, [0.5])
            self._write("set", "occlusion", 2, [0.7])
        self._write("render", n=len(dry))
        return self._renderer.process(dry)

    def error_db(self, *command, **options):
        """Of a program that plays the folder, less the limiter's delay."""
        (self.folder / "out.f32").unlink(missing_ok=True)
        run(*command, self.folder, **options)
        late = round(self._rate / 1000)
        heard = np.fromfile(self.folder / "out.f32", np.float32).reshape(-1, 2)[late:]
        wanted = self.expected[:-late].astype(float)
        assert 0.01 < abs(wanted).max() < 0.8
        return 10 * np.log10(np.sum((heard - wanted) ** 2) / np.sum(wanted**2) + 1e-30)
