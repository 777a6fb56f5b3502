"""The two commands, as a user runs them."""

import json
import tracemalloc

import numpy as np
import pytest
import soundfile
from known_responses import RATE, SOURCE, array_room, diffuse_room, saved, through_array

from xrverb.acoustics.measures.spatial import angle_deg, intensity_direction
from xrverb.ambisonics.arrays import PRESETS

ROOM = diffuse_room(order=1, drr_db=-5, noise_db=-60, rate=16_000)
AS_FUMA = ROOM[[0, 3, 1, 2]] * np.array([[0.5**0.5], [1], [1], [1]])


@pytest.fixture
def hall(tmp_path):
    return saved(tmp_path / "hall.wav", AS_FUMA, 16_000)


def strict_json(text):
    return json.loads(text, parse_constant=pytest.fail)


def test_the_table_and_the_json_give_the_same_measures(cli, hall):
    table = cli("analyze", hall, "--array", "fuma")
    fields = strict_json(cli("analyze", hall, "--array", "fuma", "--json").out)
    assert (table.code, table.err) == (0, "")
    row = next(line for line in table.out.splitlines() if line.startswith("T30"))
    times_s = [*fields["octaves"]["t30_s"], fields["broadband"]["t30_s"]]
    assert row.split()[2:] == [f"{seconds:.2f}" for seconds in times_s]
    assert fields["direction"]["music"]["azimuth_deg"] == pytest.approx(40, abs=0.1)
    assert "Direction by MUSIC: azimuth 40.0°, elevation 10.0°" in table.out


def test_what_noise_hides_is_null_and_the_warning_reaches_every_output(cli, tmp_path):
    noisy = saved(tmp_path / "a&b.wav", diffuse_room(noise_db=-28, rate=16_000), 16_000)
    outcome = cli("analyze", noisy, "--json", "--report", tmp_path / "page.html")
    fields = strict_json(outcome.out)
    assert fields["broadband"]["t30_s"] is None
    assert outcome.err == f"warning: {fields['warnings'][0]}\n"
    assert "a&amp;b.wav has only" in (tmp_path / "page.html").read_text(encoding="utf-8")


def test_an_encoded_file_needs_no_array_and_matches_its_source(cli, hall, tmp_path):
    ambix = tmp_path / "ambix.wav"
    assert cli("encode", hall, "--array", "fuma", "-o", ambix).code == 0
    np.testing.assert_allclose(soundfile.read(ambix)[0].T, ROOM, atol=1e-7)
    outcome = cli("analyze", ambix, "--against", hall, "--array", "fuma", "--json")
    against = strict_json(outcome.out)["against"]
    assert (outcome.err, against["reference"], against["verdict"]) == ("", "hall.wav", "good")
    assert against["worst_jnd"] < 0.01


def test_a_room_file_is_judged_against_its_recording_from_either_side(cli, hall, tmp_path):
    room = tmp_path / "hall.xrroom"
    assert cli("fit", hall, "--array", "fuma", "--recipe", "analytic", "-o", room).code == 0
    first, second = (
        strict_json(cli("analyze", one, "--against", other, "--array", "fuma", "--json").out)
        for one, other in ((room, hall), (hall, room))
    )
    assert first["against"] == second["against"]
    assert first["against"]["judged"] == "hall.xrroom"
    assert first["broadband"]["t30_s"] == pytest.approx(0.5, rel=0.1)


def test_a_raw_array_keeps_its_direction_through_encode_then_analyze(cli, tmp_path):
    raw = saved(tmp_path / "raw.wav", array_room(PRESETS["tetra"].positions_m, "cardioid"), 16_000)
    assert cli("encode", raw, "--array", "tetra", "-o", tmp_path / "ambix.wav").err == ""
    found = strict_json(cli("analyze", tmp_path / "ambix.wav", "--json").out)["direction"]
    assert found["intensity"] == pytest.approx({"azimuth_deg": 40, "elevation_deg": 10}, abs=2)


def test_any_long_sound_is_encoded_in_little_memory(cli, tmp_path):
    tone = np.sin(2 * np.pi * 300 * np.arange(RATE) / RATE) / 2
    second = through_array(PRESETS["tetra"].positions_m, "cardioid", [(SOURCE, tone)])
    raw = saved(tmp_path / "raw.wav", np.tile(second.astype(np.float32), 40), subtype="PCM_16")
    cli(
        "encode",
        saved(tmp_path / "short.wav", second),
        "--array",
        "tetra",
        "-o",
        tmp_path / "o.wav",
    )
    tracemalloc.start()
    outcome = cli("encode", raw, "--array", "tetra", "-o", tmp_path / "o.wav")
    peak_bytes = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    ambix = soundfile.read(tmp_path / "o.wav")[0].T
    assert (outcome.code, ambix.shape) == (0, (4, 40 * RATE))
    assert peak_bytes < ambix.nbytes / 2
    assert angle_deg(intensity_direction(ambix), SOURCE) < 0.5
    np.testing.assert_allclose(ambix[0, RATE:-RATE], np.tile(tone, 38), atol=0.01)


@pytest.mark.parametrize(
    ("samples", "array", "message"),
    [
        (ROOM, [], "needs --array"),
        (ROOM, ["--array", "none"], "without the directions"),
        (ROOM, ["--array", "zylia"], "has 19 capsules"),
        (ROOM, ["--array", "absent.csv"], "absent.csv"),
        (ROOM * 0, ["--array", "tetra"], "is silent"),
        (ROOM + np.inf, ["--array", "tetra"], "infinite"),
    ],
)
def test_encode_refuses_with_one_message_and_writes_nothing(cli, tmp_path, samples, array, message):
    outcome = cli("encode", saved(tmp_path / "in.wav", samples), *array, "-o", tmp_path / "out.wav")
    assert (outcome.code, outcome.err.count("\n")) == (2, 1)
    assert message in outcome.err
    assert [path.name for path in tmp_path.iterdir()] == ["in.wav"]


@pytest.mark.parametrize(("command", "option"), [("encode", "-o"), ("analyze", "--report")])
def test_the_input_is_never_written_over(cli, hall, command, option):
    before = hall.read_bytes()
    assert cli(command, hall, "--array", "fuma", option, hall).code == 2
    assert hall.read_bytes() == before
