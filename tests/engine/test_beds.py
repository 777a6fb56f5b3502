"""A bed of any order is as loud, in every octave, as the same sound from point sources."""

import numpy as np
import pytest
from render_probes import RATE, click, play

from xrverb import Renderer, Scene, Source
from xrverb.ambisonics.harmonics import harmonics, spiral_directions
from xrverb.dsp.units import OCTAVES_HZ

DIRECTIONS = spiral_directions(60)


def octave_levels_db(responses):
    power = np.sum(np.abs(np.fft.rfft(responses, axis=1)) ** 2, axis=(0, 2))
    hz = np.fft.rfftfreq(len(responses[0]), 1 / RATE)
    return 10 * np.log10(
        [power[np.abs(np.log2(hz / c + 1e-9)) < 0.5].mean() for c in OCTAVES_HZ[:7]]
    )


@pytest.mark.parametrize("output", ["binaural", "5.1"])
def test_each_order_has_the_colour_of_a_point_source(output):
    scene = Scene(output=output, air_absorption=False, sources=[Source("s", position=(1, 0, 0))])
    made, points = Renderer(scene), []
    for direction in DIRECTIONS:
        made.move_source("s", 4 * direction)
        points.append(4 * play(made, click(0.12)))
    for order in range(4):
        beds = [
            made.process(0 * click(0.12), click(0.12) * row) for row in harmonics(DIRECTIONS, order)
        ]
        assert octave_levels_db(beds) == pytest.approx(octave_levels_db(points), abs=1), order
