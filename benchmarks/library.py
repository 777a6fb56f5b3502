"""The exported library beside OpenAL Soft, and its 128-bit builds beside its AVX2 build.

64 sources move in a `hybrid` room, at 48 kHz and block 256. Rounds are interleaved, and only the
call that renders is timed. It needs an x64 Linux with AVX2, and Node.

    python benchmarks/library.py
"""

import ctypes
import json
import subprocess
import tempfile
import time
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from subprocess import PIPE

import moving_scene
import numpy as np
from against_openal import BLOCK, ROUND_S, ROUNDS, peer_round_s
from moving_scene import RATE
from openal import OpenAL

from xrverb.export.banks import bake
from xrverb.export.folders import write_files
from xrverb.export.library import build_library
from xrverb.export.platforms import PLATFORMS, WEB, WEB_FMA
from xrverb.export.web_page import web_files

SOURCES = 64


def poses(start_s: float) -> np.ndarray:
    """(blocks, bodies, 7) for a round: the listener, then the sources."""
    times_s = start_s + np.arange(round(ROUND_S * RATE / BLOCK)) * BLOCK / RATE
    rows = np.tile([*moving_scene.CENTRE_M, 1, 0, 0, 0], (len(times_s), 1 + SOURCES, 1))
    rows[:, 1:, :3] += moving_scene.orbits(SOURCES, times_s)
    half_rad = np.radians(moving_scene.TURN_DEG_S * times_s) / 2
    rows[:, 0, 3], rows[:, 0, 6] = np.cos(half_rad), np.sin(half_rad)
    return rows


def pointer(array: np.ndarray) -> ctypes.c_void_p:
    return ctypes.c_void_p(array.ctypes.data)


class Native:
    def __init__(self, path: Path, bank: bytes, dry: np.ndarray) -> None:
        c, e = self._c, self._engine = ctypes.CDLL(str(path)), ctypes.c_void_p()
        c.xrverb_open(ctypes.byref(e), RATE, SOURCES, 0)
        if c.xrverb_load(e, None, bank, ctypes.c_size_t(len(bank))):
            raise RuntimeError("the library refused the room")
        self._bodies = [0]
        for pose, samples in zip(poses(0)[0, 1:].copy(), dry.T.copy(), strict=True):
            self._bodies.append(c.xrverb_add_source(e, pointer(pose)))
            clip = c.xrverb_add_clip(e, pointer(samples), len(samples), 1, RATE)
            c.xrverb_play(e, self._bodies[-1], clip, 1, ctypes.c_double(0))

    def round_s(self, start_s: float) -> float:
        out, spent_s = np.zeros((BLOCK, 2), np.float32), 0.0
        for block in poses(start_s):
            for body, pose in zip(self._bodies, block, strict=True):
                self._c.xrverb_move(self._engine, body, pointer(pose), ctypes.c_double(0))
            begun_s = time.thread_time()
            self._c.xrverb_render(self._engine, None, 0, pointer(out), BLOCK)
            spent_s += time.thread_time() - begun_s
        if not out.any():
            raise RuntimeError("the library is silent")
        return spent_s


def node_round_s(node: subprocess.Popen, start_s: float) -> float:
    print(json.dumps(poses(start_s).tolist()), file=node.stdin, flush=True)
    return float(node.stdout.readline())


def main(folder: Path) -> None:
    dry, bank = moving_scene.noise(SOURCES), bake(moving_scene.room("hybrid"))
    peer, x64 = OpenAL(dry, RATE, BLOCK, reverb=True), PLATFORMS["linux-x64"]
    players = {"OpenAL Soft": lambda start_s: peer_round_s(peer, SOURCES, start_s)}
    for name, platform in (("AVX2", x64), ("SSE2", x64._replace(avx2=False))):
        write_files(folder / name, build_library(platform))
        players[name] = Native(folder / name / platform.library, bank, dry).round_s
    write_files(folder, web_files([], []) | {"room.xrbank": bank, "dry.f32": dry.T.tobytes()})
    is_old = int(subprocess.check_output(["node", "--version"])[1:].split(b".")[0]) < 21
    node = [
        "node",
        *["--experimental-wasm-relaxed-simd"] * is_old,
        Path(__file__).with_suffix(".mjs"),
    ]
    with ExitStack() as stack:
        for name in (WEB.library, WEB_FMA.library):
            child = subprocess.Popen([*node, folder, name], stdin=PIPE, stdout=PIPE, text=True)
            players[name] = partial(node_round_s, stack.enter_context(child))
        rounds = [[play(k * ROUND_S) for play in players.values()] for k in range(ROUNDS + 2)]
    rounds_s = np.array(rounds[2:])  # the first touch memory, and Node optimises meanwhile
    print("| Build | % of a core | Over OpenAL Soft | Over AVX2 |\n|---|---|---|---|")
    for name, own_s in zip(players, rounds_s.T, strict=True):
        over_peer, over_avx2 = np.median(own_s[:, None] / rounds_s[:, :2], axis=0)
        percent = 100 * np.median(own_s) / ROUND_S
        print(f"| {name} | {percent:.1f} | {over_peer:.2f} | {over_avx2:.2f} |")
    print(f"\nPeer: {peer.version}")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
