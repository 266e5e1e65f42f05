"""Plugin code of every kind is under the time limit, and what it prints stays out of stdout."""

import json
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

import varena
from hangs import LIMIT
from toys import QUIET, noise
from varena.commands.cli import main

DATA = noise(120, "A")
OPTIONS = QUIET | {"dists": "normal", "window": 100, "jobs": 1}

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

STUCK = """
import os, varena
from hangs import hang
from varena_models.quantile.historical import Historical

class Test(varena.Backtest):
    name = "stuck-test"
    def test(self, series, draws): hang()

class Loss(varena.LossFunction):
    name = "stuck-loss"
    def loss(self, series): hang()

class Comparison(varena.Comparison):
    name = "crashing"
    def compare(self, losses, draws): os._exit(9)

class Combination(varena.CombinationModel):
    name = "stuck-weights"
    def weights(self, today, past_var, past_returns, level): hang()

class Model(Historical):
    name = "stuck-check"
    def check(self, window): hang()

class Step(varena.Recursion):
    name = "stuck-step"
    def parameters(self): return (varena.Parameter("omega", 0.5, 0.01, 5),)
    @staticmethod
    def step(theta, state, shock): hang()
"""


@pytest.fixture
def stuck(tmp_path):
    (tmp_path / "stuck.py").write_text(STUCK)
    return {"plugin": tmp_path / "stuck.py", "time_limit": LIMIT}


@pytest.mark.slow
def test_a_hang_or_a_crash_of_any_kind_of_plugin_costs_only_its_own_results(stuck):
    options = {
        "models": "historical,stuck-check,stuck-step,stuck-weights",
        "tests": "kupiec,stuck-test",
        "losses": "tick,stuck-loss",
        "comparisons": "dm,crashing",
    }
    result = varena.run(DATA, **OPTIONS | stuck | options)
    notes = result.forecasts.groupby("model")["note"].first()
    assert "time limit" in notes["stuck-step"] and "time limit" in notes["stuck-weights"]
    assert result.forecasts.query("model == 'historical'")["var"].notna().all()
    warnings = "\n".join(result.info["warnings"])
    for name in ("stuck-check", "stuck-step", "stuck-test", "stuck-loss"):
        assert re.search(f"{name}.*time limit of {LIMIT} s", warnings)
    assert re.search("crashing.*exit status 9", warnings)
    assert result.leaderboard.query("loss == 'tick'")["dm_wins"].notna().sum() == 2


def test_the_other_commands_keep_the_limit_too(stuck, tmp_path):
    with pytest.raises(varena.InputError, match="time limit"):
        varena.fit(DATA, model="stuck-step", kind="returns", **stuck)
    table = varena.run(DATA, models="historical", **OPTIONS).forecasts
    with pytest.raises(varena.InputError, match="time limit"):
        varena.evaluate(table, losses="stuck-loss", draws=99, **stuck)
    (tmp_path / "endless.py").write_text("import hangs; hangs.hang()")
    with pytest.raises(varena.InputError, match=r"endless\.py cannot be loaded.*time limit"):
        varena.forecast(DATA, plugin=tmp_path / "endless.py", time_limit=LIMIT)


def test_a_plugin_gives_the_same_scores_in_a_worker_as_here():
    class Depth(varena.Backtest):
        name = "depth"

        def test(self, series, draws):
            drawn = draws.shared("depth", lambda rng: rng.random(draws.count))
            return varena.Outcome(float(series.var.mean()), drawn.mean(), note=str(os.getpid()))

    class Refusing(varena.LossFunction):
        name = "refusing"

        def loss(self, series):
            raise varena.NotApplicable("it has its reasons")

    table = varena.run(DATA, models="historical", **OPTIONS).forecasts
    options = {"tests": [Depth], "gate": "none", "losses": ["tick", Refusing], "seed": 3}
    here, apart = (varena.evaluate(table, time_limit=limit, **options) for limit in (None, 600))
    assert here.backtests.pop("note")[0] == str(os.getpid()) != apart.backtests.pop("note")[0]
    assert (
        here.backtests.equals(apart.backtests) and here.info["warnings"] == apart.info["warnings"]
    )


LOUD = """
import ctypes, os, varena
from varena_models.quantile.historical import Historical

def shout(where):
    print(where, "in Python")
    ctypes.CDLL(None).puts(f"{where} in C".encode())

shout("import")

class Model(Historical):
    name = "loud"
    def check(self, window): shout("check")
    def fit(self, window, previous, level):
        shout("fit")
        return super().fit(window, previous, level)

class Loss(varena.LossFunction):
    name = "loud-loss"
    def loss(self, series):
        shout("loss")
        return -series.var
"""


@pytest.mark.slow
def test_what_a_plugin_prints_from_python_or_c_goes_to_stderr(tmp_path, capfd):
    (tmp_path / "loud.py").write_text(LOUD + "import atexit; atexit.register(shout, 'exit')")
    DATA.to_csv(tmp_path / "a.csv")
    words = "forecast a.csv --kind returns --plugin loud.py --models loud --json"
    buffered = {key: value for key, value in os.environ.items() if key != "PYTHONUNBUFFERED"}
    command = [sys.executable, "-m", "varena", *words.split()]
    done = subprocess.run(command, cwd=tmp_path, env=buffered, capture_output=True)
    assert json.loads(done.stdout)[0]["model"] == "loud"
    for where in ("import", "check", "fit", "exit"):
        assert f"{where} in C".encode() in done.stderr
    (tmp_path / "loud.py").write_text(LOUD)
    options = {"plugin": tmp_path / "loud.py", "models": "historical", "losses": "loud-loss"}
    varena.run(DATA, **OPTIONS | options)
    out, err = capfd.readouterr()
    assert out == "" and "loss in C" in err and "loss in Python" in err


def test_a_run_in_which_nothing_could_be_computed_exits_with_1(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    data = noise(200, "A")
    data.iloc[20:] = 0.0
    data.to_csv("a.csv")
    words = "run a.csv --kind returns --models garch --dists normal --window 50 --test-days 20"
    monkeypatch.setattr(sys, "argv", ["varena", *words.split()])
    with pytest.raises(SystemExit) as end:
        main()
    assert end.value.code == 1 and "no forecast could be computed" in capsys.readouterr().err
    assert Path("varena-runs").exists()
