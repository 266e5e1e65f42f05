"""Covariances from univariate fits: pairwise and s-arcd."""

import pickle
from functools import cache

import numpy as np
import pytest
from scipy import stats

import varena
from samples import ecb_returns
from varena.estimation.inference import infer

create = cache(varena.create)
NORMAL = varena.Gaussian()
ASSETS = ("USD", "GBP", "JPY")
RETURNS = ecb_returns(ASSETS, end="2006-12-31").to_numpy()[-1000:]


def fit(spec, returns=RETURNS, previous=None):
    window = varena.Window(returns, None, ASSETS[: returns.shape[1]])
    return create("model", spec).fit(window, previous, NORMAL)


def single(returns, margins="garch", law="normal"):
    return create("model", margins).fit(varena.Window(returns), None, create("distribution", law))


@pytest.mark.parametrize(
    ("spec", "margins", "law"),
    [
        ("pairwise", "garch", "normal"),
        ("pairwise:mean=ar1:law=t", "garch:mean=ar1", "t"),
        ("s-arcd", "garch", "arcd"),
    ],
)
def test_the_forecast_is_equation_2_before_and_after_updates(spec, margins, law):
    returns = RETURNS[:-5, :2]
    found = pickle.loads(pickle.dumps(fit(spec, returns)))
    parts = [single(series, margins, law) for series in (*returns.T, returns.mean(axis=1))]
    for row in RETURNS[-5:, :2]:
        means, (h1, h2, h12) = np.array([part.forecast() for part in parts]).T
        between = 2 * h12 - (h1 + h2) / 2
        mean, covariance = found.forecast()
        assert not found.repaired
        assert mean == pytest.approx(means[:2])
        assert covariance == pytest.approx(np.array([[h1, between], [between, h2]]))
        found.update(row)
        for part, value in zip(parts, (*row, row.mean()), strict=True):
            part.update(value)


def test_with_exponential_margins_it_is_the_exponential_covariance():
    found, expected = fit("pairwise:margins=ewma"), fit("ewma-cov")
    assert found.forecast()[1] == pytest.approx(expected.forecast()[1])
    weights = np.array([0.5, -0.3, 0.8])
    ours, theirs = found.residuals(weights), expected.residuals(weights)
    assert ours.standardised[-100:] == pytest.approx(theirs.standardised[-100:])


def test_one_asset_is_its_own_margin():
    found, expected = fit("pairwise", RETURNS[:, :1]), single(RETURNS[:, 0])
    assert found.forecast()[1][0, 0] == pytest.approx(expected.forecast()[1])
    assert found.loglik == pytest.approx(expected.loglik)


def test_the_likelihood_is_that_of_the_portfolios_variances():
    found = fit("pairwise", RETURNS[:, :2])
    one, two, both = (found.residuals(np.array(w)) for w in ([1.0, 0], [0, 1.0], [1.0, 1]))
    slope = (both.variances - one.variances - two.variances) / 2 / one.variances
    rest = two.variances - slope**2 * one.variances
    expected = stats.norm.logpdf(one.shocks, 0, one.variances**0.5) + stats.norm.logpdf(
        two.shocks, slope * one.shocks, rest**0.5
    )
    assert found.loglik == pytest.approx(expected.sum())


def test_standard_errors_are_those_of_the_univariate_fits():
    errors = infer(fit("pairwise").estimation()).errors
    alone = infer(single(RETURNS[:, 1:].mean(axis=1)).estimation()).errors
    for kind, expected in alone.items():
        found = {name: errors[kind][f"{name}[(GBP+JPY)/2]"] for name in expected}
        assert found == pytest.approx(expected, rel=1e-4)


def test_through_2008_forecasts_are_positive_definite_and_repairs_are_flagged():
    returns, found, flags = ecb_returns(ASSETS, end="2008-12-31").to_numpy()[-1100:], None, []
    for day in range(100):
        found = fit("pairwise", returns[day : day + 1000], found)
        covariance = found.forecast()[1]
        untouched = 2 * covariance[0, 2] + covariance[0, 0] + covariance[2, 2]
        assert found.converged
        assert np.linalg.eigvalsh(covariance)[0] > 0
        assert found.repaired != np.isclose(
            untouched / 4, found.margins.fits[4].forecast()[1], 1e-12, 0
        )
        flags.append(found.repaired)
    assert 0 < sum(flags) < 100
    assert found.residuals(np.array([1.0, -1, -1])).variances.min() > 0


def test_refits_reach_each_cold_fit_and_leave_the_previous_one_alone():
    previous = fit("pairwise", RETURNS[:-5])
    before = previous.forecast()[1]
    warm, cold = fit("pairwise", RETURNS[5:], previous), fit("pairwise", RETURNS[5:])
    for one, other in zip(warm.margins.fits, cold.margins.fits, strict=True):
        assert one.loglik == pytest.approx(other.loglik, abs=1e-4)
    warm.update(RETURNS[0])
    assert np.array_equal(previous.forecast()[1], before)


def test_covariances_scale_with_the_unit():
    expected = fit("pairwise").forecast()[1]
    assert fit("pairwise", RETURNS / 100).forecast()[1] * 1e4 == pytest.approx(expected, rel=1e-6)


def test_paths_draw_from_the_forecast_and_advance_as_the_fit_does():
    found = fit("pairwise")
    before, paths = found.forecast()[1], found.paths(20_000)
    draws = paths.draw(np.random.default_rng(0))
    assert np.cov(draws.T) == pytest.approx(before, abs=0.03 * before.max())
    paths.update(draws)
    assert np.array_equal(found.forecast()[1], before)
    found.update(draws[7])
    assert paths.forecast()[1][7] == pytest.approx(found.forecast()[1])


@pytest.mark.parametrize(
    ("returns", "message"),
    [
        (np.random.default_rng(0).standard_normal((100, 31)), "up to 30 assets.*Use dcc"),
        (RETURNS[:, [0, 1, 0]], "columns 1, 3 are linearly dependent"),
        (RETURNS[:3], "more days than assets"),
    ],
)
def test_data_that_cannot_be_fitted_are_refused_with_a_remedy(returns, message):
    with pytest.raises(varena.InputError, match=message):
        create("model", "s-arcd").check(varena.Window(returns))


def test_margins_that_cannot_estimate_the_distribution_are_refused():
    with pytest.raises(varena.InputError, match="cannot be fitted with law=arcd"):
        create("model", "s-arcd:margins=ewma")
    with pytest.raises(varena.InputError, match="law"):
        create("model", "pairwise:law=evt")
