"""`xrverb export`: what it writes, and what it refuses."""

import importlib.util

import pytest
from exported import PROGRAMS

from xrverb import Room

LEVEL = '[[room]]\nname = "hall"\nsize = [5, 4, 3]\n[[opening]]\nname = "tür"\nbetween = ["hall"]\n'


def test_each_input_becomes_a_bank_that_loads(cli, game, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Room((5, 4, 3), model="sdn").save("box.xrroom")
    (tmp_path / "level.toml").write_text(LEVEL + "position = [5, 2, 1]\nsize = [1, 2]", "utf-8")
    head = PROGRAMS.parent / "head" / "sphere_version_1.xrhead"
    assert cli("export", "c", "-o", "new/sdk", "box.xrroom", head, "level.toml").code == 0
    for name in ("box", head.stem, "level"):
        assert game.load_bank((tmp_path / "new" / "sdk" / f"{name}.xrbank").read_bytes()) == 0
    assert game.set_open("tür", 0.5) == 0


@pytest.mark.parametrize(
    ("words", "said"),
    [
        ("wep", "web"),
        ("c --platform windows", "windows-x64"),
        ("web --platform linux-x64", "--platform"),
        ("c absent.xrroom", "absent.xrroom does not exist"),
        ("c a.wav", "a.wav cannot be baked"),
        ("c a.xrroom a.toml", "would both be a.xrbank"),
        ("c a.xrroom", "a.xrroom: it is damaged"),
        ("c huge.toml", 'huge.toml: an "sdn" room is at most'),
    ],
)
def test_bad_input_gets_one_message_and_writes_nothing(cli, tmp_path, monkeypatch, words, said):
    monkeypatch.chdir(tmp_path)
    for name in ("a.wav", "a.xrroom", "a.toml"):
        (tmp_path / name).touch()
    (tmp_path / "huge.toml").write_text('[room]\nsize = [900, 90, 9]\nmodel = "sdn"')
    outcome = cli("export", *words.split(), "-o", "out")
    assert outcome.code == 2 and said in outcome.err and outcome.err.count("\n") == 1
    assert not list(tmp_path.glob("out/*"))


def test_without_the_extra_it_says_what_to_install(cli, tmp_path, monkeypatch):
    find = importlib.util.find_spec
    monkeypatch.setattr(
        importlib.util, "find_spec", lambda n, *a: None if n == "ziglang" else find(n, *a)
    )
    outcome = cli("export", "c", "-o", tmp_path)
    assert outcome.code == 2 and "xrverb[export]" in outcome.err
