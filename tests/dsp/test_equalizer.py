import numpy as np
import pytest
import torch
from scipy.signal import sosfreqz

from xrverb.dsp.design.equalizer import EqualizerLayout, Equalizers, attenuation_sos, equalizer_sos
from xrverb.dsp.units import OCTAVES_HZ

RATES = (16_000, 44_100, 192_000)
THIRDS_HZ = 1000 * 2 ** (np.arange(-12, 13) / 3)


def gain_db(sos, hz, rate):
    return 20 * np.log10(np.abs(sosfreqz(sos, np.asarray(hz), fs=rate)[1]))


@pytest.mark.parametrize("rate", RATES)
@pytest.mark.parametrize("centres_hz", [np.array(OCTAVES_HZ), THIRDS_HZ], ids=["1", "3"])
def test_an_equaliser_passes_through_its_gains(centres_hz, rate):
    gains_db = np.random.default_rng(0).uniform(-4, 4, len(centres_hz)).cumsum()
    sos, heard = equalizer_sos(centres_hz, gains_db, rate), centres_hz < 0.4 * rate
    assert gain_db(sos, centres_hz[heard], rate) == pytest.approx(gains_db[heard], abs=0.6)
    assert gain_db(sos, [5.0], rate) == pytest.approx(gains_db[0], abs=1.5)


def test_an_equaliser_is_stable_and_of_minimum_phase():
    sos = equalizer_sos(THIRDS_HZ, np.random.default_rng(1).uniform(-30, 30, 25), 48_000)
    assert max(np.abs(np.roots(half)).max() for half in sos.reshape(-1, 3)) < 1


def test_one_band_is_a_plain_gain():
    assert gain_db(equalizer_sos([500], [-6], 48_000), [50, 9000], 48_000) == pytest.approx(-6)


@pytest.mark.parametrize("rate", RATES)
def test_attenuation_gives_the_decay_times(rate):
    times_s, delays_s = np.array([2.4, 2.0, 1.8, 1.9, 1.5, 1.1, 0.6, 0.3]), [0.003, 0.08]
    hz = [hz for hz in OCTAVES_HZ if hz < 0.4 * rate]
    for sos, delay_s in zip(
        attenuation_sos(OCTAVES_HZ, times_s, delays_s, rate), delays_s, strict=True
    ):
        assert -60 * delay_s / gain_db(sos, hz, rate) == pytest.approx(times_s[: len(hz)], rel=0.03)


def test_attenuation_never_amplifies_however_wild_the_times():
    times_s = 10 ** np.random.default_rng(2).uniform(-2, 1.5, (40, 8))
    hz = np.linspace(0, 23_999, 6000)
    for sos in attenuation_sos(OCTAVES_HZ, times_s, np.geomspace(0.001, 0.2, 40), 48_000):
        assert gain_db(sos, hz, 48_000).max() < 0


def test_equalisers_keep_their_curve_at_another_rate():
    made = Equalizers.design(THIRDS_HZ, 6 * np.sin(np.arange(25) / 2), 44_100)
    hz = np.geomspace(30, 12_000, 100)
    moved_db = gain_db(made.at_rate(96_000).sos(), hz, 96_000)
    assert moved_db == pytest.approx(gain_db(made.sos(), hz, 44_100), abs=0.3)


def test_torch_makes_the_same_sections():
    layout, settings_db = EqualizerLayout(np.array(OCTAVES_HZ), 48_000), np.linspace(-9, 7, 9)
    made = layout.sections(torch.tensor(settings_db), torch).numpy()
    assert made == pytest.approx(layout.sections(settings_db))
