"""The executors on their own, with plain functions."""

import os
import signal
import subprocess
import sys
import time
import warnings
from contextlib import closing, suppress
from pathlib import Path

import psutil
import pytest

from processes import has_ended, wait_for
from varena.core.errors import NotApplicable
from varena.core.execution import dispatch
from varena.core.execution.executor import Job, NotTransferable, SerialExecutor, Stopped
from varena.core.execution.pool import ProcessExecutor
from varena.core.execution.workflow import workflow_scope
from varena.core.runtime.signals import compiling


@pytest.fixture(scope="module")
def pool():
    with closing(ProcessExecutor(2)) as executor:
        yield executor


def results(executor, function, arguments, shared=(), time_limit=None):
    found = dict(executor.map(function, shared, [Job(x, time_limit) for x in arguments]))
    return [found[index] for index in range(len(arguments))]


def test_every_executor_gives_each_job_the_shared_arguments_and_its_own(pool):
    for executor in (SerialExecutor(), pool):
        found = results(executor, lambda a, b, x: a * x + b, range(20), shared=(3, 1))
        assert [result.value for result in found] == list(range(1, 60, 3))


def test_a_worker_unpickles_the_shared_arguments_once_and_outlives_a_map(pool):
    def count(calls, _):
        calls.append(1)
        return os.getpid(), len(calls)

    first = [result.value for result in results(pool, count, range(10), shared=([],))]
    assert len(set(first)) == 10 and os.getpid() not in dict(first)
    assert all(psutil.pid_exists(worker) for worker, _ in first)


def test_errors_and_warnings_come_back_from_a_worker(pool):
    def work(case):
        if case == "refuse":
            raise NotApplicable("it has its reasons")
        if case == "warn":
            warnings.warn("take care", stacklevel=1)
        return (x for x in ()) if case == "generator" else case

    with pytest.warns(UserWarning, match="take care"):
        refused, warned, unsent = results(pool, work, ["refuse", "warn", "generator"])
    assert isinstance(refused.error, NotApplicable) and str(refused.error) == "it has its reasons"
    assert warned.value == "warn" and isinstance(unsent.error, NotTransferable)


def test_a_job_whose_worker_dies_once_is_tried_again(pool, tmp_path):
    def die_once(file):
        if not file.exists():
            file.touch()
            os.kill(os.getpid(), signal.SIGKILL)
        return "done"

    assert results(pool, die_once, [tmp_path / "died"])[0].value == "done"


def test_workers_that_are_killed_at_any_moment_stall_no_other(pool):
    """Large results keep the workers busy sending, which is when a shared lock would be held."""
    jobs, seen, start = [Job(index) for index in range(200)], {}, time.monotonic()
    for index, result in pool.map(lambda index: (index, os.getpid(), bytes(10**6)), (), jobs):
        seen[index], worker, _ = result.value
        if len(seen) in (30, 90):
            with suppress(ProcessLookupError):
                os.kill(worker, signal.SIGKILL)
    assert seen == {index: index for index in range(200)} and time.monotonic() - start < 55


@pytest.mark.slow
def test_the_clock_stops_for_compiling_and_for_nothing_else(pool):
    def sleep(is_compiling):
        with compiling():
            time.sleep(1.2 * is_compiling)
        time.sleep(60 * (not is_compiling))
        return "done"

    previous = signal.signal(signal.SIGINT, signal.SIG_IGN)  # As in a background job.
    try:
        for executor in (SerialExecutor(), pool):
            assert results(executor, sleep, [True], time_limit=1)[0].value == "done"
            [late] = results(executor, sleep, [False], time_limit=0.1)
            assert isinstance(late.error, Stopped) and "time limit of 0.1 s" in str(late.error)
    finally:
        signal.signal(signal.SIGINT, previous)


def test_a_caller_that_stops_early_leaves_no_worker_and_no_program_of_a_workers(tmp_path):
    def work(starts_a_program):
        if starts_a_program:
            program = subprocess.Popen([sys.executable, "-c", "import time; time.sleep(60)"])
            for process in (os.getpid(), program.pid):
                Path(tmp_path, str(process)).touch()
            program.wait()

    with closing(ProcessExecutor(1).map(work, (), [Job(False), Job(True)])) as running:
        next(running)
        wait_for(lambda: len(list(tmp_path.iterdir())) == 2)
        processes = [psutil.Process(int(file.name)) for file in tmp_path.iterdir()]
    wait_for(lambda: all(map(has_ended, processes)), 30)


@workflow_scope()
def test_the_settings_choose_the_executor():
    def runs_here(workers, **job):
        ended = dispatch.dispatch(lambda _: os.getpid(), (), [Job(0, **job)] * 2, workers)
        return {result.value == os.getpid() for _, result in ended}

    assert runs_here(1, cost=100) == runs_here(None) == {True}
    assert runs_here(2) == runs_here(1, time_limit=600) == {False}


def test_compiling_does_not_make_work_look_long(monkeypatch):
    def work(item):
        with compiling(), compiling():
            time.sleep(0.6 * (item == 0))
        return os.getpid()

    monkeypatch.setattr(dispatch, "SHORT", 0.5)
    assert set(dispatch.map_in_order(work, (), range(4), 2)) == {os.getpid()}


def test_work_that_proves_long_moves_to_workers_and_keeps_its_order(monkeypatch):
    def work(item):
        time.sleep(0.06)
        return 1 / item, os.getpid()

    monkeypatch.setattr(dispatch, "SHORT", 0.05)
    seen = []
    with pytest.raises(ZeroDivisionError):
        seen.extend(dispatch.map_in_order(work, (), [1, 2, 4, 0], 2))
    assert [(x, at == os.getpid()) for x, at in seen] == [(1, True), (0.5, False), (0.25, False)]
