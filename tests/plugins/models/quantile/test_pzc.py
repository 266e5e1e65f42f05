"""The one-factor model of VaR and ES against a plain implementation and its own process."""

import math
import pickle

import numpy as np
import pytest
from scipy import stats

import varena
from samples import ecb_returns, log_returns
from toys import in_process
from varena_models.quantile.pzc import Pzc

RETURNS = ecb_returns(["JPY"], end="2008-12-31").to_numpy()[-1060:, 0]


def fit(returns, level=0.05, previous=None):
    return Pzc().fit(varena.Window(returns), previous, level)


def plain(returns, level, a, b, beta, gamma):
    """Each day's VaR, ES and FZ0 loss."""
    k = 0.0
    for r in returns:
        v, e = a * math.exp(k), b * math.exp(k)
        yield v, e, (r <= v) * (r - v) / (level * e) + v / e + math.log(-e) - 1
        k = beta * k + gamma / e * ((r <= v) * r / level - e)


@pytest.mark.parametrize("level", [0.01, 0.05])
def test_objective_forecast_and_updates_follow_the_equation(level):
    found = pickle.loads(pickle.dumps(fit(RETURNS[:1000], level)))
    days = np.array([*plain(RETURNS, level, **found.params)])
    assert found.objective == pytest.approx(days[:1000, 2].sum(), rel=1e-9)
    for day in range(1000, len(RETURNS)):
        assert found.forecast() == pytest.approx(days[day, :2], rel=1e-9)
        found.update(RETURNS[day])


def test_it_recovers_its_own_process():
    a, b = stats.norm.ppf(0.05), -stats.norm.pdf(stats.norm.ppf(0.05)) / 0.05
    returns, k = np.random.default_rng(0).standard_normal(10_000), 0.0
    for t, z in enumerate(returns):
        returns[t] = math.exp(k) * z
        k = 0.95 * k + 0.02 * ((z <= a) * z / (0.05 * b) - 1)
    found = fit(returns)
    assert found.objective < sum(day[2] for day in plain(returns, 0.05, a, b, 0.95, 0.02))
    assert found.params["beta"] == pytest.approx(0.95, abs=0.02)
    assert found.params["gamma"] == pytest.approx(0.02, rel=0.2)
    assert [found.params["a"], found.params["b"]] == pytest.approx([a, b], rel=0.05)


@pytest.mark.parametrize("first", range(0, 560, 80))
def test_forecasts_scale_with_the_unit_even_where_the_loss_is_rugged(first):
    window = RETURNS[first : first + 500]
    found = np.array([np.divide(fit(u * window, 0.01).forecast(), u) for u in (1, 0.01, 100)])
    assert found == pytest.approx(np.tile(found[0], (3, 1)), rel=1e-9)


@pytest.mark.parametrize("level", [0.01, 0.05])
def test_refits_keep_es_beyond_var_and_beat_a_constant_forecast(level):
    found = None
    for day in range(0, 60, 2):
        window = RETURNS[day : day + 1000]
        found, lowest = fit(window, level, found), np.sort(window)[: round(1000 * level)]
        var, es = found.forecast()
        assert es <= var < 0
        assert found.objective < 1000 * math.log(-lowest.mean())


def test_it_is_never_worse_than_a_constant_forecast_where_nothing_moves():
    for seed in (*range(12), 160, 363, 380, 509, 573):
        returns = np.random.default_rng(seed).standard_t(4, 500)
        constant = 500 * math.log(-np.sort(returns)[:5].mean())
        assert fit(returns, 0.01).objective < constant + 1e-6


@pytest.mark.parametrize("level", [0.01, 0.05])
def test_rounding_does_not_decide_which_days_are_exceptions(level):
    for first in range(0, 560, 40):
        window = RETURNS[first : first + 500]
        params = fit(window, level).params
        losses = [
            sum(day[2] for day in plain(window * nudge, level, **params))
            for nudge in (1 - 1e-7, 1 + 1e-7)
        ]
        assert losses[0] == pytest.approx(losses[1], abs=1e-3)


def test_a_window_without_losses_is_named():
    with pytest.raises(varena.FitError, match="needs a negative VaR"):
        fit(np.abs(RETURNS))


def test_gamma_is_at_most_the_level_so_one_loss_cannot_explode_the_var():
    koruna = ecb_returns(["CZK"], end="2017-06-30")
    options = {"window": 1000, "test_start": "2017-03-01", "refit_every": 10, "kind": "returns"}
    result = varena.run(koruna, models="pzc,historical", losses="tick", **options)
    assert result.parameters.query("parameter == 'gamma'")["value"].max() <= 0.01 * (1 + 1e-12)
    assert result.forecasts["var"].min() > -5 * koruna["CZK"].abs().max()
    assert result.leaderboard["mean_loss"].max() < 3 * result.leaderboard["mean_loss"].min()


def test_coca_cola_in_2008_is_near_the_authors_search(shared):
    returns = log_returns(shared / "data" / "us_stocks_20.csv", ["KO"], end="2008-01-14")
    table = in_process(returns, ["pzc"], window=1000, test_days=10)
    assert table["var"].iloc[-1] == pytest.approx(-3.0, abs=0.5)
