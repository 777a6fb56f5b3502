"""The torch path on a device, before and after it is compiled, beside the compiled engine.

python benchmarks/torch_path.py cuda            # or mps, or torch-cpu
python benchmarks/torch_path.py torch-cpu sdn   # only these cases

Each case compiles once for a machine, which takes minutes.
"""

import sys
import time
from pathlib import Path

import numpy as np
from moving_scene import RATE, SIZE_M, noise, renderer, room

from xrverb import Opening, PlacedRoom, Renderer, load_room
from xrverb.render.torch import graph

BLOCK, BLOCKS = 256, 400
FITTED = Path(__file__).parents[1] / "tests" / "rooms" / "places_version_2.xrroom"
CASES = {"free": 16, "hybrid": 16, "served": 16, "level": 4, "fitted": 4, "sdn": 4}
"""Each with its sources. "served" is `hybrid` with the spare capacity that `serve` sets aside."""


def scene(case: str, device: str) -> Renderer:
    model = room({"served": "hybrid", "hybrid": "hybrid", "sdn": "sdn"}.get(case))
    made = renderer(CASES[case], load_room(FITTED) if case == "fitted" else model, 5.0, device)
    if case == "level":
        rooms = [PlacedRoom(str(k), room("hybrid"), (k * SIZE_M[0], 0, 0)) for k in range(2)]
        made.set_level(rooms, [Opening("door", ("0", "1"), (SIZE_M[0], 5, 1.1), (1.2, 2.2))])
        made.move_listener((SIZE_M[0] + 2, 4, 1.6))
    return made


def compared(sides: list[Renderer], blocks: int) -> tuple[np.ndarray, float]:
    """Each side's median time for a block, and how far apart they sound, in dB.

    The time is by the wall clock. `process` returns samples on the host, so it waits for a GPU.
    """
    dry, times_ms, heard = noise(len(sides[0].source_names), blocks * BLOCK), [], []
    for side in sides:
        for samples in np.split(dry, blocks):
            start_s = time.perf_counter()
            heard.append(side.process(samples))
            times_ms.append(1e3 * (time.perf_counter() - start_s))
    ours, theirs = np.reshape(heard, (2, -1))
    apart_db = 20 * np.log10(np.linalg.norm(ours - theirs) / np.linalg.norm(theirs))
    return np.median(np.reshape(times_ms, (2, -1)), axis=1), apart_db


def main(device: str, *cases: str) -> None:
    graph.COMPILE_AFTER_S = np.inf
    print(f"A block lasts {1e3 * BLOCK / RATE:.1f} ms.\n")
    print("| Case | Sources | Uncompiled, ms | Wait, s | Compiled, ms | cpu, ms | Apart, dB |")
    print("|---" * 7 + "|")
    for case in cases or CASES:
        sides = [scene(case, name) for name in (device, "cpu")]
        (plain_ms, _), _ = compared(sides, BLOCKS // 4)
        engine, start_s = sides[0]._engine, time.perf_counter()
        if case == "served":
            engine.warm_up()
        else:
            engine.graph.compilation.run()
        wait_s, compiled = time.perf_counter() - start_s, engine.graph
        (ours_ms, theirs_ms), apart_db = compared(sides, BLOCKS)
        if engine.graph is not compiled:
            sys.exit(f"The case {case} outgrew its capacity, and played uncompiled.")
        print(
            f"| {case} | {CASES[case]} | {plain_ms:.1f} | {wait_s:.0f} | {ours_ms:.2f} "
            f"| {theirs_ms:.2f} | {apart_db:.0f} |",
            flush=True,
        )


if __name__ == "__main__":
    main(*sys.argv[1:])
