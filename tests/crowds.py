"""Scenes of many sources, in which reflections are merged, and how far that moves their sound."""

import numpy as np
from scipy import signal

from xrverb import Listener, Renderer, Scene, Source
from xrverb.acoustics.measures.binaural import ear_errors_jnd
from xrverb.acoustics.measures.compare import compare, paired
from xrverb.acoustics.recordings.recording import Recording

RATE, COUNT = 48000, 40
_LEAD_S = 0.4


def places(size, count=COUNT, seed=0):
    return np.random.default_rng(seed).uniform(0.1, 0.9, (count, 3)) * size


def crowd(size, count=COUNT, output="ambix1", full_detail=False, keys=None, **scene):
    sources = [
        Source(str(k), position=at, orientation=(77 * k, 0, 0), **keys or {})
        for k, at in enumerate(places(size, count).tolist())
    ]
    ears = Listener(position=(0.4 * size[0], 0.45 * size[1], 1.6))
    return Renderer(
        Scene(listener=ears, sources=sources, output=output, full_detail=full_detail, **scene)
    )


def masked_response(renderer, probe, seconds):
    """One source's impulse response, while the others play a louder tone that is filtered out."""
    lead, frames = int(_LEAD_S * RATE), int((_LEAD_S + seconds) * RATE)
    rise = np.sin(np.pi / 2 * np.minimum(np.arange(frames) / (0.05 * RATE), 1)) ** 4
    whistle = rise * np.sin(2 * np.pi * 23900 * np.arange(frames) / RATE)
    dry = np.tile(whistle[:, None], len(renderer.source_names))
    dry[:, probe] = 0.2 * (np.arange(frames) == lead)
    lowpass = signal.cheby2(16, 140, 17000, fs=RATE, output="sos")
    heard = signal.sosfilt(lowpass, renderer.process(dry), axis=0)
    return heard[lead - 480 :]


def errors_jnd(full, merged):
    """Of decay, clarity and level by octave; and of lateral fraction and interaural correlation."""
    both = [Recording.of(each.T, RATE, ambisonic=True) for each in (full, merged)]
    bands = list(compare(*both).errors_jnd.values())
    return np.abs(bands), np.abs(ear_errors_jnd(*paired(*both), RATE))
