"""A sender, a network and a sound card on a simulated clock, with a real jitter buffer between."""

import numpy as np
from bare_engine import BareEngine
from scipy.signal import butter, sosfilt

from xrverb.engine.streams.jitter_buffer import JITTER_BUFFER

RATE, BLOCK = 48000, 256


def chord(seconds, rate=RATE):
    times_s = np.arange(round(seconds * rate)) / rate
    return sum(0.15 * np.sin(2 * np.pi * hz * times_s + hz) for hz in (110, 277, 440, 659))


def click_db(sound, above_hz=4000):
    """The largest sample above a frequency, against the sound's own peak."""
    high = sosfilt(butter(8, above_hz, "high", fs=RATE, output="sos"), sound)
    return 20 * np.log10(np.abs(high[RATE // 100 :]).max() / np.abs(sound).max() + 1e-12)


def arrivals(sound, rate=RATE, ppm=0, loss=0.0, jitter_s=0.0, burst=1, frames=256, seed=0):
    """Each packet's time, number and samples. A burst leaves when its last sample exists."""
    random = np.random.default_rng(seed)
    packets = []
    for number, first in enumerate(range(0, len(sound), frames)):
        time_s = (number // burst + 1) * burst * frames / rate / (1 + ppm * 1e-6)
        if random.random() >= loss:
            samples = sound[first : first + frames].astype(np.float32)
            packets.append((time_s + random.uniform(0, jitter_s), number, samples))
    return packets


def played(packets, rate=RATE, block=BLOCK, **overrides):
    """The output until the stream is freed, and the sound in hand before each block, in seconds."""
    bare = BareEngine(streams=1, block_frames=block, queue_bytes=2**23)
    bare.control.play_stream(source_id := bare.add_source(), 1, rate)
    bare.render(0)
    state = bare.engine.table("streams", JITTER_BUFFER, 1)[0]
    for name, value in overrides.items():
        (state["early"] if name == "capacity" else state)[name] = value
    waiting = sorted(packets, key=lambda packet: -packet[0])
    blocks, delays_s = [], []
    while state["open"]:
        while waiting and waiting[-1][0] <= len(blocks) * block / RATE:
            _, number, samples = waiting.pop()
            bare.control.send_packet(source_id, int(number), samples.tobytes())
        bare.render(0)
        waiting_frames = state["early"]["packets"]["frames"][: state["early"]["count"]].sum()
        delays_s.append((state["end"] - state["position"] + waiting_frames) / rate)
        blocks.append(bare.render(block)[:, 0])
    return np.concatenate(blocks)[48:], np.array(delays_s)
