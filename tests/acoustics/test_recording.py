"""The reader: what it refuses, what it warns of, and what it puts right."""

import warnings

import numpy as np
import pytest
import soundfile
import soxr
from hypothesis import given, settings
from hypothesis import strategies as st
from known_responses import RATE, REFERENCE_ROOMS, diffuse_room, saved

from xrverb.acoustics.measures.analysis import analyze
from xrverb.acoustics.measures.compare import compare
from xrverb.acoustics.recordings.reader import read_recording
from xrverb.errors import InputError, InputWarning

pytestmark = pytest.mark.filterwarnings("error::xrverb.errors.InputWarning")

ROOM = diffuse_room(order=1, noise_db=-55, seconds=1.2)
AS_FUMA = ROOM[[0, 3, 1, 2]] * np.array([[0.5**0.5], [1], [1], [1]])
AS_N3D = ROOM * np.sqrt([[1], [3], [3], [3]])
TIMES_S = np.arange(3 * RATE) / RATE
NOISE = np.random.default_rng(0).standard_normal(3 * RATE) / 10


@pytest.fixture
def read(tmp_path):
    def read_samples(samples, array=None, name="room.wav", **options):
        return read_recording(saved(tmp_path / name, samples, **options), array)

    return read_samples


@pytest.mark.parametrize(("name", "array"), REFERENCE_ROOMS.items())
def test_a_reference_room_is_read_whole_and_without_a_warning(data, name, array):
    path = data / "rooms" / f"{name}.wav"
    last_sound = np.flatnonzero(soundfile.read(path, always_2d=True)[0][:, 0])[-1]
    assert read_recording(path, array).samples.shape[1] >= 0.99 * last_sound


@pytest.mark.parametrize(("name", "array"), [x for x in REFERENCE_ROOMS.items() if x[1]])
def test_without_an_array_the_error_names_the_right_one(data, name, array):
    with pytest.raises(InputError, match=f"suggests .*--array {array}"):
        read_recording(data / "rooms" / f"{name}.wav")


@pytest.mark.parametrize(("samples", "array"), [(AS_FUMA, "FuMa"), (AS_N3D, "n3d")])
def test_each_convention_gives_the_same_ambix(read, samples, array):
    np.testing.assert_allclose(read(samples, array).samples, read(ROOM, "ambix").samples, atol=1e-7)


def test_metadata_stands_in_for_the_array(read, tmp_path):
    wanted = read(ROOM, "ambix").samples
    amb = saved(tmp_path / "room.amb", AS_FUMA, format="WAVEX")
    np.testing.assert_allclose(read_recording(amb).samples, wanted, atol=1e-7)

    # The format's own mark, in a file that has been renamed.
    plain, b_format = (
        bytes.fromhex(x) for x in ("00001000800000aa00389b71", "2107d3118644c8c1ca000000")
    )
    (tmp_path / "renamed.wav").write_bytes(amb.read_bytes().replace(plain, b_format, 1))
    np.testing.assert_allclose(read_recording(tmp_path / "renamed.wav").samples, wanted, atol=1e-7)

    with soundfile.SoundFile(tmp_path / "noted.wav", "w", RATE, 4, "FLOAT") as file:
        file.comment = "First-order ACN/N3D"
        file.write(AS_N3D.T)
    np.testing.assert_allclose(read_recording(tmp_path / "noted.wav").samples, wanted, atol=1e-7)


def test_a_horizontal_amb_file_has_no_height(read):
    with pytest.warns(InputWarning, match="channel 4.*horizontal-only"):
        recording = read(AS_FUMA[:3], name="flat.amb", format="WAVEX")
    assert recording.samples.any(axis=1).tolist() == [True, True, False, True]


@pytest.mark.parametrize(
    ("samples", "array", "message"),
    [
        (np.zeros(RATE), None, "is silent"),
        (np.full(RATE, 0.1), None, "is silent"),
        (np.where(np.arange(ROOM.shape[1]) == 4800, np.nan, ROOM), "ambix", "NaN.*0.100 s"),
        (NOISE, None, "does not die away"),
        (NOISE * np.minimum(3 - TIMES_S, 1), None, "stays loud"),
        (np.sin(1000 * np.exp(TIMES_S)), None, "sweep"),
        (np.sin(2764 * TIMES_S) * np.exp(-4 * TIMES_S), None, "a few tones"),
        (np.tile(ROOM[0], 3), None, "grows loud again"),
        (diffuse_room(2, seconds=3, drr_db=-20)[0, ::-1], None, "builds up"),
        (np.eye(1, RATE, 100)[0], None, "no reverberation"),
        (ROOM[0], "ambix", "has 1 channel, but ambix has 4"),
        (ROOM[:2], None, "--array none"),
        (ROOM[:3], "fuma", "has 3 channels, but fuma has 4, 9, 16"),
        (ROOM, "em32", "has 4 channels, but the array em32 has 32"),
        (ROOM, "ambx", 'Did you mean "ambix"'),
        (ROOM * [[0], [1], [1], [1]], "ambix", "must be W"),
        (np.ones((129, 100)), "none", "limit is 128"),
    ],
)
def test_what_is_not_a_usable_response_is_refused_with_the_cause(read, samples, array, message):
    with pytest.raises(InputError, match=message):
        read(samples, array)


