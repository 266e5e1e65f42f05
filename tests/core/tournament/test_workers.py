"""Real worker, scheduler and run processes, all on this machine."""

import multiprocessing
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pandas as pd
import psutil
import pytest

import varena
from hangs import LIMIT
from processes import command_of, has_ended, wait_for
from samples import ecb_returns
from toys import QUIET, Flat, forecasts, noise
from varena.core.execution import pool
from varena.core.tournament.store import TaskStore

pytestmark = pytest.mark.slow

FX = ecb_returns(start="2006", end="2008")
STUDY = {"models": ["garch", "dcc", "historical"], "dists": ["t", "nonparametric"], "window": 400}
ENVIRONMENT = os.environ | {"PYTHONPATH": str(Path(__file__).parents[2])}


def marked():
    data = noise(columns="A")
    data.iloc[350] = 3.25
    return data


def workers_of(process):
    return [child for child in process.children() if "popen_loky" in command_of(child)]


def same(first, second):
    pd.testing.assert_frame_equal(first, second, check_exact=True)


@pytest.fixture(scope="module")
def alone():
    return forecasts(FX, jobs=1, **STUDY)


@pytest.mark.parametrize("time_limit", [None, 600])
def test_two_workers_give_the_numbers_of_one_process(alone, time_limit):
    same(forecasts(FX, jobs=2, time_limit=time_limit, **STUDY), alone)


def test_the_run_that_compiles_and_the_run_that_loads_agree_to_the_last_bit(tmp_path):
    script = (
        "from samples import ecb_returns; from toys import forecasts; "
        "data = ecb_returns(start='2006', end='2008'); "
        "found = forecasts(data, models='garch', dists='normal,t', test_days=30, jobs=1); "
        "print(found['var'].tolist())"
    )
    environment = ENVIRONMENT | {"NUMBA_CACHE_DIR": str(tmp_path)}
    compiling, loading = (
        subprocess.check_output([sys.executable, "-c", script], env=environment) for _ in range(2)
    )
    assert list(tmp_path.rglob("*.nbc"))
    assert compiling == loading


def test_a_small_job_starts_no_worker(monkeypatch):
    monkeypatch.delattr(pool, "_Worker")
    monkeypatch.setattr("varena.core.execution.dispatch.SHORT", 600)  # However busy the machine is.
    assert len(forecasts(FX, models="ewma", dists="normal", test_days=600)) == 600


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
        time_limit=LIMIT,
        jobs=2,
        **QUIET,
    )
    board = result.leaderboard.set_index("model")
    assert board["failed_days"]["flat"] == 0
    for fault, cause in causes.items():
        assert board["failed_days"][f"flat:fault={fault}"] == 100
        assert cause in board["note"][f"flat:fault={fault}"]
    assert not workers_of(psutil.Process())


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
    wait_for(lambda: has_ended(worker), 30)
    assert worker.pid != run.pid


KILLED = """
import itertools, os, pathlib, varena

def die_while_saving(partial, path, count=itertools.count(), replace=pathlib.Path.replace):
    if path.parent.name == "tasks" and next(count) == 3:
        partial.write_bytes(b"PK")
        os.kill(os.getpid(), 9)
    return replace(partial, path)

pathlib.Path.replace = die_while_saving
varena.run("fx.csv", **{})
"""


def test_a_killed_and_then_interrupted_run_resumes_to_the_same_numbers(
    tmp_path, monkeypatch, alone
):
    def put_and_interrupt(*arguments, put=TaskStore.put):
        put(*arguments)
        raise KeyboardInterrupt

    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("varena.report.html.render", lambda result: "report")
    FX.to_csv("fx.csv")
    options = QUIET | STUDY | {"out": "run", "jobs": 1}
    assert subprocess.run([sys.executable, "-c", KILLED.format(options)]).returncode == -9
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(TaskStore, "put", put_and_interrupt)
        varena.run("fx.csv", **options)
    assert len(list(tmp_path.glob("run/tasks/*.npz"))) == 4 and not Path("run/run.json").exists()
    same(varena.run("fx.csv", **options).forecasts, alone)


def test_a_worker_starts_without_pandas():
    class Lean(Flat):
        name = "lean"

        def fit(self, window, previous, dist):
            assert "pandas" not in sys.modules
            return super().fit(window, previous, dist)

    assert set(forecasts(noise(), models=[Lean], dists="normal", test_days=5)["status"]) == {"ok"}


def test_workers_import_nothing_from_the_working_folder_by_accident(tmp_path, monkeypatch):
    for name in ("signal", "queue", "pickle", "numpy", "varena", "pydantic"):
        (tmp_path / f"{name}.py").write_text("open('imported', 'w')")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", ["", *sys.path])
    table = forecasts(noise(), models=[Flat], dists="normal", test_days=5)
    assert set(table["status"]) == {"ok"} and not (tmp_path / "imported").exists()


def test_a_plugin_runs_from_a_daemon_process():
    with multiprocessing.get_context("spawn").Pool(1) as daemons:
        options = {"models": [Flat], "dists": "normal", "test_days": 5}
        assert set(daemons.apply(forecasts, (noise(),), options)["status"]) == {"ok"}


def test_workers_that_cannot_start_end_the_run_with_the_reason(monkeypatch):
    monkeypatch.setitem(pool.WORKER_ENVIRONMENT, "PYTHONHASHSEED", "no number")
    with pytest.raises(varena.InputError, match="cannot be started"):
        forecasts(noise(), models=[Flat], dists="normal", test_days=5)


ENDLESS = """
import pathlib, signal, sys, numpy as np, varena
from varena.commands.cli import app

signal.signal(signal.SIGINT, signal.default_int_handler)

@varena.kernel
def spin(x):
    while x[0] > 0:
        x[1] += 1

def stuck(**options):
    spin(np.zeros(2))
    pathlib.Path("started").touch()
    spin(np.ones(2))

app.application = lambda commands: stuck
app.main()
"""


def test_ctrl_c_ends_a_command_that_is_stuck_in_compiled_code(tmp_path):
    command = [sys.executable, "-c", ENDLESS]
    with subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.PIPE) as run:
        try:
            wait_for((tmp_path / "started").exists)
            time.sleep(0.2)
            run.send_signal(signal.SIGINT)
            assert run.wait(60) == 130 and b"Interrupted" in run.stderr.read()
        finally:
            run.kill()
