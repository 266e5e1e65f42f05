"""The command on several cores, and tasks that share their margins."""

import json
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
from processes import has_ended, wait_for
from samples import ecb_returns
from varena.data.load import load_dataset
from varena.registry import Registry
from varena.settings.study import Study
from varena.tournament.compute import compute, compute_together, with_same_margins
from varena.tournament.execute import _order_of_work
from varena.tournament.plan import make_plan

FX = ecb_returns(start="2006", end="2008").iloc[:, :3]
STUDY = "--kind returns --models garch,ccc --dists normal,t --window 400 --pairs 0.5 --draws 99"
PERIODS = "--periods", "early=2007-01:2008-03"
on_linux = pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks")
PAUSED = """
import itertools, pathlib, processes
from varena.cli import main
from varena.isolation import forks

def wait(pipes, timeout, wait=forks.wait, calls=itertools.count()):
    if len(pipes) == 2 and next(calls) == 1:
        pathlib.Path("paused").touch()
        processes.wait_for(lambda: not pathlib.Path("paused").exists())
    return wait(pipes, timeout)

forks.wait = wait
main()
"""


def start(folder, *flags, program=("-m", "varena")):
    FX.to_csv(folder / "fx.csv")
    words = [sys.executable, *program, "run", "fx.csv", *STUDY.split(), *PERIODS, *flags]
    return psutil.Popen(
        [*words, "--out", "run"],
        cwd=folder,
        env=os.environ | {"PYTHONPATH": str(Path(__file__).parents[1])},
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
    copies = run.children()
    assert len(copies) == 2
    return run, copies


@pytest.fixture(scope="module")
def on_one_core(tmp_path_factory):
    folder = tmp_path_factory.mktemp("one")
    assert start(folder, "--jobs", "1").wait() == 0
    assert {"pooled.csv", "periods.csv", "recommended.parquet"} <= tables(folder).keys()
    return tables(folder)


@on_linux
def test_every_table_is_the_same_on_two_cores_even_if_a_copy_is_killed(tmp_path, on_one_core):
    run, copies = pause_midway(tmp_path)
    copies[0].kill()
    (tmp_path / "paused").unlink()
    assert run.wait() == 0
    assert tables(tmp_path) == on_one_core


@on_linux
def test_no_copy_outlives_a_kill_or_ctrl_c_and_the_run_resumes(tmp_path, on_one_core):
    for blow, status in ((signal.SIGKILL, -9), (signal.SIGINT, 130)):
        run, copies = pause_midway(tmp_path)
        run.send_signal(blow)
        assert run.wait() == status
        for copy in copies:
            wait_for(partial(has_ended, copy), 30)
    assert start(tmp_path, "--jobs", "2").wait() == 0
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


@on_linux
def test_one_boards_losses_are_ranked_side_by_side_to_the_same_tables(tmp_path):
    found = []
    for jobs in "12":
        (folder := tmp_path / jobs).mkdir()
        FX.to_csv(folder / "fx.csv")
        study = "--kind returns --columns USD --models sma,ewma --window 400 --draws 999 --out run"
        command = [sys.executable, "-m", "varena", "run", "fx.csv", *study.split(), "--jobs", jobs]
        subprocess.run(command, cwd=folder, check=True, capture_output=True)
        record = json.loads((folder / "run" / "run.json").read_text())
        found.append((tables(folder), record["recommendation"]))
    assert found[0] == found[1]
    assert found[0][1][0]["losses"].keys() == {"tick", "mrc"}


SMALL = "--kind returns --columns USD --models sma --dists normal --window 400 --no-recommend"


def on_two_cores(folder, source, *flags, program=("-m", "varena"), **options):
    FX.to_csv(folder / "fx.csv")
    words = ["run", source, *SMALL.split(), "--jobs", "2", "--out", "run", *flags]
    command = [sys.executable, *program, *words]
    return subprocess.run(command, cwd=folder, capture_output=True, text=True, **options)


@on_linux
def test_a_file_that_a_copy_reads_gives_what_a_pipe_gives(tmp_path):
    from_file = on_two_cores(tmp_path, "fx.csv")
    expected = tables(tmp_path)
    from_pipe = on_two_cores(tmp_path, "/dev/stdin", input=FX.to_csv())
    assert from_file.returncode == from_pipe.returncode == 0
    assert tables(tmp_path) == expected


@on_linux
def test_a_copys_refusal_of_the_data_is_shown_as_on_one_core(tmp_path):
    two, one = (on_two_cores(tmp_path, "fx.csv", "--columns", "XYZ", "--jobs", j) for j in "21")
    assert two.returncode == one.returncode == 2
    assert two.stderr == one.stderr and "XYZ" in two.stderr


@on_linux
@pytest.mark.parametrize("foreign", [False, True])
def test_a_run_ends_without_teardown_unless_a_plugin_may_need_it(tmp_path, foreign):
    (tmp_path / "mine.py").write_text(
        "import varena\n"
        "class Mine(type(varena.create('model', 'sma'))):\n"
        "    name = 'mine'\n"
        "@varena.hookimpl\n"
        "def varena_models():\n"
        "    return [Mine]\n"
    )
    program = (
        "import atexit, os, varena.cli\n"
        "class Last:\n"
        "    def __del__(self, write=os.write): write(2, b'torn down')\n"
        "last = Last()\n"
        "atexit.register(print, 'handler ran', end='')\n"
        "varena.cli.command()"
    )
    flags = ["--plugin", "mine.py"] * foreign
    found = on_two_cores(tmp_path, "fx.csv", *flags, program=("-c", program))
    assert found.returncode == 0 and "Verdict" in found.stdout
    assert "handler ran" in found.stderr and ("torn down" in found.stderr) == foreign


def test_the_copies_begin_with_one_task_of_each_kind_and_go_on_with_the_costliest():
    options = {"kind": "returns", "columns": "USD", "window": 100, "dists": "t"}
    study = Study.read(options | {"models": "ewma,gjr,aparch"})
    tasks = dict(enumerate(make_plan(study, load_dataset(FX, study), Registry.load()).tasks))
    numbers = [number for (number,) in _order_of_work(tasks, [[number] for number in tasks])]
    assert sorted(numbers) == list(tasks) and len(tasks) > 6
    assert [tasks[number].label for number in numbers[:3]] == ["aparch", "ewma", "gjr"]
    costs = [tasks[number].cost for number in numbers[3:]]
    assert costs == sorted(costs, reverse=True)
