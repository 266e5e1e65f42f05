"""ARMA, regressor and in-mean means against arch, statsmodels and a plain recursion."""

import math

import numpy as np
import pandas as pd
import pytest
from scipy import signal, stats

import varena
from samples import central_difference, sp500_returns
from toys import in_process
from varena.estimation.inference import infer

NORMAL = varena.Gaussian()
SP500 = sp500_returns("2003", "2010").to_numpy()
X = 1e4 * (2 + np.random.default_rng(0).standard_normal(len(SP500)))


def window(returns, x=X):
    return varena.Window(np.asarray(returns), regressors={"v": np.asarray(x)[: len(returns)]})


def fit(spec, returns=SP500, x=X):
    found = varena.create("model", spec).fit(window(returns, x), None, NORMAL)
    assert found.converged
    return found


def plain(p, power, h, start, x, next_return):
    """Each day's mean, variance and return. ``start`` is the return and x before the first."""
    (r, last_x), shocks = start, [0.0, 0.0]
    for day, value in enumerate(x):
        mean = p["mu"] + p["phi"] * r + p["kappa_v"] * last_x + p["premium"] * h**power
        mean += p["theta1"] * shocks[-1] + p["theta2"] * shocks[-2]
        r, last_x = next_return(day, mean, h), value
        yield mean, h, r
        shocks.append(e := r - mean)
        h = p["omega"] + (p["alpha"] + p["gamma"] * (e < 0)) * e * e + p["beta"] * h


@pytest.mark.parametrize(("term", "power"), [("volatility", 0.5), ("variance", 1)])
def test_likelihood_updates_and_gradient_follow_the_equation(term, power):
    returns = SP500[1000:1620] / 100
    found = fit(f"gjr:mean=arma12+{term}+x(v)", returns[:600])
    p, residuals = found.params, found.residuals()
    first = p["omega"] + found.persistence["variance"] * np.mean(residuals.shocks**2)
    start = returns[:600].mean(), X[:600].mean()
    days = np.array([*plain(p, power, first, start, X[:620], lambda day, *_: returns[day])])
    logs = stats.norm.logpdf(returns, days[:, 0], np.sqrt(days[:, 1]))
    assert found.loglik == pytest.approx(logs[:600].sum(), abs=1e-6)
    for day in range(600, 620):
        assert found.forecast() == pytest.approx(days[day, :2], rel=1e-7)
        found.observe_day(window(returns[day : day + 1], X[day:]))
        found.update(returns[day])
    x = found.space.point({"premium": 0.1, "phi": 0.3, "theta1": -0.2, "theta2": 0.1})
    wanted = central_difference(lambda x: found.filter.terms(x, 0).sum(), x)
    assert found.filter.loglik(x, 0)[1] == pytest.approx(wanted, rel=1e-4, abs=1e-4)


@pytest.mark.slow
def test_it_recovers_its_parameters():
    true = {"mu": -0.1, "phi": 0.5, "kappa_v": 0.2, "premium": 0.3, "theta1": 0.4, "theta2": 0.3}
    true |= {"omega": 0.05, "alpha": 0.08, "beta": 0.82, "gamma": 0.1}
    x, z = np.random.default_rng(0).standard_normal((2, 8000))
    days = plain(true, 0.5, 1.0, (0, 0), x, lambda day, mean, h: mean + math.sqrt(h) * z[day])
    found = fit("gjr:mean=arma12+volatility+x(v)", [r for *_, r in days], x)
    errors = infer(found.estimation()).errors["hessian"]
    assert [n for n, v in found.params.items() if not abs(v - true[n]) < 3 * errors[n] < 0.3] == []


