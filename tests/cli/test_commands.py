"""demo, render and ir, as a user runs them."""

import subprocess
import sys

import numpy as np
import pytest
import soundfile

import xrverb
from xrverb.cli.main import COMMANDS
from xrverb.files.places import shipped

SCENE = """
air_absorption = false
[[source]]
name = "near"
audio = "dry.wav"
position = [0, 3.43, 0]
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    soundfile.write("dry.wav", np.random.default_rng(0).normal(0, 0.1, 4000), 48000, "FLOAT")
    (tmp_path / "a.toml").write_text(SCENE)
    return tmp_path


def test_help_has_examples_and_loads_nothing_heavy():
    probe = f"""
import contextlib, sys
from xrverb.cli.main import main
for words in [[], *([name] for name in {list(COMMANDS)})]:
    with contextlib.suppress(SystemExit):
        main([*words, "--help"])
print("loaded:", *sorted({{"torch", "numba", "scipy", "matplotlib"}} & set(sys.modules)))
"""
    out = subprocess.check_output([sys.executable, "-c", probe], text=True)
    assert out.count("Examples:") == len(COMMANDS) + 1
    assert out.endswith("loaded:\n")


def test_the_demo_moves_as_it_says_and_does_not_clip(cli):
    assert cli("demo").code == 0
    sound, rate = soundfile.read("demo.wav")
    assert 0.2 < np.abs(sound).max() < 1
    left, right = (np.std(sound[int(t * rate) :][:rate], axis=0) for t in (1.5, 6.2))
    assert left[0] > left[1]
    assert right[1] > 1.2 * right[0]


@pytest.mark.parametrize(
    "scene", sorted((shipped("configs") / "scenes").glob("*.toml")), ids=lambda path: path.stem
)
def test_each_example_scene_runs_as_shipped(cli, scene):
    code, _, err = cli("render", scene, "-o", "out.wav")
    assert (code, err) == (0, "")
    assert 0.1 < np.abs(soundfile.read("out.wav")[0]).max() < 1


def test_render_writes_the_floats_that_python_gets(cli):
    assert cli("render", "a.toml", "-o", "out.wav", "--output", "ambix2", "--block", 63).code == 0
    with soundfile.SoundFile("out.wav") as file:
        assert (file.subtype, file.comment) == ("FLOAT", "AmbiX")
        expected = xrverb.render("a.toml", output="ambix2")
        np.testing.assert_allclose(file.read(), expected, atol=1e-6)


def test_integer_output_that_clips_gets_one_warning(cli, folder):
    (folder / "a.toml").write_text(SCENE + "gain_db = 40")
    code, _, err = cli("render", "a.toml", "-o", "out.wav", "--bits", 24)
    assert (code, soundfile.info("out.wav").subtype) == (0, "PCM_24")
    assert err.startswith("warning: out.wav is clipped")
    assert err.count("\n") == 1


def test_convolving_with_a_scenes_response_gives_its_render(cli, folder):
    other = '[[source]]\naudio = "dry.wav"\nposition = [1, 1, 1]\ngain_db = -200\n'
    (folder / "b.toml").write_text(
        f"{SCENE}gain_db = -6\n{other}[room]\nsize = [4, 5, 3]\nwalls = 0.5"
    )
    code, _, err = cli("ir", "b.toml", "-o", "ir.wav")
    assert (code, '"near" alone' in err) == (0, True)
    ears = [np.convolve(soundfile.read("dry.wav")[0], ear) for ear in soundfile.read("ir.wav")[0].T]
    np.testing.assert_allclose(np.transpose(ears)[:9000], xrverb.render("b.toml")[:9000], atol=1e-5)


def test_a_response_has_no_latency(cli):
    cli("ir", "a.toml", "-o", "ir.wav", "--output", "ambix1", "--source", "near")
    response = soundfile.read("ir.wav")[0]
    assert np.argmax(response[:, 0]) == 480
    np.testing.assert_allclose(response.sum(axis=0), np.array([1, 1, 0, 0]) / 3.43, atol=1e-3)


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("render absent.toml -o out.wav", "absent.toml does not exist"),
        ("render dry.wav -o out.wav", "dry.wav is sound, not a scene"),
        ("render me.xrhead -o out.wav", "me.xrhead is a head, not a scene"),
        ("render a.toml -o dry.wav", "dry.wav is also an input"),
        ("render a.toml -o no/out.wav", "folder does not exist"),
        ("render a.toml -o out.txt", "must end in .wav"),
        ("render a.toml -o out.wav --output binarual", 'Did you mean "binaural"'),
        ("render a.toml --output out.wav", "write -o out.wav"),
        ("render a.toml -o out.wav --bits 12", "12 bits"),
        ("render a.toml a.toml -o out.wav", "need a folder"),
        ("render a.toml b.toml -o out.flac", "need a folder"),
        ("render a.toml b.toml -o renders --bits 12", "12 bits"),
        ("analyze other.wav --report dry.wav", "ends in .html"),
        ("analyze absent.sofa", "absent.sofa does not exist"),
        ("encode absent.sofa -o out.wav", "absent.sofa does not exist"),
        ("ir a.toml -o dry.wav", "dry.wav is also an input"),
        ("ir a.toml -o out.wav --source nea", 'Did you mean "near"'),
        ("ir a.toml -o out.sofa --output mono", "binaural"),
    ],
)
def test_bad_input_gets_one_line_and_exit_2_and_changes_no_file(cli, folder, words, cause):
    before = {path: path.read_bytes() for path in folder.iterdir()}
    code, out, err = cli(*words.split())
    assert (code, out, err.count("\n")) == (2, "", 1)
    assert cause in err
    assert {path: path.read_bytes() for path in folder.iterdir()} == before


def test_a_name_stays_text_in_the_terminal(cli, folder):
    (folder / "a.toml").write_text('[[source]]\nname = "[red]\\u001b[2J"')
    assert 'source "[red]\\x1b[2J"' in cli("render", "a.toml", "-o", "out.wav").err


def test_many_scenes_go_to_a_folder_and_a_rerun_follows_their_sounds(cli, folder):
    (folder / "b.toml").write_text(SCENE.replace("dry.wav", "late.wav"))
    command = ("render", "b.toml", "a.toml", "-o", "new/renders")
    code, out, err = cli(*command, "--jobs", 2)
    assert (code, out.splitlines()[-1]) == (2, "1 done, 0 skipped, 1 failed.")
    assert "late.wav does not exist" in err
    np.testing.assert_array_equal(soundfile.read("new/renders/a.wav")[0], xrverb.render("a.toml"))
    for level in (0.1, 0.2):
        soundfile.write("late.wav", np.full(9, level), 48000)
        assert cli(*command).out.endswith("1 done, 1 skipped, 0 failed.\n")


@pytest.mark.parametrize(
    ("words", "remedy"),
    [
        (["render", "box.xrroom"], "`fitted` under [room]"),
        (["ir", "dry.wav"], "give it to `xrverb fit`"),
        (["render", "unfitted.toml"], "`xrverb fit` makes one"),
        (["ir", "box.xrroom", "--source", "near"], "Leave out --source"),
        (["ir", "a.toml", "--turns", "8"], "a .sofa file"),
    ],
)
def test_a_file_or_an_option_in_the_wrong_place_is_told_its_own(cli, folder, words, remedy):
    xrverb.Room(size=(3, 3, 3)).save("box.xrroom")
    (folder / "unfitted.toml").write_text(SCENE + '[room]\nfitted = "dry.wav"')
    code, _, err = cli(*words, "-o", "out.wav")
    assert code == 2
    assert remedy in err


def test_analyze_names_a_room_that_has_no_recording(cli):
    xrverb.Room(size=(3, 3, 3)).save("box.xrroom")
    code, _, err = cli("analyze", "box.xrroom")
    assert code == 2
    assert "box.xrroom: it was not fitted" in err
