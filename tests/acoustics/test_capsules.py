"""Raw arrays and SOFA files, from the file to a direction and a decay."""

import numpy as np
import pytest
import sofar
import soundfile
from known_responses import SOURCE, array_room, diffuse_room, saved

from xrverb.acoustics.measures.analysis import analyze
from xrverb.acoustics.measures.compare import compare
from xrverb.acoustics.measures.spatial import angle_deg
from xrverb.acoustics.recordings.reader import read_recording
from xrverb.ambisonics.arrays import PRESETS, read_array
from xrverb.errors import InputError, InputWarning
from xrverb.files.coordinates import unit_vectors

pytestmark = pytest.mark.filterwarnings("error::xrverb.errors.InputWarning")

RATE = 16_000
EM32 = PRESETS["em32"].positions_m


@pytest.fixture(scope="module")
def eigenmike_room():
    return array_room(EM32, "rigid")


def direction_errors_deg(recording, wanted):
    found = analyze(recording).directions_deg.values()
    return [angle_deg(unit_vectors(*angles), wanted) for angles in found]


@pytest.mark.parametrize("preset", ["em32", "zylia", "ambeo"])
def test_a_preset_finds_the_source_and_the_decay(tmp_path, preset):
    array = PRESETS[preset]
    path = saved(tmp_path / "raw.wav", array_room(array.positions_m, array.build), RATE)
    recording = read_recording(path, preset)
    assert max(direction_errors_deg(recording, SOURCE)) < 3
    assert analyze(recording).broadband["t20_s"] == pytest.approx(0.4, rel=0.05)
    assert len(recording.capsules.samples) == len(array.positions_m)
    with pytest.raises(InputError, match=f"--array {preset.replace('ambeo', 'tetra')}"):
        read_recording(path)


@pytest.mark.parametrize(
    ("build", "words"),
    [("rigid", "rigid sphere"), ("open", "in the open"), ("cardioid", "cardioid c")],
)
def test_a_csv_that_does_not_state_the_build_has_it_read_from_the_sound(
    tmp_path, data, build, words
):
    path = saved(tmp_path / "raw.wav", array_room(EM32, build), RATE)
    with pytest.warns(InputWarning, match=f"best fits [^.]*{words}"):
        recording = read_recording(path, data / "arrays/em32.csv")
    assert max(direction_errors_deg(recording, SOURCE)) < 2


@pytest.mark.parametrize(
    ("gain", "message"), [(0, "dead capsule"), (-1, "opposite polarity"), (2, r"\+(5\.9|6\.\d) dB")]
)
def test_a_faulty_capsule_is_named_and_the_result_is_the_clean_one(
    tmp_path, eigenmike_room, gain, message
):
    clean = read_recording(saved(tmp_path / "clean.wav", eigenmike_room, RATE), "em32")
    spoilt = eigenmike_room * np.where(np.arange(32) == 0, gain, 1)[:, None]
    with pytest.warns(InputWarning, match=f"channel 1.*{message}"):
        mended = read_recording(saved(tmp_path / "spoilt.wav", spoilt, RATE), "em32")
    comparison = compare(clean, mended)
    assert comparison.worst_jnd < 0.5
    assert comparison.direction_error_deg < 1
    assert comparison.late_covariance_error < 0.05


def test_the_real_open_array_points_where_its_arrival_times_do(data):
    path, csv = data / "rooms/array_frl10cm_example_room.wav", data / "arrays/frl10cm.csv"
    with pytest.warns(InputWarning, match="channel 7.*dB beside the other capsules"):
        recording = read_recording(path, csv)

    raw, rate = soundfile.read(path)
    around = raw[np.abs(raw[:, 6]).argmax() + np.arange(-64, 64)]
    arrivals_s = np.fft.irfft(np.fft.rfft(around, axis=0), 128 * 32, axis=0).argmax(0) / 32 / rate
    slowness = np.linalg.lstsq(read_array(csv).positions_m, arrivals_s[6] - arrivals_s)[0]
    assert 1 / np.linalg.norm(slowness) == pytest.approx(343, rel=0.1)
    assert max(direction_errors_deg(recording, slowness)) < 5

    centre = analyze(read_recording(path, "none")).middle("t30_s")
    assert analyze(recording).middle("t30_s") == pytest.approx(centre, rel=0.05)


def sofa_of(path, samples, positions_m=None, measurements=1, delays=0, description=""):
    file = sofar.Sofa("SingleRoomSRIR")
    count = len(samples)
    file.Data_IR = np.stack([samples / (index + 1) for index in range(measurements)])
    file.Data_SamplingRate, file.Data_Delay = RATE, np.zeros((1, count)) + delays
    file.ListenerPosition = file.SourcePosition = np.zeros((measurements, 3))
    file.MeasurementDate = np.zeros(measurements)
    file.ReceiverPosition = (np.zeros((count, 3)) if positions_m is None else positions_m)[
        ..., None
    ]
    file.ReceiverPosition_Type, file.ReceiverPosition_Units = "cartesian", "metre"
    file.ReceiverView, file.ReceiverUp = (np.tile(x, (count, 1))[..., None] for x in np.eye(3)[::2])
    for unused in ("ReceiverDescriptions", "EmitterDescriptions"):
        file.delete(unused)
    file.GLOBAL_ReceiverDescription = description
    sofar.write_sofa(path, file)
    return path


def test_a_sofa_files_receivers_are_the_array_and_its_delays_are_applied(tmp_path, eigenmike_room):
    delays = np.arange(32) % 5
    early = np.array([np.roll(x, -delay) for x, delay in zip(eigenmike_room, delays, strict=True)])
    with pytest.warns(InputWarning, match="rigid sphere"):
        recording = read_recording(sofa_of(tmp_path / "a.sofa", early, EM32, delays=delays))
    assert max(direction_errors_deg(recording, SOURCE)) < 1


def test_a_sofa_file_of_ambisonics_is_read_by_its_description_and_never_guessed(tmp_path):
    room = diffuse_room(order=1, rate=RATE)
    with pytest.raises(InputError, match="suggests AmbiX"):
        read_recording(sofa_of(tmp_path / "bare.sofa", room))
    described = sofa_of(tmp_path / "b.sofa", room, measurements=3, description="ACN, SN3D")
    with pytest.warns(InputWarning, match="3 measurements.*first"):
        np.testing.assert_allclose(read_recording(described).samples, room, atol=1e-5)


def test_real_sofa_files_give_a_room_or_say_why_not(data, tmp_path):
    with pytest.warns(InputWarning, match="only the first"):
        binaural = read_recording(data / "heads/3dti_medium_room_44k.sofa")
    assert binaural.layout == "2 channels of unknown direction"
    with pytest.warns(InputWarning), pytest.raises(InputError, match=r"no reverberation.*head"):
        read_recording(data / "heads/mit_kemar_normal_pinna.sofa")
    (tmp_path / "cut.sofa").write_bytes((data / "heads/ari_nh2_dtf.sofa").read_bytes()[:5000])
    with pytest.raises(InputError, match="cannot be read as a SOFA file"):
        read_recording(tmp_path / "cut.sofa")
