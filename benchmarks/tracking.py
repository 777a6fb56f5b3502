"""How closely the sound follows a head, and how steady a moving source's pitch is.

The clock is simulated, so the figures do not depend on the machine. Each pose is taken by the first
block of 256 that begins after it. Only `Renderer` is used, so any release can be measured.

    python benchmarks/tracking.py poses/quest2_unity_axes.csv
"""

import sys
from pathlib import Path

import numpy as np
from scipy.signal import hilbert

from xrverb import Renderer, Scene, Source

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from head_poses import heard_directions, quest_poses, turning

RATE, BLOCK, AHEAD = 48000, 256, (5, 0, 1.7)


def played(
    dry: np.ndarray, times_s: np.ndarray, poses: np.ndarray, place: tuple, who: str
) -> np.ndarray:
    renderer, blocks, taken = (
        Renderer(Scene(output="ambix1", sources=[Source("a", position=place)])),
        [],
        -1,
    )
    for first in range(0, len(dry), BLOCK):
        if (newest := np.searchsorted(times_s, first / RATE, "right") - 1) > taken:
            taken, (position, turn) = newest, np.split(poses[newest], [3])
            renderer.move_source("a", position) if who == "source" else renderer.move_listener(
                position, turn
            )
        blocks.append(renderer.process(dry[first : first + BLOCK]))
    return np.concatenate(blocks)


def main(quest: str) -> None:
    times_s, steady = np.arange(0, 2, 1 / 72), np.arange(RATE // 2, RATE)
    poses = turning(150 * np.clip(times_s - 0.2, 0, 1))
    x, y, _ = heard_directions(played(np.ones(2 * RATE), times_s, poses, (20, 0, 0), "head")).T
    yaws_deg = -np.degrees(np.arctan2(y, x))
    lag_s = np.mean(steady / RATE - 0.2 - yaws_deg[steady] / 150)
    print(f"Lag in a steady turn: {1e3 * lag_s:.1f} ms")
    print(f"Overshoot at a dead stop: {yaws_deg[RATE:].max() - 150:.1f} degrees")

    times_s, poses, true_directions = quest_poses(quest, AHEAD)
    heard = heard_directions(played(np.ones(30 * RATE), times_s, poses, AHEAD, "head"))[RATE::48]
    cosines = np.sum(heard * true_directions(1 + np.arange(len(heard)) / 1000), axis=1)
    errors_deg = np.degrees(np.arccos(cosines.clip(max=1)))
    print(f"A real head, 95th percentile: {np.percentile(errors_deg, 95):.2f} degrees")

    times_s = np.arange(0, 3, 1 / 90)
    poses = np.outer(5 + 20 * (times_s * 50 // 1) / 50, np.eye(7)[0])
    sound = played(np.sin(np.arange(3 * RATE) * np.pi / 24), times_s, poses, (5, 0, 0), "source")[
        :, 0
    ]
    phase = np.unwrap(np.angle(hilbert(sound * np.hanning(len(sound)))))[RATE : 5 * RATE // 2 : 240]
    cents = 1200 * np.log2(np.diff(phase) * 200 / (2 * np.pi) / 1000 / (1 - 20 / 343))
    print(f"Pitch at 20 m/s: {cents.min():+.1f} to {cents.max():+.1f} cents")


if __name__ == "__main__":
    main(*sys.argv[1:])
