"""`xrverb sweep`."""

import numpy as np
import pytest
import soundfile
from scipy.signal import hilbert


def test_the_sweeps_are_exponential_faded_safe_and_followed_by_silence(cli, tmp_path):
    path, rate = tmp_path / "sweep.wav", 44_100
    said = cli("sweep", "-o", path, "--seconds", 4, "--repeats", 2, "--rate", rate)
    assert said.code == 0 and "xrverb measure" in said.out
    samples, file_rate = soundfile.read(path)
    assert (file_rate, len(samples)) == (rate, 15 * rate)
    assert 20 * np.log10(np.abs(samples).max()) == pytest.approx(-12, abs=0.01)
    first, second = samples[rate:].reshape(2, -1)
    assert np.array_equal(first, second) and not first[4 * rate :].any()
    assert np.abs(first[:100]).max() < 1e-3 > np.abs(first[4 * rate - 20 :]).max()
    hz = np.diff(np.unwrap(np.angle(hilbert(first)))) * rate / (2 * np.pi)
    assert hz[[rate, 2 * rate, 3 * rate]] == pytest.approx(20 * 1000 ** (np.r_[1:4] / 4), rel=0.01)


@pytest.mark.parametrize(
    ("words", "named"),
    [
        ("--seconds 0", "--seconds is 0"),
        ("--seconds nan", "--seconds is nan"),
        ("--repeats -1", "--repeats is -1"),
        ("--rate 100", "--rate is 100"),
        ("--seconds 120 --repeats 32", "the limit is"),
    ],
)
def test_bad_settings_are_named(cli, tmp_path, words, named):
    said = cli("sweep", "-o", tmp_path / "sweep.wav", *words.split())
    assert said.code == 2 and named in said.err and not list(tmp_path.iterdir())
