"""The distributions that follow the residuals: nonparametric and evt."""

import numpy as np
import pytest
from scipy import stats

import varena
from varena_distributions.evt import ExtremeValue
from varena_distributions.nonparametric import Nonparametric

both = pytest.mark.parametrize("law", [Nonparametric(), ExtremeValue()], ids=lambda law: law.name)


def fitted(law, z, previous=None):
    return law.fit(varena.Residuals(3 * z, np.full(len(z), 9.0)), previous)


def sample(seed=0, days=1000):
    return np.random.default_rng(seed).standard_t(4, days) / 2**0.5


@pytest.mark.parametrize(
    ("days", "p", "rank", "mean"),
    [
        (500, 0.01, 5, 3),
        (500, 1 - 0.99, 5, 3),
        (100, 0.07, 7, 4),
        (250, 0.01, 3, 1.8),
        (50, 0.001, 1, 1),
    ],
)
def test_rounding_cannot_shift_the_rank(days, p, rank, mean):
    law = Nonparametric()
    shape = fitted(law, np.arange(days, 0.0, -1)).values
    assert law.quantile(p, shape) == rank
    assert law.shortfall(p, shape) == pytest.approx(mean)


def test_the_pit_counts_half_the_ties_and_stays_inside_the_unit_interval():
    shape, z = np.array([-1.0, 0, 0, 2]), np.array([-200, -1, 0, 1, 200.0])
    expected = np.array([0.5, 1, 2.5, 3.5, 4.5]) / 5
    assert Nonparametric().cdf(z, shape) == pytest.approx(expected)
    assert Nonparametric().cdf(z, np.tile(shape[:, None], 5)) == pytest.approx(expected)


def test_es_is_never_above_var_even_among_ties():
    rng, law = np.random.default_rng(1), Nonparametric()
    for p in rng.uniform(0.001, 0.5, 200):
        shape = np.sort(rng.integers(-2, 3, rng.integers(2, 300)) * 0.1)
        assert law.shortfall(p, shape) <= law.quantile(p, shape)


@both
@pytest.mark.parametrize("p", [0.01, 0.1, 0.2503, 0.95])
def test_es_is_the_mean_of_the_quantile(law, p):
    shape = fitted(law, sample()).values
    u = (np.arange(200_000) + 0.5) / 200_000  # Cubed, to crowd the points into the tail.
    expected = np.mean(3 * u * u * law.quantile(p * u**3, shape))
    assert law.shortfall(p, shape) == pytest.approx(expected, rel=1e-4)


@both
def test_stacked_days_give_what_each_day_gives(law):
    shapes = [fitted(law, sample(seed)).values for seed in range(3)]
    stacked, z = np.array(shapes).T, np.array([-4, 0.1, 3])
    for p in (0.01, 0.25):
        for method in (law.quantile, law.shortfall):
            assert method(p, stacked) == pytest.approx(np.array([method(p, s) for s in shapes]))
    assert law.cdf(z, stacked) == pytest.approx(np.array([*map(law.cdf, z, shapes)]))
    apart = np.array([fitted(law, sample() + shift).values for shift in (0, 100, 200)]).T
    draws = law.draw(np.random.default_rng(0), 3, apart)
    assert draws == pytest.approx([0, 100, 200], abs=20)


@both
def test_the_mirror_is_the_fit_to_the_negated_residuals(law):
    mirrored = law.mirror(fitted(law, sample()).values)
    assert mirrored == pytest.approx(fitted(law, -sample()).values)


@both
def test_draws_follow_the_cdf(law):
    shape = fitted(law, sample()).values
    draws = law.draw(np.random.default_rng(2), 10_000, shape)
    assert stats.kstest(law.cdf(draws, shape), "uniform").pvalue > 1e-3


@both
def test_there_is_no_density(law):
    with pytest.raises(varena.NotApplicable, match="no density"):
        law.logpdf(0.0, fitted(law, sample()).values)


@pytest.mark.parametrize("z", [sample(), np.random.default_rng(3).standard_normal(1000)])
def test_evt_is_scipys_pareto_fit_in_mcneil_and_freys_formulas(z):
    law, losses = ExtremeValue(), np.sort(-z)[::-1]
    tail, threshold = fitted(law, z), losses[100]
    xi, _, scale = stats.genpareto.fit(losses[:100] - threshold, floc=0)
    assert [tail.params["xi_left"], tail.params["scale_left"]] == pytest.approx(
        [xi, scale], abs=2e-4
    )
    var = threshold + scale / xi * ((0.01 / 0.1) ** -xi - 1)
    es = var / (1 - xi) + (scale - xi * threshold) / (1 - xi)
    assert law.quantile(0.01, tail.values) == pytest.approx(-var, rel=2e-4)
    assert law.shortfall(0.01, tail.values) == pytest.approx(-es, rel=2e-4)


def test_evt_is_empirical_inside_and_its_cdf_inverts_it_outside():
    law, z = ExtremeValue(), sample()
    shape, outer = fitted(law, z).values, np.array([1e-20, 1e-4, 0.05, 0.95, 0.9999])
    assert law.quantile(0.25, shape) == pytest.approx(np.sort(z)[249])
    assert law.cdf(law.quantile(outer, shape), shape) == pytest.approx(outer, rel=1e-9, abs=0)
    assert (np.diff(law.quantile(np.linspace(0.001, 0.999, 5000), shape)) >= 0).all()
    assert (np.diff(law.cdf(np.linspace(-9, 9, 5000), shape)) >= 0).all()


def test_evt_gives_a_pit_beyond_the_end_of_a_short_tail():
    law = ExtremeValue()
    tail = fitted(law, np.random.default_rng(4).uniform(-1, 1, 500))
    assert tail.converged
    assert tail.params["xi_left"] == -0.5
    low, high = law.cdf(np.array([-200.0, 200]), tail.values)
    assert 0 < low < 1e-300
    assert 1 - 1e-15 < high < 1


def test_evt_refits_match_cold_fits_as_a_jump_enters_and_leaves():
    law, z, tail = ExtremeValue(), sample(days=560), None
    z[[10, 520]] = -200
    for day in range(60):
        tail, cold = fitted(law, z[day : day + 500], tail), fitted(law, z[day : day + 500])
        assert tail.converged
        assert tail.values[:4] == pytest.approx(cold.values[:4], abs=2e-3)


def test_evt_names_a_tail_that_is_too_short_or_flat():
    with pytest.raises(varena.FitError, match="lengthen --window"):
        fitted(ExtremeValue(), sample(days=99))
    with pytest.raises(varena.FitError, match="left tail are equal"):
        fitted(ExtremeValue(), np.maximum(sample(), 0))
