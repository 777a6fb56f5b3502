import os
import sys
import time

from needs import need_linux

from xrverb.live import realtime_priority
from xrverb.live.realtime_priority import InputThreadPriority


def test_the_switch_interval_on_windows_is_a_whole_millisecond(monkeypatch):
    intervals_s = []
    monkeypatch.setattr(sys, "setswitchinterval", intervals_s.append)
    monkeypatch.setattr(realtime_priority.gc, "freeze", lambda: None)
    monkeypatch.setattr(sys, "platform", "win32")
    realtime_priority.freeze_gc()
    assert [int(1e6 * each) // 1000 for each in intervals_s] == [1]  # as CPython rounds it


def test_a_flood_is_not_served_in_real_time(monkeypatch):
    need_linux()
    clocks, policies = {"monotonic": 0.0, "thread_time": 0.0}, []
    for name in clocks:
        monkeypatch.setattr(time, name, lambda name=name: clocks[name])
    monkeypatch.setattr(os, "nice", lambda _: -11)
    monkeypatch.setattr(os, "sched_setscheduler", lambda _, policy, __: policies.append(policy))
    feeder = InputThreadPriority()
    for share in (0.2, 0.95, 0.1):
        clocks["monotonic"] += 0.2
        clocks["thread_time"] += 0.2 * share
        feeder.check()
    assert policies == [os.SCHED_RR, os.SCHED_RR, os.SCHED_OTHER, os.SCHED_RR]
