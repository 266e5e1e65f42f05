"""HAR, HEAVY and Realized GARCH against the paper, statsmodels and plain implementations."""

import math
from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import varena
from toys import in_process
from varena.estimation.inference import infer

NORMAL = varena.Gaussian()
NAMES = ["har", "har:log=false", "heavy", "realized-garch"]
REALIZED = {"omega": 0.15, "beta": 0.7, "gamma1": 0.4, "gamma2": -0.13, "xi": -0.5, "psi": 1.0}
REALIZED |= {"tau1": -0.08, "tau2": 0.07, "sigma2_u": 0.15, "mu": 0.05}


@cache
def market(days=6000):
    """Returns and a measure from Realized GARCH."""
    p, log_h, lag, rows = REALIZED, 0.0, 0.0, []
    for z, u in np.random.default_rng(0).standard_normal((days, 2)):
        u *= math.sqrt(p["sigma2_u"])
        log_x = p["xi"] + p["psi"] * log_h + p["tau1"] * z + p["tau2"] * (z * z - 1) + u
        rows.append((p["mu"] + math.exp(log_h / 2) * z, math.exp(log_x)))
        log_h, lag = p["omega"] + p["beta"] * log_h + p["gamma1"] * log_x + p["gamma2"] * lag, log_x
    return np.array(rows).T


R, X = market()[0, :620] / 100, market()[1, :620] * 37
"""In units that differ from each other, and from those in which the models work."""


def window(returns, x):
    return varena.Window(np.asarray(returns), regressors={"rv": np.asarray(x)})


def fit(spec, returns=R[:600], x=X[:600], dist=NORMAL):
    return varena.create("model", spec).fit(window(returns, x), None, dist)


def variances(found, returns=R[600:], x=X[600:]):
    """Those of the window, and then the forecast before each later day."""
    seen = list(found.residuals().variances)
    for row, measure in zip(returns, x, strict=True):
        seen.append(found.forecast()[1])
        found.observe_day(window([row], [measure]))
        found.update(row)
    return np.array(seen)


@pytest.mark.parametrize("log", [True, False])
def test_har_is_statsmodels_regression(log):
    from statsmodels.regression.linear_model import OLS

    link, x, found = np.log if log else np.asarray, pd.Series(X), fit(f"har:log={log}")
    means = [link(x.rolling(days).mean().shift())[22:] for days in (1, 5, 22)]
    design = np.column_stack([np.ones(598), *means])
    peer = OLS(link(X[22:600]), design[:578]).fit(cov_type="HC0")
    assert [*found.params.values()][:4] == pytest.approx(peer.params)
    errors = infer(found.estimation()).errors["robust"]
    assert [*errors.values()] == pytest.approx(peer.bse, rel=1e-4)
    fitted = np.exp(peer.predict(design)) if log else peer.predict(design)
    ratio = np.mean(R[22:600] ** 2 / fitted[:578])
    assert found.params["ratio"] == pytest.approx(ratio)
    assert variances(found) == pytest.approx(ratio * fitted)


def test_har_recovers_its_parameters():
    x = [1.0] * 22
    for u in np.random.default_rng(0).normal(0, 0.5, 8000):
        means = x[-1], sum(x[-5:]) / 5, sum(x[-22:]) / 22
        x.append(math.exp(-0.1 + np.log(means) @ [0.4, 0.3, 0.2] + u))
    found = fit("har", np.ones(len(x)), x).params
    assert [*found.values()][:4] == pytest.approx([-0.1, 0.4, 0.3, 0.2], abs=0.04)


def test_heavy_follows_its_equation():
    found = fit("heavy")
    p = found.params
    h = [p["omega"] + p["alpha"] * X[:600].mean() + p["beta"] * np.mean((R[:600] - p["mu"]) ** 2)]
    for x in X[:-1]:
        h.append(p["omega"] + p["alpha"] * x + p["beta"] * h[-1])
    assert found.loglik == pytest.approx(stats.norm.logpdf(R, p["mu"], np.sqrt(h))[:600].sum())
    assert variances(found) == pytest.approx(h)


def test_heavy_recovers_both_equations():
    true = {
        "omega": 0.1,
        "alpha": 0.5,
        "beta": 0.6,
        "omega_x": 0.05,
        "alpha_x": 0.4,
        "beta_x": 0.55,
    }
    rng, h, m, rows = np.random.default_rng(0), 1.0, 1.0, []
    for z, noise in zip(rng.standard_normal(20_000), rng.gamma(4, 1 / 4, 20_000), strict=True):
        rows.append((math.sqrt(h) * z, x := m * noise))
        h, m = 0.1 + 0.5 * x + 0.6 * h, 0.05 + 0.4 * x + 0.55 * m
    assert fit("heavy:mean=zero", *np.transpose(rows)).params == pytest.approx(true, abs=0.04)


