"""A dask scheduler and its workers on the loopback interface, started by these tests."""

import os
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import pandas as pd
import psutil
import pytest

import varena
from processes import has_ended, wait_for
from samples import ecb_returns
from toys import Flat, forecasts, noise
from varena.core.execution import cluster
from varena.core.runtime import installation
from varena.core.tournament.store import TaskStore

pytestmark = pytest.mark.slow

distributed = pytest.importorskip("distributed")

TESTS = str(Path(__file__).parents[2])
SMALL = {"dists": "normal", "test_days": 5, "window": 100}
VERSIONED = """
from toys import Flat, FlatFit
class Versioned(Flat):
    name = "versioned"
    def fit(self, window, previous, dist): return FlatFit(window.returns, {})
"""


class Cluster(ExitStack):
    def __init__(self, home):
        super().__init__()
        self.home = home
        (home / "versioned.py").write_text(VERSIONED.format(1.0))

    def start(self, *arguments):
        command = [sys.executable, "-m", "dask", *arguments, "--host", "127.0.0.1"]
        command += ["--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        command += ["--scheduler-file", "scheduler.json"]
        environment = os.environ | {"PYTHONPATH": os.pathsep.join([TESTS, str(self.home)])}
        environment["DASK_DISTRIBUTED__WORKER__PROFILE__ENABLED"] = "False"
        process = subprocess.Popen(
            command, cwd=self.home, env=environment, stderr=subprocess.DEVNULL
        )
        self.callback(process.wait)
        self.callback(process.kill)
        return process

    def add_worker(self):
        count = len(self.client.nthreads())
        process = self.start("worker", "--nthreads", "1", "--no-nanny")
        self.client.wait_for_workers(count + 1, timeout=120)
        return process


@pytest.fixture(autouse=True)
def no_page(monkeypatch):
    monkeypatch.setattr("varena.report.html.render", lambda result: "report")


@pytest.fixture(scope="module")
def dask(tmp_path_factory):
    with Cluster(tmp_path_factory.mktemp("dask")) as dask:
        dask.start("scheduler", "--port", "0")
        file = dask.home / "scheduler.json"
        dask.client = dask.enter_context(
            distributed.Client(scheduler_file=file, timeout=120, set_as_default=False)
        )
        dask.address = dask.client.scheduler.address
        dask.add_worker()
        yield dask


@pytest.mark.filterwarnings("ignore:.*gave no forecast")
def test_dask_gives_the_same_numbers_with_a_worker_killed_midway(dask, tmp_path, monkeypatch):
    data = ecb_returns(start="2006", end="2008")
    study = {"models": "gjr:x=rv,dcc,historical", "dists": "t,nonparametric", "window": 400}
    data, study["regressors"] = data.assign(rv=(data**2).sum(axis=1)), "rv"
    alone, victim = forecasts(data, jobs=1, **study), dask.add_worker()
    put, saved = TaskStore.put, []

    def put_and_kill(*arguments):
        saved.append(put(*arguments))
        if len(saved) == 4:
            victim.kill()

    monkeypatch.setattr(TaskStore, "put", put_and_kill)
    found = forecasts(data, scheduler=dask.address, out=tmp_path, **study)
    pd.testing.assert_frame_equal(found, alone, check_exact=True)
    assert victim.wait(60) == -9
    marked = noise(columns="A")
    marked.iloc[-3] = 3.25
    table = forecasts(marked, scheduler=dask.address, models=["ewma", Flat(fault="exit")], **SMALL)
    assert set(zip(table["model"], table["status"], strict=True)) == {
        ("ewma", "ok"),
        ("flat:fault=exit", "failed"),
    }


ACROSS_SERIES = """
import numpy as np
import varena

class Across(varena.BatchModel):
    name = "across"
    train_every = 2
    def train(self, histories, previous):
        return np.concatenate([h.returns for h in histories]) * (1 if previous is None else 1.1)
    def predict(self, windows, probabilities, trained):
        return np.outer([w.rng.uniform(1, 2) for w in windows], np.quantile(trained, probabilities))
"""


def test_dask_trains_a_batch_model_to_the_same_numbers(dask, tmp_path):
    (file := tmp_path / "across.py").write_text(ACROSS_SERIES)
    study = SMALL | {"plugin": file, "models": "across"}
    found = forecasts(noise(), scheduler=dask.address, **study)
    pd.testing.assert_frame_equal(found, forecasts(noise(), **study), check_exact=True)
    assert set(found["status"]) == {"ok"}


NEIGHBOURLY = """
import pathlib
from toys import Flat, FlatFit

SIZE = float(pathlib.Path(__file__).with_name("size.txt").read_text())

class Mine(Flat):
    name = "mine"
    def inputs(self): return [pathlib.Path(__file__).with_name("size.txt")]
    def fit(self, window, previous, dist):
        from config import FACTOR

        return FlatFit(window.returns, FACTOR * SIZE)
"""


@pytest.mark.filterwarnings("error:.*not saved")
def test_a_worker_with_no_shared_disk_gets_a_plugins_neighbours(dask, tmp_path, monkeypatch):
    (home := tmp_path / "plugin").mkdir()
    for name, text in {"mine.py": NEIGHBOURLY, "config.py": "FACTOR = 2", "size.txt": "8"}.items():
        (home / name).write_text(text)
    pack, accepted = cluster._PluginFolder.of, cluster.DaskExecutor._result

    def send_and_hide(*arguments):
        found = pack(*arguments)
        home.rename(tmp_path / "hidden")
        return found

    def show_and_accept(*arguments):
        (tmp_path / "hidden").rename(home)
        return accepted(*arguments)

    monkeypatch.setattr(cluster._PluginFolder, "of", send_and_hide)
    monkeypatch.setattr(cluster.DaskExecutor, "_result", show_and_accept)
    options = {"plugin": home / "mine.py", "models": "mine", "out": tmp_path / "run"}
    assert set(forecasts(noise(), scheduler=dask.address, **SMALL | options)["sigma"]) == {4}
    assert len(list(tmp_path.glob("run/tasks/*.npz"))) == 2  # The test days, and the next day.


class Weighted(Flat):
    name = "weighted"

    def inputs(self):
        return ["weights.bin"]


def test_a_worker_with_other_weights_is_refused(dask, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("weights.bin").write_text("ours")
    (dask.home / "weights.bin").write_text("theirs")
    with pytest.raises(varena.InputError, match="another copy of them"):
        forecasts(noise(), scheduler=dask.address, models=[Weighted], **SMALL)


@pytest.mark.parametrize("installed", [False, True])
def test_a_worker_with_another_version_of_a_plugin_is_refused(
    dask, tmp_path, monkeypatch, request, installed
):
    if installed:  # With no entry point, it looks like any library.
        (tmp_path := tmp_path / "site-packages").mkdir()
    (tmp_path / "versioned.py").write_text(VERSIONED.format(2.0))
    monkeypatch.syspath_prepend(tmp_path)
    from versioned import Versioned

    request.addfinalizer(lambda: sys.modules.pop("versioned"))
    with pytest.raises(varena.InputError, match=r"dask worker at tcp.*module versioned"):
        forecasts(
            noise(), scheduler=dask.address, models=[Versioned], out=tmp_path / "run", **SMALL
        )
    assert not list(tmp_path.glob("run/tasks/*"))


def test_every_task_checks_its_workers_varena(dask, tmp_path, monkeypatch):
    """So a worker that joins late is checked like any other. Here one changes after a task."""

    def set_digest(text):
        from varena.core.runtime import installation

        installation.LOADED_CODE = text

    checked_by, code = cluster._checking_varena, installation.LOADED_CODE

    def then_change(expected):
        check = checked_by(expected)
        return lambda *pickles: (check(*pickles), set_digest("another release"))[0]

    monkeypatch.setattr(cluster, "_checking_varena", then_change)
    try:
        with pytest.raises(varena.InputError, match="has another varena"):
            forecasts(noise(900), scheduler=dask.address, models="ewma", out=tmp_path, window=100)
    finally:
        dask.client.run(set_digest, code)
    assert len(list(tmp_path.glob("tasks/*.npz"))) <= 1


STUCK = """
import os, pathlib, sys, time, varena, toys

class Stuck(toys.Flat):
    name = "stuck"
    def fit(self, window, previous, dist):
        pathlib.Path(f"{os.getpid()}.pid").touch()
        time.sleep(600)

options = toys.QUIET | {"dists": "normal", "test_days": 5, "scheduler": sys.argv[1]}
varena.run(toys.noise(), models=[Stuck], **options)
"""


def test_a_hanging_task_ends_with_its_client(dask):
    command, environment = [sys.executable, "-c", STUCK, dask.address], {"PYTHONPATH": TESTS}
    with subprocess.Popen(command, env=os.environ | environment) as client:
        try:
            wait_for(lambda: list(dask.home.glob("*.pid")))
            stuck = psutil.Process(int(next(dask.home.glob("*.pid")).stem))
        finally:
            client.terminate()
    wait_for(lambda: has_ended(stuck), 60)
    assert len(forecasts(noise(), scheduler=dask.address, models="ewma", **SMALL)) == 5
