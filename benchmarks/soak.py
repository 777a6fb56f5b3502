"""The server for a long time, on a level with doors, one-shots, streams and changes of room.

The traffic repeats every 30 s. A block that our own work makes slow comes at the same moment of
each repeat, and a stall of the machine does not.

    python benchmarks/soak.py [--minutes 20]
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
import psutil
import soundfile
from live import BLOCK, BLOCK_MS, write_clips
from live_host import BlockLog
from live_traffic import POSES_HZ, chord
from many_rooms import grid
from markdown_table import print_table
from moving_scene import RATE, SIZE_M, orbits
from pose_bundles import pose_bundle

from xrverb import Scene
from xrverb.live.osc.codec import packet
from xrverb.live.server import Options, Server

TESTS = Path(__file__).parents[1] / "tests"
LOOPS, STREAMS, SHOTS_HZ, REPEAT_S, MOMENT_S, SPANS = 48, 8, 10, 30, 0.25, 5
LEVEL = grid(3, 2)
CHANGES = [
    ("room/0 0/walls", "carpet"),
    ("room/1 0/load", "fitted.xrroom"),
    ("room/2 0/model", "fdn"),
    ("room/0 1/size", 12, 10, 6),
    ("head/load", "sphere.xrhead"),
    ("room/0 0/walls", "plaster"),
    ("room/1 0/walls", "brick"),
    ("room/2 0/model", "hybrid"),
    ("room/0 1/size", 12, 10, 4),
    ("head/load", "kemar.xrhead"),
]


def write_files(folder: Path) -> None:
    write_clips(folder)
    burst = np.random.default_rng(0).normal(0, 0.05, RATE // 5) * np.hanning(RATE // 5)
    soundfile.write(folder / "shot.wav", burst, RATE)
    shutil.copy(TESTS / "rooms/places_version_2.xrroom", folder / "fitted.xrroom")
    shutil.copy(TESTS / "head/sphere_version_1.xrhead", folder / "sphere.xrhead")
    shutil.copy(TESTS.parent / "hrtf/kemar.xrhead", folder)


def send(port: int, start_s: float, seconds: float) -> None:
    """The listener walks through three rooms and back. Every one-shot has a new name."""
    out = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
    out.connect(("127.0.0.1", port))
    count, chords, sequence = LOOPS + STREAMS, [chord(k) for k in range(STREAMS)], 0
    cells = np.column_stack([*np.divmod(np.arange(count) % 6, 2), np.zeros(count)])
    for frame in range(round(seconds * POSES_HZ)):
        time_s, swing = frame / POSES_HZ, np.cos(2 * np.pi * frame / POSES_HZ / REPEAT_S)
        places = (cells + 0.5) * SIZE_M + orbits(count, REPEAT_S / 4 * swing)
        ears = np.array([18 + 12 * swing, 3, 1.6])
        time.sleep(max(start_s + time_s - time.perf_counter(), 0))
        out.send(pose_bundle(range(count), places, ears, 36 * time_s, time_s))
        for k in range(0 if frame else LOOPS):
            out.send(packet(f"/xrverb/source/{k}/play", "noise", 1))
        while sequence * BLOCK < time_s * RATE:
            for k, packets in enumerate(chords):
                samples = packets[sequence % len(packets)].tobytes()
                out.send(packet(f"/xrverb/source/{LOOPS + k}/audio", sequence, RATE, samples))
            sequence += 1
        if frame % (POSES_HZ // SHOTS_HZ) == 0:
            out.send(packet(f"/xrverb/source/shot {frame}/pose", *places[frame % 50].tolist()))
            out.send(packet(f"/xrverb/source/shot {frame}/play", "shot"))
            for k, door in enumerate(LEVEL["openings"]):
                share = np.clip(0.7 + np.sin(2 * np.pi * time_s / 10 + k), 0, 1)
                out.send(packet(f"/xrverb/opening/{door.name}/open", float(share)))
        turn, since = divmod(frame, POSES_HZ * REPEAT_S // len(CHANGES))
        if since == POSES_HZ:
            address, *arguments = CHANGES[turn % len(CHANGES)]
            out.send(packet(f"/xrverb/{address}", *arguments))


def longest_own_block_ms(times_s: np.ndarray) -> float:
    """The longest block time that some moment reaches in every repeat."""
    moments = ((times_s[:, 0] - times_s[0, 0]) // MOMENT_S).astype(int)
    longest_s = np.zeros(moments[-1] + 1)
    np.maximum.at(longest_s, moments, times_s[:, 1])
    each = round(REPEAT_S / MOMENT_S)
    repeats = np.resize(longest_s, (round(len(longest_s) / each), each))
    return 1000 * repeats.min(axis=0).max()


def spans(server: Server, blocks: BlockLog, start_s: float, span_s: float):
    both = psutil.Process(), psutil.Process(server._audio._process.pid)

    def counts() -> np.ndarray:
        cpu_s = sum(sum(each.cpu_times()[:2]) for each in both)
        stolen_s = getattr(psutil.cpu_times(), "steal", 0.0) / psutil.cpu_count()
        return np.array([cpu_s, stolen_s, server.status().dropouts, len(blocks.times_s)])

    time.sleep(start_s - time.perf_counter())
    for span in range(1, SPANS + 1):
        before = counts()
        time.sleep(start_s + span * span_s - time.perf_counter())
        cpu_s, stolen_s, dropouts, count = counts() - before
        times_s = blocks.times_s[-int(count) :]
        yield (
            f"{span * span_s / 60:g}",
            " + ".join(f"{each.memory_info().rss / 1e6:.1f}" for each in both),
            f"{100 * cpu_s / span_s:.0f}",
            f"{1000 * np.median(times_s[:, 1]):.2f}",
            f"{longest_own_block_ms(times_s):.2f}",
            f"{1000 * times_s[:, 1].max():.1f}",
            f"{dropouts:.0f}",
            f"{stolen_s / span_s:.1%}",
        )


def run(folder: Path, seconds: float, pool: ProcessPoolExecutor) -> None:
    server = Server(Scene(**LEVEL), Options(port=0, sounds=folder, audio_device="null"), print)
    blocks = BlockLog(server, seconds + 120)
    with server:
        server.start()
        start_s, port = time.perf_counter() + 1, int(server.status().osc_address.split(":")[1])
        sent = pool.submit(send, port, start_s, REPEAT_S + seconds + 1)
        header = ["Minute", "MB, control + audio", "% of a core", "Usual block, ms"]
        print_table(
            f"After one repeat to warm up. A block lasts {BLOCK_MS:.2f} ms.",
            [*header, "Longest that recurs", "Longest of all", "Dropouts", "Steal"],
            spans(server, blocks, start_s + REPEAT_S, seconds / SPANS),
        )
        sent.result()
        status = server.status()
    print(f"\nsources {len(status.sources)}, rejected {status.rejected_count}", *status.rejected)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=float, default=20)
    seconds = 60 * parser.parse_args().minutes
    with (
        tempfile.TemporaryDirectory() as folder,
        ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool,
    ):
        pool.submit(chord, 0).result()  # so that the worker has started
        write_files(Path(folder))
        run(Path(folder), seconds, pool)


if __name__ == "__main__":
    main()
