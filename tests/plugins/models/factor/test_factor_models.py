import pickle
from functools import cache

import numpy as np
import pytest
from scipy import stats

import varena
from samples import central_difference, ecb_returns
from varena import Window

ASSETS = ("USD", "GBP", "JPY")
RETURNS = ecb_returns(ASSETS, end="2008").to_numpy()[-700:]
WEIGHTS = np.array([0.6, -0.3, 0.7])
create = cache(varena.create)


def fitted(spec, returns=RETURNS, dist="normal", previous=None):
    window = Window(returns, None, ASSETS[: returns[0].size])
    return create("model", spec).fit(window, previous, create("distribution", dist))


def loadings(p, factors=3):
    return np.array([[p[f"loading[{a},F{j + 1}]"] for j in range(factors)] for a in ASSETS])


def plain_factors(p, returns, days):
    """The mean and each day's covariance, from the reported parameters alone."""
    mixing = loadings(p)
    mu, omega, alpha, beta = (
        np.array([p[f"{name}[F{j}]"] for j in "123"]) for name in ("mu", "omega", "alpha", "beta")
    )
    shocks = np.linalg.solve(mixing, returns.T).T - mu
    h = [omega + (alpha + beta) * np.mean(shocks[:days] ** 2, axis=0)]
    for shock in shocks:
        h.append(omega + alpha * shock**2 + beta * h[-1])
    return mixing @ mu, np.array([mixing * row @ mixing.T for row in h])


@pytest.mark.parametrize("spec", ["ogarch", "go-garch"])
def test_likelihood_residuals_and_updates_equal_a_plain_filter(spec):
    fit = pickle.loads(pickle.dumps(fitted(spec, RETURNS[:650])))
    mean, covariances = plain_factors(fit.params, RETURNS, 650)
    days = zip(RETURNS[:650], covariances, strict=False)
    assert fit.loglik == pytest.approx(
        sum(stats.multivariate_normal.logpdf(r, mean, h) for r, h in days)
    )
    mixing, residuals = loadings(fit.params), fit.residuals(WEIGHTS)
    assert mixing @ mixing.T == pytest.approx(np.cov(RETURNS[:650].T, ddof=0))
    assert residuals.shocks == pytest.approx((RETURNS[:650] - mean) @ WEIGHTS)
    assert residuals.variances == pytest.approx(covariances[:650] @ WEIGHTS @ WEIGHTS)
    for day in range(650, 700):
        assert fit.forecast()[0] == pytest.approx(mean)
        assert fit.forecast()[1] == pytest.approx(covariances[day])
        fit.update(RETURNS[day])


def test_components_without_a_model_keep_their_sample_covariance():
    fit = fitted("ogarch:factors=1")
    sizes, axes = np.linalg.eigh(np.corrcoef(RETURNS.T))
    first = np.abs(axes[:, -1]) * np.sqrt(sizes[-1]) * RETURNS.std(axis=0)
    assert loadings(fit.params, 1)[:, 0] == pytest.approx(first)
    factor = fitted("garch", RETURNS / RETURNS.std(axis=0) @ np.abs(axes[:, -1]) / sizes[-1] ** 0.5)
    expected = np.cov(RETURNS.T, ddof=0) + (factor.forecast()[1] - 1) * np.outer(first, first)
    assert fit.forecast()[1] == pytest.approx(expected, rel=1e-6)
    shocks = np.array([fit.residuals(weights).shocks for weights in np.eye(3)]).T
    assert np.allclose(shocks, RETURNS - fit.forecast()[0])
    constant = (
        stats.norm.logpdf(1) * 2 * 700 - 350 * np.linalg.slogdet(np.cov(RETURNS.T, ddof=0))[1]
    )
    assert fit.loglik == pytest.approx(factor.loglik + constant)


