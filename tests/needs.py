"""What a test needs from outside the project. Without it the test skips, or under CI=true fails."""

import os
import shutil
import sys

import pytest

SKIP_PREFIX = "needs "


def is_ci():
    return os.environ.get("CI", "").lower() == "true"


def need(present, what):
    """`what` ends the sentence "It needs ..."."""
    __tracebackhide__ = True
    if not present:
        if is_ci():
            pytest.fail(f"It needs {what}.", pytrace=False)
        pytest.skip(SKIP_PREFIX + what)


def need_programs(*names):
    for name in names:
        need(shutil.which(name), name)


def need_linux():
    need(sys.platform == "linux", "Linux")


def absent_program(failure):
    """The program's name, if this ExceptionInfo is of `subprocess` not finding one on the PATH."""
    if failure.type is FileNotFoundError and failure.traceback[-1].name == "_execute_child":
        name = str(failure.value.filename)
        if name.isascii() and not {"/", "."} & set(name):
            return name
    return None
