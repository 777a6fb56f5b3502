"""The CPU time of all of `xrverb render` and `xrverb serve`, over OpenAL Soft's, in one run.

64 looping sources move. Each side's cost is that of its further seconds of sound, so starting up
is left out, and is printed apart. OpenAL Soft runs flat out, and only its mixer is counted. Beside
`serve` it also waits between blocks, as it would on a device.

    python benchmarks/whole_commands.py
"""

import resource
import socket
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import moving_scene
import numpy as np
import psutil
import soundfile
from against_openal import BLOCK, ROUND_S, peer_round_s
from moving_scene import CENTRE_M, RATE, TURN_DEG_S
from openal import OpenAL
from pose_bundles import pose_bundle

from xrverb import Listener, Scene, Source, save_scene

SOURCES, ROUNDS, RENDERED_S, SERVED_S, POSES_HZ = 64, 15, 30.0, 4.0, 90
WAITS_S = 0.0, 0.9 * BLOCK / RATE
XRVERB = sys.executable, "-m", "xrverb"


def peer_share(peer: OpenAL, wait_s: float = 0.0) -> float:
    return np.mean([peer_round_s(peer, SOURCES, k * ROUND_S, wait_s) for k in range(6)]) / ROUND_S


def write_scene(folder: Path, model: str | None, seconds: float, paths_s: float) -> Path:
    times_s = np.arange(0, paths_s + 0.05, 0.1)
    places, sources = CENTRE_M + moving_scene.orbits(SOURCES, times_s), []
    for k in range(SOURCES):
        rows = np.column_stack([times_s, places[:, k]])
        np.savetxt(path := folder / f"{k}.csv", rows, "%.4f", ",", header="time,x,y,z", comments="")
        sources.append(Source(str(k), folder / f"{k}.wav", path=path, loop=True))
    scene = Scene(
        duration=seconds,
        room=moving_scene.room(model),
        listener=Listener(CENTRE_M),
        sources=sources,
    )
    save_scene(scene, path := folder / f"{seconds:g}.toml")
    return path


def render_s(scene: Path) -> float:
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    subprocess.run(
        [*XRVERB, "render", scene, "-o", scene.with_suffix(".out.wav")],
        check=True,
        capture_output=True,
    )
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def render_rounds(folder: Path, model: str | None, peer: OpenAL) -> np.ndarray:
    long, short = (write_scene(folder, model, each, RENDERED_S) for each in (RENDERED_S, 0.1))
    render_s(short)  # which may have to compile
    rounds = []
    for _ in range(ROUNDS):
        start_s = render_s(short)
        rounds.append(((render_s(long) - start_s) / (RENDERED_S - 0.1), peer_share(peer), start_s))
    return np.array(rounds)


def send_poses(out: socket.socket, first_s: float, seconds: float) -> None:
    start_s = time.perf_counter()
    for frame in range(round(seconds * POSES_HZ)):
        time_s = first_s + frame / POSES_HZ
        places, yaw_deg = CENTRE_M + moving_scene.orbits(SOURCES, time_s), TURN_DEG_S * time_s
        bundle = pose_bundle(range(SOURCES), places, CENTRE_M, yaw_deg, time_s)
        time.sleep(max(start_s + frame / POSES_HZ - time.perf_counter(), 0))
        out.send(bundle)


def serve_rounds(folder: Path, peer: OpenAL) -> np.ndarray:
    scene = write_scene(folder, "hybrid", 1, 0)
    command = [*XRVERB, "serve", scene, "--port", "0", "--audio-device", "null"]
    with (
        subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server,
        socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as out,
    ):
        try:
            out.connect(("127.0.0.1", int(server.stdout.readline().split(":")[2].split(",")[0])))
            first = psutil.Process(server.pid)
            family, rounds = [first, *first.children(recursive=True)], []

            def used_s() -> float:
                return sum(sum(each.cpu_times()[:2]) for each in family)

            start_s = used_s()
            for k in range(ROUNDS):
                send_poses(out, k * (1 + SERVED_S), 1)
                before_s = used_s()
                send_poses(out, k * (1 + SERVED_S) + 1, SERVED_S)
                share = (used_s() - before_s) / SERVED_S
                rounds.append([(share, peer_share(peer, wait_s), start_s) for wait_s in WAITS_S])
        finally:
            server.terminate()
    return np.swapaxes(rounds, 0, 1)


def print_row(name: str, rounds: np.ndarray) -> None:
    (ours, theirs, start_s), ratios = np.median(rounds, axis=0), rounds[:, 0] / rounds[:, 1]
    print(
        f"| {name} | {100 * ours:.1f} | {100 * theirs:.1f} | {np.median(ratios):.2f} "
        f"({ratios.min():.2f} to {ratios.max():.2f}) | {start_s:.1f} |",
        flush=True,
    )


def main() -> None:
    dry = moving_scene.noise(SOURCES, RATE)
    print("| Command | xrverb, % of a core | OpenAL Soft, % | Ratio (range) | Start, CPU-s |")
    print("|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for k in range(SOURCES):
            soundfile.write(folder / f"{k}.wav", 0.1 * dry[:, k], RATE)
        for model in (None, "hybrid"):
            peer = OpenAL(dry, RATE, BLOCK, reverb=model is not None)
            print_row(f"`render`, {model or 'free field'}", render_rounds(folder, model, peer))
        flat_out, waiting = serve_rounds(folder, peer)
        print_row("`serve`, hybrid", flat_out)
        print_row("The same, if the peer waits too", waiting)


if __name__ == "__main__":
    main()
