"""What the live benchmark sends: a game's poses and streams, and two signals to time them by.

The game's own sound stays below 3 kHz. That leaves the bands above to clicks, to a steady tone
whose source takes a step now and then, and to a pip that one stream carries each second.
"""

import heapq
import socket
import struct
import time

import numpy as np
from moving_scene import CENTRE_M, RATE, orbits
from pose_bundles import pose_bundle

from xrverb.live.osc.codec import packet
from xrverb.live.realtime_priority import InputThreadPriority, raise_priority

SOURCES, STREAMS, POSES_HZ, PACKET_FRAMES = 64, 8, 90, 256
LOSS, DRIFT = 0.02, 200e-6
TONE_HZ, PIP_HZ = 12000, 16500
STREAM_PEAK = 0.03
PIP_DISTANCE_M = 0.5
NAMES = [f"{k:02}" for k in range(SOURCES)]
"""The first are the streams, with the pips in the first of all. The last plays the tone."""


def chord(stream: int) -> np.ndarray:
    """Packets that can be played in a loop."""
    times_s = np.arange(4 * RATE) / RATE
    notes = (np.sin(2 * np.pi * round(hz * (1 + stream / 9)) * times_s) for hz in (110, 277, 659))
    return (STREAM_PEAK / 3 * sum(notes)).astype("<f4").reshape(-1, PACKET_FRAMES)


def send(port: int, seconds: float) -> tuple[list[float], list[float]]:
    """Play the game. Gives the times at which the steps, and the pips, were sent."""
    raise_priority()
    InputThreadPriority()  # in real time, as an engine's audio thread is
    out = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
    out.connect(("127.0.0.1", port))
    random, steps_s, pips_s = np.random.default_rng(0), [], []
    audio = [packet(f"/xrverb/source/{n}/audio", 0, 0, bytes(4))[:-16] for n in NAMES[:STREAMS]]
    chords = [chord(k) for k in range(STREAMS)]
    pip = 0.1 * np.hanning(PACKET_FRAMES) * np.sin(2 * np.pi * PIP_HZ / RATE * np.arange(256))
    side, next_step = 1, 3 * POSES_HZ

    def send_frame(count: int) -> None:
        nonlocal side, next_step
        if stepped := count == next_step:
            side, next_step = -side, count + random.integers(50, 70)
        places = CENTRE_M + orbits(SOURCES, count / POSES_HZ)
        places[0], places[-1] = CENTRE_M + np.array([[PIP_DISTANCE_M, 0, 0], [0.5, side / 8, 0]])
        bundle = pose_bundle(NAMES, places, CENTRE_M, 0, count / POSES_HZ)
        if stepped:
            steps_s.append(time.perf_counter())
        out.send(bundle)

    def send_audio(count: int, streams: range) -> None:
        for k in streams:
            samples = chords[k][count % len(chords[k])]
            if k == 0 and count % 187 == 186:
                samples = (samples + pip).astype("<f4")
                pips_s.append(time.perf_counter())
            elif random.random() < LOSS:
                continue
            out.send(audio[k] + struct.pack(">3i", count, RATE, samples.nbytes) + samples.tobytes())

    send_frame(0)
    for name in NAMES[STREAMS:]:
        out.send(packet(f"/xrverb/source/{name}/play", "tone" if name == NAMES[-1] else "noise", 1))
    packet_s = PACKET_FRAMES / RATE
    clocks = [
        (1 / POSES_HZ, send_frame),
        (packet_s / (1 + DRIFT), lambda count: send_audio(count, range(0, STREAMS, 2))),
        (packet_s / (1 - DRIFT), lambda count: send_audio(count, range(1, STREAMS, 2))),
    ]
    start_s, due = time.perf_counter(), [(0.0, which, 0) for which in range(len(clocks))]
    while due[0][0] < seconds:
        due_s, which, count = due[0]
        time.sleep(max(start_s + due_s - time.perf_counter(), 0))
        period_s, act = clocks[which]
        act(count)
        heapq.heapreplace(due, ((count + 1) * period_s, which, count + 1))
    return steps_s, pips_s
