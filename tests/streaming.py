"""A sender, a network and a sound card on a simulated clock, with a real jitter buffer between."""

import numpy as np
from scipy.signal import butter, sosfilt

from xrverb.live import flow
from xrverb.live.concealment import PREDICTOR
from xrverb.live.jitter import JitterBuffer
from xrverb.live.resampling import sinc_table
from xrverb.live.voices import VOICE, mix_sources, stream_voice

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


def played(packets, rate=RATE, block=BLOCK):
    """The output until the stream is freed, and the sound in hand before each block, in seconds."""
    stream = JitterBuffer(rate, RATE, block, sinc_table(rate, RATE))
    state, voices = stream.state[0], np.array([[stream_voice(stream, RATE)]], VOICE)
    dry = np.zeros((block + 16, 1), np.float32)[:block]
    scratch = np.zeros((9, block + 8), np.float32), np.zeros(1, PREDICTOR), np.zeros(1, int)
    waiting = sorted(packets, key=lambda packet: -packet[0])
    blocks, delays_s = [], []
    while voices["kind"].any():
        while waiting and waiting[-1][0] <= len(blocks) * block / RATE:
            _, number, samples = waiting.pop()
            content = np.frombuffer(flow.packet(1, number, samples.tobytes()), np.uint8)
            flow.take_flow(content, np.arange(2), np.zeros((2, 7)), voices)
        waiting_frames = state["early"]["packets"]["frames"][: state["early"]["count"]].sum()
        delays_s.append((state["end"] - state["position"] + waiting_frames) / rate)
        mix_sources(dry, voices, np.zeros(1, int), *scratch)
        blocks.append(dry[:, 0].copy())
    return np.concatenate(blocks), np.array(delays_s)
