"""The cache of machine code, when it is damaged or cannot be written."""

import pytest
from numba.core.codegen import JITCPUCodegen
from numba.core.event import install_listener

from xrverb.dsp.compiler import code_cache, progress
from xrverb.dsp.compiler.jit import kernel, routine
from xrverb.dsp.compiler.progress import CompileProgress


def twice(x):
    return 2 * x


def is_loaded_from_the_cache():
    compiled = kernel(twice)
    assert compiled(21) == 42
    return bool(compiled.stats.cache_hits)


@pytest.mark.parametrize("suffix", [".nbi", ".nbc"])
@pytest.mark.parametrize(
    "damage",
    [lambda old: b"", lambda old: old[:-99], lambda old: old[:200] + bytes(512) + old[712:]],
    ids=["emptied", "cut", "zeroed"],
)
def test_a_damaged_cache_is_rebuilt(tmp_path, monkeypatch, suffix, damage):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    assert not is_loaded_from_the_cache()
    (path,) = tmp_path.rglob(f"*{suffix}")
    path.write_bytes(damage(path.read_bytes()))
    assert [is_loaded_from_the_cache() for _ in range(2)] == [False, True]


@pytest.mark.parametrize(("features", "is_used"), [("", True), ("+no-processor-has-this", False)])
def test_a_wheels_code_is_used_where_it_can_run(tmp_path, monkeypatch, features, is_used):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "wheel"))
    with monkeypatch.context() as elsewhere:
        elsewhere.setattr(JITCPUCodegen, "magic_tuple", lambda _: ("", "other", features))
        assert not is_loaded_from_the_cache()
    monkeypatch.setattr(code_cache, "SHIPPED", tmp_path / "wheel")
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "empty"))
    assert is_loaded_from_the_cache() == is_used


def test_a_long_compilation_shows_its_progress(tmp_path, monkeypatch, caplog):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(progress, "_FIRST_S", 0)
    monkeypatch.setattr(progress, "_INTERVAL_S", 0)
    parts = first, second = routine(twice), routine(twice)
    with install_listener("numba:compile", CompileProgress(parts, lambda module: [module])):
        assert kernel(lambda x: first(second(x)))(1) == 4
    assert [text[-3:] for text in caplog.messages] == ["40%", "80%"]


def test_with_nowhere_to_write_it_compiles_each_time(tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "file" / "cache"))
    assert [is_loaded_from_the_cache() for _ in range(2)] == [False, False]
