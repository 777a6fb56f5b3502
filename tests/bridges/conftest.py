"""One server for a file of tests, and one run of each engine."""

import numpy as np
import pytest
import soundfile
from engines import running
from serving import serving
from wire import wire_to


@pytest.fixture(scope="module")
def server(scratch):
    """It plays AmbiX, from which a direction can be read."""
    noise = 0.02 * np.random.default_rng(0).normal(size=48000)
    soundfile.write(scratch / "noise.wav", noise, 48000, "FLOAT")
    (scratch / "scene.toml").write_text('output = "ambix1"\nair_absorption = false\n')
    with serving(scratch, "scene.toml", "--sounds", ".") as served:
        yield served


@pytest.fixture(scope="module", params=["unity", "godot"])
def process(request, scratch):
    with running(request.param, scratch) as engine:
        yield engine


@pytest.fixture
def wire(server):
    with wire_to(server.port) as tap:
        yield tap


@pytest.fixture
def game(process, server, wire):
    """An empty scene. Removing what a test has put in it must leave silence, and no error."""
    yield process
    log = process.clear()
    process.do("run_card")
    server.hear(lambda sound: np.abs(sound).max() < 1e-5, 0.05)
    assert not [line for line in log if "ERROR" in line], "\n".join(log)
