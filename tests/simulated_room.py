"""A pyroomacoustics room, heard at several places, and how well a model predicts each."""

import numpy as np
import pyroomacoustics as pra
from meters import decay_time_s, energy_left
from scipy import signal

from xrverb import Listener, Scene, Source, render

TRUE_SIZE = (6.3, 4.7, 2.9)
STATED_SIZE = (6.2, 4.8, 2.85)
"""As a tape measure and a guess might give it."""
MEASURED = (1.7, 1.3, 1.4), (4.1, 2.9, 1.2)
"""The source and the microphone."""
ELSEWHERE = [
    ((1.7, 1.3, 1.4), (2.5, 1.9, 1.6)),
    ((1.7, 1.3, 1.4), (5.4, 3.8, 1.7)),
    ((1.7, 1.3, 1.4), (1.1, 3.9, 1.1)),
    ((5.0, 1.0, 1.8), (2.0, 3.1, 1.5)),
    ((3.3, 3.6, 0.9), (4.6, 2.4, 1.7)),
    ((4.9, 3.5, 1.5), (0.9, 0.8, 1.3)),
]
_ABSORPTION = {
    "west": [0.15, 0.12, 0.1, 0.1, 0.12, 0.15, 0.18],
    "east": [0.25, 0.35, 0.5, 0.6, 0.6, 0.6, 0.6],
    "south": [0.3, 0.25, 0.2, 0.15, 0.12, 0.12, 0.12],
    "north": [0.2, 0.25, 0.3, 0.35, 0.4, 0.4, 0.45],
    "floor": [0.15, 0.2, 0.3, 0.45, 0.55, 0.6, 0.65],
    "ceiling": [0.25, 0.2, 0.15, 0.12, 0.12, 0.15, 0.15],
}
_OCTAVES_HZ = [125, 250, 500, 1000, 2000, 4000, 8000]


def simulated(source, mic, rate, order=40):
    """The response (frames,) by image sources, with unit gain at 1 m and no added delay."""
    materials = {
        name: pra.Material({"coeffs": values, "center_freqs": _OCTAVES_HZ})
        for name, values in _ABSORPTION.items()
    }
    room = pra.ShoeBox(
        TRUE_SIZE, fs=rate, materials=materials, max_order=order, air_absorption=True
    )
    room.set_sound_speed(343)
    room.add_source(source).add_microphone(mic).compute_rir()
    response = room.rir[0][0][pra.constants.get("frac_delay_length") // 2 :]
    # Images that are all positive pile up below the audible band, as no real room does.
    return signal.sosfilt(signal.butter(2, 60, "high", fs=rate, output="sos"), response)


def predicted(room, source, mic, rate):
    scene = Scene(
        sample_rate=rate,
        duration=0.6,
        output="mono",
        room=room,
        listener=Listener(position=mic),
        sources=[Source(audio=np.ones(1, np.float32), position=source)],
    )
    return render(scene)[:, 0].astype(float)


def errors(model, truth, rate):
    """How two responses differ from 350 Hz to 5.6 kHz, each timed from its own direct sound."""
    ours, theirs = _figures(model, rate), _figures(truth, rate)
    return {name: float(np.mean(np.abs(ours[name] - theirs[name]))) for name in ours}


def _figures(response, rate):
    onset = np.argmax(np.abs(response) > 0.4 * np.abs(response).max())
    lead, sos = rate // 1000, signal.butter(4, (350, 5600), "bandpass", fs=rate, output="sos")
    band = signal.sosfilt(sos, response)[max(onset - lead, 0) :][: rate // 2]
    left = energy_left(band)

    def after(ms):
        return left[lead + int(ms * rate / 1000)]

    window = np.hanning(rate // 1000)
    early = signal.convolve(band[: 26 * lead] ** 2, window, "same")[2 * lead :]
    return {
        "level, dB": 10 * np.log10(left[0]),
        "direct to reverberant, dB": 10 * np.log10(left[0] / after(1.5) - 1),
        "C50, dB": 10 * np.log10(left[0] / after(50) - 1),
        "T20, %": 100 * np.log(decay_time_s(band, rate, -5, -25)),
        "first 25 ms, dB": 10 * np.log10(early + 0.003 * left[0]),
    }


def mean_errors(models, truths, rate):
    found = [errors(*pair, rate) for pair in zip(models, truths, strict=True)]
    return {name: float(np.mean([each[name] for each in found])) for name in found[0]}


def reflection_gains(hz):
    """Of each wall, in xrverb's order."""
    return [np.sqrt(1 - values[_OCTAVES_HZ.index(hz)]) for values in _ABSORPTION.values()]


def in_ambix(source, mic, rate, order=22, aim_deg=None, scattering=False):
    """First-order AmbiX (4, frames). A source with `aim_deg` is a wide cardioid that faces so.

    With `scattering`, the images are moved at random, which makes later echoes diffuse.
    """
    from pyroomacoustics import directivities

    materials = {
        name: pra.Material({"coeffs": values, "center_freqs": _OCTAVES_HZ})
        for name, values in _ABSORPTION.items()
    }
    pra.random.seed(numpy=0, libroom=0)
    room = pra.ShoeBox(
        TRUE_SIZE,
        fs=rate,
        materials=materials,
        max_order=order,
        air_absorption=True,
        use_rand_ism=scattering,
        max_rand_disp=0.05,
    )
    room.set_sound_speed(343)
    aim = None if aim_deg is None else directivities.DirectionVector(aim_deg, 90)
    room.add_source(source, directivity=aim and directivities.CardioidFamily(aim, p=0.7))
    axes = (directivities.DirectionVector(*angles) for angles in ((90, 90), (0, 0), (0, 90)))
    patterns = [directivities.Omnidirectional(), *map(directivities.FigureEight, axes)]
    room.add_microphone_array(pra.MicrophoneArray(np.tile(mic, (4, 1)).T, rate, patterns))
    room.compute_rir()
    frames = min(len(channel[0]) for channel in room.rir)
    responses = np.array([channel[0][:frames] for channel in room.rir])
    return signal.sosfilt(signal.butter(2, 60, "high", fs=rate, output="sos"), responses)
