"""CAViaR against Engle and Manganelli's Table 1 and a plain implementation."""

import math
import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from scipy.optimize import linprog
from scipy.signal import lfilter
from scipy.special import expit, ndtri

import varena
from samples import ecb_returns, log_returns
from varena_models.quantile._dynamic_quantile import autoregress
from varena_models.quantile.caviar import Caviar

FORMS = ["indirect", "symmetric", "asymmetric", "adaptive"]
RETURNS = ecb_returns(["JPY"], end="2008-12-31").to_numpy()[-1060:, 0]


def fit(form, returns, level=0.05, previous=None, **options):
    return Caviar(form=form, **options).fit(varena.Window(returns), previous, level)


def plain(form, params, returns, level, sharpness=None):
    """Minus VaR for each day and the next."""
    v, p = [-np.sort(returns[:300])[round(300 * level) - 1]], params
    for r in returns:
        if form == "indirect":
            v.append(math.sqrt(p["omega"] + p["alpha"] * r**2 + p["beta"] * v[-1] ** 2))
        elif form == "symmetric":
            v.append(p["omega"] + p["alpha"] * abs(r) + p["beta"] * v[-1])
        elif form == "asymmetric":
            news = p["alpha_up"] * max(r, 0) + p["alpha_down"] * max(-r, 0)
            v.append(p["omega"] + news + p["beta"] * v[-1])
        else:
            v.append(v[-1] + p["alpha"] * (expit(-sharpness * (r + v[-1])) - level))
    return np.array(v)


@pytest.mark.parametrize("form", FORMS)
def test_objective_forecast_and_updates_follow_the_equation(form):
    window = RETURNS[:1000]
    found = pickle.loads(pickle.dumps(fit(form, window)))
    v = plain(form, found.params, RETURNS, 0.05, 10 / np.sqrt(np.mean(window**2)))
    gaps = window + v[:1000]
    assert found.objective == pytest.approx(gaps @ (0.05 - (gaps < 0)), rel=1e-10)
    for day in range(1000, len(RETURNS)):
        assert found.forecast() == (pytest.approx(-v[day], rel=1e-9), None)
        found.update(RETURNS[day])


# Engle and Manganelli (2004), Table 1, for GM, IBM and the S&P 500. Its rows for the symmetric form
# do not agree with their own coefficients.
OBJECTIVES = {
    ("asymmetric", 0.01): (169.22, 179.40, 105.82),
    ("indirect", 0.01): (170.99, 183.43, 108.34),
    ("adaptive", 0.01): (179.61, 192.20, 117.42),
    ("asymmetric", 0.05): (548.31, 515.58, 300.82),
    ("indirect", 0.05): (552.12, 524.79, 305.93),
    ("adaptive", 0.05): (553.79, 527.72, 312.06),
}


@pytest.fixture(scope="module")
def published(shared):
    table = pd.read_csv(shared / "data" / "caviar_returns.csv")[:2892]

    def fit_like_the_paper(form, series, level):
        returns = table[series].to_numpy()
        return fit(form, returns, level, sharpness=10 * np.sqrt(np.mean(returns**2))), returns

    return fit_like_the_paper


@pytest.mark.parametrize(("form", "level"), OBJECTIVES)
def test_the_published_objectives_are_reached(published, form, level):
    found = [published(form, series, level)[0].objective for series in ("GM", "IBM", "SP500")]
    if (form, level) == ("adaptive", 0.01):  # For IBM and the S&P, theirs are local minima.
        for series, objective, ours in zip(
            ("GM", "IBM", "SP500"), OBJECTIVES[form, level], found, strict=True
        ):
            returns = published(form, series, level)[1]
            descent = adaptive_losses(returns, level, np.linspace(0.05, 1, 951), sharpness=10).min()
            assert descent == pytest.approx(objective, abs=0.01)
            assert ours <= objective + 0.01
    else:
        assert found == pytest.approx(OBJECTIVES[form, level], abs=0.01)


@pytest.mark.parametrize(
    ("form", "series", "level", "estimates", "errors"),
    [
        (
            "asymmetric",
            "SP500",
            0.01,
            [0.1476, -0.0139, 0.4969, 0.8729],
            [0.0456, 0.1148, 0.1342, 0.0302],
        ),
        (
            "asymmetric",
            "IBM",
            0.05,
            [0.0953, 0.0617, 0.2187, 0.8892],
            [0.0532, 0.0272, 0.0465, 0.0385],
        ),
        ("adaptive", "GM", 0.01, [0.2968], [0.1109]),
    ],
)
def test_the_published_estimates_and_errors(published, form, series, level, estimates, errors):
    found = published(form, series, level)[0]
    assert [*found.params.values()] == pytest.approx(estimates, abs=1e-4)
    assert [*found.std_errors().values()] == pytest.approx(errors, abs=1e-4)


def test_the_published_indirect_errors_lack_one_term_of_the_gradient(published):
    found, returns = published("indirect", "GM", 0.01)
    v = plain("indirect", found.params, returns, 0.01)[:-1]

    def errors(alpha_carries_over):
        carried = found.params["beta"] * np.array([1, alpha_carries_over, 1])
        squares = np.zeros((len(v), 3))  # The gradient of v^2.
        for t in range(1, len(v)):
            squares[t] = [1, returns[t - 1] ** 2, v[t - 1] ** 2] + carried * squares[t - 1]
        slopes, gaps = squares / (2 * v[:, None]), np.abs(returns + v)
        width = np.sort(gaps)[39]
        bread = np.linalg.inv(slopes[gaps <= width].T @ slopes[gaps <= width] / (2 * width))
        return np.sqrt(np.diag(0.01 * 0.99 * bread @ slopes.T @ slopes @ bread))

    assert [*found.std_errors().values()] == pytest.approx(errors(True), rel=1e-5)
    assert errors(False) == pytest.approx([0.9252, 1.2619, 0.0590], abs=1e-4)


