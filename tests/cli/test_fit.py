"""`xrverb fit` and `xrverb ir ROOM`, as a user runs them."""

import json
import os
import pty
import signal
import subprocess
import sys

import numpy as np
import pytest
import soundfile
from known_responses import diffuse_room, saved

import xrverb
from xrverb.fit.trainer import Trainer

RATE = 16_000
ROOM = diffuse_room(0.3, order=1, drr_db=-3, noise_db=-60, seconds=0.5, rate=RATE)
QUICK = "--array", "ambix", "--recipe", "analytic"


@pytest.fixture
def hall(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return saved(tmp_path / "hall.wav", ROOM, RATE)


def test_a_fit_is_judged_as_analyze_judges_its_impulse_response(cli, hall):
    fitted = cli(
        "fit", hall, "--array", "ambix", "--steps", 5, "-o", "a.xrroom", "--report", "a.html"
    )
    assert fitted.code == 0
    assert cli("ir", "a.xrroom", "-o", "a.wav").code == 0
    info = soundfile.info("a.wav")
    assert (info.samplerate, info.channels) == (RATE, 4)
    judged = json.loads(
        cli("analyze", "a.wav", "--against", hall, "--array", "ambix", "--json").out
    )
    assert f"fit: {judged['against']['within_jnd']:.0%} of" in fitted.out
    assert "Loss" in hall.with_name("a.html").read_text(encoding="utf-8")


def test_the_seed_decides_the_file(cli, hall):
    hall.with_name("other.toml").write_text("seed = 1")
    cli("fit", hall, "--array", "ambix", "--steps", 3, "-o", "a.xrroom")
    xrverb.fit_room(hall, "ambix", steps=3).save("b.xrroom")
    xrverb.fit_room(hall, "ambix", steps=3, recipe="other.toml").save("c.xrroom")
    a, b, c = (hall.with_name(f"{name}.xrroom").read_bytes() for name in "abc")
    assert a == b != c


def test_many_recordings_go_into_a_folder_once(cli, hall):
    saved("silent.wav", 0 * ROOM, RATE)
    words = "fit", "silent.wav", hall, *QUICK, "-o", "rooms"
    first, second = cli(*words), cli(*words)
    assert first.code == 2
    assert "silent.wav is silent" in first.err
    assert "1 done, 0 skipped, 1 failed" in first.out
    assert "0 done, 1 skipped" in second.out
    assert xrverb.load_room("rooms/hall.xrroom").model == "fdn"


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("", "needs --array"),
        ("--array em32", "4 channels"),
        ("--recipe analitic", 'Did you mean "analytic"'),
        ("--recipe mine.toml", "mine.toml does not exist"),
        ("--recipe analytic --steps 5", "takes no steps"),
        ("--steps -1", "--steps: steps = -1"),
        ("--size 5 4 3", "Add --source and --mic"),
        ("--size 5 4 3 --source 1 1 1 --mic 1 5 1", "--mic 1 5 1 is outside"),
        ("--size 5 4 3 --source 1 1 1 --mic 1 1 1", "apart"),
        ("--size 5 -4 3 --source 1 1 1 --mic 2 1 1", "size is"),
        ("--source 1 1 1", "Add --mic"),
        ("--distance 0", "--distance is 0.0"),
        ("--distance nan", "--distance is nan"),
        ("--source 1 1 1 --mic 2 1 1 --distance 1", "Leave out --distance"),
        ("--source 1 1 inf --mic 2 1 1", "--source is 1 1 inf"),
        ("--device abacus", "no device 'abacus'"),
        ("--report hall.wav", "also an input"),
        ("--report other.wav", "ends in .html"),
        ("-o rooms --report hall.wav/pages", "cannot be made"),
        ("-o hall.wav", "should end in .xrroom"),
        ("-o nowhere/a.xrroom", "folder does not exist"),
    ],
)
def test_bad_input_gets_one_message_and_leaves_no_file(cli, hall, words, message):
    outcome = cli("fit", hall, "-o", "a.xrroom", *words.split())
    assert (outcome.code, outcome.err.count("\n")) == (2, 1)
    assert message in outcome.err
    assert list(hall.parent.iterdir()) == [hall]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("stepz = 3", 'Did you mean "steps"'),
        ("[loss]\ndecay = -1", "loss.decay = -1"),
        ("learning_rate = nan", "learning_rate = nan"),
        ('method = "magic"', "unknown method"),
        ('method = "analytic"\nlines = 2', "lines = 2"),
    ],
)
def test_a_bad_recipe_is_named_with_its_key(cli, hall, text, message):
    hall.with_name("mine.toml").write_text(text)
    outcome = cli("fit", hall, "-o", "a.xrroom", "--recipe", "mine.toml")
    assert outcome.code == 2
    assert "mine.toml" in outcome.err
    assert message in outcome.err