@pytest.mark.parametrize("name", ["drums", "guitar_di", "speech_harvard_male"])
def test_real_music_and_speech_are_refused(data, name):
    with pytest.raises(InputError, match="not an impulse response"):
        read_recording(data / "dry" / f"{name}.wav")


@pytest.mark.parametrize(
    ("samples", "array", "message"),
    [
        (np.clip(ROOM[0], -0.02, 0.02), None, "clipped"),
        (diffuse_room(noise_db=-25), None, "decay range.*background noise"),
        (diffuse_room(drr_db=10, noise_db=15), None, "decay range.*background noise"),
        (diffuse_room(t60_s=2, seconds=0.9), None, "decay range.*ends before"),
        (AS_FUMA, "ambix", "suggests FuMa"),
        (AS_N3D, "ambix", "suggests N3D"),
        (ROOM, "fuma", "suggests AmbiX"),
        (ROOM * [[4], [1], [1], [1]], "ambix", "gain of each channel"),
        (ROOM, "tetra", "encoded already"),
        (ROOM * [[1], [1], [1], [0]], "ambix", "no sound on channel 4"),
    ],
)
def test_a_doubtful_response_gets_one_warning_with_the_cause(read, samples, array, message):
    with pytest.warns(InputWarning, match=message) as caught:
        read(samples, array)
    assert len(caught) == 1


@pytest.mark.parametrize(
    ("name", "array", "message"),
    [
        ("foa_openair_hendrix_hall_MISLABELLED", "fuma", "nearly the same signal"),
        ("foa_openair_heslington_church", "ambix", "suggests FuMa"),
        ("foa_openair_maes_howe", "n3d", "suggests FuMa"),
        ("foa_gewandhaus_acn_n3d", "fuma", "suggests N3D"),
    ],
)
def test_a_real_file_in_another_convention_is_noticed(data, name, array, message):
    with pytest.warns(InputWarning, match=message):
        read_recording(data / "rooms" / f"{name}.wav", array)


@pytest.mark.parametrize(
    "spoil",
    [
        lambda x: np.pad(x, ((0, 0), (20 * RATE, 0))),
        lambda x: np.pad(x, ((0, 0), (0, 5 * RATE))),
        lambda x: x + np.array([[0.1], [-0.02], [0.0], [0.3]]),
        lambda x: np.pad(x + 0.1, ((0, 0), (RATE, RATE))),
        lambda x: -x,
    ],
    ids=["leading silence", "trailing zeros", "offset", "offset then padding", "inverted"],
)
def test_padding_offset_and_polarity_leave_the_very_same_response(read, spoil):
    clean, spoilt = (read(x, "ambix").aligned() for x in (ROOM, spoil(ROOM)))
    np.testing.assert_allclose(spoilt, clean, atol=1e-6)


@pytest.mark.parametrize("share", [0.1, 0.3])
def test_a_faded_end_is_not_taken_for_decay(read, share):
    room = diffuse_room(noise_db=-48, seconds=1.5)
    fade = np.minimum(np.linspace(1, 0, room.shape[1]) / share, 1) ** 2
    clean, faded = (analyze(read(x)).broadband for x in (room, room * fade))
    assert faded["range_db"] == pytest.approx(clean["range_db"], abs=0.5)
    assert faded["t30_s"] == pytest.approx(clean["t30_s"], rel=0.01)


