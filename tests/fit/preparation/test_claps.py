"""A clap's length is set aside, and an ordinary response is left alone."""

import numpy as np
import pytest
import soundfile
from known_responses import RATE, REFERENCE_ROOMS, diffuse_room, saved
from scipy.signal import butter, fftconvolve, sosfilt

from xrverb.acoustics.measures.analysis import analyze
from xrverb.acoustics.recordings.recording import Recording
from xrverb.fit.preparation.claps import shortened_clap

TIMES_S = np.arange(RATE // 20) / RATE
NOISE = np.random.default_rng(0).standard_normal(len(TIMES_S))
PULSES = {
    "hands": sosfilt(butter(1, (600, 3000), "band", fs=RATE, output="sos"), NOISE)
    * np.exp(-TIMES_S / 0.005),
    "boards": sum(np.sin(2 * np.pi * hz * TIMES_S) for hz in (900, 2100, 3700))
    * np.exp(-TIMES_S / 0.005)
    + np.eye(1, len(TIMES_S))[0],
}
ROOM = diffuse_room(0.6, order=1, drr_db=-3)


def direct_to_reverberant_db(recording):
    return np.mean(analyze(recording).octaves["drr_db"][3:6])


@pytest.mark.parametrize("kind", PULSES)
def test_a_long_pulse_is_given_back_to_the_direct_sound(kind):
    true = Recording.of(ROOM, RATE, True)
    clap = Recording.of(fftconvolve(ROOM, PULSES[kind][None], axes=1), RATE, True)
    short = shortened_clap(clap)
    before, after, wanted = map(direct_to_reverberant_db, (clap, short, true))
    assert before < wanted - 2 and after == pytest.approx(wanted, abs=1)
    found, heard = analyze(short), analyze(clap)
    assert found.directions_deg["intensity"] == pytest.approx((40, 10), abs=3)
    assert found.middle("t30_s") == pytest.approx(analyze(true).middle("t30_s"), rel=0.05)
    assert found.broadband["level_db"] == pytest.approx(heard.broadband["level_db"], abs=0.5)


def test_no_reference_room_is_taken_for_a_clap_and_the_real_ones_are(data):
    def is_clap(path):
        samples, rate = soundfile.read(path, 96_000, always_2d=True)
        return shortened_clap(Recording.of(samples.T[:1], rate, False)) is not None

    assert not any(is_clap(data / "rooms" / f"{name}.wav") for name in REFERENCE_ROOMS)
    assert is_clap(data / "raw" / "clap.wav") and is_clap(data / "raw" / "clap_dummy_head.wav")


def test_a_response_that_lacks_its_direct_sound_is_not_given_one():
    assert shortened_clap(Recording.of(ROOM[:1, RATE // 50 :], RATE, False)) is None


def test_fit_says_that_it_took_a_clap(cli, tmp_path):
    clap = saved(tmp_path / "clap.wav", fftconvolve(ROOM[0], PULSES["hands"]) / 10)
    said = cli("fit", clap, "--recipe", "analytic", "-o", tmp_path / "room.xrroom")
    assert said.code == 0 and "for a clap" in said.out and not said.err