def test_realized_garch_follows_its_equations_with_t_innovations():
    found = fit("realized-garch", dist=varena.create("distribution", "t"))
    p, logs = found.params, np.log(X)
    log_h = [p["log_h1"]]
    for today, lag in zip(logs[1:-1], logs, strict=False):
        log_h.append(p["omega"] + p["beta"] * log_h[-1] + p["gamma1"] * today + p["gamma2"] * lag)
    h, nu = np.exp(log_h), p["nu"]
    z = (R[1:] - p["mu"]) / np.sqrt(h)
    u = logs[1:] - p["xi"] - p["psi"] * np.log(h) - p["tau1"] * z - p["tau2"] * (z * z - 1)
    returns = stats.t.logpdf(R[1:], nu, p["mu"], np.sqrt(h * (nu - 2) / nu))[:599].sum()
    measure = stats.norm.logpdf(u[:599], scale=math.sqrt(p["sigma2_u"])).sum()
    assert [found.loglik, p["joint_loglik"]] == pytest.approx([returns, returns + measure])
    assert variances(found) == pytest.approx(h)


def test_realized_garch_recovers_its_parameters():
    found = fit("realized-garch", *market()).params
    assert {name: found[name] for name in REALIZED} == pytest.approx(REALIZED, abs=0.05)


def test_realized_garch_gives_hansen_huang_and_sheks_estimates_for_spy(shared):
    table = pd.read_csv(shared / "data" / "measures" / "spy_hhs2012.csv", index_col=0)
    table = table.loc["2002-01-04":"2007-12-31"]
    found = fit("realized-garch:mean=zero", table["ret_oc"], table["rk"])
    published = [0.041246, 0.701210, 0.450677, -0.176043, -0.289214]
    published += [-0.179995, 1.037492, -0.067810, 0.070158, 0.145370]
    *estimates, joint = found.params.values()
    assert estimates == pytest.approx(published, abs=1e-5)
    assert [joint, found.loglik] == pytest.approx([-2388.75, -1710.34], abs=0.005)


def tenth_days_variance(found):
    paths, rng = found.paths(40_000), np.random.default_rng(0)
    for _ in range(9):
        paths.update(paths.draw(rng))
    return paths.forecast()[1]


@pytest.mark.parametrize("spec", NAMES[1:])
def test_after_a_spike_the_simulated_variance_follows_the_expected_recursion(spec):
    returns, x = market()
    found = fit(spec, returns, x)
    variances(found, [0.0] * 2, [8.0] * 2)
    p, h, simulated = found.params, found.forecast()[1], tenth_days_variance(found)
    if spec == "heavy":
        m = x.mean()
        for value in [*x, 8, 8]:
            m = p["omega_x"] + p["alpha_x"] * value + p["beta_x"] * m
        for _ in range(9):
            h = p["omega"] + p["alpha"] * m + p["beta"] * h
            m = p["omega_x"] + (p["alpha_x"] + p["beta_x"]) * m
    elif spec == "realized-garch":  # Its logarithm is linear.
        log_h, lag = math.log(h), math.log(8)
        for _ in range(9):
            log_x = p["xi"] + p["psi"] * log_h
            log_h = p["omega"] + p["beta"] * log_h + p["gamma1"] * log_x + p["gamma2"] * lag
            lag = log_x
        h, simulated = math.exp(log_h), np.exp(np.log(simulated).mean())
    else:
        past = [*x, 8, 8]
        for _ in range(10):
            means = [1, past[-1], np.mean(past[-5:]), np.mean(past[-22:])]
            past.append(np.dot([*p.values()][:4], means))
        h = p["ratio"] * past[-1]
    assert simulated.mean() == pytest.approx(h, rel=0.02)


@pytest.mark.parametrize("spec", NAMES)
def test_a_zero_measure_is_taken_and_a_negative_or_constant_one_refused(spec):
    x = np.where(np.arange(620) % 50 == 10, 0, X)
    seen = variances(found := fit(spec, x=x[:600]), x=x[600:])
    assert found.converged and 0.01 * R.var() < seen.min() < seen.max() < 30 * R.var()
    with pytest.raises(varena.InputError, match="cannot be negative"):
        variances(found, [0.0], [-1.0])
    with pytest.raises(varena.InputError, match="does not vary"):
        fit(spec, x=np.ones(600))


def test_they_enter_a_tournament_only_with_their_regressor():
    data, models = pd.DataFrame({"A": R, "rv": X}), ["har", "heavy", "realized-garch"]
    options = {"window": 600, "test_days": 12, "horizon": 10, "paths": 2000, "refit_every": 2}
    table = in_process(data, models, regressors="rv", sides=["long", "short"], **options)
    assert len(table) == 3 * 2 * 3 and set(table["status"]) == {"ok"}
    assert (table["var"] / table["daily_var"]).between(2.5, 4.5).all()
    with pytest.raises(varena.InputError, match="no regressor 'rv'"):
        in_process(data[["A"]], ["har"], **options)
