"""The live server under a game's load, beside an empty callback on the same device.

python benchmarks/live.py [--seconds 600] [--audio-device null] [--awake]
"""

import argparse
import multiprocessing
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from contextlib import nullcontext
from pathlib import Path

import live_traffic as traffic
import numpy as np
import psutil
import soundfile
from live_host import BlockLog, cores_awake, empty_callback
from moving_scene import CENTRE_M, RATE, room
from scipy.signal import butter, sosfilt

from xrverb import Listener, Scene
from xrverb.live.device.choice import Wanted
from xrverb.live.server import Options, Server

BLOCK = 256
BLOCK_MS = 1000 * BLOCK / RATE
CLICK_BAND_HZ = (6000, 9000)


def write_clips(folder: Path) -> None:
    spectrum = np.fft.rfft(np.random.default_rng(0).standard_normal(2 * RATE))
    spectrum[2 * 3000 :] = 0
    soundfile.write(folder / "noise.wav", 0.003 * np.fft.irfft(spectrum), RATE, "FLOAT")
    tone = 0.05 * np.sin(2 * np.pi * traffic.TONE_HZ / RATE * np.arange(RATE))
    soundfile.write(folder / "tone.wav", tone, RATE, "FLOAT")


def band(sound: np.ndarray, low_hz: float, high_hz: float, order: int = 4) -> np.ndarray:
    return sosfilt(butter(order, (low_hz, high_hz), "band", fs=RATE, output="sos"), sound)


def onsets(
    sound: np.ndarray, done_s: np.ndarray, sent_s: list[float], share: float
) -> tuple[np.ndarray, np.ndarray]:
    """After each time, the first frame at which the sound reaches a share of its coming peak.

    Also that peak. The search ends before the next event could be heard.
    """
    firsts = np.searchsorted(done_s, sent_s) * BLOCK
    reach = round(RATE * np.median(np.diff(sent_s)) / 2)
    levels = [np.abs(sound[first : first + reach]) for first in firsts]
    frames = firsts + [np.argmax(level > share * level.max()) for level in levels]
    return frames, np.array([level.max() for level in levels])


def spread(values: np.ndarray) -> str:
    return "median {:.2f}, 99th percentile {:.1f}, most {:.1f}".format(
        *np.percentile(values, (50, 99, 100))
    )


