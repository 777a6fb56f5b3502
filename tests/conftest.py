"""Fixtures for every test."""

import os
from collections import Counter
from pathlib import Path
from typing import NamedTuple

import pytest
from hypothesis import settings
from needs import SKIP_PREFIX, absent_program, is_ci, need

from xrverb.cli.main import main

# The same examples on every run, and no deadline, since machines can be busy.
settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item, call):
    """A test that starts a program which is not installed is skipped, as by `need_programs`."""
    report = yield
    if report.failed and call.excinfo and not is_ci() and (name := absent_program(call.excinfo)):
        report.outcome, report.longrepr = "skipped", (str(item.path), 0, SKIP_PREFIX + name)
    return report


def pytest_terminal_summary(terminalreporter):
    reasons = [report.longrepr[2] for report in terminalreporter.stats.get("skipped", [])]
    needs = Counter(why.partition(SKIP_PREFIX)[2] for why in reasons if SKIP_PREFIX in why)
    if needs:
        causes = ", ".join(f"{count} for want of {what}" for what, count in needs.most_common())
        terminalreporter.write_line(f"{needs.total()} tests were skipped: {causes}.", yellow=True)


@pytest.fixture(scope="session")
def data():
    """The folder of real recordings and heads. Their licences keep them out of the project."""
    beside = Path(__file__).parents[2] / "shared" / "data"
    folder = Path(os.environ.get("XRVERB_TEST_DATA", beside))
    need(folder.is_dir(), "the test data (set XRVERB_TEST_DATA to its folder)")
    return folder.resolve()


@pytest.fixture(scope="module")
def scratch(tmp_path_factory):
    """A folder for property tests, which cannot have a new one for each example."""
    return tmp_path_factory.mktemp("scratch")


class Outcome(NamedTuple):
    code: int
    out: str
    err: str


@pytest.fixture
def cli(capsys):
    """Run a command in this process, which is far quicker than starting one."""

    def run(*words):
        capsys.readouterr()
        with pytest.raises(SystemExit) as stop:
            main([str(word) for word in words])
        return Outcome(stop.value.code, *capsys.readouterr())

    return run
