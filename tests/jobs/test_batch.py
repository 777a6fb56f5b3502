"""Many jobs, on real processes and on a real Dask scheduler."""

import os
import socket
from contextlib import closing

import pytest
from batch_tasks import shout
from waiting import wait_until

from xrverb import InputError
from xrverb.jobs import cluster
from xrverb.jobs.batch import plan, run


def planned(folder, texts, **settings):
    for text in texts:
        (folder / f"{text}.in").write_text(text)
    return plan(shout, [folder / f"{text}.in" for text in texts], folder / "out", ".txt", settings)


def states(outcomes):
    return {outcome.job.source.stem: outcome.state for outcome in outcomes}


@pytest.fixture(scope="module")
def scheduler():
    from distributed import LocalCluster

    with LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
    ) as local:
        yield local.scheduler_address


@pytest.fixture(params=["here", "processes", "dask"])
def where(request):
    if request.param == "dask":
        return {"cluster": request.getfixturevalue("scheduler")}
    return {"workers": 1 if request.param == "here" else 2}


def test_bad_inputs_do_not_stop_the_rest_and_are_tried_again_on_a_rerun(tmp_path, where):
    jobs = planned(tmp_path, ["bad", "bug", "odd", "fine"])
    bad, bug, fine, odd = sorted(run(jobs, **where), key=lambda outcome: outcome.job.source)
    assert (bad.state, bug.state, bug.message) == ("refused", "failed", "ZeroDivisionError: oops")
    assert (odd.doubts, fine.job.target.read_text()) == (["It is odd."], "FINE")
    assert (fine.message == str(os.getpid())) == (where == {"workers": 1})
    again = states(run(jobs, **where))
    assert again == {"bad": "refused", "bug": "failed", "odd": "skipped", "fine": "skipped"}


@pytest.mark.parametrize("where", ["processes", "dask"], indirect=True)
def test_a_killed_workers_job_is_done_again(tmp_path, where):
    jobs = planned(tmp_path, ["die once", "a", "b"])
    assert set(states(run(jobs, **where)).values()) == {"done"}
    assert (tmp_path / "die once.died").exists()
    assert jobs[0].target.read_text() == "DIE ONCE"


def test_a_job_that_always_kills_its_worker_fails_alone(tmp_path):
    outcomes = run(planned(tmp_path, ["die writing", "a", "b"]), workers=2)
    assert states(outcomes) == {"die writing": "failed", "a": "done", "b": "done"}
    assert not list(tmp_path.glob("out/*die*"))


def test_stopping_ends_the_workers_and_leaves_no_partial_file(tmp_path):
    with closing(run(planned(tmp_path, ["slow", "a"]), workers=2)) as outcomes:
        next(outcomes)
        wait_until(lambda: any(part.stat().st_size for part in tmp_path.glob("out/.slow*")))
    assert not list(tmp_path.glob("out/*slow*")) and (tmp_path / "slow.cleaned").exists()


@pytest.mark.parametrize(
    ("change", "state"),
    [
        (lambda job: job.source.touch(), "skipped"),
        (lambda job: job.source.write_text("b"), "done"),
        (lambda job: job.settings.update(ending="!"), "done"),
        (lambda job: job.target.unlink(), "done"),
        (lambda job: job.target.write_text("cut short"), "done"),
        (lambda job: next(job.target.parent.glob(".*/*.json")).write_text("[{"), "done"),
    ],
    ids=["touched", "edited", "settings", "output gone", "output changed", "damaged receipt"],
)
def test_a_rerun_does_only_what_has_changed(tmp_path, change, state):
    jobs = planned(tmp_path, ["a"])
    list(run(jobs))
    change(jobs[0])
    assert states(run(jobs)) == {"a": state}


def test_namesakes_get_outputs_of_their_own_or_are_refused(tmp_path):
    jobs = plan(shout, [tmp_path / "x/a.in", tmp_path / "y/A.in"], tmp_path, ".txt", {})
    assert [job.target.name for job in jobs] == ["x-a.txt", "y-A.txt"]
    with pytest.raises(InputError, match="same output"):
        plan(shout, [tmp_path / "a.wav", tmp_path / "a.flac"], tmp_path, ".txt", {})


def test_an_absent_scheduler_is_named(tmp_path, monkeypatch):
    monkeypatch.setattr(cluster, "_CONNECT_S", 0.3)
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{unused.getsockname()[1]}"
        with pytest.raises(InputError, match=f"no Dask scheduler answers at {address}"):
            list(run(planned(tmp_path, ["a"]), cluster=address))