def test_a_clipped_recording_is_fitted_with_a_warning_on_the_page_too(cli, hall):
    saved(hall, np.clip(60 * ROOM, -1, 1), RATE, "PCM_16")
    outcome = cli("fit", hall, *QUICK, "-o", "a.xrroom", "--report", "a.html")
    assert outcome.code == 0
    assert "is clipped" in outcome.err
    assert "is clipped" in hall.with_name("a.html").read_text(encoding="utf-8")


def test_a_recording_is_found_from_the_home_folder(hall, monkeypatch):
    monkeypatch.setenv("HOME", str(hall.parent))
    assert xrverb.fit_room("~/hall.wav", "ambix", recipe="analytic").reverb.ambisonic


def test_ctrl_c_among_many_says_which_room_is_unfinished(cli, hall, monkeypatch):
    monkeypatch.setattr("xrverb.jobs.fitting.trainer_for", lambda *_: Trainer(interrupted=True))
    outcome = cli("fit", hall, *QUICK, "-o", "rooms")
    assert outcome.code == 130
    assert "best fit so far" in outcome.out
    monkeypatch.undo()
    assert "1 done" in cli("fit", hall, *QUICK, "-o", hall.with_name("rooms")).out


def test_without_torch_the_extra_is_named_and_analytic_works(cli, hall, monkeypatch):
    monkeypatch.setitem(sys.modules, "torch", None)
    refused = cli("fit", hall, "--array", "ambix", "-o", "a.xrroom")
    assert refused.code == 2
    assert '".[fit]"' in refused.err
    assert "--recipe analytic" in refused.err
    program = "import sys, xrverb; xrverb.fit_room('hall.wav', 'ambix', recipe='analytic')"
    subprocess.run(
        [sys.executable, "-c", f"{program}; sys.exit('torch' in sys.modules)"], check=True
    )


def test_a_terminal_shows_progress_and_ctrl_c_saves_the_best_so_far(hall):
    screen, terminal = pty.openpty()
    words = "fit", hall, "--array", "ambix", "--steps", "100000", "-o", "a.xrroom"
    process = subprocess.Popen(
        [sys.executable, "-m", "xrverb", *words],
        stdout=subprocess.PIPE,
        stderr=terminal,
        env=os.environ | {"TERM": "xterm"},
        # A job in the background inherits Ctrl-C as ignored.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    os.close(terminal)
    try:
        shown = b""
        while b"loss " not in shown:
            shown += os.read(screen, 4096)
        process.send_signal(signal.SIGINT)
        said = process.communicate(timeout=120)[0]
    finally:
        process.kill()
        os.close(screen)
    assert process.returncode == 130
    assert b"best fit so far" in said
    assert xrverb.load_room("a.xrroom").decay_times_s()[4] == pytest.approx(0.3, rel=0.1)


@pytest.mark.parametrize("recipe", ["default", "analytic", "paper-fdn"])
def test_a_decay_that_is_lost_in_rounding_is_refused_with_the_remedy(cli, data, tmp_path, recipe):
    quiet = data / "rooms" / "foa_s3a_vislab_too_quiet_16bit.wav"
    outcome = cli("fit", quiet, "--array", "fuma", "--recipe", recipe, "-o", tmp_path / "a.xrroom")
    assert (outcome.code, outcome.err.count("\n")) == (2, 1)
    assert "Record louder" in outcome.err


@pytest.mark.parametrize(("drr_db", "noise_db"), [(25, 0), (12, -10), (-6, -22)])
def test_a_decay_that_barely_clears_its_noise_gives_a_room(cli, hall, drr_db, noise_db):
    saved(hall, diffuse_room(0.3, 1, drr_db, noise_db, rate=RATE), RATE, "PCM_16")
    outcome = cli("fit", hall, "--array", "ambix", "--steps", 3, "-o", "a.xrroom")
    assert outcome.code == 0
    assert "number" not in outcome.err
    assert "Good" not in outcome.out


def test_a_room_that_fails_its_own_checks_is_refused_in_plain_words(cli, hall, monkeypatch):
    monkeypatch.setattr("xrverb.fit.places.survey.usual_volume_m3", lambda _: 1e-90)
    monkeypatch.setattr("xrverb.fit.places.balance._LEAST_PROMINENCE", np.inf)
    outcome = cli("fit", hall, *QUICK, "-o", "a.xrroom")
    assert "hall.wav gave no usable room" in outcome.err
    assert "must lie" not in outcome.err


def test_mps_is_refused_before_the_recording_is_read(cli, tmp_path):
    refused = cli("fit", "a.wav", "b.wav", "-o", tmp_path / "rooms", "--device", "mps")
    assert (refused.code, refused.err.count("\n")) == (2, 1) and "--device cpu" in refused.err
    with pytest.raises(xrverb.InputError, match="cannot run on mps"):
        xrverb.fit_room("a.wav", device="mps")
