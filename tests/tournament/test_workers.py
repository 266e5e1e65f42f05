"""Real worker, scheduler and run processes, all on this machine."""

import os
import signal
import subprocess
import sys
import time
from contextlib import ExitStack
from pathlib import Path

import pandas as pd
import psutil
import pytest

import varena
from samples import ecb_returns
from toys import QUIET, Flat, forecasts, noise
from varena.tournament import workers

FX = ecb_returns(start="2003", end="2008")
STUDY = {"models": ["garch", "dcc", "historical"], "dists": ["t", "nonparametric"], "window": 400}
ENVIRONMENT = os.environ | {"PYTHONPATH": str(Path(__file__).parents[1])}


def marked():
    data = noise(columns="A")
    data.iloc[350] = 3.25
    return data


def wait_for(condition, seconds=120):
    end = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < end
        time.sleep(0.02)


def same(first, second):
    pd.testing.assert_frame_equal(first, second, check_exact=True)


@pytest.fixture(scope="module")
def alone():
    return forecasts(FX, jobs=1, **STUDY)


def test_two_workers_give_the_numbers_of_one_process(alone):
    same(forecasts(FX, jobs=2, time_limit=600, **STUDY), alone)


def test_the_run_that_compiles_and_the_run_that_loads_agree_to_the_last_bit(tmp_path):
    script = (
        "from samples import ecb_returns; from toys import forecasts; "
        "data = ecb_returns(start='2006', end='2008'); "
        "found = forecasts(data, models='garch', dists='normal,t', window=600, jobs=1); "
        "print(found['var'].tolist())"
    )
    environment = ENVIRONMENT | {"NUMBA_CACHE_DIR": str(tmp_path)}
    compiling, loading = (
        subprocess.check_output([sys.executable, "-c", script], env=environment) for _ in range(2)
    )
    assert list(tmp_path.rglob("*.nbc"))
    assert compiling == loading


def test_a_small_job_starts_no_worker(monkeypatch):
    monkeypatch.delattr(workers, "pool")
    assert len(forecasts(FX, jobs=64, models="ewma", dists="normal", test_days=600)) == 600


@pytest.mark.filterwarnings("ignore:.*gave no forecast")
def test_a_plugin_that_hangs_dies_or_exhausts_memory_costs_only_itself():
    causes = {
        "hang": "time limit",
        "exit": "exit status 7",
        "kill": "killed",
        "memory": "out of memory",
    }
    models = [Flat(), *(Flat(fault=fault) for fault in causes)]
    result = varena.run(
        marked(),
        models=models,
        dists="normal",
        window=100,
        test_days=100,
        time_limit=8,
        jobs=2,
        **QUIET,
    )
    board = result.leaderboard.set_index("model")
    assert board["failed_days"]["flat"] == 0
    for fault, cause in causes.items():
        assert board["failed_days"][f"flat:fault={fault}"] == 100
        assert cause in board["note"][f"flat:fault={fault}"]
    assert not [
        child for child in psutil.Process().children() if "spawn_main" in " ".join(child.cmdline())
    ]


SCRIPT = """
import os, pathlib, signal, time, varena, toys

signal.signal(signal.SIGINT, signal.default_int_handler)  # A background job starts with it ignored.

class Stuck(toys.Flat):  # Defined in a script that has no main guard.
    name = "stuck"
    def fit(self, window, previous, dist):
        pathlib.Path(str(os.getpid())).touch()
        time.sleep(600)

varena.run(toys.noise(), models=[Stuck], dists="normal", test_days=5, **toys.QUIET)
"""


@pytest.mark.parametrize("blow", [signal.SIGKILL, signal.SIGINT])
def test_no_worker_outlives_the_run(tmp_path, blow):
    (tmp_path / "script.py").write_text(SCRIPT)
    with subprocess.Popen(
        [sys.executable, "script.py"], cwd=tmp_path, env=ENVIRONMENT, stderr=subprocess.DEVNULL
    ) as run:
        try:
            wait_for(lambda: list(tmp_path.glob("[0-9]*")))
            worker = psutil.Process(int(next(tmp_path.glob("[0-9]*")).name))
        finally:
            run.send_signal(blow)
    wait_for(lambda: not worker.is_running() or worker.status() == psutil.STATUS_ZOMBIE, 30)
    assert worker.pid != run.pid


def test_a_killed_run_resumes_to_the_same_numbers(tmp_path, alone):
    FX.to_csv(tmp_path / "fx.csv")
    options = QUIET | STUDY | {"out": str(tmp_path / "run"), "jobs": 1}
    command = [sys.executable, "-c", f"import varena; varena.run('fx.csv', **{options})"]
    for saved in (3, 9):
        with subprocess.Popen(command, cwd=tmp_path) as run:
            wait_for(lambda: len(list(tmp_path.glob("run/tasks/*.npz"))) >= saved)  # noqa: B023
            run.kill()
    assert not (tmp_path / "run/run.json").exists()
    same(varena.run(tmp_path / "fx.csv", **options).forecasts, alone)


@pytest.mark.filterwarnings("ignore:.*gave no forecast")
def test_dask_gives_the_same_numbers_with_a_worker_killed_midway(tmp_path, alone, monkeypatch):
    distributed = pytest.importorskip("distributed")
    from varena.tournament.store import Store

    with ExitStack() as stack:

        def dask(*arguments):
            command = [
                sys.executable,
                "-m",
                "dask",
                *arguments,
                "--host",
                "127.0.0.1",
                "--no-dashboard",
            ]
            command += ["--dashboard-address", "127.0.0.1:0", "--scheduler-file", "scheduler.json"]
            process = subprocess.Popen(
                command, cwd=tmp_path, env=ENVIRONMENT, stderr=subprocess.DEVNULL
            )
            stack.callback(process.wait)
            stack.callback(process.kill)
            return process

        dask("scheduler", "--port", "0")
        victim, _ = (dask("worker", "--nthreads", "1", "--no-nanny") for _ in range(2))
        with distributed.Client(scheduler_file=tmp_path / "scheduler.json", timeout=120) as client:
            client.wait_for_workers(2, timeout=120)
            address = client.scheduler.address
        put, saved = Store.put, []

        def put_and_kill(*arguments):
            saved.append(put(*arguments))
            if len(saved) == 4:
                victim.kill()

        monkeypatch.setattr(Store, "put", put_and_kill)
        same(forecasts(FX, scheduler=address, out=tmp_path / "run", **STUDY), alone)
        assert victim.poll() is not None
        table = forecasts(
            marked(),
            scheduler=address,
            models=["ewma", Flat(fault="exit")],
            dists="normal",
            test_days=100,
        )
        assert set(zip(table["model"], table["status"], strict=True)) == {
            ("ewma", "ok"),
            ("flat:fault=exit", "failed"),
        }
