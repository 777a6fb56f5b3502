"""A room that is fitted at one place in a pyroomacoustics simulation, and heard at others."""

import numpy as np
import pytest
import simulated_room as simulation
import soundfile
from simulated_room import ELSEWHERE, MEASURED, STATED_SIZE, TRUE_SIZE, errors, predicted

import xrverb
from xrverb.acoustics.measures.onset import from_onset
from xrverb.dsp.design.equalizer import magnitude_db
from xrverb.fit.wall_search import wall_shifts_m

RATE = 16000


@pytest.fixture(scope="module")
def recorded():
    return simulation.simulated(*MEASURED, RATE)


@pytest.fixture(scope="module")
def room(recorded, tmp_path_factory):
    folder = tmp_path_factory.mktemp("geometry")
    soundfile.write(folder / "room.wav", 0.3 * recorded, RATE, "FLOAT")
    source, mic = MEASURED
    fitted = xrverb.fit_room(
        folder / "room.wav", steps=50, size=STATED_SIZE, source=source, mic=mic
    )
    fitted.save(folder / "room.xrroom")
    return xrverb.load_room(folder / "room.xrroom")


@pytest.fixture(scope="module")
def mean_errors(room, recorded):
    truths = [simulation.simulated(*places, RATE) for places in ELSEWHERE[:4]]
    rooms = {
        "hybrid": room,
        "sdn": room.replace(model="sdn"),
        "unfitted": xrverb.Room(STATED_SIZE),
        "true mean": xrverb.Room(STATED_SIZE, walls=0.28),
    }
    heard = {
        name: [predicted(each, *places, RATE) for places in ELSEWHERE[:4]]
        for name, each in rooms.items()
    }
    return {
        name: simulation.mean_errors(models, truths, RATE)
        for name, models in (heard | {"reused": [recorded] * 4}).items()
    }


def shifts_m(samples):
    aligned = from_onset(samples[None], RATE)[0]
    return wall_shifts_m(aligned, RATE, np.array(STATED_SIZE), *map(np.array, MEASURED))


def test_the_echoes_put_misplaced_walls_right(recorded):
    outward = np.column_stack([np.zeros(3), np.subtract(TRUE_SIZE, STATED_SIZE)]).ravel()
    assert shifts_m(recorded) == pytest.approx(outward, abs=0.005)


@pytest.mark.parametrize("seed", range(4))
def test_a_tail_with_no_echoes_in_it_moves_no_wall(seed):
    samples = 0.03 * np.random.default_rng(seed).normal(size=3000) * np.logspace(0, -1, 3000)
    samples[:40] = np.eye(40)[16]
    assert np.isnan(shifts_m(samples)).all()


def test_the_most_absorbent_walls_are_told_from_the_others(room):
    walls = room.scattering.walls(room.size, RATE)
    gains = walls.reflection_gains * 10 ** (magnitude_db(walls.reflection_sos, [2000], RATE) / 20).T
    assert gains[0] == pytest.approx(simulation.reflection_gains(2000), abs=0.15)


@pytest.mark.parametrize("model", ["hybrid", "sdn"])
def test_it_predicts_other_places_better_than_the_unfitted_room(mean_errors, model):
    for name, error in mean_errors[model].items():
        assert error < mean_errors["unfitted"][name], name


def test_it_beats_a_box_of_the_true_mean_absorption_in_all_but_decay_time(mean_errors):
    for name in mean_errors["hybrid"].keys() - {"T20, %"}:
        assert mean_errors["hybrid"][name] < mean_errors["true mean"][name], name


def test_its_decay_time_at_other_places_is_within_a_just_noticeable_difference(mean_errors):
    """The one recording's is 4.5% from theirs, and the fit knows no other."""
    assert mean_errors["hybrid"]["T20, %"] < 5


def test_as_an_sdn_it_beats_a_box_of_the_true_mean_absorption_in_clarity(mean_errors):
    assert mean_errors["sdn"]["C50, dB"] < mean_errors["true mean"]["C50, dB"]


@pytest.mark.parametrize("name", ["level, dB", "direct to reverberant, dB", "first 25 ms, dB"])
def test_it_predicts_what_changes_with_place_better_than_the_one_recording(mean_errors, name):
    assert mean_errors["hybrid"][name] < 0.8 * mean_errors["reused"][name]


def test_at_the_measured_place_it_has_the_recordings_balance_and_decay(room, recorded):
    found = errors(predicted(room, *MEASURED, RATE), recorded, RATE)
    assert found["direct to reverberant, dB"] < 1
    assert found["T20, %"] < 5
