from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from meters import decay_time_s, gain_db, octave

from xrverb import InputError, Room, load_room
from xrverb.files.archive import load_archive, save_archive
from xrverb.render.response import room_response
from xrverb.rooms.design import design_room

VERSION_1 = Path(__file__).with_name("decay_version_1.xrroom")
"""The analytic fit, with 16 lines and 8 reflections, of `diffuse_room(0.4, 1, rate=16_000)`."""
WALLS_VERSION_1 = Path(__file__).with_name("walls_version_1.xrroom")
"""The default fit, with 16 lines and 20 steps, of `simulated_room` with its size."""
VERSION_2 = Path(__file__).with_name("places_version_2.xrroom")
"""The analytic fit, with 16 lines and 8 reflections, of two of its seats in Ambisonics."""
VALUES, NEWEST_VALUES = (load_archive(path, "room", 2)[1] for path in (VERSION_1, VERSION_2))


def test_a_file_of_version_1_still_plays_as_the_room_it_was_fitted_to():
    samples, rate = room_response(load_room(VERSION_1))
    assert (rate, samples.shape[1]) == (16_000, 4)
    assert decay_time_s(octave(samples[:, 0], rate, 2000), rate) == pytest.approx(0.4, rel=0.07)
    assert gain_db(samples[:, 0], rate, 2000) == pytest.approx(10 * np.log10(0.5), abs=1)


@pytest.mark.parametrize("path", [VERSION_1, WALLS_VERSION_1, VERSION_2], ids=lambda x: x.stem)
def test_a_file_opens_whole_and_saves_as_it_was(tmp_path, path):
    load_room(path).save(tmp_path / "again.xrroom")
    (version, values), again = (
        load_archive(x, "room", 2) for x in (path, tmp_path / "again.xrroom")
    )
    assert (version, values.keys()) == (again[0], again[1].keys())
    assert all(np.array_equal(value, again[1][name]) for name, value in values.items())


def test_a_file_of_version_2_plays_its_images_and_its_places():
    plan = design_room(load_room(VERSION_2), 16_000, 1, True)
    assert (len(plan.images.gains), len(plan.local_fields)) == (16, 2)


def test_a_fitted_room_that_is_given_another_size_has_that_boxs_walls():
    plan = design_room(load_room(VERSION_2).replace(size=(9, 8, 4)), 16_000, 1, True)
    assert plan.images is None and plan.walls.size_m.tolist() == [9, 8, 4]


def test_a_room_of_materials_is_kept_too(tmp_path):
    room = Room([5, 4, 3], walls=0.2, floor="carpet", left=np.linspace(0.1, 0.6, 6), model="sdn")
    room.save(tmp_path / "box.xrroom")
    again = load_room(tmp_path / "box.xrroom")
    assert (again.size, again.model, again.floor) == ((5, 4, 3), "sdn", "carpet")
    assert np.array_equal(again.decay_times_s(), room.decay_times_s())


def test_a_newer_version_asks_for_an_update(tmp_path):
    save_archive(tmp_path / "new.xrroom", "room", 3, VALUES)
    with pytest.raises(InputError, match=r"new\.xrroom.*version 3.*Update"):
        load_room(tmp_path / "new.xrroom")


@pytest.mark.parametrize(
    ("name", "change", "message"),
    [
        ("feedback", lambda x: 1.05 * x, "would ring"),
        ("line_filters.settings_db", np.abs, "would ring"),
        ("diffuser_gains", lambda x: 2 * x, "diffuser_gains must lie"),
        ("tap_gains", lambda x: x * np.nan, "tap_gains must lie"),
        ("output_gains", lambda x: x[:, 1:], "does not fit"),
        ("line_filters.layout.rate", lambda x: 4 * x, "another sample rate"),
    ],
)
def test_an_unstable_or_inconsistent_file_is_refused(tmp_path, name, change, message):
    key = f"reverb.measured.{name}"
    save_archive(tmp_path / "bad.xrroom", "room", 1, VALUES | {key: change(VALUES[key])})
    with pytest.raises(InputError, match=rf"bad\.xrroom.*{message}"):
        load_room(tmp_path / "bad.xrroom")


@settings(max_examples=200)
@given(
    st.sampled_from(
        [(name, k) for k, x in enumerate((VALUES, NEWEST_VALUES)) for name in sorted(x)]
    ),
    st.sampled_from([None, "text", -1, 0, 16_000.5, True, [], [1, 2, 3], {}, np.ones(3), np.nan]),
)
def test_any_wrong_value_gives_a_refusal_or_a_room_that_plays(scratch, entry, value):
    name, good = entry[0], (VALUES, NEWEST_VALUES)[entry[1]]
    values = {key: x for key, x in (good | {name: value}).items() if x is not None}
    save_archive(scratch / "odd.xrroom", "room", 1, values)
    try:
        room = load_room(scratch / "odd.xrroom")
    except InputError:
        return
    design_room(room, 16_000, 1, True)
    assert np.isfinite(room_response(room)[0]).all()
