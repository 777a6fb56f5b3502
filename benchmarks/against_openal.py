"""xrverb's CPU time over OpenAL Soft's, interleaved in one run, at 48 kHz and block 256.

All of xrverb's work is counted: paths, geometry, head lookup and the Python call. For OpenAL Soft
only its mixer is, and not the calls that move its sources.

    python benchmarks/against_openal.py
"""

import time

import moving_scene
import numpy as np
from moving_scene import RATE
from openal import OpenAL

BLOCK, ROUNDS, ROUND_S = 256, 15, 0.5
CASES = [(64, None), (64, "hybrid"), (1, "sdn")]


def peer_round_s(peer: OpenAL, sources: int, start_s: float, wait_s: float = 0.0) -> float:
    times_s = start_s + np.arange(round(ROUND_S * RATE / BLOCK) + 1) * BLOCK / RATE
    offsets_m, spent_s = moving_scene.orbits(sources, times_s), 0.0
    for k, velocities in enumerate(np.diff(offsets_m, axis=0) * RATE / BLOCK):
        peer.move(offsets_m[k], velocities, np.radians(moving_scene.TURN_DEG_S * times_s[k]))
        if wait_s:
            time.sleep(wait_s)
        begun_s = time.thread_time()
        peer.render()
        spent_s += time.thread_time() - begun_s
    if not peer.out.any():
        raise RuntimeError("OpenAL Soft is silent")
    return spent_s


def main() -> None:
    print("| Sources | Room | xrverb, % of a core | OpenAL Soft, % | Ratio (range) |")
    print("|---|---|---|---|---|")
    for sources, model in CASES:
        dry = moving_scene.noise(sources)
        ours = moving_scene.renderer(sources, moving_scene.room(model), (ROUNDS + 1) * ROUND_S)
        peer = OpenAL(dry, RATE, BLOCK, reverb=model is not None)
        rounds_s = np.array(
            [
                (
                    moving_scene.block_times_s(ours, dry, BLOCK, ROUND_S).sum(),
                    peer_round_s(peer, sources, k * ROUND_S),
                )
                for k in range(ROUNDS + 1)
            ]
        )[1:]  # the first round touches memory for the first time
        percent, ratios = 100 * np.median(rounds_s, axis=0) / ROUND_S, np.divide(*rounds_s.T)
        print(
            f"| {sources} | {model or 'free field'} | {percent[0]:.2f} | {percent[1]:.2f} "
            f"| {np.median(ratios):.2f} ({ratios.min():.2f} to {ratios.max():.2f}) |"
        )
    print(f"\nPeer: {peer.version}")


if __name__ == "__main__":
    main()
