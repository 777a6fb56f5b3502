"""How long each slow change holds up the live server's blocks and packets, beside no change.

python benchmarks/live_changes.py HEAD.sofa [--sources 16] [--audio-device null]
"""

import argparse
import multiprocessing
import shutil
import socket
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import soundfile
from live import write_clips
from live_host import BlockLog, cores_awake
from moving_scene import RATE

from xrverb import Scene
from xrverb.live.osc.codec import packet
from xrverb.live.realtime_priority import Feeder, raise_priority
from xrverb.live.server import Options, Server

CHANGES = [
    ("Nothing", 5, "/xrverb/source/none/stop"),
    ("A first room", 5, "/xrverb/room/size", 6, 5, 3),
    ("Other walls", 5, "/xrverb/room/walls", "carpet"),
    ("A FLAC of two minutes at 44.1 kHz", 5, "/xrverb/source/long/play", "long"),
    ("To `sdn`", 5, "/xrverb/room/model", "sdn"),
    ("A far larger `sdn`", 5, "/xrverb/room/size", 30, 20, 8),
    ("A SOFA file", 20, "/xrverb/head/load", "head"),
]
"""A name, the seconds to watch for, and a message."""


def slowest_answer_s(port: int, seconds: float, change: bytes) -> float:
    """Ask for the change, then send eight streams and a ping each block."""
    raise_priority()
    Feeder()
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as out:
        out.connect(("127.0.0.1", port))
        out.send(change)
        slowest_s, start_s = 0.0, time.perf_counter()
        for number in range(round(seconds * RATE / 256)):
            time.sleep(max(start_s + number * 256 / RATE - time.perf_counter(), 0))
            for k in range(8):
                out.send(packet(f"/xrverb/source/stream{k}/audio", number, RATE, bytes(1024)))
            sent_s = time.perf_counter()
            out.send(packet("/xrverb/ping"))
            if not (answer := out.recv(4096)).startswith(b"/xrverb/pong"):
                raise RuntimeError(answer)
            slowest_s = max(slowest_s, time.perf_counter() - sent_s)
    return slowest_s


def run(folder: Path, sources: int, device: str, pool: ProcessPoolExecutor) -> None:
    server = Server(Scene(), Options(port=0, sounds=folder, audio_device=device), print)
    blocks = BlockLog(server, 200)
    with server:
        server.start()
        port = int(server.status().osc_address.split(":")[1])
        for k in range(sources - 8):
            server.receive(packet(f"/xrverb/source/{k}/play", "noise", 1), "benchmark", print)
        pool.submit(slowest_answer_s, port, 1, packet(CHANGES[0][2])).result()
        print("| Change | Longest block | Slowest answer to a ping | Dropouts |\n|---|---|---|---|")
        for name, seconds, *message in CHANGES:
            first, dropouts = len(blocks.times_s), server.status().dropouts
            answer_ms = (
                1000 * pool.submit(slowest_answer_s, port, seconds, packet(*message)).result()
            )
            block_ms = 1000 * blocks.times_s[first:, 1].max()
            dropouts = server.status().dropouts - dropouts
            print(f"| {name} | {block_ms:.1f} ms | {answer_ms:.1f} ms | {dropouts} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sofa", type=Path)
    parser.add_argument("--sources", type=int, default=16)
    parser.add_argument("--audio-device", default="null")
    chosen, random = parser.parse_args(), np.random.default_rng(0)
    with (
        cores_awake(),
        tempfile.TemporaryDirectory() as name,
        ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool,
    ):
        write_clips(folder := Path(name))
        soundfile.write(folder / "long.flac", random.normal(0, 0.01, (120 * 44100, 2)), 44100)
        shutil.copy(chosen.sofa, folder / "head.sofa")
        run(folder, chosen.sources, chosen.audio_device, pool)


if __name__ == "__main__":
    main()
