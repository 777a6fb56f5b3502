"""The papers' recipes on real recordings, from the file to the renderer."""

import warnings
from signal import SIGINT, default_int_handler, raise_signal
from signal import signal as set_handler

import numpy as np
import pytest
import soundfile
import torch
from gradients import check_gradients
from known_responses import SOURCE, array_room, diffuse_room, saved
from meters import energy_left
from scipy import signal

import xrverb
from xrverb.acoustics.measures.bands import band_pass
from xrverb.acoustics.measures.spatial import angle_deg, intensity_direction
from xrverb.acoustics.recordings.reader import read_recording
from xrverb.acoustics.recordings.recording import Recording
from xrverb.acoustics.recordings.response_file import read_response_file
from xrverb.ambisonics.arrays import PRESETS
from xrverb.ambisonics.harmonics import harmonics
from xrverb.dsp.filters.fdn import fdn_response
from xrverb.errors import InputError, InputWarning
from xrverb.files.archive import load_archive, save_archive
from xrverb.fit.papers.fdn import FdnFit
from xrverb.fit.papers.hom import ArrayFit, spatial_errors
from xrverb.fit.placement import UNPLACED
from xrverb.fit.places.assembly import assembled
from xrverb.fit.recipe import load_recipe
from xrverb.fit.trainer import Trainer
from xrverb.jobs.fitting import fit_file
from xrverb.render.response import room_response

RATE = 16000
CLASSROOM = "rooms/mit_h027_Classroom_8txts_48k.wav"
HOMULA = "rooms/homula_S1_R2_HOM1_aformat8.wav"
GEOMETRY = {"size": (5.46, 14.52, 3.38), "source": (2.28, 0.96, 1.2), "mic": (1.0, 6.25, 1.2)}


def recipe(folder, method, text):
    (folder / "recipe.toml").write_text(f'method = "{method}"\n{text}')
    return folder / "recipe.toml"


