"""The Cornish-Fisher distribution against quadrature, scipy's moments and the textbook formula."""

import numpy as np
import pytest
from scipy import integrate, stats

import varena
from varena_distributions.cornish_fisher import CornishFisher

DIST, RNG = CornishFisher(), np.random.default_rng(0)
NODES, WEIGHTS = np.polynomial.hermite_e.hermegauss(9)
"""Exact for the fourth power of a cubic."""
SAMPLES = {
    "fat": RNG.standard_t(5, 2000),
    "skewed": stats.nct.rvs(6, -1.5, size=2000, random_state=RNG),
    "thin": RNG.random(2000),
    "too skewed for its kurtosis": RNG.beta(1, 6, 2000),
    "a devaluation": np.append(RNG.standard_normal(999), -200),
    "a peg": np.append(np.zeros(997), [1, -1, 0.5]),
}


def fit(z):
    return DIST.fit(varena.Residuals(z, np.ones(len(z))))


def moments(shape):
    z = DIST.quantile(stats.norm.cdf(NODES), shape)
    return [np.average(z**power, weights=WEIGHTS) for power in (1, 2, 3, 4)]


@pytest.mark.parametrize("name", SAMPLES)
def test_any_residuals_give_a_distribution_with_the_moments_that_it_reports(name):
    tail = fit(SAMPLES[name])
    shape, shown = tail.values, tail.params
    wanted = [0, 1, shown["skewness"], shown["excess_kurtosis"] + 3]
    assert moments(shape) == pytest.approx(wanted, abs=1e-6)
    levels = stats.norm.cdf(np.linspace(-6, 6, 2001))
    assert (np.diff(quantiles := DIST.quantile(levels, shape)) > 0).all()
    assert DIST.cdf(quantiles, shape) == pytest.approx(levels, rel=1e-6)
    tail_mean = integrate.quad(DIST.quantile, 0, 0.025, args=(shape,))[0] / 0.025
    assert DIST.shortfall(0.025, shape) == pytest.approx(tail_mean, rel=1e-6)


@pytest.mark.parametrize("name", ["fat", "skewed"])
def test_inside_the_region_its_moments_are_the_samples(name):
    z = SAMPLES[name]
    assert moments(fit(z).values)[2:] == pytest.approx([stats.skew(z), stats.kurtosis(z) + 3])


def test_outside_the_region_it_takes_the_nearest_moments():
    assert fit(np.linspace(-1, 1, 101)).values.tolist() == [0, 0]
    assert fit(SAMPLES["a devaluation"]).params["excess_kurtosis"] == pytest.approx(43)
    z = SAMPLES["too skewed for its kurtosis"]
    s, k = fit(z).values
    assert s * s == pytest.approx(3 * k * (1 - 3 * k))
    assert moments([s, k])[2] == pytest.approx(stats.skew(z))
    assert moments([s, k])[3] > stats.kurtosis(z) + 3


def test_the_quantile_moves_smoothly_as_the_excess_kurtosis_passes_zero():
    grid = (np.arange(4000) + 0.5) / 4000
    samples = [stats.beta.ppf(grid, a, 2) for a in np.linspace(6, 3, 31)]
    assert stats.kurtosis(samples[0]) > 0 > stats.kurtosis(samples[-1])
    tails = [fit(z) for z in samples]
    assert [tail.params["skewness"] for tail in tails] == pytest.approx(stats.skew(samples, axis=1))
    quantiles = np.array([DIST.quantile(0.01, tail.values) for tail in tails])
    assert np.abs(np.diff(quantiles)).max() < 0.02 and quantiles.max() < -2.5


def test_it_recovers_its_own_shape():
    shape = np.array([-0.08, 0.04])
    draws = DIST.draw(np.random.default_rng(1), 400_000, shape)
    assert fit(draws).values == pytest.approx(shape, abs=0.003)


def test_near_the_normal_it_is_the_textbook_formula():
    tail = fit(DIST.quantile((np.arange(20_000) + 0.5) / 20_000, np.array([-0.01, 0.004])))
    S, K, z = tail.params["skewness"], tail.params["excess_kurtosis"], stats.norm.ppf(0.01)
    textbook = z + (z**2 - 1) * S / 6 + (z**3 - 3 * z) * K / 24 - (2 * z**3 - 5 * z) * S**2 / 36
    assert abs(DIST.quantile(0.01, tail.values) - textbook) < 0.03 * abs(textbook - z)