def test_the_symmetric_form_is_no_worse_than_exact_regressions_over_a_grid_of_beta():
    returns, days = RETURNS[:300], 300
    found, first = fit("symmetric", returns), -np.sort(returns)[14]
    costs = np.r_[0, 0, np.full(days, 0.05), np.full(days, 0.95)]

    def least(beta):
        news = lfilter([0, 1], [1, -beta], [np.ones(days), np.abs(returns)]).T
        rows = sparse.hstack([-news, sparse.eye(days), -sparse.eye(days)])
        return linprog(costs, A_eq=rows, b_eq=returns + first * beta ** np.arange(days)).fun

    assert found.objective == pytest.approx(least(found.params["beta"]), abs=1e-5)
    assert found.objective < min(map(least, 1 - np.geomspace(0.001, 1, 25))) + 1e-5


def test_the_indirect_form_recovers_a_garch_within_its_errors():
    returns, variance = np.random.default_rng(0).standard_normal(10_000), 1.0
    for t in range(len(returns)):
        returns[t] *= math.sqrt(variance)
        variance = 0.05 + 0.1 * returns[t] ** 2 + 0.85 * variance
    found, square = fit("indirect", returns), ndtri(0.05) ** 2
    for name, truth in {"omega": 0.05 * square, "alpha": 0.1 * square, "beta": 0.85}.items():
        error = found.std_errors()[name]
        assert abs(found.params[name] - truth) < 3 * error
        assert error < truth / 2


@pytest.mark.parametrize("form", FORMS)
def test_var_scales_with_the_unit(form):
    found = [fit(form, unit * RETURNS).forecast()[0] / unit for unit in (1, 0.01, 100)]
    assert found == pytest.approx([found[0]] * 3, rel=1e-12)


@pytest.mark.parametrize("form", FORMS)
def test_refits_reach_a_cold_fit_and_leave_the_previous_one_alone(form):
    found = fit(form, RETURNS[:1000])
    for day in range(1, 41):
        previous, before = found, (found.forecast(), found.params)
        found = fit(form, RETURNS[day : day + 1000], previous=previous)
        assert (previous.forecast(), previous.params) == before
    assert found.objective < fit(form, RETURNS[40:1040]).objective + 1e-4


@pytest.mark.parametrize("column", ["USD", "GBP"])
@pytest.mark.parametrize("year", [2003, 2008, 2012, 2016, 2020])
def test_the_asymmetric_form_is_never_worse_than_the_symmetric(column, year):
    returns = ecb_returns([column], end=f"{year}-12-31").to_numpy()[-750:, 0]
    assert fit("asymmetric", returns).objective < fit("symmetric", returns).objective + 1e-4


def test_a_parameter_on_its_bound_has_no_standard_error():
    returns = np.random.default_rng(1).standard_normal(1000) * np.tile([3, 0.3], 500)
    found = fit("symmetric", returns)
    assert found.params["alpha"] == pytest.approx(0, abs=1e-6)
    assert "alpha" not in found.std_errors()
    assert "omega" in found.std_errors()


@pytest.mark.parametrize(
    ("returns", "message"),
    [
        (RETURNS[:99], "lengthen --window"),
        (np.zeros(500), "do not vary"),
        (np.ones(500), "do not vary"),
    ],
)
def test_windows_that_cannot_be_fitted_are_named(returns, message):
    with pytest.raises(varena.FitError, match=message):
        fit("indirect", returns, 0.01)


def adaptive_losses(returns, level, alphas, sharpness=None):
    """The equation as it stands, for many values of alpha at once."""
    sharpness = sharpness or 10 / np.sqrt(np.mean(returns**2))
    var, loss = np.full(len(alphas), -np.sort(returns[:300])[int(np.ceil(300 * level)) - 1]), 0
    for r in returns:
        loss += (r + var) * (level - (r + var < 0))
        var = var + alphas * (expit(-sharpness * (r + var)) - level)
    return loss


@pytest.mark.parametrize(("column", "end"), [("GBP", "2008-11-26"), ("CHF", "2011-10-03")])
def test_the_adaptive_form_is_as_good_as_a_grid_warm_or_cold(column, end):
    returns = ecb_returns([column], end=end)[column].to_numpy()
    model, window = varena.create("model", "caviar:form=adaptive"), varena.Window(returns[-1000:])
    cold = model.fit(window, None, 0.01)
    warm = model.fit(window, model.fit(varena.Window(returns[-1001:-1]), None, 0.01), 0.01)
    alphas = np.linspace(0, 4, 401) * np.sqrt(np.mean(window.returns**2))
    assert warm.objective == cold.objective
    assert cold.objective <= adaptive_losses(window.returns, 0.01, alphas).min() + 1e-4


def test_the_adaptive_form_finds_bank_of_americas_narrow_minimum(shared):
    returns = log_returns(shared / "data" / "us_stocks_20.csv", ["BAC"], end="2008-11-25")
    fit = varena.fit(returns[-1000:], kind="returns", model="caviar:form=adaptive")
    assert fit.objective <= 76.72


@pytest.mark.parametrize("days", [1, 3, 4, 5, 10, 11])
def test_the_recursion_in_groups_of_days_equals_that_day_by_day(days):
    data, v = np.random.default_rng(days).random((3, days)), np.full(days + 1, 2.0)
    autoregress(0.1, 0.2, 0.3, 0.9, data, v)
    assert v[0] == 2.0
    assert v[1:] == pytest.approx(0.1 + 0.2 * data[1] + 0.3 * data[2] + 0.9 * v[:-1], rel=1e-14)
