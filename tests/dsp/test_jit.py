"""The cache of machine code, when it is damaged or cannot be written."""

import pytest

from xrverb.dsp.compiler.jit import kernel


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


def test_with_nowhere_to_write_it_compiles_each_time(tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "file" / "cache"))
    assert [is_loaded_from_the_cache() for _ in range(2)] == [False, False]
