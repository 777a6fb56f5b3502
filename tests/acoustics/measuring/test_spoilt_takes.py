"""What is wrong with a take is named, and the advice fits it."""

import numpy as np
import pytest
from known_responses import diffuse_room
from scipy.signal import lfilter, resample_poly
from takes import (
    distorted,
    error_db,
    foreign_sweep,
    measured,
    recorded,
    response_in,
    with_automatic_gain,
    written,
)

from xrverb.acoustics.measuring.sweep import SweepSettings
from xrverb.scene.instruments import mallets

RATE = 24_000
ROOM = diffuse_room(0.4, seconds=0.7, rate=RATE).T
ONE, THREE = (SweepSettings(3, repeats, RATE).signal().astype(float) for repeats in (1, 3))
NOISE = np.random.default_rng(0).normal(0, 0.01, 8 * RATE)


def take_of(played, **options):
    return recorded(played, ROOM, RATE, **options)[0]


@pytest.mark.parametrize(
    ("take", "played", "cause"),
    [
        (0 * NOISE, ONE, "is silent"),
        (NOISE, ONE, "has no sweep in it"),
        (mallets()[::2], ONE, "has no sweep in it"),
        (take_of(foreign_sweep(5, RATE, 20, 11_000)), ONE, "wrong sweep"),
        (take_of(foreign_sweep(3, RATE, 30, 11_000)), ONE, "wrong sweep"),
        (take_of(foreign_sweep(3, RATE, 20, 11_000, method="linear")), ONE, "wrong sweep"),
        (take_of(ONE)[: 4 * RATE], ONE, "only a part of the sweep"),
        (ONE, take_of(ONE), "is not a sweep"),
        (take_of(ONE), NOISE, "is not a sweep"),
    ],
    ids=[
        "silence",
        "noise",
        "music",
        "longer",
        "narrower",
        "linear",
        "cut",
        "swapped",
        "played_noise",
    ],
)
def test_a_take_that_cannot_be_used_is_refused_with_its_cause(cli, tmp_path, take, played, cause):
    said = measured(cli, tmp_path, take, played, RATE)
    assert said.code == 2 and cause in said.err and said.err.count("\n") == 1
    assert not (tmp_path / "response.wav").exists()


@pytest.mark.parametrize(("limit", "subtype"), [(1.0, "PCM_16"), (0.4, "FLOAT")])
def test_clipping_is_named(cli, tmp_path, limit, subtype):
    take = limit * np.clip(take_of(ONE, peak=2.0), -1, 1)
    said = measured(cli, tmp_path, take, ONE, RATE, subtype=subtype)
    assert "is clipped" in said.err and said.err.count("\n") == 1
    assert said.out.splitlines()[-1].startswith("Quieter")


@pytest.mark.parametrize("bend", [np.tanh, lambda x: x.clip(-1, 1), lambda x: x.clip(None, 1)])
def test_a_preamplifier_that_saturates_before_a_dc_filter_is_named(cli, tmp_path, bend):
    take = 0.2 * lfilter([1, -1], [1, -0.995], bend(take_of(THREE, peak=2.5)), axis=0)
    said = measured(cli, tmp_path, take, THREE, RATE)
    assert "is clipped" in said.err and said.err.count("\n") == 1


def test_a_take_whose_noise_is_in_its_last_bit_needs_only_to_be_louder(cli, tmp_path):
    take = take_of(ONE, peak=5e-4, noise_db=-134)
    said = measured(cli, tmp_path, take, ONE, RATE, subtype="PCM_16")
    assert said.out.splitlines()[-1].startswith("Louder") and not said.err


def with_dropout(samples, kind):
    at = round(3.1 * RATE)
    gap = np.zeros_like(samples[: 256 * (kind != "lost")])
    return np.concatenate([samples[:at], gap, samples[at + 256 * (kind != "late") :]])


@pytest.mark.parametrize("kind", ["lost", "silenced", "late"])
def test_a_dropout_in_the_only_sweep_is_named(cli, tmp_path, kind):
    said = measured(cli, tmp_path, with_dropout(take_of(ONE), kind), ONE, RATE)
    assert "dropout at 3.1 s" in said.err and "Record again" in said.out


