"""A dummy head's recording becomes a field that keeps its interaural correlation."""

import numpy as np
import pytest
import sofar
from known_responses import RATE, diffuse_room, saved
from scipy.signal import butter, correlate, fftconvolve, sosfilt

import xrverb
from xrverb.acoustics.measures.analysis import analyze
from xrverb.acoustics.measures.onset import from_onset
from xrverb.acoustics.recordings.reader import read_recording
from xrverb.errors import InputError, InputWarning
from xrverb.fit.preparation.dummy_head import as_ambisonics

JND = 0.075


def iacc(ears, rate, first_s, end_s):
    """By octave from 500 Hz to 4 kHz (ISO 3382-1, B.2)."""
    found = []
    for hz in (500, 1000, 2000, 4000):
        band = butter(3, (hz / 2**0.5, hz * 2**0.5), "band", fs=rate, output="sos")
        span = slice(int(first_s * rate), int(end_s * rate))
        left, right = sosfilt(band, from_onset(ears, rate))[:, span]
        lags = correlate(left, right)[len(left) - 1 - rate // 1000 : len(left) + rate // 1000]
        found.append(np.abs(lags).max() / np.sqrt((left @ left) * (right @ right)))
    return np.array(found)


def as_heard(field):
    bed = xrverb.Source(audio=field.samples.T[: field.rate].astype(np.float32), ambisonic=True)
    return xrverb.render(xrverb.Scene(sources=[bed], sample_rate=field.rate)).T.astype(float)


def on_another_head(data, azimuth_deg, share):
    """A Neumann KU 100 hears `share` of the reverberation from the source's own direction."""
    head = sofar.read_sofa(data / "heads" / "thk_ku100_l2354.sofa", verify=False, verbose=False)
    azimuths, elevations = head.SourcePosition[:, :2].T
    source = np.hypot(azimuths - azimuth_deg % 360, elevations).argmin()
    room = diffuse_room(0.8, drr_db=-6, seconds=0.8)[0]
    direct = room * (np.arange(len(room)) <= RATE // 100)
    ears = fftconvolve([direct + np.sqrt(share) * (room - direct)], head.Data_IR[source], axes=1)
    for seed in range(1, len(azimuths), 24):
        tail = diffuse_room(0.8, drr_db=-6, seconds=0.8, seed=seed) - direct
        ears += np.sqrt((1 - share) / 99) * fftconvolve(tail, head.Data_IR[seed], axes=1)
    return ears


@pytest.mark.filterwarnings("ignore:Detected preliminary conventions")
@pytest.mark.parametrize(("azimuth_deg", "share"), [(0, 0.6), (-40, 0.0)])
def test_correlation_and_direction_come_through_another_head(data, tmp_path, azimuth_deg, share):
    ears = on_another_head(data, azimuth_deg, share)
    field = as_ambisonics(read_recording(saved(tmp_path / "head.wav", ears), "binaural"))
    assert analyze(field).directions_deg["intensity"] == pytest.approx((azimuth_deg, 0), abs=8)
    heard = as_heard(field)
    for span in ((0, 0.08), (0.08, 0.5)):
        assert np.abs(iacc(heard, RATE, *span) - iacc(ears, RATE, *span)).mean() < JND


def test_a_concert_halls_head_is_recognised_and_keeps_its_correlation(data):
    with pytest.warns(InputWarning, match="is read as --array binaural"):
        recording = read_recording(data / "rooms" / "dummy_head_pori_s1_r2.wav")
    heard, rate = as_heard(as_ambisonics(recording)), recording.rate
    early, late = (
        np.abs(iacc(heard, rate, *span) - iacc(recording.samples, rate, *span))
        for span in ((0, 0.08), (0.08, 0.5))
    )
    assert early.max() < JND and late.max() < JND


def test_a_clap_on_a_head_gives_a_room_with_directions(cli, data, tmp_path):
    clap, room = data / "raw" / "clap_dummy_head.wav", tmp_path / "room.xrroom"
    said = cli("fit", clap, "--array", "binaural", "--recipe", "analytic", "-o", room)
    assert said.code == 0 and "put in front" in said.out and xrverb.load_room(room).reverb.ambisonic
    assert cli("analyze", room, "--against", clap, "--array", "binaural").code == 0


def test_other_channels_are_not_taken_for_ears(tmp_path):
    apart = saved(tmp_path / "apart.wav", [diffuse_room(seed=seed)[0] for seed in (1, 2)])
    with pytest.raises(InputError, match="For a dummy head use --array binaural"):
        read_recording(apart)
    with pytest.raises(InputError, match="has 4 channels, but --array binaural needs 2"):
        read_recording(saved(tmp_path / "four.wav", diffuse_room(order=1)), "binaural")
