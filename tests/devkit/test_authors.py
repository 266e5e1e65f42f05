"""What an author who writes only a recursion gets, and how slips in it are reported."""

import math
import os
import subprocess
import sys
from io import StringIO

import numba
import pandas as pd
import pytest

import varena
from samples import ecb_returns
from varena import Parameter, Window
from varena.core.registry import Registry

RETURNS = ecb_returns(["USD", "GBP"], "2006", "2009")
WINDOW = Window(RETURNS["USD"].to_numpy())


@numba.njit
def square(x):
    return x * x


def news(alpha, shock):
    return alpha * square(shock)


class Own(varena.Recursion):
    """GARCH, by a compiled step that unpacks theta and calls plain and compiled functions."""

    name = "own"

    def parameters(self):
        return (
            Parameter("omega", 0.02, lower=1e-8, unit=2),
            Parameter("alpha", 0.08, lower=0),
            Parameter("beta", 0.9, lower=0),
        )

    def limits(self):
        return (({"alpha": 1, "beta": 1}, 1.0),)

    @staticmethod
    @numba.njit
    def step(theta, state, shock):
        omega, alpha, beta = theta
        state[0] = omega + news(alpha, shock) + beta * state[0]


@pytest.mark.slow
@pytest.mark.parametrize("dist", Registry.load().names("distribution"))
def test_a_step_gets_every_distribution(dist):
    law = varena.create("distribution", dist)
    law = law if Own().estimates(law) else varena.Gaussian()
    own, ours = (m.fit(WINDOW, None, law) for m in (Own(), varena.create("model", "garch")))
    assert own.converged and own.loglik == pytest.approx(ours.loglik, abs=1e-4)
    assert own.forecast() == pytest.approx(ours.forecast(), rel=1e-3)


@pytest.mark.parametrize("model", ["dcc", "dcc:steps=1"])
def test_a_step_serves_as_margins_with_standard_errors(model):
    own = varena.fit(RETURNS, model=f"{model}:margins=own", dist="t", plugin=[Own])
    ours = varena.fit(RETURNS, model=model, dist="t")
    assert own.params == pytest.approx(ours.params, rel=1e-3)
    assert own.std_errors == pytest.approx(ours.std_errors, rel=0.02)


def returns_it(theta, state, shock):
    return theta[0] + theta[1] * shock**2 + theta[2] * state[0]


def rebinds(theta, state, shock):
    state = theta[0] + theta[1] * shock**2 + theta[2] * state[0]


def past_theta(theta, state, shock):
    state[0] = theta[0] + theta[1] * shock**2 + theta[2] * state[0]
    if shock < -2 and state[0] > 4:
        state[0] += theta[3]


def past_state(theta, state, shock):
    state[0], state[1] = theta[0] + theta[1] * shock**2 + theta[2] * state[0], state[0]


def unpacks_too_few(theta, state, shock):
    omega, alpha = theta
    state[0] = omega + alpha * shock**2


def writes_theta(theta, state, shock):
    theta[0] = state[0] = 1 + shock**2


def misspells(theta, state, shock):
    state[0] = theta[0] + shok**2  # noqa: F821


@pytest.mark.parametrize(
    ("members", "words"),
    [
        ({"step": staticmethod(returns_it)}, "returns a value"),
        ({"step": staticmethod(rebinds)}, "never changes state"),
        ({"step": staticmethod(past_theta)}, "theta holds the 3 values"),
        ({"step": staticmethod(past_state)}, "state_size = 1"),
        ({"step": staticmethod(unpacks_too_few)}, "theta holds the 3 values"),
        ({"step": staticmethod(writes_theta)}, "Leave theta unchanged"),
        ({"step": staticmethod(misspells)}, "shok"),
        ({"step": past_theta}, "@staticmethod"),
        ({"step": numba.njit(past_theta)}, "@staticmethod"),
        ({"step": varena.kernel(returns_it)}, "returns a value"),
        ({"start": staticmethod(lambda theta, variance, state: variance)}, "start of own returns"),
        ({"step_back": staticmethod(lambda theta, state, shock, a, b: None)}, "returns nothing"),
    ],
)
def test_a_slip_is_an_error_and_never_a_number(members, words):
    cls = type("Slip", (Own,), {"__module__": __name__, **members})
    with pytest.raises(varena.InputError, match=words):
        cls().fit(WINDOW, None, varena.create("distribution", "t"))
    with pytest.raises(varena.InputError, match=words):
        varena.run(RETURNS, models=["dcc:margins=own"], plugin=[cls])


def test_what_only_python_refuses_is_no_slip():
    class Logs(Own):
        @staticmethod
        def step(theta, state, shock):
            sign = (shock > 0) - (shock < 0)
            state[0] = theta[0] + theta[1] * math.exp(2 * math.log(sign * shock))

    assert Logs().check(WINDOW) is None


SCRIPT = """
import helpers
import varena

@varena.kernel
def news(alpha, shock):
    return alpha * helpers.square(shock)

class Own(varena.Recursion):
    name = "own"

    def parameters(self):
        return varena.create("model", "garch").parameters()

    def limits(self):
        return varena.create("model", "garch").limits()

    @staticmethod
    def step(theta, state, shock):
        state[0] = theta[0] + news(theta[1], shock) + theta[2] * state[0]

if __name__ == "__main__":
    for plugin in (Own, __file__):
        result = varena.run(
            "returns.csv", kind="returns", models=["garch", "own"], dists=["t"], plugin=[plugin],
            test_days=20, jobs=2, comparisons=["none"],
        )
        print(result.forecasts.pivot(index="date", columns="model", values="var").to_csv())
"""


@pytest.mark.slow
def test_a_script_and_a_file_run_in_workers_and_then_from_the_cache(tmp_path):
    RETURNS["USD"].to_csv(tmp_path / "returns.csv")
    (tmp_path / "own.py").write_text(SCRIPT)
    (tmp_path / "helpers.py").write_text("def square(x):\n    return x * x")
    logs = []
    for _ in range(2):
        done = subprocess.run(
            [sys.executable, "own.py"],
            cwd=tmp_path,
            env=os.environ | {"NUMBA_DEBUG_CACHE": "1"},
            capture_output=True,
            text=True,
        )
        assert done.returncode == 0 and "cannot compile" not in done.stderr, done.stderr
        rows = [line for line in done.stdout.splitlines() if line.startswith("20")]
        var = pd.read_csv(StringIO("\n".join(rows)), names=["date", "garch", "own"])
        assert len(var) == 40 and var["own"].to_numpy() == pytest.approx(var["garch"], rel=1e-3)
        logs.append(done.stdout + done.stderr)
    assert "data loaded" in logs[1] and "data saved" not in logs[1]