def report_signal(
    path: Path, done_s: np.ndarray, empty_s: np.ndarray, steps_s: list, pips_s: list
) -> None:
    left = soundfile.read(path, dtype="float32")[0][:, 0]
    steps_s, pips_s = steps_s[:-1], pips_s[2:-1]
    tone = band(left, traffic.TONE_HZ - 2000, traffic.TONE_HZ + 2000)
    change = tone - np.roll(tone, RATE // traffic.TONE_HZ)  # which is zero while the tone is steady
    step_frames = onsets(change, done_s, steps_s, 0.05)[0]
    pose_ms = 1000 * (done_s[step_frames // BLOCK] - steps_s)
    print(f"pose sent to its block rendered, ms ({len(steps_s)} steps): {spread(pose_ms)}")
    print(f"  within two blocks: {np.mean(pose_ms <= 2 * BLOCK_MS):.1%}")
    wait_ms = 1000 * (empty_s[np.searchsorted(empty_s, steps_s)] - steps_s)
    print(f"  the wait for the empty callback alone: {spread(wait_ms)}")
    pips = band(left, traffic.PIP_HZ - 1000, traffic.PIP_HZ + 1000)
    frames, peaks = onsets(pips, done_s, pips_s, 0.5)
    heard = peaks > 0.5 * np.percentile(peaks, 99)
    # The pip is at half height a quarter of the way through its packet.
    frames -= round(traffic.PACKET_FRAMES / 4 + traffic.PIP_DISTANCE_M / 343 * RATE)
    delay_ms = 1000 * (done_s[frames // BLOCK] + frames % BLOCK / RATE - pips_s)
    print(f"stream sent to rendered, ms ({len(pips_s)} pips): {spread(delay_ms[heard])}")
    print(f"  under 40 ms: {np.mean(heard & (delay_ms < 40)):.1%}; not heard: {np.sum(~heard)}")
    first, last = np.searchsorted(done_s, (steps_s[0], steps_s[-1])) * BLOCK
    clicks = np.abs(band(left, *CLICK_BAND_HZ, order=8))
    for frame in step_frames:  # the loud tone spills into this band as its source sets off
        clicks[frame - BLOCK : frame + RATE // 10] = 0
    click = clicks[first:last].max() / traffic.STREAM_PEAK
    print(f"largest click, against one stream's peak: {20 * np.log10(click):.0f} dB")


def run(folder: Path, seconds: float, device: str, pool: ProcessPoolExecutor) -> None:
    scene = Scene(room=room("hybrid", "carpet"), listener=Listener(CENTRE_M))
    options = Options(port=0, sounds=folder, audio_device=device, record=folder / "out.wav")
    server = Server(scene, options, print)
    blocks = BlockLog(server, seconds + 60)
    with server:
        server.start()
        both = psutil.Process(), psutil.Process(server._audio._process.pid)
        start_s, port = time.perf_counter() + 3, int(server.status().osc_address.split(":")[1])
        empty = pool.submit(empty_callback, Wanted(device, RATE, BLOCK, 2), start_s + seconds + 1)
        sent = pool.submit(traffic.send, port, seconds + 3)
        time.sleep(3)
        before, first, memory_mb = server.status(), len(blocks.times_s), []
        stolen_s = -getattr(psutil.cpu_times(), "steal", 0.0)
        cpu_s = [-sum(each.cpu_times()[:2]) for each in both]
        for tenth in range(1, 11):
            time.sleep(max(start_s + seconds * tenth / 10 - time.perf_counter(), 0))
            memory_mb.append([each.memory_info().rss / 1e6 for each in both])
        after, last = server.status(), len(blocks.times_s)
        cpu_s = np.add(cpu_s, [sum(each.cpu_times()[:2]) for each in both])
        stolen_s += getattr(psutil.cpu_times(), "steal", 0.0)
        (steps_s, pips_s), (empty_s, ran_dry) = sent.result(), empty.result().T
    stolen = stolen_s / seconds / psutil.cpu_count()
    print(f"{seconds:g} s on {after.device}; the host withheld the cores for {stolen:.1%} of it")
    empty_dropouts = ran_dry[(start_s < empty_s) & (empty_s < start_s + seconds)].sum()
    print(f"sources {len(after.sources)}, rejected {after.rejected_count}")
    print(f"dropouts {after.dropouts - before.dropouts}; empty callback {empty_dropouts:.0f}")
    busy_ms = 1000 * blocks.times_s[first:last, 1]
    print(f"time in the callback, ms of {BLOCK_MS:.2f}: {spread(busy_ms)}")
    for name, used_s, sizes in zip(
        ("control", "audio"), cpu_s, np.transpose(memory_mb), strict=True
    ):
        print(f"{name}: {used_s / seconds:.0%} of a core; MB at each tenth: {np.round(sizes, 1)}")
    report_signal(options.record, blocks.times_s.sum(axis=1), empty_s, steps_s, pips_s)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=600)
    parser.add_argument("--audio-device", default="null")
    parser.add_argument("--awake", action="store_true", help="Let no core halt (Linux).")
    chosen = parser.parse_args()
    context = multiprocessing.get_context("spawn")
    with (
        cores_awake() if chosen.awake else nullcontext(),
        tempfile.TemporaryDirectory() as folder,
        ProcessPoolExecutor(2, context) as pool,
    ):
        list(pool.map(time.sleep, (1, 1)))  # so that both workers have started
        write_clips(Path(folder))
        run(Path(folder), chosen.seconds, chosen.audio_device, pool)


if __name__ == "__main__":
    main()
