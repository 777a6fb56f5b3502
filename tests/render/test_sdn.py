"""The compiled scattering delay network against its transfer function."""

import itertools

import numpy as np
import pytest
from render_probes import EARS, SIZE, click, play, renderer
from scipy import signal

from xrverb.rooms.plan import NEIGHBOURS, RoomPlan, Walls

SOURCE = np.array([5.1, 4.3, 1.1])


def random_walls(rng):
    def section():
        b, a = signal.butter(2, rng.uniform(0.05, 0.6))
        return np.concatenate([0.85 * a + 0.1 * b, a])

    sos = np.array([[section() for _ in range(3)] for _ in range(6)])
    return Walls(
        np.array(SIZE),
        sos[:, :2],
        sos,
        admittances=rng.uniform(0.5, 2, (6, 5)),
        pressure_weights=rng.uniform(0.1, 0.6, (6, 5)),
        source_corrections_m=rng.uniform(-0.2, 0.2, 6),
        listener_corrections_m=rng.uniform(-0.2, 0.2, 6),
        line_corrections_m=rng.uniform(-0.2, 0.2, (6, 5)),
    )


def nodes_by_images():
    for axis, far in itertools.product(range(3), range(2)):
        image, plane = SOURCE.copy(), far * SIZE[axis]
        image[axis] = 2 * plane - image[axis]
        yield EARS + (image - EARS) * (plane - EARS[axis]) / (image[axis] - EARS[axis])


def transfer_function(walls, hz, rate):
    nodes, z = np.array(list(nodes_by_images())), np.exp(-2j * np.pi * hz / rate)
    before = np.linalg.norm(nodes - SOURCE, axis=1) + walls.source_corrections_m
    after = np.linalg.norm(nodes - EARS, axis=1) + walls.listener_corrections_m
    lines, scatter = np.zeros((2, 30, 30), complex)
    source, heard = np.zeros((2, 6, 5), complex)
    for k in range(6):
        v = np.sqrt(walls.admittances[k] / walls.admittances[k].sum())
        wall = signal.sosfreqz(walls.wall_sos[k], [hz], fs=rate)[1]
        scatter[5 * k : 5 * k + 5, 5 * k : 5 * k + 5] = (2 * np.outer(v, v) - np.eye(5)) * wall
        source[k] = 5**0.5 / 2 * v / before[k] * np.exp(-2j * np.pi * hz * before[k] / 343)
        heard[k] = walls.pressure_weights[k] * before[k] / (before[k] + after[k])
        heard[k] *= np.exp(-2j * np.pi * hz * after[k] / 343)
        for j, other in enumerate(NEIGHBOURS[k]):
            length = np.linalg.norm(nodes[k] - nodes[other]) + walls.line_corrections_m[k, j]
            whole, rest = divmod(length / 343 * rate - 0.5, 1)
            a = (0.5 - rest) / (1.5 + rest)
            port = 5 * other + list(NEIGHBOURS[other]).index(k)
            lines[5 * k + j, port] = z**whole * (a + z) / (1 + a * z)
    return heard.ravel() @ np.linalg.solve(np.eye(30) - scatter @ lines, scatter @ source.ravel())


@pytest.mark.parametrize("rate", [16000, 48000, 192000])
def test_the_response_is_the_transfer_function(rate):
    walls, scene = random_walls(np.random.default_rng(0)), {"air_absorption": False}
    made = renderer(
        None, "mono", scene=scene | {"sample_rate": rate}, position=SOURCE, direct=False
    )
    made.set_room(RoomPlan(walls, recursive=True, tail_s=1.0))
    hz = np.geomspace(20, rate / 8, 60)
    heard = signal.freqz(play(made, click(1, rate))[:, 0], worN=hz, fs=rate)[1]
    expected = np.array([transfer_function(walls, f, rate) for f in hz])
    expected *= signal.freqz(*signal.butter(2, 20, "high", fs=rate), worN=hz, fs=rate)[1]
    assert np.linalg.norm(heard - expected) < 0.01 * np.linalg.norm(expected)
