"""Taylor's model of VaR and ES against a plain implementation and its own process."""

import math

import numpy as np
import pytest
from scipy import optimize, stats

import varena
from samples import ecb_returns
from varena_models.quantile.es_caviar import EsCaviar

RETURNS = ecb_returns(["JPY"], end="2008-12-31").to_numpy()[-1060:, 0]


def fit(returns, level=0.05, previous=None, **options):
    return EsCaviar(**options).fit(varena.Window(returns), previous, level)


def plain(returns, level, p):
    """Each day's VaR, ES and negative log-likelihood, with the paper's signs."""
    lowest = np.sort(returns[:300] - p["mu"])[: round(300 * level)]
    q, gap = lowest[-1], lowest[-1] - lowest.mean()
    for r in returns - p["mu"]:
        e = p["multiple"] * q if "multiple" in p else q - gap
        loss = -math.log((level - 1) / e) - (r - q) * (level - (r <= q)) / (level * e)
        yield p["mu"] + q, p["mu"] + e, loss
        if r <= q and "gamma0" in p:
            gap = p["gamma0"] + p["gamma1"] * (q - r) + p["gamma2"] * gap
        slope = p.get("alpha", p.get("alpha_up" if r > 0 else "alpha_down"))
        q = -p["omega"] - slope * abs(r) + p["beta"] * q


@pytest.mark.parametrize("es", ["multiple", "gap"])
@pytest.mark.parametrize(("form", "level"), [("symmetric", 0.01), ("asymmetric", 0.05)])
def test_objective_forecast_and_updates_follow_the_equation(form, level, es):
    found = fit(RETURNS[:1000], level, form=form, es=es)
    days = np.array([*plain(RETURNS, level, found.params)])
    assert found.objective == pytest.approx(days[:1000, 2].sum(), rel=1e-9)
    for day in range(1000, len(RETURNS)):
        assert found.forecast() == pytest.approx(days[day, :2], rel=1e-9)
        found.update(RETURNS[day])


def test_scipy_finds_no_lower_loss_near_the_estimates():
    found = fit(RETURNS[:500], form="symmetric")
    names = ["omega", "alpha", "beta", "multiple"]

    def loss(x):
        params = found.params | dict(zip(names, x, strict=True))
        return sum(day[2] for day in plain(RETURNS[:500], 0.05, params))

    start, bounds = [found.params[name] for name in names], [(0, None)] * 4
    best = optimize.minimize(loss, start, method="Nelder-Mead", bounds=bounds)
    assert found.objective < best.fun + 1e-3


def test_it_recovers_a_process_whose_es_is_a_multiple():
    z = -stats.norm.ppf(0.05)
    returns, v = np.random.default_rng(0).standard_normal(10_000), 1.0
    for t, draw in enumerate(returns):
        returns[t] = r = draw * v / z
        v = 0.06 + (0.06 if r > 0 else 0.3) * abs(r) + 0.87 * v
    true = {"omega": 0.06, "alpha_up": 0.06, "alpha_down": 0.3, "beta": 0.87, "mu": 0}
    true["multiple"] = stats.norm.pdf(z) / 0.05 / z
    assert fit(returns).params == pytest.approx(true, abs=0.04)


def test_it_recovers_a_gap_that_follows_the_exceptions():
    """Beyond the VaR the loss is exponential with the gap as its mean; above, the mean is zero."""
    rng, level, v, gap, returns = np.random.default_rng(0), 0.1, 1.0, 0.5, []
    for u, size, place in zip(*rng.random((3, 10_000)), strict=True):
        if u < level:
            returns.append(-v + gap * math.log(size))
            gap = 0.1 + 0.3 * (-v - returns[-1]) + 0.5 * gap
        else:
            returns.append(-v + 2 * place * (v + level * (v + gap) / (1 - level)))
        v = 0.1 + 0.15 * abs(returns[-1]) + 0.8 * v
    true = {"omega": 0.1, "alpha": 0.15, "beta": 0.8, "gamma0": 0.1, "gamma1": 0.3, "gamma2": 0.5}
    found = fit(np.array(returns), level, form="symmetric", es="gap").params
    assert found == pytest.approx(true | {"mu": 0}, abs=0.08)


@pytest.mark.parametrize("es", ["multiple", "gap"])
def test_es_stays_beyond_var_after_any_return(es):
    found = fit(RETURNS, es=es)
    for row in (500.0, 0.0, -500.0, *[0.0] * 300):
        found.update(row)
        var, shortfall = found.forecast()
        assert shortfall <= var < found.params["mu"]


def test_returns_that_hardly_ever_fall_are_refused():
    with pytest.raises(varena.FitError, match="needs a VaR below the mean"):
        fit(np.append(np.zeros(499), -1.0))
