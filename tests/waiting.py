"""Waiting on a condition, not for a time, so that tests hold on a busy machine."""

import time


def wait_until(condition, seconds=120):
    """The condition's first true value."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "the wait timed out"
        time.sleep(0.02)
    return value


def never_finish(*_):
    """Work for a child process that a test must find still running."""
    time.sleep(600)
