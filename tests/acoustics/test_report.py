import io
import re
from base64 import b64decode
from dataclasses import replace

import numpy as np
import pytest
import soundfile
from known_responses import diffuse_room

from xrverb.acoustics.measures.compare import MISSING_JND, compare
from xrverb.acoustics.recordings.recording import Recording
from xrverb.acoustics.reports.report import write_report
from xrverb.acoustics.reports.verdict import verdict

RATE = 16_000
SAMPLES = diffuse_room(order=1, drr_db=-5, rate=RATE)
RECORDING = Recording.of(SAMPLES, RATE, ambisonic=True, name="<b>hall.wav")


def judged(samples):
    return verdict(compare(RECORDING, Recording.of(samples, RATE, ambisonic=True)))


def test_a_close_model_is_called_good_and_gets_no_advice():
    text, tone = judged(SAMPLES * 1.05)
    assert tone == "good"
    assert text.startswith("Good fit: 100% of 36 band measures")
    assert "--steps" not in text


def test_a_wrong_decay_is_called_poor_with_the_largest_error_and_advice():
    text, tone = judged(diffuse_room(0.8, order=1, drr_db=-5, rate=RATE))
    assert tone == "poor"
    assert re.search(r"Poor fit.*\nLargest error: (T30|EDT) at .*\+\d+\.\d JND", text)
    assert "--steps" in text


@pytest.mark.parametrize(
    ("error_jnd", "word"), [(2.0, "Good"), (-5.0, "Fair"), (28.9, "Poor"), (MISSING_JND, "Poor")]
)
def test_one_miss_among_right_measures_counts_by_its_size(error_jnd, word):
    exact = compare(RECORDING, RECORDING)
    missed = replace(exact, errors_jnd=exact.errors_jnd | {(0, "edt_s", 500.0): error_jnd})
    text, tone = verdict(missed)
    assert tone == word.lower()
    assert text.startswith(f"{word} fit: 97% of 36")
    assert "Largest error: EDT at 500 Hz" in text
    assert "Also off" not in text


def test_right_bands_do_not_excuse_a_wrong_direction():
    text, tone = judged(SAMPLES * [[1], [-1], [1], [1]])
    assert tone == "poor"
    assert "100%" in text
    assert "direction error 78.5°" in text


def test_the_page_holds_every_part_and_loads_nothing(tmp_path):
    model = Recording.of(SAMPLES / 2, RATE, ambisonic=True)
    losses = {"total": [3.0, 2.0, 1.5], "decay": [1.0, 0.5, 0.0]}
    write_report(tmp_path / "a.html", RECORDING, model, compare(RECORDING, model), losses, ["Note"])
    html = (tmp_path / "a.html").read_text(encoding="utf-8")
    parts = {
        "Errors by octave",
        "Decay curves",
        "Decay relief",
        "Echo density",
        "Directions",
        "Loss",
    }
    assert parts < set(re.findall("<h2>(.*?)</h2>", html))
    assert '<td class="poor">-6.0</td>' in html
    assert "<b>hall" not in html
    assert all(link.startswith("data:") for link in re.findall('(?:src|href)="(.{5})', html))
    assert len(html) < 2_000_000

    sounds = re.findall('data:audio/flac;base64,([^"]*)', html)
    _, real, made = (soundfile.read(io.BytesIO(b64decode(sound)))[0] for sound in sounds)
    assert np.linalg.norm(made) / np.linalg.norm(real) == pytest.approx(0.5, rel=0.01)
    assert np.linalg.norm(real[:, 0]) > 1.1 * np.linalg.norm(
        real[:, 1]
    )  # the source is on the left


@pytest.mark.parametrize("noise_db", [-22, -30])
def test_a_recording_with_little_range_gets_no_good_verdict_even_against_itself(noise_db):
    noisy = Recording.of(diffuse_room(drr_db=-9, noise_db=noise_db, rate=RATE), RATE, False)
    text, tone = verdict(compare(noisy, noisy))
    assert tone == "fair"
    assert text.startswith("Uncertain fit: 100%")
    assert re.search(r"Only \d+ of 3\d could be judged", text)
