"""The longest block after a change, over the usual block, with 64 sources in the live engine.

Times are the CPU time of the audio callback, which waits between blocks as on a device. The usual
block is the median of the dearer of the two states. Each block's time is its median over five
changes, which leaves out stalls.

    python benchmarks/changes.py
"""

import shutil
import sys
import tempfile
import time
from pathlib import Path

import moving_scene
import numpy as np
from moving_scene import CENTRE_M

from xrverb import Listener, Scene, Source

TESTS = Path(__file__).parents[1] / "tests"
sys.path.append(str(TESTS))
from live_rig import BLOCK, Rig  # noqa: E402

from xrverb.live.device.playback import CALLBACK_TYPE  # noqa: E402

SOURCES, BLOCKS, ROUNDS = 64, 100, 5
CHANGES = {
    "Nothing": [("/xrverb/room/air", 1)] * 2,
    "Walls": [("/xrverb/room/walls", "carpet"), ("/xrverb/room/walls", "plaster")],
    "Size": [("/xrverb/room/size", 20, 15, 6), ("/xrverb/room/size", 12, 10, 4)],
    "Model, to and from `sdn`": [("/xrverb/room/model", "sdn"), ("/xrverb/room/model", "hybrid")],
    "Head": [("/xrverb/head/load", "first"), ("/xrverb/head/load", "second")],
}


def block_times_s(rig: Rig) -> np.ndarray:
    (address, data), out = rig.audio.callback, np.zeros((BLOCK, 2), np.float32)
    play, times_s = CALLBACK_TYPE(address), np.zeros(BLOCKS)
    for k in range(BLOCKS):
        time.sleep(BLOCK / moving_scene.RATE)
        start_s = time.thread_time()
        play(None, out.ctypes.data, BLOCK, None, 0, data.ctypes.data)
        times_s[k] = time.thread_time() - start_s
    rig.control.take_reports()
    return times_s


def main(folder: Path) -> None:
    for name in ("first", "second"):
        shutil.copy(TESTS / "head/sphere_version_1.xrhead", folder / f"{name}.xrhead")
    places, dry = CENTRE_M + moving_scene.orbits(SOURCES, 0.0), moving_scene.noise(SOURCES)
    sources = [Source(str(k), dry[:, k], places[k], loop=True) for k in range(SOURCES)]
    scene = Scene(room=moving_scene.room("hybrid"), listener=Listener(CENTRE_M), sources=sources)
    rig = Rig(folder, scene)
    print("| Change | Longest block over the usual |\n|---|---|")
    for name, messages in CHANGES.items():
        before_s, ratios = np.median(block_times_s(rig)), np.zeros((ROUNDS, 2, BLOCKS))
        for turn, way in np.ndindex(ROUNDS, 2):
            rig.send(*messages[way])
            times_s, after_s = block_times_s(rig), np.median(block_times_s(rig))
            ratios[turn, way], before_s = times_s / max(before_s, after_s), after_s
        print(f"| {name} | {np.median(ratios, axis=0).max():.1f} |", flush=True)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as made:
        main(Path(made))
