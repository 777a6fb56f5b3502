"""The CPU time of 64 moving sources in a level, over that of the same sources in one room.

python benchmarks/many_rooms.py
"""

import moving_scene
import numpy as np
from moving_scene import CENTRE_M, SIZE_M

from xrverb import Listener, Opening, PlacedRoom, Renderer, Scene, Source

SOURCES, BLOCK, ROUNDS, ROUND_S = 64, 256, 11, 0.5


def grid(columns: int, rows: int) -> dict:
    """Rooms of one size, with an open door in every shared wall."""
    rooms, openings, (length, width, _) = [], [], SIZE_M
    for x, y in np.ndindex(columns, rows):
        name, corner = f"{x} {y}", np.array([length * x, width * y, 0])
        rooms.append(PlacedRoom(name, moving_scene.room("hybrid"), corner))
        for other, door in (((x - 1, y), (0, 3, 1.1)), ((x, y - 1), (8, 0, 1.1))):
            if min(other) >= 0:
                between = name, f"{other[0]} {other[1]}"
                openings.append(Opening(str(between), between, corner + door, (1.2, 2.2)))
    return {"rooms": rooms, "openings": openings}


def renderer(level: dict | None) -> Renderer:
    """The sources are spread over the same 20 rooms, with the listener in the midst of them."""
    times_s = np.arange(0, (ROUNDS + 2) * ROUND_S, 0.1)
    places, ears = CENTRE_M + moving_scene.orbits(SOURCES, times_s), CENTRE_M
    if level:
        cells = np.divmod(np.arange(SOURCES) % 20, 4)
        places += np.column_stack([*cells, np.zeros(SOURCES)]) * SIZE_M
        ears = CENTRE_M + np.multiply((2, 1, 0), SIZE_M)
    walk = [
        {"time": t, "position": ears + 0.2 * np.sin(t), "orientation": (40 * t, 0, 0)}
        for t in times_s
    ]
    sources = [
        Source(
            str(k),
            path=[{"time": t, "position": p} for t, p in zip(times_s, places[:, k], strict=True)],
        )
        for k in range(SOURCES)
    ]
    level = level or {"room": moving_scene.room("hybrid")}
    return Renderer(Scene(listener=Listener(path=walk), sources=sources, **level))


def main() -> None:
    levels, dry = [None, grid(5, 4), grid(20, 10)], moving_scene.noise(SOURCES)
    sides = [renderer(level) for level in levels]
    rounds_s = np.array(
        [
            [moving_scene.block_times_s(side, dry, BLOCK, ROUND_S).sum() for side in sides]
            for _ in range(ROUNDS + 1)
        ]
    )[1:]
    print("| Rooms | Doors | % of a core | Over the row above |\n|---|---|---|---|")
    for k, level in enumerate(levels):
        counts = (len(level["rooms"]), len(level["openings"])) if level else (1, 0)
        percent = 100 * np.median(rounds_s[:, k]) / ROUND_S
        ratio = f"{np.median(rounds_s[:, k] / rounds_s[:, k - 1]):.2f}" if k else ""
        print(f"| {counts[0]} | {counts[1]} | {percent:.1f} | {ratio} |")


if __name__ == "__main__":
    main()
