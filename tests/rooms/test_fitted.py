from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import soundfile
from fitted_rooms import analytic_room, designed, heard, in_scenes
from known_responses import diffuse_room
from meters import decay_time_s, gain_db, octave
from scipy.signal import butter, correlate, lfilter, sosfilt

from xrverb import fit_room, load_room
from xrverb.acoustics.measures.spatial import covariance, diffuseness
from xrverb.dsp.design.equalizer import attenuators
from xrverb.dsp.filters.fdn import fdn_response
from xrverb.errors import InputError, InputWarning
from xrverb.rooms.fitted.fdn import FittedFdn
from xrverb.rooms.fitted.reverb import BANDS_HZ

RATE = 32_000
PLACES = {"source": (1.0, 2.0, 1.5), "mic": (5.0, 2.0, 1.5)}
ROOM = diffuse_room(0.5, drr_db=-6, seconds=0.7, rate=RATE)


@pytest.fixture(scope="module")
def reverb():
    return designed(ROOM, RATE, **PLACES)


def levels_db(reverb, rate=RATE, bands_hz=(250, 500, 1000, 2000, 4000)):
    response = in_scenes(reverb, rate)[0]
    return np.array([gain_db(response, rate, hz) for hz in bands_hz])


def test_the_level_is_relative_to_the_direct_sound_at_the_measured_distance(reverb):
    assert reverb.distance_m == 4
    assert levels_db(reverb) == pytest.approx(6 - 20 * np.log10(4), abs=1)
    assert not in_scenes(reverb, RATE)[0, : RATE // 500].any()


def test_the_loudspeakers_colour_and_gain_are_taken_out(reverb):
    coloured = 0.01 * lfilter([1, -0.9], [1], ROOM)
    assert levels_db(designed(coloured, RATE, **PLACES)) == pytest.approx(levels_db(reverb), abs=1)


def test_octaves_that_were_not_recorded_are_filled_in_and_not_blown_up():
    dull = sosfilt(butter(12, 4000, fs=RATE, output="sos"), ROOM)
    low_db, high_db = levels_db(designed(dull, RATE, **PLACES), 48_000, (1000, 12_000))
    assert low_db - 25 < high_db < low_db + 3


def test_with_no_direct_sound_the_level_is_sabines():
    room = ROOM.copy()
    room[0, RATE // 100] = 0
    with pytest.warns(InputWarning, match="room.wav has little or no direct sound"):
        fitted = analytic_room(room, RATE, size_m=(8.0, 5.0, 3.0), **PLACES)
    response = heard(fitted, (2, 3, 1), (6, 3, 1), RATE, "mono", direct=False)[0]
    got_db = np.array([gain_db(response, RATE, hz) for hz in (1000, 2000, 4000)])
    absorption_m2 = 0.161 * 120 / 0.5
    assert got_db == pytest.approx(10 * np.log10(16 * np.pi / absorption_m2), abs=1)


def test_with_no_positions_a_wetter_recording_was_further_away():
    near, far = (designed(diffuse_room(0.5, drr_db=x, rate=16_000), 16_000) for x in (10, -12))
    assert near.distance_m == pytest.approx(1)
    assert 3 < far.distance_m < 6
    wanted_db = 12 - 20 * np.log10(far.distance_m)
    assert levels_db(far, 16_000) == pytest.approx(wanted_db, abs=1.2)


@pytest.mark.parametrize("rate", [16_000, 44_100, 192_000])
def test_it_decays_alike_at_another_rate(reverb, rate):
    def times_s(at):
        response = in_scenes(reverb, at)[0]
        return [decay_time_s(octave(response, at, hz), at) for hz in (125, 500, 2000, 4000)]

    assert times_s(rate) == pytest.approx(times_s(RATE), rel=0.05)
    assert levels_db(reverb, rate) == pytest.approx(levels_db(reverb), abs=0.7)


@pytest.mark.parametrize("order_recorded", [0, 1])
def test_missing_orders_are_filled_with_a_diffuse_field(reverb, order_recorded):
    if order_recorded:
        reverb = designed(diffuse_room(0.5, order=1, rate=RATE), RATE, ambisonic=True)
    response = octave(in_scenes(reverb, RATE, order=3), RATE, 2000)
    for part in np.split(response, [RATE // 12], axis=1):
        assert diffuseness(covariance(part[:4])) > 0.85
        energies = (part**2).sum(1)
        by_order = [energies[n * n : (n + 1) ** 2].sum() for n in range(4)]
        assert by_order == pytest.approx([energies[0]] * 4, rel=0.25)


def comb(delay_frames, gain=0.5, rate=16_000):
    delays_s, one = np.array([delay_frames / rate]), np.ones(1)
    return FittedFdn.plain(
        rate, delays_s, gain * one, np.eye(1), one, np.eye(1), np.zeros(0), np.zeros((0, 1))
    )


@pytest.mark.parametrize("rate", [16_000, 44_100])
def test_a_fractional_line_has_its_exact_delay_at_any_rate(rate):
    response = fdn_response(comb(20.3).at_rate(rate), rate // 10)[:, 0]
    delay = np.exp(-2j * np.pi * 300 * 20.3 / 16_000)
    got = response @ np.exp(-2j * np.pi * 300 * np.arange(len(response)) / rate)
    assert got == pytest.approx(0.5 * delay / (1 - 0.5 * delay), abs=1e-3)


def test_a_network_that_would_not_die_away_cannot_be_made():
    assert comb(20, gain=1.3).longest_decay_s < 100
    loud = replace(comb(20).line_filters, settings_db=np.array([[0.1]]))
    with pytest.raises(InputError, match="would ring"):
        replace(comb(20), line_filters=loud)


@pytest.mark.parametrize("rate", [96_000, 192_000])
def test_a_top_octave_that_rings_longest_does_not_shorten_the_rest_at_a_high_rate(rate):
    line = comb(2400, rate=48_000)
    times_s = np.array([1.2, 1.2, 1.2, 1.2, 1.2, 1.0, 0.7, 0.3, 1.6])
    line = replace(line, line_filters=attenuators(BANDS_HZ, times_s, line.line_delays_s, 48_000))
    own_s, other_s = (
        decay_time_s(octave(fdn_response(line.at_rate(at), 2 * at)[:, 0], at, 500), at)
        for at in (48_000, rate)
    )
    assert other_s == pytest.approx(own_s, rel=0.05)


def test_the_added_orders_of_a_stored_room_are_uncorrelated():
    reverb = load_room(Path(__file__).with_name("places_version_2.xrroom")).reverb
    stored = load_room(Path(__file__).with_name("decay_version_1.xrroom")).reverb
    for each in (reverb, stored):
        early = octave(in_scenes(each, 16_000, order=3), 16_000, 3000, order=1)[:, 100:1300]
        assert diffuseness(covariance(early)) > 0.7


def test_the_late_interaural_correlation_of_a_real_hall_is_its_dummy_heads(data):
    def correlations(ears, rate):
        late = ears[:, np.abs(ears).max(0).argmax() + int(0.08 * rate) :][:, :rate]
        for left, right in (octave(late, rate, hz) for hz in (1000, 2000, 4000)):
            lags = correlate(left, right)[len(left) - 1 - rate // 1000 : len(left) + rate // 1000]
            yield np.abs(lags).max() / np.sqrt((left @ left) * (right @ right))

    room = fit_room(data / "rooms/foa_pori_s1_r2.wav", "fuma", recipe="analytic")
    ears = heard(room, room.reverb.source_position, (0, 0, 0), 48_000, "binaural", 1.3)
    recorded, rate = soundfile.read(data / "rooms/dummy_head_pori_s1_r2.wav")
    got, wanted = (np.mean(list(correlations(*x))) for x in ((ears, 48_000), (recorded.T, rate)))
    assert got == pytest.approx(wanted, abs=0.05)