@pytest.mark.parametrize("side", ["recorder", "player"])
def test_a_repeat_with_a_dropout_is_left_out(cli, tmp_path, side):
    take, gain = recorded(with_dropout(THREE, "late") if side == "player" else THREE, ROOM, RATE)
    take = with_dropout(take, "lost") if side == "recorder" else take
    said = measured(cli, tmp_path, take, THREE, RATE)
    assert "dropout" in said.err and "from 2 sweeps" in said.out
    assert error_db(response_in(tmp_path), gain * ROOM, RATE) < -40


def test_silence_in_the_decay_is_a_dropout(cli, tmp_path):
    take = take_of(ONE)
    take[round(5.05 * RATE) :][:512] = 0
    assert "dropout at 5.0 s" in measured(cli, tmp_path, take, ONE, RATE).err


def test_clipping_is_named_also_after_resampling(cli, tmp_path):
    take = 0.5 * resample_poly(np.clip(take_of(ONE, peak=2.0), -1, 1), 4, 3)
    said = measured(cli, tmp_path, take, ONE, 32_000, played_rate=RATE)
    assert "is clipped" in said.err and "dropout" not in said.err


def test_automatic_gain_is_named_where_the_noise_does_not_show_it(cli, tmp_path):
    take = with_automatic_gain(take_of(ONE, noise_db=-200), RATE, release_s=0.2)
    take += np.random.default_rng(0).normal(0, 1e-4, take.shape)
    assert "automatic gain" in measured(cli, tmp_path, take, ONE, RATE).err


def test_a_loopback_shows_one_frame_that_the_player_lost(cli, tmp_path):
    paths = np.column_stack([ROOM[:, 0], np.eye(1, len(ROOM))[0]])
    take, _ = recorded(np.delete(THREE, round(2.9 * RATE)), paths, RATE)
    said = measured(cli, tmp_path, take, THREE, RATE, "--loopback", 2)
    assert "dropout at 3.9 s" in said.err and "from 2 sweeps" in said.out


@pytest.mark.parametrize("played", [ONE, THREE], ids=["one", "three"])
def test_automatic_gain_is_named(cli, tmp_path, played):
    said = measured(cli, tmp_path, with_automatic_gain(take_of(played), RATE), played, RATE)
    assert "automatic gain" in said.err and "Record again" in said.out


@pytest.mark.parametrize(
    ("take", "word"),
    [
        (take_of(ONE), "Good"),
        (take_of(ONE, peak=0.003), "Louder"),
        (take_of(ONE, peak=0.7, noise_db=-28), "Longer"),
        (take_of(distorted(ONE, 0.2)), "Quieter"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_it_ends_with_each_octaves_range_and_one_line_of_advice(cli, tmp_path, take, word):
    said = measured(cli, tmp_path, take, ONE, RATE)
    *_, octaves, ranges, advice = said.out.splitlines()
    assert octaves.split()[2:] == ["125", "250", "500", "1000", "2000", "4000", "8000"]
    assert len(ranges.split()[3:]) == 7 and advice.startswith(word) and not said.err


def test_a_room_that_outlasts_the_take_is_told_to_record_for_longer(cli, tmp_path):
    hall = diffuse_room(8.0, seconds=6, rate=RATE).T
    said = measured(cli, tmp_path, recorded(ONE, hall, RATE)[0][: 7 * RATE], ONE, RATE)
    assert said.out.splitlines()[-1].startswith("Longer: the room still rings")


@pytest.mark.parametrize(
    ("words", "named"),
    [
        ("take.wav -o out.wav", "needs --played"),
        ("--played played.wav -o out.wav", "needs the recording"),
        ("take.wav --played played.wav -o out.xrroom", "should end in .wav"),
        ("take.wav --played played.wav -o take.wav", "take.wav"),
        ("take.wav --played played.wav -o out.wav --inputs 2", "--inputs is for recording"),
        ("take.wav --played played.wav -o out.wav --loopback 1", "--loopback is 1"),
        ("-o out.wav --inputs 0 --audio-device null", "--inputs is 0"),
    ],
)
def test_a_slip_in_the_command_is_named(cli, tmp_path, monkeypatch, words, named):
    monkeypatch.chdir(tmp_path)
    for name in ("take.wav", "played.wav"):
        written(name, ONE, RATE)
    said = cli("measure", *words.split())
    assert said.code == 2 and named in said.err