def clarity(samples, rate):
    """C80 in dB, D50 in percent and the level in dB, below 8 kHz."""
    low = signal.resample_poly(np.pad(samples, (rate // 100, 0)), RATE, rate) * rate / RATE
    left = energy_left(low)[np.argmax(np.abs(low) > 0.1 * np.abs(low).max()) :]
    c80, level = 10 * np.log10([left[0] / left[1280] - 1, left[0]])
    return np.array([c80, 100 * (1 - left[800] / left[0]), level])


def reloaded(room, folder):
    room.save(folder / "room.xrroom")
    return xrverb.load_room(folder / "room.xrroom")


def plays_at_48_khz(room):
    source = xrverb.Source(audio=np.ones(1, np.float32), position=(2.0, 2.0, 1.5))
    scene = xrverb.Scene(room=room, duration=0.4, sources=[source])
    late = xrverb.render(scene, output="ambix1")[4800:]
    return np.isfinite(late).all() and 1e-6 < np.sum(late**2) < 10


def test_paper_fdn_matches_a_classroom_and_beats_its_baseline(data, tmp_path):
    wanted = clarity(*soundfile.read(data / CLASSROOM))
    misses = {}
    for name, text in {"learned": "steps = 300\nstarts = 2", "hrtc": "hrtc = true"}.items():
        room = xrverb.fit_room(data / CLASSROOM, recipe=recipe(tmp_path, "paper-fdn", text))
        room = reloaded(room, tmp_path)
        samples, rate = room_response(room)
        misses[name] = np.abs(clarity(samples[:, 0], rate) - wanted)
        assert rate == 48000
        assert plays_at_48_khz(room)
    assert (misses["learned"] < (0.5, 1, 0.5)).all()
    assert (misses["learned"][:2] < misses["hrtc"][:2]).all()


def test_the_baseline_decays_in_the_recordings_time():
    noise = np.random.default_rng(0).standard_normal(2 * RATE) * np.logspace(0, -6, 2 * RATE)
    fit = FdnFit(Recording.of(noise[None], RATE, False), RATE, 6, (0, 0), True, True)
    seconds = fdn_response(fit.network().at_rate(RATE), 2 * RATE).reshape(4, -1)
    levels_db = 10 * np.log10((seconds.astype(float) ** 2).sum(1))
    assert np.diff(levels_db[1:]) == pytest.approx(-30, abs=1.5)


def test_every_parameter_of_paper_fdn_has_its_true_gradient(data):
    recording = read_recording(data / CLASSROOM)
    exact, compiled = (FdnFit(recording, RATE, 6, (1, 0), False, c).model for c in (False, True))
    probe = torch.cos(0.3 * torch.arange(900.0) ** 1.1).double()

    def score(model):
        return model(900)[:, 0].double() @ probe

    assert len(list(exact.parameters())) == 6
    check_gradients(exact.double(), compiled, score, 1e-3)


@pytest.mark.parametrize(
    ("file", "array"),
    [("array_frl10cm_example_room", "arrays/frl10cm.csv"), ("foa_openair_live_room", "fuma")],
)
def test_the_renderer_plays_the_array_network_that_was_trained(data, file, array):
    with warnings.catch_warnings(action="ignore", category=InputWarning):
        path = data / "rooms" / f"{file}.wav"
        recording = read_recording(path, data / array if "." in array else array)
    fit = ArrayFit(recording, ["level_difference", "envelope"], RATE, 24, 0, True)
    assert [term.item() for term in fit().values()] == pytest.approx([1, 1])
    Trainer().train(fit, fit, 5, 0.01)
    trained = fit.norm * fit.response().detach().numpy() @ fit.channels.kept.T
    heard = fdn_response(fit.network().at_rate(RATE), len(trained))
    assert np.linalg.norm(heard - trained) < 1e-3 * np.linalg.norm(trained)


@pytest.mark.parametrize("loss", ["SP", "FI", "FD", "4T"])
def test_paper_hom_lowers_each_loss_on_virtual_capsules(data, tmp_path, loss):
    recording = read_recording(data / "rooms/foa_openair_live_room.wav", "fuma")
    method = load_recipe(
        recipe(tmp_path, "paper-hom", f'loss = "{loss}"\nlearning_rate = 0.01'), 20
    )
    trainer = Trainer()
    room = reloaded(method.fit(recording, UNPLACED, trainer), tmp_path)
    totals = np.sum(list(trainer.losses.values()), 0)
    assert totals.min() < 0.7 * totals[0]
    assert room.reverb.ambisonic
    assert "MUSIC" in trainer.findings[0]
    assert plays_at_48_khz(room)


def test_paper_hom_says_that_it_leaves_out_the_level_difference(data):
    with pytest.warns(InputWarning, match="level-difference term is left out"):
        room = xrverb.fit_room(data / HOMULA, "none", recipe="paper-hom", steps=1)
    assert room_response(room)[0].shape[1] == 8


def fitted_to_raw_array(cli, folder, capsules):
    """What `xrverb fit` says of them. It writes folder/room.xrroom."""
    raw = saved(folder / "raw.wav", capsules, RATE)
    words = "--array", "zylia", "--recipe", "paper-hom", "--steps", 1
    done = cli("fit", raw, *words, "-o", folder / "room.xrroom")
    assert done.code == 0, done.err
    return done.out


@pytest.fixture(scope="module")
def zylia():
    return np.pad(array_room(PRESETS["zylia"].positions_m, "rigid"), ((0, 0), (int(0.4 * RATE), 0)))


def test_the_model_of_a_raw_array_is_ambix(cli, tmp_path, zylia):
    said, room = fitted_to_raw_array(cli, tmp_path, zylia), tmp_path / "room.xrroom"
    assert cli("ir", room, "-o", tmp_path / "model.wav").code == 0
    samples, rate, stated, true_to_hz = read_response_file(tmp_path / "model.wav")[:4]
    assert (len(samples), rate, stated) == (4, RATE, "ambix")
    assert true_to_hz < RATE / 2
    direct = band_pass(samples, RATE, 500, 2000)[:, : RATE // 250]
    assert angle_deg(intensity_direction(direct), SOURCE) < 10
    judged = cli("analyze", room, "--against", tmp_path / "raw.wav", "--array", "zylia")
    assert said.splitlines()[1] in judged.out
    assert plays_at_48_khz(xrverb.load_room(room))

    values = load_archive(room, "room", 1)[1]
    for damage in ({"build": "soft"}, {"positions_m": np.zeros((19, 3))}, {"positions_m": 1}):
        save_archive(room, "room", 1, values | {f"reverb.array.{k}": v for k, v in damage.items()})
        with pytest.raises(InputError, match="damaged"):
            xrverb.load_room(room)


def test_a_click_before_the_direct_sound_does_not_change_an_arrays_verdict(cli, tmp_path, zylia):
    clicked = zylia + 0.2 * np.eye(1, zylia.shape[1], 100)
    wanted, got = (fitted_to_raw_array(cli, tmp_path, x).splitlines()[1] for x in (zylia, clicked))
    assert got == wanted


def test_diffuseness_and_music_error_of_plane_waves():
    noise = np.random.default_rng(0).standard_normal((5, RATE))
    front, left = harmonics(np.eye(3)[:2], 1)[..., None] * noise[0]
    diffuse = noise[1:] * np.array([[1], [3**-0.5], [3**-0.5], [3**-0.5]])
    options = {"rate": RATE, "band_hz": (350, 5600)}
    assert spatial_errors(front, left, **options) == pytest.approx((0, 0, 90), abs=0.05)
    assert spatial_errors(diffuse, front, **options).recorded_diffuseness > 0.95


def test_paper_sdn_plays_its_recording_in_every_model(data, tmp_path):
    with pytest.warns(InputWarning, match="only the first"):
        room = xrverb.fit_room(data / HOMULA, "none", recipe="paper-sdn", steps=60, **GEOMETRY)
    room, (recorded, rate) = reloaded(room, tmp_path), soundfile.read(data / HOMULA)
    samples, own_rate = room_response(room)
    assert (room.model, own_rate) == ("sdn", rate)
    assert (
        np.abs(clarity(samples[:, 0], rate) - clarity(recorded[:, 0], rate)) < (0.5, 1, 0.5)
    ).all()
    assert all(plays_at_48_khz(room.replace(model=model)) for model in ("sdn", "hybrid", "fdn"))


def test_ctrl_c_while_paper_sdn_makes_its_tail_is_not_lost(data, monkeypatch):
    def interrupted(*arguments, **options):
        raise_signal(SIGINT)
        return assembled(*arguments, **options)

    monkeypatch.setattr("xrverb.fit.room_recipes.assembled", interrupted)
    before = set_handler(SIGINT, default_int_handler)
    try:
        with pytest.warns(InputWarning, match="was stopped"):
            xrverb.fit_room(data / CLASSROOM, recipe="paper-sdn", steps=1, **GEOMETRY)
    finally:
        set_handler(SIGINT, before)


def test_a_click_before_the_direct_sound_is_left_out_of_the_target(tmp_path):
    clean = np.pad(diffuse_room(rate=RATE), ((0, 0), (int(0.4 * RATE), 0)))
    clicked = clean + 0.2 * np.eye(1, clean.shape[1], 100)
    recordings = (read_recording(saved(tmp_path / "room.wav", x, RATE)) for x in (clean, clicked))
    wanted, got = (FdnFit(x, RATE, 6, (0, 0), False, True).target for x in recordings)
    np.testing.assert_allclose(got, wanted, atol=1e-6)


def test_paper_sdn_asks_for_the_geometry(data):
    with pytest.raises(InputError, match="--size, --source and --mic"):
        xrverb.fit_room(data / CLASSROOM, recipe="paper-sdn")


def test_the_torch_path_takes_the_same_step(data, tmp_path):
    recording = read_recording(data / CLASSROOM)
    method = load_recipe(recipe(tmp_path, "paper-fdn", "starts = 1"), 1)
    compiled, plain = Trainer("cpu"), Trainer("torch-cpu")
    for trainer in (compiled, plain):
        method.fit(recording, UNPLACED, trainer)
    assert plain.losses["decay_curve"] == pytest.approx(compiled.losses["decay_curve"], rel=0.005)
    # The steep sigmoid sees the rounding noise of frequency sampling where the response is silent.
    assert plain.losses["echo_density"] == pytest.approx(compiled.losses["echo_density"], rel=0.03)


def test_a_loss_that_turns_nan_stops_the_fit_at_its_best_step(data):
    fit, totals = FdnFit(read_recording(data / CLASSROOM), RATE, 6, (0, 0), False, True), []

    def terms():
        if len(totals) == 5:
            next(fit.model.network.parametrizations.delays_frames.parameters()).data[2] = np.nan
        found = fit()
        totals.append(sum(found.values()).item())
        return found

    with pytest.warns(InputWarning, match="step 5"):
        Trainer().train(fit, terms, 20, 0.1)
    assert sum(fit().values()).item() == pytest.approx(min(totals[:5]))


def test_the_command_judges_a_one_channel_recipe_by_that_channel(data, tmp_path):
    with pytest.warns(InputWarning, match="only the first"):
        done = fit_file(data / HOMULA, tmp_path / "room.xrroom", "none", "paper-fdn", steps=1)
    assert "just-noticeable" in done[0]
