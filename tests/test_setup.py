"""What a new clone does on a system that lacks something."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
TESTS = """
import subprocess

def test_with_data(data): pass
def test_with_more_data(data): pass
def test_with_a_program(): subprocess.run(["not-installed"])
def test_with_a_fault(): open("not-written")
"""


@pytest.mark.parametrize(
    ("ci", "ending"), [("", "1 failed, 3 skipped"), ("true", "2 failed, 2 errors")]
)
def test_what_is_missing_is_skipped_in_one_line_except_in_ci(tmp_path, ci, ending):
    for name in ("conftest.py", "needs.py"):
        shutil.copy(ROOT / "tests" / name, tmp_path)
    (tmp_path / "test_some.py").write_text(TESTS)
    env = os.environ | {
        "CI": ci,
        "XRVERB_TEST_DATA": "absent",
        "PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1",
    }
    command = [sys.executable, "-m", "pytest"]
    out = subprocess.run(command, cwd=tmp_path, env=env, capture_output=True, text=True).stdout
    line = (
        "3 tests were skipped: 2 for want of the test data (set XRVERB_TEST_DATA to its folder), 1"
    )
    assert ending in out and (line in out) != bool(ci), out


@pytest.mark.parametrize(
    ("script", "said"),
    [
        ('[ "$1" = -V ] && echo Python 3.9.6', "3.11 or newer, and ./python is Python 3.9.6"),
        (
            '[ "$1" = -c ] || { mkdir .venv; touch .venv/pyvenv.cfg; echo no pip >&2; false; }',
            "no pip",
        ),
    ],
)
def test_make_keeps_no_environment_that_cannot_work(tmp_path, script, said):
    for name in ("Makefile", "pyproject.toml"):
        shutil.copy(ROOT / name, tmp_path)
    (tmp_path / "python").write_text(f"#!/bin/sh\n{script}\n")
    (tmp_path / "python").chmod(0o755)
    command = ["make", "demo", "PYTHON=./python", "VENV=.venv"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode and said in done.stderr and not (tmp_path / ".venv").exists()
