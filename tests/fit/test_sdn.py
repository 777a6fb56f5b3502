"""The differentiable SDN against the renderer, finite differences and image sources."""

import dataclasses

import numpy as np
import pytest
import torch
from gradients import check_gradients
from render_probes import click, play
from scipy import signal

from xrverb import Listener, Renderer, Room, Scene, Source
from xrverb.dsp.design.equalizer import magnitude_db
from xrverb.errors import InputError
from xrverb.fit.networks.sdn import ScatteringDelayNetwork
from xrverb.fit.networks.walls import FirWalls, ShelvedWalls
from xrverb.rooms.plan import RoomPlan

RATE = 16000
SIZE, SOURCE, MIC = (4.1, 3.3, 2.6), (1.2, 0.9, 1.1), (3.0, 2.2, 1.6)
WALLS = {
    "scalar": lambda: FirWalls(0, 0.3),
    "fir": lambda: FirWalls(6, 0.4),
    "shelves": lambda: ShelvedWalls(
        torch.tensor([0.6, 1.0, 0.8, 2.0]), torch.tensor([300.0, 1200, 4000]), RATE
    ),
}


def shaken(walls, **options):
    """A network that has moved away from its start in every parameter."""
    network = ScatteringDelayNetwork(SIZE, SOURCE, MIC, RATE, WALLS[walls](), 0.3, **options)
    random = torch.Generator().manual_seed(1)
    with torch.no_grad():
        for name, values in network.named_parameters():
            size = 0.03 if name.endswith(("taps", "corrections")) else 0.2
            values += size * torch.randn(values.shape, generator=random)
    return network


def renderer(scattering, air=True, rate=RATE):
    scene = Scene(
        sample_rate=rate,
        output="mono",
        air_absorption=air,
        room=Room(SIZE, model="sdn", scattering=scattering),
        listener=Listener(position=MIC),
        sources=[Source(position=SOURCE)],
    )
    return Renderer(scene)


def score(network, frames=700):
    response = network(torch.ones(1, 1).to(network.pressure_weights), frames)[:, 0]
    return response @ torch.sin(0.3 * torch.arange(frames) ** 1.1).to(response)


@pytest.mark.parametrize("air", [False, True])
@pytest.mark.parametrize("walls", WALLS)
def test_the_renderer_plays_what_was_trained(walls, air):
    network = shaken(walls, air_absorption=air)
    trained = network(torch.ones(1, 1), RATE // 4).detach().numpy()[:, 0]
    direct = network.parts(torch.ones(1, 1), RATE // 4)[0].detach().numpy()[:, 0]
    highpass = signal.butter(2, RoomPlan.highpass_hz, "high", fs=RATE, output="sos")
    trained = direct + signal.sosfilt(highpass, trained - direct)
    heard = play(renderer(network.scattering(), air), click(0.25, RATE))[:, 0]
    assert np.linalg.norm(heard - trained) < 0.002 * np.linalg.norm(trained)


@pytest.mark.parametrize("walls", WALLS)
def test_gradients_agree_with_finite_differences_on_both_paths(walls):
    check_gradients(shaken(walls, compiled=False).double(), shaken(walls), score, 2e-3)


def test_ideal_delays_are_what_the_renderer_plays_at_a_higher_rate():
    network = shaken("scalar", ideal_delays=True)
    direct, first, _ = network.parts(torch.ones(1, 1), 800, recursive=False)
    trained = np.fft.rfft((direct[:, 0] + first.sum(1)).detach().numpy())[:360]
    hybrid = renderer(network.scattering(), rate=3 * RATE)
    hybrid.set_room(RoomPlan(network.scattering().walls(SIZE, 3 * RATE)))
    heard = np.fft.rfft(play(hybrid, click(0.05, 3 * RATE))[:, 0])[:360]
    assert np.linalg.norm(np.abs(heard) - np.abs(trained)) < 0.03 * np.linalg.norm(trained)


def test_a_first_reflection_is_the_walls_gain_over_its_path():
    network = ScatteringDelayNetwork(SIZE, SOURCE, MIC, RATE, FirWalls(0, 0.36), 0, False)
    floor = network.parts(torch.ones(1, 1), 400)[1][:, 4].detach().numpy()
    path_m = np.linalg.norm(np.multiply(SOURCE, (1, 1, -1)) - MIC)
    assert floor.sum() == pytest.approx(0.8 / path_m, rel=1e-4)
    assert floor @ np.arange(400) / floor.sum() == pytest.approx(path_m / 343 * RATE, abs=0.01)


def test_no_taps_or_admittances_make_the_network_grow():
    network = shaken("fir", air_absorption=False)
    random = torch.Generator().manual_seed(3)
    with torch.no_grad():
        network.walls.free_taps.normal_(0, 3, generator=random)[0, 0] = 0
        network.free_admittances.normal_(0, 30, generator=random)
        energies = network(torch.ones(1, 1), 2 * RATE).reshape(4, -1).square().sum(1)
    assert energies[-1] < 0.1 * energies[0]
    network.scattering()


@pytest.mark.parametrize("walls", ["fir", "shelves"])
def test_walls_keep_their_gains_at_another_rate_and_hold_the_last_above(walls):
    scattering = shaken(walls).scattering()
    hz = np.geomspace(60, 16000, 50)
    fitted_db = magnitude_db(scattering.wall_sos, np.minimum(hz, 7500), RATE)
    played_db = magnitude_db(scattering.walls(SIZE, 48000).wall_sos, hz, 48000)
    assert np.abs(played_db.mean(0) / fitted_db.mean(0) - 1).max() < 0.1


def test_hybrid_plays_the_networks_first_reflections():
    network = shaken("shelves")
    direct, reflections, _ = network.parts(torch.ones(1, 1), 400, recursive=False)
    hybrid = renderer(network.scattering())
    hybrid.set_room(RoomPlan(network.scattering().walls(SIZE, RATE)))
    heard = play(hybrid, click(400 / RATE, RATE))[:, 0] - direct[:, 0].detach().numpy()
    heard, trained = np.fft.rfft([heard, reflections.sum(1).detach().numpy()])[:, :100]
    assert np.linalg.norm(heard - trained) < 0.03 * np.linalg.norm(trained)


@pytest.mark.parametrize(
    "section", [(1.2, 0, 0, 1, 0, 0), (0.01, 0, 0, 1, 0, 1.1), (np.nan, 0, 0, 1, 0, 0)]
)
def test_walls_that_could_grow_are_refused(section):
    scattering = ScatteringDelayNetwork(SIZE, SOURCE, MIC, RATE).scattering()
    sos = scattering.wall_sos.copy()
    sos[2, 1] = section
    with pytest.raises(InputError, match="wall"):
        dataclasses.replace(scattering, wall_sos=sos)


@pytest.mark.parametrize("walls", ["fir", "shelves"])
def test_parameters_that_turn_nan_give_nan_and_not_an_error(walls):
    network = shaken(walls, ideal_delays=walls == "fir")
    with torch.no_grad():
        for values in network.parameters():
            values.fill_(np.nan)
    assert score(network).isnan()
