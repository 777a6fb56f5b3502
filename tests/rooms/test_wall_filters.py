"""The table of materials, and the filters that are made from it."""

import numpy as np
import pyroomacoustics as pra
import pytest
from scipy import signal

from xrverb.rooms.box.materials import MATERIALS, absorption
from xrverb.rooms.box.wall_filters import wall_sos


def gains(taken, hz, rate):
    return np.abs(signal.sosfreqz(wall_sos(tuple(taken), rate), hz, fs=rate)[1])


def test_every_material_is_in_its_published_table():
    published = {tuple(row["coeffs"]) for row in pra.materials_absorption_table.values()}
    assert len(MATERIALS) >= 30
    assert set(MATERIALS.values()) <= published


@pytest.mark.parametrize("rate", [16000, 48000, 192000])
def test_the_tables_filters_are_true_and_passive(rate):
    hz, distortions_db = 125 * 2.0 ** np.arange(6 if rate == 16000 else 8), []
    for name in MATERIALS:
        taken = absorption(name)
        errors_db = 20 * np.log10(gains(taken, hz, rate)) - 10 * np.log10(
            1 - taken[: len(hz)].clip(0, 0.999)
        )
        distortions_db.append(np.sqrt(np.mean(errors_db**2)))
        assert gains(taken, np.geomspace(1, rate / 2, 4000), rate).max() <= 1
    assert np.mean(distortions_db) <= 0.3


@pytest.mark.parametrize("seed", range(10))
def test_any_absorption_gives_a_stable_passive_filter(seed):
    taken = np.random.default_rng(seed).choice([0, 0.01, 0.5, 1], 8)
    assert np.abs(signal.sos2zpk(wall_sos(tuple(taken), 48000))[1]).max() < 1
    assert gains(taken, np.geomspace(1, 24000, 4000), 48000).max() <= 1