@pytest.mark.parametrize(
    "spec", ["go-garch", "go-garch:margins=gjr:mean=zero", "copula", "copula:dependence=constant"]
)
def test_gradients_equal_finite_differences(spec):
    estimation = fitted(spec).estimation()
    stage, x = estimation.stages[-1], estimation.x * 0.97 + 0.002
    expected = central_difference(lambda at: stage.terms(at).sum(), x)[list(stage.own)]
    assert stage.gradient(x) == pytest.approx(expected, rel=1e-5, abs=1e-4)


def test_go_garch_never_ends_below_ogarch():
    for year in range(2002, 2022, 2):
        returns = ecb_returns(ASSETS, end=str(year)).to_numpy()[-500:]
        assert fitted("go-garch", returns).loglik > fitted("ogarch", returns).loglik - 1e-4


def test_go_garch_recovers_a_mixing_matrix_that_is_not_orthogonal():
    mixing = np.array([[1.0, 0.6, 0.1], [0.3, 1.0, -0.5], [0.8, 0.1, 0.9]])
    alpha, beta = np.array([0.05, 0.1, 0.2]), np.array([0.93, 0.85, 0.65])
    h, factors = np.ones(3), []
    for z in np.random.default_rng(1).standard_normal((8000, 3)):
        factors.append(np.sqrt(h) * z)
        h = 1 - alpha - beta + alpha * factors[-1] ** 2 + beta * h
    p = fitted("go-garch", np.array(factors) @ mixing.T).params
    found = np.abs(np.linalg.solve(loadings(p), mixing))
    order = found.argmax(axis=0)
    assert found[order] == pytest.approx(np.eye(3), abs=0.1)
    assert [p[f"alpha[F{j + 1}]"] for j in order] == pytest.approx(alpha, rel=0.2)


@pytest.mark.parametrize("spec", ["ogarch:margins=gjr", "go-garch", "copula"])
def test_warm_refits_and_another_unit_give_the_forecast_of_a_cold_fit(spec):
    def var(fit):
        mean, covariance = fit.forecast()
        quantile = (fit.law or varena.Gaussian()).quantile(0.01, fit.shape(WEIGHTS))
        return WEIGHTS @ mean + np.sqrt(WEIGHTS @ covariance @ WEIGHTS) * quantile

    warm, cold = None, fitted(spec, RETURNS[30:])
    for day in range(670, 701):
        warm = fitted(spec, RETURNS[day - 670 : day], previous=warm)
    assert var(warm) == pytest.approx(var(cold), rel=1e-3)
    assert warm.loglik == pytest.approx(cold.loglik, abs=1e-4)
    assert 100 * var(fitted(spec, RETURNS[30:] / 100)) == pytest.approx(var(cold), rel=1e-6)


@pytest.mark.parametrize("spec", ["ogarch:factors=2", "go-garch", "copula"])
def test_paths_draw_from_the_forecast_and_move_as_the_fit_would(spec):
    fit, rng = fitted(spec), np.random.default_rng(2)
    paths = fit.paths(100_000)
    draws = paths.draw(rng)
    assert draws.mean(axis=0) == pytest.approx(fit.forecast()[0], abs=0.025)
    assert np.cov(draws.T) == pytest.approx(fit.forecast()[1], rel=0.03, abs=0.03)
    paths.update(draws)
    fit.update(draws[9])
    assert paths.forecast()[1][9] == pytest.approx(fit.forecast()[1])


@pytest.mark.parametrize(
    ("spec", "returns", "words"),
    [
        ("ogarch", RETURNS[:, [0, 1, 0]], "USD, JPY are linearly dependent"),
        ("copula", RETURNS[:3], "3 days for 3 assets"),
        ("copula", RETURNS[:, :1], "Use garch"),
        ("ogarch:factors=4", RETURNS, "factors=all"),
        ("ogarch:margins=(garch:mean=level)", RETURNS, "no level"),
        ("go-garch", np.zeros((100, 16)), "Use ogarch"),
        ("go-garch:margins=ewma", RETURNS, "ogarch takes any"),
    ],
)
def test_what_cannot_be_fitted_is_refused_with_a_remedy(spec, returns, words):
    with pytest.raises(varena.InputError, match=words):
        create("model", spec).check(Window(returns, None, ASSETS))
