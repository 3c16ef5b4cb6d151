"""A real scheduler and two workers on loopback, each in a working folder of its own.

The tests share them, and run in order: the last ones kill the workers and the scheduler.
"""

import logging
import os
import socket
import subprocess
import sys
from contextlib import closing
from functools import partial
from types import SimpleNamespace

import pandas as pd
import pytest
import xarray as xr
from distributed import Client

import bayesres as br
from bayesres import cluster
from bayesres.executor import Lost, as_finished, available_cores, run_all
from bayesres.one_year_risk.trust import Estimator
from bayesres.progress import listening
from tests.batch.support import QUICK

LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


@pytest.fixture(scope="module")
def dask(tmp_path_factory):
    contact = ["--scheduler-file", str(tmp_path_factory.mktemp("contact") / "scheduler.json")]
    # The scheduler gives a task up at the second death of its worker, not the fourth.
    settings = os.environ | {"DASK_DISTRIBUTED__SCHEDULER__ALLOWED_FAILURES": "1"}
    processes, folders = {}, {}

    def start(name, *arguments):
        folders[name] = tmp_path_factory.mktemp(name)
        command = [sys.executable, "-m", "dask", *arguments, *LOOPBACK, *contact]
        processes[name] = subprocess.Popen(
            command, cwd=folders[name], env=settings, stderr=subprocess.DEVNULL
        )

    def start_worker(name):
        start(name, "worker", "--name", name, "--nthreads", "1", "--no-nanny")

    try:
        start("scheduler", "scheduler", "--port", "0")
        start_worker("first")
        start_worker("second")
        with Client(scheduler_file=contact[1], timeout=120, set_as_default=False) as observer:
            observer.wait_for_workers(2, timeout=120)
            yield SimpleNamespace(
                address=observer.scheduler.address,
                observer=observer,
                processes=processes,
                folders=folders,
                start_worker=start_worker,
            )
    finally:
        for process in processes.values():
            process.kill()
            process.wait()


def test_tasks_run_on_the_workers_with_their_share_of_cores(dask):
    first, second, cores = run_all([os.getpid, os.getpid, available_cores], scheduler=dask.address)
    assert {first, second} <= {dask.processes[name].pid for name in ("first", "second")}
    assert cores == 1
    with pytest.raises(ZeroDivisionError):
        run_all([partial(divmod, 1, 0)], scheduler=dask.address)


@pytest.mark.filterwarnings("ignore::bayesres.BayesresWarning")
def test_one_year_refits_run_on_the_workers_and_give_the_same_numbers(dask, example_fit):
    def tasks_done():
        return sum(dask.observer.run(lambda dask_worker: dask_worker.state.executed_count).values())

    # So few draws leave the whole tail in need of refits.
    thin = br.Fit(example_fit.data.isel(draw=slice(10), missing_dims="ignore"))
    one_year, before = partial(br.one_year, thin, scenarios=2000, refits=3), tasks_done()
    shared = one_year(scheduler=dask.address)
    assert (shared["estimator"] == Estimator.REFITTED).sum() == 3
    assert tasks_done() - before >= 2  # The first refit is made here, for the others to start from.
    xr.testing.assert_identical(shared, one_year())


def test_workers_with_another_bayesres_are_refused(dask, monkeypatch):
    monkeypatch.setattr(cluster, "code_digest", lambda: "another")
    with pytest.raises(br.InputError, match=r"worker at .* but this is .*another"):
        run_all([os.getpid], scheduler=dask.address)


@pytest.mark.parametrize(
    ("name", "other", "words"),
    [
        ("sys", SimpleNamespace(version="3.99.1 (main)"), r"has Python 3\.\d+, but this is 3\.99"),
        ("_libraries", lambda: "numpy 9.9", r"numpy \d.*nutpie.* but this is .*numpy 9\.9"),
    ],
)
def test_workers_with_another_python_or_numpy_are_refused(dask, monkeypatch, name, other, words):
    monkeypatch.setattr(cluster, name, other)
    with pytest.raises(br.InputError, match=words):
        run_all([os.getpid], scheduler=dask.address)


def test_a_worker_killed_in_mid_run_loses_nothing(dask, book, in_one_process, tmp_path):
    killed = []

    def kill_a_busy_worker(step):
        if step.startswith(("1 of", "2 of", "3 of")) and not killed:
            workers = dask.observer.scheduler_info()["workers"]
            busy = [at for at, tasks in dask.observer.processing().items() if tasks]
            for address in busy[:1]:
                killed.append(workers[address]["name"])
                dask.processes[killed[0]].kill()

    with listening(kill_a_busy_worker):
        table = br.fit_groups(book, "segment", scheduler=dask.address, store=tmp_path, **QUICK)
    assert killed
    assert len(dask.observer.nthreads()) == 1
    pd.testing.assert_frame_equal(
        table.drop(columns="folder"), in_one_process.drop(columns="folder")
    )
    assert len(list(tmp_path.glob("groups/*/summary.json"))) == 6
    assert not any(any(folder.iterdir()) for folder in dask.folders.values())


def test_a_task_that_kills_its_workers_is_given_up(dask):
    dask.start_worker("third")
    found = list(as_finished([("fatal", partial(os._exit, 1))], scheduler=dask.address))
    assert found == [("fatal", Lost())]


def test_a_cluster_without_workers_is_an_error_in_the_end(dask, monkeypatch):
    monkeypatch.setattr(cluster, "WAIT_FOR_WORKERS_SECONDS", 0)
    with pytest.raises(br.BayesresError, match="no worker"):
        run_all([os.getpid], scheduler=dask.address)


@pytest.mark.parametrize("part", ["batched", "client", "core"])
def test_dasks_tracebacks_are_held_back_only_while_connected(dask, caplog, part):
    log = logging.getLogger(f"distributed.{part}")
    with closing(cluster.Cluster(dask.address)):
        log.error("first", exc_info=OSError())
        log.error("second")
    log.error("third", exc_info=OSError())
    assert [text for text in caplog.messages if text in ("first", "second", "third")] == [
        "second",
        "third",
    ]


def test_a_scheduler_that_dies_is_one_error(dask, monkeypatch, caplog):
    def kill_the_scheduler(step):
        if step.startswith("Waiting"):
            dask.processes["scheduler"].kill()

    dask.observer.close()
    monkeypatch.setattr(logging.getLogger("distributed.client"), "handlers", [caplog.handler])
    with listening(kill_the_scheduler), pytest.raises(br.BayesresError, match="was lost"):
        run_all([os.getpid], scheduler=dask.address)
    assert "Traceback" not in caplog.text


def test_an_unreachable_scheduler_is_one_error(monkeypatch):
    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 0.1)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        with pytest.raises(br.InputError, match="Cannot reach a Dask scheduler"):
            run_all([os.getpid], scheduler=f"tcp://127.0.0.1:{deaf.getsockname()[1]}")


def test_the_missing_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(br.InputError, match="optional extra"):
        run_all([os.getpid], scheduler="unused")
