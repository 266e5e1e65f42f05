"""The copula's likelihood and scenarios. What it shares with factor models is tested there."""

from functools import cache

import numpy as np
import pytest
from scipy import stats

import varena
from samples import ecb_returns
from varena import Window
from varena_models.copula._scenarios import Tabulated, interpolate

ASSETS = ("USD", "GBP", "JPY")
RETURNS = ecb_returns(ASSETS, end="2008").to_numpy()[-700:]
WEIGHTS = np.array([0.6, -0.3, 0.7])
create = cache(varena.create)


def fitted(spec, returns=RETURNS, dist="normal", previous=None):
    window = Window(returns, None, ASSETS[: returns[0].size])
    return create("model", spec).fit(window, previous, create("distribution", dist))


@pytest.mark.parametrize("family", ["gaussian", "t"])
def test_the_copula_likelihood_equals_a_plain_implementation(family):
    fit = fitted(f"copula:family={family}")
    p, nu = fit.params, fit.params.get("nu", np.inf)
    z = np.array([fitted("garch", column.copy()).residuals().standardised for column in RETURNS.T])
    x = stats.t.ppf(stats.rankdata(z, axis=1) / 701, nu).T
    q = target = x.T @ x / 700
    total = -stats.t.logpdf(x, nu).sum()
    for row in x:
        correlation = q / np.sqrt(np.outer(q.diagonal(), q.diagonal()))
        total += stats.multivariate_t.logpdf(row, shape=correlation, df=nu)
        q = (1 - p["a"] - p["b"]) * target + p["a"] * np.outer(row, row) + p["b"] * q
    assert fit.step.optimum.value - fit.dependence.terms(fit.step.x).sum() == pytest.approx(
        0 if family == "t" else stats.norm.logpdf(x).sum(), abs=1e-6
    )
    assert fit.dependence.terms(fit.step.x).sum() == pytest.approx(total, abs=1e-4)
    covariance = fit.forecast()[1]
    assert covariance[0, 1] ** 2 / covariance[0, 0] / covariance[1, 1] == pytest.approx(
        q[0, 1] ** 2 / q[0, 0] / q[1, 1]
    )


def test_the_copula_recovers_its_dependence_under_unlike_margins():
    rng, target = np.random.default_rng(3), np.array([[1, 0.5], [0.5, 1]])
    q, latent = target, []
    for white in rng.standard_normal((6000, 2)) * np.sqrt(4 / rng.chisquare(6, (6000, 1))):
        latent.append(np.linalg.cholesky(q) @ white / np.sqrt(q.diagonal()))
        q = 0.03 * target + 0.05 * np.outer(latent[-1], latent[-1]) + 0.92 * q
    returns = stats.t.ppf(stats.t.cdf(np.array(latent) * 1.5**0.5, 6), [4, 10])
    p = fitted("copula", returns, "t").params
    assert [p["a"], p["b"]] == pytest.approx([0.05, 0.92], abs=0.015)
    tails = 1 / np.array([p["nu"], p["nu[USD]"], p["nu[GBP]"]])
    assert tails == pytest.approx([1 / 6, 1 / 4, 1 / 10], abs=0.036)  # Three standard errors.


def test_a_gaussian_copula_of_normal_margins_gives_a_normal_portfolio():
    fit = fitted("copula:family=gaussian")
    for level in (0.001, 0.01, 0.05, 0.9):
        for method in ("quantile", "shortfall"):
            exact = getattr(varena.Gaussian(), method)(level, None)
            assert getattr(fit.law, method)(level, fit.shape(WEIGHTS)) == pytest.approx(exact, 1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("dist", ["skew-t", "evt"])
def test_the_portfolio_distribution_equals_brute_force_simulation_of_the_copula(dist):
    fit, law = fitted("copula", dist=dist), create("distribution", dist)
    covariance, nu = fit.forecast()[1], fit.params["nu"]
    deviations = np.sqrt(covariance.diagonal())
    correlation = covariance / np.outer(deviations, deviations)
    chances = stats.t.cdf(stats.multivariate_t.rvs(None, correlation, nu, 400_000, 1), nu)
    singles = [fitted("garch", r.copy(), dist if dist != "evt" else "normal") for r in RETURNS.T]
    shapes = [one.shape() if dist != "evt" else law.fit(one.residuals()).values for one in singles]
    z = np.array([law.quantile(u, shape) for u, shape in zip(chances.T, shapes, strict=True)])
    totals = np.sort(WEIGHTS * deviations @ z) / np.sqrt(WEIGHTS @ covariance @ WEIGHTS)
    long = fit.shape(WEIGHTS)
    for shape, sample in [(long, totals), (fit.law.mirror(long), -totals[::-1])]:
        assert fit.law.quantile(0.01, shape) == pytest.approx(sample[4000], rel=0.015)
        assert fit.law.shortfall(0.025, shape) == pytest.approx(sample[:10000].mean(), rel=0.015)
    alone = fit.law.quantile(0.01, fit.shape(np.array([2.0, 0, 0])))
    assert alone == pytest.approx(law.quantile(0.01, shapes[0]), rel=0.002)


def test_a_tabulated_distribution_is_consistent_over_many_days():
    law, knots = Tabulated(), np.linspace(-4.5, 4.5, 91)
    shape = np.column_stack([np.sinh(knots / 2), knots + 0.05 * knots**2])
    for level in (1e-8, 0.01, 0.6):
        assert law.cdf(law.quantile(level, shape), shape) == pytest.approx([level] * 2)
    grid = (np.arange(200_000) + 0.5) / 200_000 * 0.05
    means = [law.quantile(grid, column).mean() for column in shape.T]
    assert law.shortfall(0.05, shape) == pytest.approx(means, rel=1e-5)


@pytest.mark.parametrize("family", ["gaussian", "t"])
def test_constant_correlations_are_moments_of_the_latent_values(family):
    p = fitted(f"copula:family={family}:dependence=constant").params
    z = np.array([fitted("garch", column.copy()).residuals().standardised for column in RETURNS.T])
    x = stats.t.ppf(stats.rankdata(z, axis=1) / 701, p.get("nu", np.inf))
    assert p["rho[USD,JPY]"] == pytest.approx(x[0] @ x[2] / np.sqrt(x[0] @ x[0] * (x[2] @ x[2])))


@pytest.mark.parametrize("size", [2, 3, 61, 64, 121])
def test_the_compiled_interpolation_equals_numpys(size):
    rng = np.random.default_rng(size)
    grid, table = np.sort(rng.standard_t(3, size)), rng.standard_normal(size)
    x = np.concatenate([3 * rng.standard_t(2, 500), grid, [-np.inf, np.inf]])
    assert interpolate(x, grid, table) == pytest.approx(np.interp(x, grid, table), abs=1e-12)
