import numpy as np
import pytest
from scipy import optimize, stats

import varena

LEVEL = 0.025


def losses(spec, returns, var, es):
    var, es = (np.broadcast_to(values, returns.shape) for values in (var, es))
    return varena.create("loss", spec).loss(varena.Series(LEVEL, returns, var, es))


@pytest.fixture
def sample():
    rng = np.random.default_rng(0)
    var = -rng.uniform(0.5, 2, 300)
    return rng.standard_t(5, 300), var, var * rng.uniform(1.1, 1.6, 300)


def test_it_is_the_negative_log_density_of_scipys_asymmetric_laplace(sample):
    returns, var, es = sample
    kappa = np.sqrt(LEVEL / (1 - LEVEL))
    law = stats.laplace_asymmetric(kappa, var, -es * kappa)
    assert law.cdf(var) == pytest.approx(LEVEL)
    tail_mean = var + es * kappa**2  # The lower tail is exponential.
    assert tail_mean - law.mean() == pytest.approx(es)
    assert losses("al-score", *sample) == pytest.approx(-law.logpdf(returns))


def test_without_the_zero_mean_it_is_fz0_and_a_constant(sample):
    difference = losses("al-score:zero_mean=false", *sample) - losses("fz0", *sample)
    assert difference == pytest.approx(1 - np.log(1 - LEVEL))


@pytest.mark.parametrize(
    ("spec", "mean", "es_bias"),
    [("al-score", 0, 0), ("al-score", 0.5, -0.5), ("al-score:zero_mean=false", 0.5, 0)],
)
def test_the_true_var_and_es_minimise_it_unless_a_mean_is_ignored(spec, mean, es_bias):
    days, law = 20_000, stats.t(6)
    returns = mean + law.ppf((np.arange(days) + np.random.default_rng(1).random(days)) / days)
    var = law.ppf(LEVEL)
    es = law.expect(ub=var, conditional=True)
    loss, ones = varena.create("loss", spec), np.ones(days)
    best = optimize.minimize(
        lambda x: loss.loss(varena.Series(LEVEL, returns, x[0] * ones, x[1] * ones)).mean(),
        [-1.5, -4.5],
        method="Nelder-Mead",
        bounds=[(-9, -0.1)] * 2,
    )
    assert best.x == pytest.approx([mean + var, mean + es + es_bias], abs=0.03)


def test_another_unit_adds_its_logarithm(sample):
    scaled = losses("al-score", *(100 * values for values in sample))
    assert scaled - losses("al-score", *sample) == pytest.approx(np.log(100))


def test_it_refuses_an_es_that_is_no_loss(sample):
    with pytest.raises(varena.NotApplicable, match="below zero"):
        losses("al-score", sample[0], sample[1], 0.0)
