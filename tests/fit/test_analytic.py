import numpy as np
import pytest
import soundfile
from fitted_rooms import as_measured, designed
from known_responses import SOURCE, diffuse_room
from meters import decay_db, decay_time_s, gain_db, octave
from scipy.signal import butter, sosfilt

from xrverb.acoustics.measures.compare import compare
from xrverb.acoustics.measures.spatial import angle_deg
from xrverb.acoustics.recordings.reader import read_recording
from xrverb.acoustics.recordings.recording import Recording
from xrverb.ambisonics.harmonics import harmonics

RATE = 16_000


def middle_decay_time_s(reverb, seconds, *levels_db):
    rate = reverb.sample_rate
    return decay_time_s(octave(as_measured(reverb, seconds)[0], rate, 2000), rate, *levels_db)


@pytest.mark.parametrize(
    ("t60_s", "rate"), [(0.08, RATE), (0.5, RATE), (8.0, RATE), (0.3, 44_100), (0.2, 192_000)]
)
def test_decay_and_level_are_the_recordings(t60_s, rate):
    room = diffuse_room(t60_s, seconds=1.4 * t60_s, rate=rate)
    reverb = designed(room, rate)
    recorded_s = decay_time_s(octave(room[0], rate, 2000), rate)
    assert middle_decay_time_s(reverb, 1.4 * t60_s) == pytest.approx(recorded_s, rel=0.06)
    made = as_measured(reverb, 1.4 * t60_s)[0]
    for hz in (500, 4000):
        assert gain_db(made, rate, hz) == pytest.approx(gain_db(room[0], rate, hz), abs=0.7)


@pytest.mark.parametrize("noise_db", [-25, -40])
def test_the_room_is_fitted_and_not_its_noise(noise_db):
    reverb = designed(diffuse_room(0.6, noise_db=noise_db, seconds=2, rate=RATE), RATE)
    assert middle_decay_time_s(reverb, 2) == pytest.approx(0.6, rel=0.1)
    assert reverb.tail_s < 1.0


def test_a_file_that_ends_early_decays_on_at_its_own_rate():
    reverb = designed(diffuse_room(3.0, seconds=1.2, rate=RATE), RATE)
    assert middle_decay_time_s(reverb, 4) == pytest.approx(3.0, rel=0.1)


def test_both_slopes_of_coupled_rooms_are_followed():
    room = diffuse_room(0.4, seconds=3, rate=RATE)
    room += diffuse_room(2.0, seconds=3, rate=RATE, seed=1) / 8
    wanted_db, got_db = (
        decay_db(octave(x[0], RATE, 2000))
        for x in (room[:, 144:], as_measured(designed(room, RATE), 3))
    )
    assert got_db[: 3 * RATE // 2] == pytest.approx(wanted_db[: 3 * RATE // 2], abs=1.5)


def test_a_band_limited_recording_gains_nothing_above_its_band():
    room = sosfilt(butter(12, 4000, fs=48_000, output="sos"), diffuse_room(0.3, seconds=0.5))
    made = as_measured(designed(room, 48_000), 0.5)[0]
    assert gain_db(made, 48_000, 2000) == pytest.approx(gain_db(room[0], 48_000, 2000), abs=0.5)
    assert gain_db(made, 48_000, 14_000) < gain_db(made, 48_000, 2000) - 40


def test_a_reflection_keeps_its_time_direction_and_level():
    room, wall = diffuse_room(0.4, order=1, drr_db=6, rate=RATE), np.array([0.0, -0.6, 0.8])
    room[:, 160 + 400] += 0.25 * harmonics(wall, 1)
    made = as_measured(designed(room, RATE, ambisonic=True), 0.1)
    direct, reflection = made[:, 16], made[:, 16 + 399 : 16 + 402]
    assert angle_deg(direct[[3, 1, 2]], SOURCE) < 2
    assert angle_deg(reflection[[3, 1, 2]] @ reflection[0], wall) < 8
    assert np.linalg.norm(reflection[0]) == pytest.approx(0.25, rel=0.25)


def test_a_tail_from_one_side_stays_on_that_side():
    room = diffuse_room(0.5, order=1, rate=RATE)
    room += harmonics([0, 1, 0], 1)[:, None] * diffuse_room(0.5, rate=RATE, seed=1)
    made = as_measured(designed(room, RATE, ambisonic=True), 1)
    errors = compare(*(Recording.of(x, RATE, True) for x in (room, made)))
    assert errors.late_covariance_error < 0.12
    assert errors.diffuseness_error < 0.05


def test_a_horizontal_microphone_stays_horizontal():
    room = diffuse_room(0.3, order=1, rate=RATE) * np.array([[1], [1], [0], [1]])
    made = as_measured(designed(room, RATE, ambisonic=True), 0.4)
    assert np.abs(made[2]).max() < 1e-6 * np.abs(made[0]).max()


def test_the_files_level_only_scales_the_model():
    room = diffuse_room(0.3, seconds=0.5, rate=RATE)
    loud, quiet = (as_measured(designed(room * gain, RATE), 0.4) for gain in (1, 2**-20))
    assert quiet * 2**20 == pytest.approx(loud, abs=1e-4)


def test_a_real_church(data):
    recording = read_recording(data / "rooms" / "foa_openair_heslington_church.wav", "fuma")
    made = as_measured(designed(recording.samples, recording.rate, ambisonic=True), 3)
    errors = compare(recording, Recording.of(made, recording.rate, True))
    assert errors.within_jnd > 0.7
    assert errors.spectrum_error_db < 0.5
    assert errors.decay_error_db < 1.0
    assert errors.echo_density_error < 0.12
    assert errors.extra_ringing < 0.07
    assert errors.direction_error_deg < 1


def test_a_late_echo_is_kept_and_is_not_taken_for_a_long_decay():
    room = diffuse_room(0.25, drr_db=12, noise_db=-50, rate=RATE)
    echo = int(0.18 * RATE)
    room[:, echo:] += 0.1 * room[:, :-echo]
    reverb = designed(room, RATE)
    made = as_measured(reverb, 1)[0]
    assert np.linalg.norm(made[16 + echo - 8 :][:16]) == pytest.approx(0.05, rel=0.3)
    assert reverb.tail_s < 0.8


def test_an_mp3_that_silences_the_faint_end_decays_as_the_original(data, tmp_path):
    samples, rate = soundfile.read(data / "rooms" / "foa_openair_maes_howe.wav")
    soundfile.write(tmp_path / "room.mp3", samples[:, 0], rate)
    reverb = designed(read_recording(tmp_path / "room.mp3", None).samples, rate)
    recorded_s = decay_time_s(octave(samples[:, 0], rate, 2000), rate)
    assert middle_decay_time_s(reverb, 1) == pytest.approx(recorded_s, rel=0.06)
