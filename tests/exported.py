"""The exported library: built once, called through ctypes, and compared with the Renderer."""

import ctypes
import re
import subprocess
import tempfile
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import soundfile

from xrverb import Listener, Opening, PlacedRoom, Renderer, Room, Scene, Source, fit_room, load_room
from xrverb.export.banks import bake
from xrverb.export.folders import write_files
from xrverb.export.library import HEADER, build_library
from xrverb.scene.model import engine_settings
from xrverb.scene.pose import quaternion

PROGRAMS = Path(__file__).with_name("export")
CODES = {name: int(code) for name, code in re.findall(r"XRVERB_(\w+) = (-?\d)", HEADER.read_text())}
_C_TYPES = {"int": ctypes.c_int, "double": ctypes.c_double, "size_t": ctypes.c_size_t}

_SETTINGS = {"gain": 0.5, "occlusion": 0.7, "radius": 0.8, "range": (1.5, 9), "reverb": 1.4}
_PATTERNS = {1: "voice", 3: (0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.63)}


def write_library(platform, folder):
    write_files(folder, build_library(platform) | {HEADER.name: HEADER.read_bytes()})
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


@cache
def fitted_room():
    time_s = np.arange(24000) / 48000
    response = 0.02 * np.random.default_rng(0).normal(size=len(time_s)) * 10 ** (-7 * time_s)
    response[0] = 0.9
    places = {"size": (4, 5, 3), "source": (3, 3, 1.5), "mic": (1, 2, 1.5)}
    with tempfile.TemporaryDirectory() as folder:
        soundfile.write(
            path := Path(folder) / "hall.wav", np.pad(response, (480, 0)), 48000, "FLOAT"
        )
        return fit_room(path, recipe="analytic", **places)


def level():
    """A fitted hall, and two rooms of materials in a row behind it."""
    rooms = [
        PlacedRoom("hall", fitted_room()),
        PlacedRoom("study", Room((3, 5, 3), 0.2), (4, 0, 0), transmission_db=30),
        PlacedRoom("store", Room((5, 3, 2.6), 0.1), (10, 0, 0), yaw=90),
    ]
    doors = [
        Opening("door", ("hall", "study"), (4, 2, 1), (1.2, 2)),
        Opening("hatch", ("study", "store"), (7, 3, 1), (0.9, 2), 0.6),
    ]
    return Scene(rooms=rooms, openings=doors)


SCENES = {
    "level": level,
    "fitted": lambda: Scene(room=load_room(PROGRAMS.parent / "rooms" / "places_version_2.xrroom")),
    "hybrid": lambda: Scene(44100, room=Room((10, 5, 3), 0.3)),
    "sdn": lambda: Scene(room=Room((10, 5, 3), 0.2, model="sdn")),
}


class Script:
    """A second in which sources and the listener move, as `Renderer` plays it and as a file."""

    def __init__(self, scene, folder, silence_s=0, block=256):
        self.folder, self._lines, self._rate = folder, [], scene.sample_rate
        self._has_door = bool(scene.openings)
        self._renderer = Renderer(replace(scene, listener=Listener((0, 0, 0))), max_sources=64)
        self._write("open", n=self._rate)
        dry = np.random.default_rng(0).uniform(-0.03, 0.03, (self._rate // block, block, 3))
        dry[: 512 // block + 1] = 0  # the library fades an input in
        dry = np.pad(dry, ((0, silence_s * len(dry)), (0, 0), (0, 0)))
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
            self._renderer.set_source("2", **_SETTINGS)
            for setting, value in engine_settings(_SETTINGS).items():
                self._write("set", setting, 2, [value])
        for n, pattern in _PATTERNS.items() if index == 30 else ():
            self._renderer.set_source(str(n), directivity=pattern)
            self._write("aim", n=n, values=[-1] * 7 if pattern == "voice" else pattern)
        if index == 140 and self._has_door:
            self._renderer.set_opening("door", 0.1)
            self._write("swing", "door", values=[0.1])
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
        error_db = 10 * np.log10(np.sum((heard - wanted) ** 2) / np.sum(wanted**2) + 1e-30)
        print(f"{error_db:.0f} dB from", *command)
        return error_db
