"""The torch path on a device, before and after it is compiled, beside the compiled engine.

python benchmarks/torch_path.py cuda            # or mps, or torch-cpu
python benchmarks/torch_path.py torch-cpu sdn   # only these cases

Each case compiles once for a machine, in a minute or more. It fails if the compiled block does not
agree with the engine, which the tests have no time to check.
"""

import sys
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import torch
from moving_scene import RATE, SIZE_M, noise, renderer, room

from xrverb import Opening, PlacedRoom, Renderer, load_room
from xrverb.render.torch import graph

Clock = Callable[[], float]

BLOCK, BLOCKS = 256, 400
SERVED_SOURCES = 80
"""The places that `serve` keeps for its 64 sources and for those that are being heard out."""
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


def compared(sides: list[Renderer], blocks: int, clock: Clock) -> tuple[np.ndarray, float]:
    """Each side's time for every block in ms, and how far apart they sound, in dB."""
    dry, times_ms, heard = noise(len(sides[0].source_names), blocks * BLOCK), [], []
    for side in sides:
        for samples in np.split(dry, blocks):
            start_s = clock()
            heard.append(side.process(samples))
            times_ms.append(1e3 * (clock() - start_s))
    ours, theirs = np.reshape(heard, (2, -1))
    apart_db = 20 * np.log10(np.linalg.norm(ours - theirs) / np.linalg.norm(theirs))
    return np.reshape(times_ms, (2, -1)), apart_db


def main(device: str, *cases: str) -> None:
    graph.COMPILE_AFTER_S = np.inf
    torch.set_num_threads(1)
    # `process` returns samples on the host, so the wall clock includes the wait for a GPU.
    clock = time.thread_time if device == "torch-cpu" else time.perf_counter
    print(f"A block lasts {1e3 * BLOCK / RATE:.1f} ms. Times are means, in ms.\n")
    print("| Case | Sources | Uncompiled | Wait, s | Compiled | Its 99% | cpu | Apart, dB |")
    print("|---" * 8 + "|")
    for case in cases or CASES:
        sides = [scene(case, name) for name in (device, "cpu")]
        (plain_ms, _), _ = compared(sides, BLOCKS // 8, clock)
        engine, start_s = sides[0]._engine, time.perf_counter()
        if case == "served":
            engine._graph_for({"sources": SERVED_SOURCES})
            engine.warm_up()
        else:
            engine.graph.compilation.run()
            engine.graph.take_compiled()
        wait_s = time.perf_counter() - start_s
        (ours_ms, theirs_ms), apart_db = compared(sides, BLOCKS, clock)
        if not engine.graph.is_compiled:
            sys.exit(f"The case {case} played uncompiled.")
        print(
            f"| {case} | {CASES[case]} | {plain_ms[10:].mean():.1f} | {wait_s:.0f} "
            f"| {ours_ms.mean():.2f} | {np.percentile(ours_ms, 99):.2f} | {theirs_ms.mean():.2f} "
            f"| {apart_db:.0f} |",
            flush=True,
        )
        if not apart_db < -80:
            sys.exit(f"The case {case} does not agree with the engine to -80 dB.")


if __name__ == "__main__":
    main(*sys.argv[1:])
