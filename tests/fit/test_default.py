"""The default recipe, on simulated rooms and on a real one."""

from dataclasses import replace

import numpy as np
import pytest
import torch
from known_responses import diffuse_room
from meters import decay_time_s, octave

import xrverb
from xrverb.acoustics.measures.compare import compare
from xrverb.acoustics.recordings.reader import read_recording
from xrverb.acoustics.recordings.recording import Recording
from xrverb.dsp.filters.fdn import fdn_response
from xrverb.fit.analytic.design import design_network
from xrverb.fit.losses.room import RoomLoss
from xrverb.fit.networks.room import RoomNetwork
from xrverb.fit.placement import UNPLACED
from xrverb.fit.places.assembly import assembled
from xrverb.fit.places.locating import located
from xrverb.fit.places.survey import surveyed
from xrverb.fit.places.targets import place_target
from xrverb.fit.recipe import load_recipe
from xrverb.fit.trainer import Trainer
from xrverb.render.impulse import impulse_scene, measured_scene
from xrverb.render.response import room_response
from xrverb.rooms.fitted.specular import place_response

RATE = 16_000


@pytest.fixture(scope="module")
def design():
    room = diffuse_room(0.2, order=2, seconds=0.3, rate=RATE)
    place = located(Recording.of(room, RATE, True), UNPLACED)[0]
    return design_network(place_target(surveyed([place], None), 0), 12, 8, seed=[0])


def shaken(network, size):
    generator = torch.Generator().manual_seed(0)
    with torch.no_grad():
        for parameter in (x for x in network.parameters() if x.requires_grad):
            parameter += size * torch.randn(parameter.shape, generator=generator)
    return network


def test_what_is_fitted_is_what_the_renderer_plays(design):
    network = shaken(RoomNetwork(design), 0.3)
    place = located(design.target.recording, UNPLACED)[0]
    reverb = assembled(surveyed([place], None), design, {0: network.fitted()}, None)
    played = place_response(reverb, reverb.places[0], design.frames)
    played /= 10 ** (design.target.level_db / 20)
    assert np.linalg.norm(network().detach().numpy() - played) < 1e-3 * np.linalg.norm(played)


def test_a_corner_is_that_part_of_the_whole_response(design):
    network = shaken(RoomNetwork(design), 0.3)
    for part in network.corners([(4, design.frames), (9, 1000)]):
        assert torch.allclose(part, network()[: len(part), : part.shape[1]], atol=1e-6)


def test_wild_parameters_still_give_a_room_that_dies_away(design):
    played = fdn_response(shaken(RoomNetwork(design), 100).fitted().network.at_rate(RATE), 3 * RATE)
    assert np.abs(played[-RATE // 10 :]).max() < 1e-4 * np.abs(played).max()


def test_plain_torch_gives_the_compiled_loss_and_gradient(design):
    def loss_and_gradient(compiled):
        network, weights = RoomNetwork(design, compiled), load_recipe("default").loss.model_dump()
        terms = RoomLoss(design, weights, compiled)
        loss = sum(terms(network.corners(terms.shapes)).values())
        loss.backward()
        slopes = [x.grad.flatten() for x in network.parameters() if x.requires_grad]
        return loss.item(), torch.cat(slopes)

    (loss, gradient), (plain_loss, plain_gradient) = map(loss_and_gradient, (True, False))
    assert plain_loss == pytest.approx(loss, rel=0.01)
    assert (plain_gradient - gradient).norm() < 0.05 * gradient.norm()


@pytest.mark.parametrize(
    ("t60_s", "noise_db", "seconds"), [(0.4, -30, 1.2), (1.5, -200, 0.7)], ids=["noisy", "cut"]
)
def test_descent_learns_neither_the_noise_nor_the_end_of_the_file(t60_s, noise_db, seconds):
    samples = diffuse_room(t60_s, noise_db=noise_db, seconds=seconds, rate=RATE)
    room = load_recipe("default", 40).fit(Recording.of(samples, RATE, False), UNPLACED, Trainer())
    made = octave(room_response(room)[0][:, 0], RATE, 2000)
    assert decay_time_s(made, RATE) == pytest.approx(t60_s, rel=0.1)


@pytest.fixture(scope="module")
def tomb(data):
    """A real first-order recording, and its room after half of the usual steps."""
    path = data / "rooms" / "foa_openair_maes_howe.wav"
    return read_recording(path, "fuma"), xrverb.fit_room(path, "fuma", steps=100)


def test_a_real_room_meets_every_target_in_a_small_file(tomb, tmp_path):
    recording, room = tomb
    room.save(tmp_path / "tomb.xrroom")
    assert (tmp_path / "tomb.xrroom").stat().st_size < 100_000
    samples, rate = room_response(xrverb.load_room(tmp_path / "tomb.xrroom"))
    model = Recording.of(samples.T, rate, True)
    errors, unseen = compare(recording, model), compare(recording, model, between=True)
    assert errors.within_jnd >= 0.97
    assert unseen.within_jnd >= 0.9
    assert max(errors.spectrum_error_db, unseen.spectrum_error_db) < 1.0
    assert max(errors.decay_error_db, unseen.decay_error_db) < 1.2
    assert errors.echo_density_error < 0.12
    assert errors.extra_ringing < 0.05
    assert errors.direction_error_deg < 2
    assert max(errors.early_covariance_error, errors.late_covariance_error) < 0.1
    assert errors.diffuseness_error < 0.03


@pytest.mark.parametrize("rate", [48_000, 32_000])
def test_a_scene_at_the_measured_places_has_the_recordings_balance_and_decay(tomb, rate):
    def ratio_db_and_decay_s(response, hz):
        samples, rate = response.aligned()[0], response.rate
        is_direct = np.arange(len(samples)) < 0.0035 * rate
        direct, rest = (octave(samples * part, rate, hz) for part in (is_direct, ~is_direct))
        return 10 * np.log10(direct @ direct / (rest @ rest)), decay_time_s(direct + rest, rate)

    recording, room = tomb
    scene = replace(impulse_scene(measured_scene(room)), output="mono", sample_rate=rate)
    heard = Recording.of(xrverb.render(scene).T, rate, False)
    for hz in (500, 1000, 2000, 4000):
        wanted, got = (ratio_db_and_decay_s(x, hz) for x in (recording, heard))
        assert got[0] == pytest.approx(wanted[0], abs=1)
        assert got[1] == pytest.approx(wanted[1], rel=0.05)