@pytest.mark.parametrize(
    ("mean", "form"), [("volatility", "vol"), ("ar1+variance", "var"), ("ar3+x(v)", None)]
)
def test_it_agrees_with_arch(mean, form):
    from arch.univariate import ARX, GARCH, ARCHInMean

    ours = fit(f"garch:mean={mean}")
    if form:
        peer = ARCHInMean(SP500, lags=int("ar" in mean[:2]), volatility=GARCH(), form=form)
    else:
        peer = ARX(SP500, np.append(2e4, X[:-1])[:, None] / 1e4, lags=3, volatility=GARCH())
    theirs = peer.fit(disp="off", backcast=np.mean(ours.residuals().shocks ** 2))
    params = {name: v * (1e4 if name == "kappa_v" else 1) for name, v in ours.params.items()}
    assert (np.abs([*params.values()] - theirs.params) < 0.15 * theirs.std_err).all()
    sigma = np.sqrt(ours.residuals().variances[-1])
    assert sigma == pytest.approx(theirs.conditional_volatility[-1], rel=0.005)


class Constant(varena.Recursion):
    """A constant variance, which runs on GARCH's kernels."""

    name, step = "constant", staticmethod(varena.create("model", "garch").step)

    def kernels(self, dist):
        return varena.create("model", "garch").kernels(dist)

    def parameters(self):
        fixed = (varena.Parameter(name, 0.0, 0.0, 0.0) for name in ("alpha", "beta"))
        return varena.Parameter("omega", 1.0, lower=1e-8, unit=2), *fixed


def test_with_a_constant_variance_it_is_statsmodels_arma_also_ten_days_ahead():
    from statsmodels.tsa.arima.model import ARIMA

    noise = np.random.default_rng(0).standard_normal(1500)
    returns = 1 + signal.lfilter([1, 0.4], [1, -0.5, 0.2], noise)
    ours = Constant(mean="arma21").fit(window(returns), None, NORMAL)
    theirs, p = ARIMA(returns, order=(2, 0, 1)).fit(), ours.params
    mean = p["mu"] / (1 - p["phi1"] - p["phi2"])
    found = np.array([mean, p["phi1"], p["phi2"], p["theta"], p["omega"]])
    assert (np.abs(found - theirs.params) < 0.1 * theirs.bse).all()
    paths, rng, ahead = ours.paths(50_000), np.random.default_rng(1), theirs.get_forecast(10)
    for centre, variance in zip(ahead.predicted_mean, ahead.var_pred_mean, strict=True):
        paths.update(drawn := paths.draw(rng))
        assert [drawn.mean(), drawn.var()] == pytest.approx([centre, variance], abs=0.04)


def test_paths_carry_the_premium_of_their_own_variance():
    found, rows = fit("garch:mean=ma1+volatility"), np.array([[-6.0, 0.1], [1.0, 0.2]])
    paths = found.paths(2)
    for row in rows:
        paths.update(row)
        found.update(row[0])
        assert np.array(paths.forecast())[:, 0] == pytest.approx(found.forecast())


def test_a_run_follows_a_regressor_of_the_mean_between_refits():
    x = np.random.default_rng(0).standard_normal(620)
    data = pd.DataFrame({"A": SP500[:620] + np.append(0, x[:-1]), "v": x})
    options = {"window": 600, "regressors": "v", "refit_every": 7}
    table = in_process(data, ["garch:mean=x(v)"], **options)
    assert table["mean"].to_numpy() == pytest.approx(x[599:-1], abs=0.2)
    table = in_process(data, ["garch:mean=x(v)"], horizon=5, **options)
    assert all("does not forecast its regressor 'v'" in note for note in table["note"])


@pytest.mark.parametrize(
    "mean", ["arma", "ma3", "ar1+ma1", "level+ar1", "volatility+variance", "+"]
)
def test_a_mean_that_is_not_understood_is_refused_with_the_choices(mean):
    with pytest.raises(varena.InputError, match="arma11"):
        varena.create("model", f"garch:mean={mean}")


@pytest.mark.parametrize("name", ["figarch", "ms-garch"])
def test_a_model_with_a_filter_of_its_own_refuses_a_premium(name):
    with pytest.raises(varena.InputError, match="cannot have mean=volatility"):
        varena.create("model", f"{name}:mean=volatility").check(window(SP500))
