"""A short sound played through responses, for the players of a report."""

import numpy as np

from xrverb.acoustics.recordings.recording import Recording
from xrverb.dsp.units import Array

RATE = 48_000  # which every browser plays
_LONGEST_TAIL_S = 4.0


def probe_sound() -> Array:
    """(frames,): two claps, which show echoes and ringing, then notes, which show colour."""
    times_s = np.arange(int(0.35 * RATE)) / RATE
    clap = np.random.default_rng(0).standard_normal(len(times_s)) * np.exp(-times_s / 0.008) / 2
    partials = np.arange(1, 13)[:, None]
    weights = np.exp(-times_s * (10 + 3 * partials)) / partials / 4
    notes = [
        np.sum(weights * np.sin(2 * np.pi * hz * partials * times_s), axis=0)
        for hz in (196.0, 293.7, 392.0)
    ]
    rest = np.zeros_like(clap)
    return np.concatenate([clap, rest, clap, rest, *notes])


def heard_through(recording: Recording, sound: Array) -> Array:
    """(frames, 1 or 2) at RATE. Ambisonics is heard through cardioids to the left and right."""
    from scipy.signal import oaconvolve

    response = recording.at_rate(RATE).aligned()[:4, : int(_LONGEST_TAIL_S * RATE)]
    ears = np.array([[1, 1], [1, -1]]) @ response[:2] / 2 if recording.ambisonic else response[:1]
    return oaconvolve(ears, sound[None], axes=1).T
