"""The command on several cores, and tasks that share their margins."""

import os
import signal
import subprocess
import sys
from functools import partial
from pathlib import Path

import numpy as np
import psutil
import pytest

import varena
from processes import command_of, has_ended, wait_for
from samples import ecb_returns
from varena.core.registry import Registry
from varena.core.settings.study import Study
from varena.core.tournament.compute import compute, compute_together, with_same_margins
from varena.core.tournament.execute import _in_order_of_work
from varena.core.tournament.plan import make_plan
from varena.io.load import load_dataset

pytestmark = pytest.mark.slow

FX = ecb_returns(start="2006", end="2008").iloc[:, :3]
STUDY = "--kind returns --models garch,ccc --dists normal,t --window 400 --pairs 0.5 --draws 99"
PERIODS = "--periods", "early=2007-01:2008-03"
PAUSED = """
import itertools, pathlib, processes
from varena.commands.cli import main
from varena.core.tournament.store import TaskStore

def put_and_pause(*arguments, put=TaskStore.put, calls=itertools.count()):
    put(*arguments)
    if next(calls) == 0:
        pathlib.Path("paused").touch()
        processes.wait_for(lambda: not pathlib.Path("paused").exists())

TaskStore.put = put_and_pause
main()
"""
SCORED_IN_WORKERS = """
import os
from varena.commands.cli import main
from varena.core.execution import dispatch
from varena.core.scoring.score import Scorer

dispatch.SHORT = 0
Scorer._backtest = lambda *arguments: os._exit(3)  # Only a worker has the real one.
main()
"""


def start(folder, *flags, program=("-m", "varena")):
    FX.to_csv(folder / "fx.csv")
    words = [sys.executable, *program, "run", "fx.csv", *STUDY.split(), *PERIODS, *flags]
    return psutil.Popen(
        [*words, "--out", "run"],
        cwd=folder,
        env=os.environ | {"PYTHONPATH": str(Path(__file__).parents[2])},
        stdout=subprocess.DEVNULL,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )


def tables(folder):
    files = (file for file in (folder / "run").iterdir() if file.suffix in (".csv", ".parquet"))
    return {file.name: file.read_bytes() for file in files}


def pause_midway(folder):
    """A run on two cores that has had one result, and waits until the file `paused` is removed."""
    (folder / "paused").unlink(missing_ok=True)
    run = start(folder, "--jobs", "2", program=("-c", PAUSED))
    wait_for((folder / "paused").exists)
    workers = [child for child in run.children() if "popen_loky" in command_of(child)]
    assert len(workers) == 2
    return run, workers


@pytest.fixture(scope="module")
def on_one_core(tmp_path_factory):
    folder = tmp_path_factory.mktemp("one")
    assert start(folder, "--jobs", "1").wait() == 0
    assert {"pooled.csv", "periods.csv", "recommended.parquet"} <= tables(folder).keys()
    return tables(folder)


def test_every_table_is_the_same_on_two_cores_even_if_a_worker_is_killed(tmp_path, on_one_core):
    run, workers = pause_midway(tmp_path)
    workers[0].kill()
    (tmp_path / "paused").unlink()
    assert run.wait() == 0
    assert tables(tmp_path) == on_one_core


def test_no_worker_outlives_a_kill_or_ctrl_c_and_the_run_resumes(tmp_path, on_one_core):
    for blow, status in ((signal.SIGKILL, -9), (signal.SIGINT, 130)):
        run, workers = pause_midway(tmp_path)
        run.send_signal(blow)
        assert run.wait() == status
        for worker in workers:
            wait_for(partial(has_ended, worker), 30)
    assert start(tmp_path, "--jobs", "2", program=("-c", SCORED_IN_WORKERS)).wait() == 0
    assert tables(tmp_path) == on_one_core


@pytest.mark.parametrize("refit_every", [1, 7])
def test_tasks_in_step_fit_the_margins_once_and_give_the_same_bits(refit_every, monkeypatch):
    """A rate is pegged at the end, so that refits fail there and the old fits move on."""
    data = FX[:140].copy()
    data.iloc[60:, 0] = 0.0
    options = {"kind": "returns", "window": 60, "refit_every": refit_every}
    study = Study.read(options | {"models": "ccc,dcc,ogarch", "dists": "normal,t"})
    plan = make_plan(study, load_dataset(data, study), Registry.load())
    assert with_same_margins(dict(enumerate(plan.tasks))) == [list(range(len(plan.tasks)))]

    fitted, fit = [], varena.Margins._fit
    monkeypatch.setattr(varena.Margins, "_fit", lambda *given: fitted.append(1) or fit(*given))
    alone = [compute(task, plan.dataset.panels[0]) for task in plan.tasks]
    separately = len(fitted)
    together = compute_together(plan.tasks, plan.dataset.panels[0])
    assert len(fitted) - separately < 0.7 * separately
    assert any(output.status.any() for output in alone)
    for one, other in zip(alone, together, strict=True):
        np.testing.assert_array_equal(one.numbers, other.numbers)
        assert (one.notes, one.parameter_names) == (other.notes, other.parameter_names)
        np.testing.assert_array_equal(one.estimate_keys, other.estimate_keys)
        np.testing.assert_array_equal(one.estimates, other.estimates)


def test_the_workers_begin_with_one_task_of_each_kind_and_go_on_with_the_costliest():
    options = {"kind": "returns", "columns": "USD", "window": 100, "dists": "t"}
    study = Study.read(options | {"models": "ewma,gjr,aparch"})
    tasks = dict(enumerate(make_plan(study, load_dataset(FX, study), Registry.load()).tasks))
    numbers = [number for (number,) in _in_order_of_work(tasks, [[number] for number in tasks])]
    assert sorted(numbers) == list(tasks) and len(tasks) > 6
    assert [tasks[number].label for number in numbers[:3]] == ["aparch", "ewma", "gjr"]
    costs = [tasks[number].cost for number in numbers[3:]]
    assert costs == sorted(costs, reverse=True)
