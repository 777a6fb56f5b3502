"""A write either happens whole or leaves things as they were."""

import errno
import stat
import sys
from pathlib import Path

import pytest
from needs import need

from xrverb.errors import InputError, reason
from xrverb.files import atomic
from xrverb.files.atomic import refuse_overwrite, replacing


@pytest.fixture
def old(tmp_path):
    (tmp_path / "out.wav").write_text("old")
    return tmp_path / "out.wav"


@pytest.mark.parametrize("fault", [KeyboardInterrupt(), OSError(errno.ENOSPC, "No space left")])
def test_a_fault_leaves_the_old_file_and_nothing_else(old, fault):
    with pytest.raises(type(fault)), replacing(old) as temporary:
        temporary.write_text("half")
        raise fault
    assert [path.read_text() for path in old.parent.iterdir()] == ["old"]


@pytest.fixture
def held(old, monkeypatch):
    """The old file, open in another program. Only Windows minds, so elsewhere that is imitated."""

    def refuse(source, target):
        raise PermissionError(errno.EACCES, "Access is denied", str(source), None, str(target))

    monkeypatch.setattr(atomic, "_RENAME_WAITS_S", (0, 0))
    if sys.platform != "win32":
        monkeypatch.setattr(Path, "replace", refuse)
    with old.open():
        yield old


def test_work_that_cannot_take_its_name_is_kept_and_the_message_says_where(held):
    for name in ("out-2.wav", "out-3.wav"):
        with pytest.raises(OSError) as refusal, replacing(held) as temporary:
            temporary.write_text(name)
        said = reason(refusal.value)
        assert said.startswith(f"{held}: It cannot be replaced") and "Close any program" in said
        assert said.endswith(f"kept as {held.with_name(name)}.")
    with pytest.raises(OSError, match="Close any"), replacing(held, keep_if_refused=False):
        pass
    kept = {path.name: path.read_text() for path in held.parent.iterdir()}
    assert kept == {"out.wav": "old", "out-2.wav": "out-2.wav", "out-3.wav": "out-3.wav"}


def test_a_link_and_permissions_outlive_the_write(old):
    need(sys.platform != "win32", "POSIX links and permissions")
    old.chmod(0o640)
    (link := old.with_name("link.wav")).symlink_to(old)
    with replacing(link) as temporary:
        temporary.write_text("new")
    assert link.is_symlink()
    assert (old.read_text(), stat.S_IMODE(old.stat().st_mode)) == ("new", 0o640)


def test_an_input_is_known_under_any_name(old):
    (twin := old.with_name("twin.wav")).hardlink_to(old)
    for name in (twin, old.parent / ".." / old.parent.name / old.name):
        with pytest.raises(InputError, match="is also an input"):
            refuse_overwrite(name, [None, old])


@pytest.mark.parametrize(
    ("name", "cause"),
    [("absent/a.wav", "folder does not exist"), (".", "is a folder"), ("n" * 300, "too long")],
)
def test_a_place_that_cannot_be_written_is_refused_before_any_work(tmp_path, name, cause):
    with pytest.raises(InputError, match=cause):
        refuse_overwrite(tmp_path / name, [])
