"""Scenes, signals and measures that the renderer's tests share."""

import numpy as np
from scipy import signal, stats

from xrverb import Listener, Renderer, Room, Scene, Source
from xrverb.dsp.design.fdn import Fdn

RATE = 48000
SIZE = (7.0, 6.4, 2.7)
EARS = (3.0, 3.1, 1.6)
MODELS = [None, "hybrid", "sdn", "fdn"]


def room(model, walls=0.3):
    return model and Room(size=SIZE, walls=walls, model=model)


def renderer(model=None, output="ambix1", listener=None, scene=None, device="cpu", **source):
    """One source named "s", 2 m in front unless it is told otherwise."""
    if "path" not in source:
        source.setdefault("position", np.add(EARS, (2, 0, 0)).tolist())
    made = Scene(
        room=room(model),
        output=output,
        listener=listener or Listener(position=EARS),
        sources=[Source(name="s", **source)],
        **(scene or {}),
    )
    return Renderer(made, device=device)


def play(renderer, dry, block=256, each=None):
    """Render in blocks. `each(time_s)` is called before every one."""
    blocks = []
    for first in range(0, len(dry), block):
        if each:
            each(first / renderer.sample_rate)
        blocks.append(renderer.process(dry[first : first + block]))
    return np.concatenate(blocks)


def click(seconds, rate=RATE):
    return np.eye(int(seconds * rate), 1, dtype=np.float32)


def noise(seconds, columns=1, seed=0):
    return np.random.default_rng(seed).normal(size=(int(seconds * RATE), columns)).astype("f4")


def tone(hz, seconds):
    """A sine that fades in over 50 ms."""
    time_s = np.arange(int(seconds * RATE)) / RATE
    onset = np.sin(np.pi / 2 * np.minimum(time_s / 0.05, 1)) ** 2
    return (onset * np.sin(2 * np.pi * hz * time_s)).astype("f4")[:, None]


def level_db(samples, axis=None):
    return 10 * np.log10(np.mean(np.square(samples, dtype=float), axis=axis) + 1e-40)


def treble(samples):
    """What lies above 2 kHz. For a low tone, that is clicks and zipper noise."""
    return signal.sosfilt(signal.butter(10, 2000, "high", fs=RATE, output="sos"), samples, axis=0)


def circle(time_s, radius_m=1.5, turns_hz=0.5):
    angle = 2 * np.pi * turns_hz * time_s
    return np.add(EARS, radius_m * np.array([np.cos(angle), np.sin(angle), 0])).tolist()


def circling(seconds, step_s=0.01, **shape):
    times_s = np.arange(0, seconds + step_s, step_s).tolist()
    return [{"time": time_s, "position": circle(time_s, **shape)} for time_s in times_s]


def direction(ambix):
    """The unit vector of the intensity."""
    vector = ambix[:, 0] @ ambix[:, [3, 1, 2]]
    return vector / np.linalg.norm(vector)


def random_filters(rng, count, sections):
    def one():
        b, a = signal.iirpeak(rng.uniform(0.003, 0.8), 1.0)
        return np.concatenate([a - rng.uniform(0, 0.2) * b, a])

    return np.array([[one() for _ in range(sections)] for _ in range(count)]).reshape(
        count, sections, 6
    )


def random_network(outputs, lines, shortest, seed=0):
    rng = np.random.default_rng(seed)
    feeds, taps = 3, 90
    matrix = stats.ortho_group.rvs(lines, random_state=seed) if lines else np.zeros((0, 0))
    return Fdn(
        feed_sos=random_filters(rng, feeds, 4),
        diffuser_frames=np.array([[0, 0], [3, 41], [8, 300]]),
        diffuser_gains=rng.uniform(-0.6, 0.6, (feeds, 2)),
        tap_feeds=rng.integers(0, feeds, taps),
        tap_frames=rng.integers(0, 1500, taps),
        tap_targets=rng.integers(0, outputs + lines, taps),
        tap_gains=rng.normal(size=taps),
        line_frames=shortest + np.arange(lines) * 37,
        line_sos=random_filters(rng, lines, 2),
        feedback=0.95 * matrix,
        output_gains=rng.normal(size=(outputs, lines)),
        output_sos=random_filters(rng, outputs, 1),
    )
