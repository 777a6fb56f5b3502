"""The measures against closed forms, pyrato and spaudiopy."""

import numpy as np
import pytest
from known_responses import RATE, SOURCE, diffuse_room

from xrverb.acoustics.measures import spatial
from xrverb.acoustics.measures.analysis import analyze
from xrverb.acoustics.measures.compare import compare
from xrverb.acoustics.measures.density import echo_density, ringing
from xrverb.acoustics.recordings.reader import read_recording
from xrverb.acoustics.recordings.recording import Recording
from xrverb.ambisonics.harmonics import harmonics, spiral_directions
from xrverb.errors import InputError
from xrverb.files.coordinates import unit_vectors


def recording_of(samples, rate=RATE):
    return Recording.of(samples, rate, ambisonic=len(samples) > 1)


@pytest.mark.parametrize(("t60_s", "drr_db"), [(0.6, -3.0), (1.5, -12.0)])
def test_an_exponential_decay_has_its_closed_form_measures(t60_s, drr_db):
    got = analyze(recording_of(diffuse_room(t60_s, drr_db=drr_db, seconds=2))).broadband
    constant_s, direct = t60_s / np.log(1e6), 10 ** (drr_db / 10)
    after_50, after_80 = (np.exp(-(s - 0.003) / constant_s) / (1 + direct) for s in (0.05, 0.08))
    assert got["t20_s"] == pytest.approx(t60_s, rel=0.02)
    assert got["t30_s"] == pytest.approx(t60_s, rel=0.02)
    assert got["edt_s"] == pytest.approx(t60_s, rel=0.05)
    assert got["c50_db"] == pytest.approx(10 * np.log10(1 / after_50 - 1), abs=0.3)
    assert got["c80_db"] == pytest.approx(10 * np.log10(1 / after_80 - 1), abs=0.3)
    assert got["d50"] == pytest.approx(1 - after_50, abs=0.02)
    assert got["centre_time_s"] == pytest.approx((constant_s + 0.003) / (1 + direct), rel=0.04)
    assert got["drr_db"] == pytest.approx(drr_db, abs=0.3)


def test_noise_does_not_bend_the_decay_and_hides_what_it_covers():
    def measured(noise_db):
        return analyze(
            recording_of(diffuse_room(1, drr_db=-15, noise_db=noise_db, seconds=2))
        ).broadband

    assert measured(-46.5)["t30_s"] == pytest.approx(measured(-200)["t30_s"], rel=0.01)
    noisy = measured(-38)
    assert np.isnan(noisy["t30_s"])
    assert noisy["t20_s"] == pytest.approx(1, rel=0.03)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("name", ["aalto_arni_35", "bras_cr2_scene9_ls1_mp1"])
def test_real_rooms_measure_as_in_pyrato_within_one_jnd(data, name):
    from pyrato_measures import differences_jnd

    differences = differences_jnd(read_recording(data / "rooms" / f"{name}.wav"))
    for measure, by_band in differences.items():
        assert np.isfinite(by_band).sum() >= 5, measure
        assert np.nanmax(np.abs(by_band)) < 1, measure


def test_echo_density_is_one_for_noise_and_small_for_clicks():
    noise = np.random.default_rng(0).standard_normal(RATE)
    assert echo_density(noise, RATE)[1].mean() == pytest.approx(1, abs=0.01)
    clicks = np.arange(RATE) % 96 == 0
    assert echo_density(1.0 * clicks, RATE)[1] == pytest.approx(1 / 96 / 0.3173, rel=0.001)


def test_ringing_tells_a_repeating_tail_from_noise():
    noise = np.random.default_rng(0).standard_normal(RATE)
    assert ringing(noise, RATE, RATE) < 0.1
    assert ringing(np.tile(noise[:1000], 48), RATE, RATE) > 0.8


@pytest.mark.parametrize("order", [1, 3])
def test_both_methods_find_a_plane_wave_and_diffuseness_spans_its_range(order):
    found = analyze(recording_of(diffuse_room(order=order, t60_s=1)))
    for angles in found.directions_deg.values():
        assert spatial.angle_deg(unit_vectors(*angles), SOURCE) < 0.05
    assert found.diffuseness["direct"] < 0.01
    assert found.diffuseness["late"] > 0.95


def test_diffuseness_is_the_diffuse_share_of_the_energy():
    wave = np.outer(*[harmonics(SOURCE, 1) * np.sqrt([1, 3, 3, 3])] * 2)
    assert spatial.diffuseness(0.7 * wave + 0.3 * np.eye(4)) == pytest.approx(0.3)


def test_directions_in_a_real_room_are_spaudiopys(data, monkeypatch):
    from spaudiopy import parsa, sig, sph

    recording = read_recording(data / "rooms/hoa4_decayfitnet_doubleslope_200cm.wav", "ambix")
    direct = spatial.spatial_parts(recording.aligned(), recording.rate)[0]
    found = {name: unit_vectors(*x) for name, x in analyze(recording).directions_deg.items()}

    grid = spiral_directions(20_000)
    n3d = sph.sn3d_to_n3d(direct)
    theirs = parsa.sh_music(
        n3d @ n3d.T, 1, np.arctan2(grid[:, 1], grid[:, 0]), np.arccos(grid[:, 2])
    )
    ours = spatial.music_spectrum(spatial.covariance(direct), grid)
    np.testing.assert_allclose(ours / ours.max(), theirs / theirs.max(), rtol=1e-6)
    assert spatial.angle_deg(found["music"], grid[theirs.argmax()]) < 1

    monkeypatch.setattr(np, "trapz", np.trapezoid, raising=False)  # spaudiopy uses the old name
    b_format = sig.AmbiBSignal(list(sph.sh_to_b(n3d[:4])), fs=recording.rate)
    azimuth, zenith, size = parsa.pseudo_intensity(b_format, win_len=3, smoothing_order=0)
    mean = size @ unit_vectors(np.degrees(azimuth), 90 - np.degrees(zenith))
    assert spatial.angle_deg(found["intensity"], mean) < 1


def test_a_known_change_is_reported_in_jnd_with_its_sign():
    room = recording_of(diffuse_room(1.0, order=1, seconds=1.5))
    same = compare(room, room)
    assert (same.within_jnd, same.worst_jnd, same.direction_error_deg) == (1, 0, 0)

    louder = compare(room, recording_of(room.samples * 10 ** (2.5 / 20)))
    assert louder.errors_jnd[0, "level_db", 1000] == pytest.approx(2.5)
    assert louder.spectrum_error_db == pytest.approx(2.5)

    other = diffuse_room(1.1, order=2, seconds=1.5, source=unit_vectors(40, 30))
    changed = compare(room, recording_of(other))
    assert changed.errors_jnd[0, "t30_s", 4000] == pytest.approx(2, abs=0.2)
    assert changed.direction_error_deg == pytest.approx(20, abs=0.1)


def test_a_response_matches_itself_at_another_rate():
    room = recording_of(diffuse_room(drr_db=-10))
    assert compare(room, room.at_rate(96_000)).worst_jnd < 0.1


def test_unlike_channels_cannot_be_compared():
    room = diffuse_room(order=1)
    with pytest.raises(InputError, match="cannot be compared"):
        compare(recording_of(room), Recording.of(room, RATE, ambisonic=False))