def test_a_far_wall_outdoors_is_not_taken_for_a_second_sound(read):
    near = diffuse_room(0.2, drr_db=10, seconds=2)[0]
    assert read(near + 0.5 * np.roll(near, RATE // 2)).onset_frame == RATE // 100


def test_a_near_source_straight_ahead_does_not_make_the_other_axes_dead(read):
    near = diffuse_room(order=1, drr_db=25, source=[1, 0, 0])
    np.testing.assert_allclose(read(near, "ambix").samples, near, atol=1e-6)


def test_a_click_long_before_the_direct_sound_is_not_the_onset(read):
    early = np.pad(ROOM[0], (2 * RATE, 0))
    early[100] = 0.1
    np.testing.assert_allclose(read(early).aligned(), read(ROOM[0]).aligned(), atol=1e-6)


def test_a_click_before_the_direct_sound_is_not_the_onset_at_another_rate(read):
    early = np.pad(ROOM[0], (int(0.4 * RATE), 0))
    early[100] = 0.2
    clean = read(ROOM[0]).at_rate(96_000).aligned()
    np.testing.assert_allclose(read(early).at_rate(96_000).aligned(), clean, atol=1e-5)


@pytest.mark.parametrize("ahead_s", [[0.025], [0.1], [0.28], [0.05, 0.15]])
@pytest.mark.parametrize("pulse", [[0.16], [0.45], 0.1 * np.cos(np.arange(200.0) ** 2)])
def test_spikes_shortly_before_the_direct_sound_are_left_out_with_a_warning(read, ahead_s, pulse):
    early = np.pad(ROOM[0], (RATE // 2, 0))
    for seconds in ahead_s:
        early[int((0.51 - seconds) * RATE) :][: len(pulse)] += pulse
    with pytest.warns(InputWarning, match="click or a pre-echo"):
        recording = read(early)
    np.testing.assert_allclose(recording.aligned(), read(ROOM[0]).aligned(), atol=1e-6)


def test_a_faint_copy_of_the_room_ahead_of_it_is_not_the_onset(read):
    late = np.pad(ROOM[0], (RATE // 5, 0))
    with pytest.warns(InputWarning, match="pre-echo 100 ms"):
        assert read(late + 0.15 * np.roll(late, -RATE // 10)).onset_frame == int(0.21 * RATE)


@pytest.mark.parametrize(("ahead_s", "size"), [(0.008, 0.16), (0.1, 0.9)])
def test_a_spike_that_might_be_the_direct_sound_gets_a_warning(read, ahead_s, size):
    early = np.pad(ROOM[0], (RATE // 5, 0))
    early[int((0.21 - ahead_s) * RATE)] = size
    with pytest.warns(InputWarning, match=f"lone peak {1000 * ahead_s:.0f} ms"):
        read(early)


def test_loud_noise_before_the_direct_sound_is_not_the_onset(read):
    noisy = np.pad(ROOM[0], (RATE // 5, 0))
    with pytest.warns(InputWarning, match="decay range"):
        assert read(noisy + 0.2 * NOISE[: len(noisy)]).onset_frame == int(0.21 * RATE)


def test_a_dead_channel_of_unknown_direction_is_replaced(read):
    with pytest.warns(InputWarning, match="no sound on channel 1.*dead capsule"):
        recording = read(ROOM * [[0], [1], [1], [1]], "none")
    np.testing.assert_array_equal(recording.samples[0], recording.samples[1])


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("a.wav", {"subtype": "PCM_16"}),
        ("a.wav", {"subtype": "PCM_32", "format": "WAVEX"}),
        ("a.wav", {"subtype": "PCM_24", "format": "RF64"}),
        ("é ü.flac", {"subtype": "PCM_24"}),
        ("a.aiff", {"subtype": "PCM_24"}),
        ("a.caf", {}),
        ("a.ogg", {"subtype": "VORBIS", "compression_level": 0.1}),
        ("a.mp3", {"subtype": "MPEG_LAYER_III", "compression_level": 0.1}),
    ],
)
def test_every_audio_format_gives_the_same_room(read, name, options):
    assert compare(read(ROOM[0]), read(ROOM[0], name=name, **options)).within_jnd == 1


@pytest.mark.parametrize("rate", [8_000, 22_050, 96_000, 384_000])
def test_every_rate_gives_the_same_room(read, rate):
    recording = read(soxr.resample(ROOM[0], RATE, rate), rate=rate)
    assert 16_000 <= recording.rate <= 192_000
    wanted, got = analyze(read(ROOM[0])), analyze(recording)
    for measure in ("t30_s", "edt_s", "d50"):
        assert got.middle(measure) == pytest.approx(wanted.middle(measure), rel=0.02)


@pytest.mark.filterwarnings("error::RuntimeWarning")
@settings(max_examples=120, deadline=None, derandomize=True)
@given(
    layout=st.sampled_from([(1, None), (2, "none"), (4, None), (4, "fuma"), (4, "tetra")]),
    frames=st.sampled_from([0, 1, 2, 5, 100, 700, 4000]),
    scale=st.sampled_from([1e-30, 1.0, 1e30]),
    density=st.sampled_from([0.001, 0.05, 1.0]),
    fall=st.sampled_from([-5, 0, 5, 80]),
)
def test_any_samples_give_measures_or_a_refusal(
    tmp_path_factory, layout, frames, scale, density, fall
):
    rng, shape = np.random.default_rng(frames), (layout[0], frames)
    samples = rng.standard_normal(shape) * (rng.random(shape) < density)
    samples *= scale * np.exp(-fall * np.linspace(0, 1, frames))
    path = saved(tmp_path_factory.getbasetemp() / "odd.wav", samples, 16_000)
    try:
        with warnings.catch_warnings(action="ignore", category=InputWarning):
            recording = read_recording(path, layout[1], needs_room=False)
    except InputError as error:
        assert "odd.wav" in str(error)
    else:
        assert np.isfinite(analyze(recording).broadband["range_db"])
