"""Lateral fraction and interaural correlation, on fields for which they are known."""

import numpy as np
import pytest
from known_responses import diffuse_room

from xrverb.acoustics.measures.bands import split_bands
from xrverb.acoustics.measures.binaural import LATERAL_HZ, EarMeter
from xrverb.acoustics.measures.onset import from_onset

RATE = 16_000


def test_a_wave_from_the_front_reaches_both_ears_alike():
    wave = np.outer([1, 0, 0, 1], diffuse_room(1.0, rate=RATE)[0])
    meter = EarMeter(RATE, wave.shape[1])
    assert meter.correlations(meter.cross_spectra(wave))[:, 0] == pytest.approx(1, abs=1e-3)


def test_a_diffuse_field_has_a_third_of_its_energy_on_each_axis():
    field = from_onset(diffuse_room(3.0, order=1, drr_db=-20, rate=RATE), RATE, RATE // 100)
    meter = EarMeter(RATE, field.shape[1])
    bands = split_bands(field[[0, 1, 3], : meter.early_frames], RATE, LATERAL_HZ)
    assert meter.lateral_fractions(bands)[2].mean() == pytest.approx(1 / 3, abs=0.08)
    assert meter.correlations(meter.cross_spectra(field))[1, :, 0].max() < 0.4
