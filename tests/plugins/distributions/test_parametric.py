"""Each distribution against a second source, and its methods against each other."""

import math
import pickle
from itertools import pairwise

import numpy as np
import pytest
from arch.univariate import SkewStudent
from scipy import integrate, stats

from samples import central_difference
from varena_distributions._hansen import normalising_constant
from varena_distributions.arcd import Arcd
from varena_distributions.ged import GeneralisedError
from varena_distributions.gen_t import GeneralisedT
from varena_distributions.johnson_su import JohnsonSu
from varena_distributions.normal import Normal
from varena_distributions.skew_t import SkewT
from varena_distributions.t import StudentT

CASES = [
    (Normal(), []),
    (StudentT(), [5.0]),
    (GeneralisedT(), [7.5, 1.5]),
    (GeneralisedT(), [900.0, 6.0]),
    (SkewT(), [6.0, -0.3]),
    (SkewT(), [4.5, 0.9]),
    (Arcd(), [-1.0, 0.3, 0.1, -0.2, 0.2, -0.1]),
    (GeneralisedError(), [1.3]),
    (GeneralisedError(), [4.0]),
    (JohnsonSu(), [0.6, -0.3]),
    (JohnsonSu(), [0.02, 0.9]),
]
each_law = pytest.mark.parametrize(
    ("law", "theta"),
    [pytest.param(law, np.array(theta), id=f"{law.name}{theta}") for law, theta in CASES],
)
LEVELS = np.array([1e-6, 0.01, 0.05, 0.3, 0.5, 0.8, 0.99])
Z = np.array([-200, -8, -2, -0.3, 0, 0.4, 3, 200.0])


def moment(law, shape, power, upper=np.inf):
    def integrand(z):
        return z**power * np.exp(law.logpdf(z, shape))

    cuts = [-np.inf, *(cut for cut in (-3, 0, 3) if cut < upper), upper]
    pieces = pairwise(cuts)
    return sum(integrate.quad(integrand, a, b, epsabs=1e-13, epsrel=1e-10)[0] for a, b in pieces)


@each_law
def test_the_density_has_mass_one_mean_zero_and_variance_one(law, theta):
    shape = law.shape(theta, 0.7)
    assert [moment(law, shape, k) for k in range(3)] == pytest.approx([1, 0, 1], abs=1e-7)


@each_law
@pytest.mark.parametrize("p", [0.01, 0.4, 0.9])
def test_quantile_and_shortfall_are_those_of_the_density(law, theta, p):
    shape = law.shape(theta, 0.7)
    edge = float(law.quantile(p, shape))
    assert moment(law, shape, 0, edge) == pytest.approx(p, rel=1e-7)
    assert moment(law, shape, 1, edge) / p == pytest.approx(law.shortfall(p, shape), rel=1e-6)


@each_law
def test_the_cdf_inverts_the_quantile_far_into_both_tails(law, theta):
    shape, levels = law.shape(theta, 0.7), np.array([1e-40, 1e-15, *LEVELS, 0.5 - 1e-9])
    for side in (shape, law.mirror(shape)):
        assert law.cdf(law.quantile(levels, side), side) == pytest.approx(levels, rel=1e-9, abs=0)


@each_law
def test_the_mirror_is_the_distribution_of_minus_z(law, theta):
    shape = law.shape(theta, 0.7)
    assert law.logpdf(-Z, law.mirror(shape)) == pytest.approx(law.logpdf(Z, shape), rel=1e-12)
    assert law.cdf(-Z, law.mirror(shape)) == pytest.approx(1 - law.cdf(Z, shape), abs=1e-12)


@each_law
def test_stacked_days_give_what_each_day_gives(law, theta):
    shapes = [law.shape(theta * factor, 0.7) for factor in (1, 0.9, 0.8)]
    z, stacked = np.array([-2, 0.1, 3]), np.array(shapes).T
    for method, value in [("logpdf", z), ("cdf", z), ("quantile", 0.01), ("shortfall", 0.01)]:
        call = getattr(law, method)
        each = [call(v, shape) for v, shape in zip(np.broadcast_to(value, 3), shapes, strict=True)]
        assert np.broadcast_to(call(value, stacked), 3) == pytest.approx(np.array(each))
    assert np.array_equal(law.mirror(stacked)[:, 1], law.mirror(shapes[1]))


@each_law
def test_draws_follow_the_cdf_with_a_shape_for_each_path(law, theta):
    rng = np.random.default_rng(1)
    one = law.shape(theta, 0.7)
    for shape in (one, one[:, None] * rng.uniform(0.8, 1, 20_000)):
        pits = law.cdf(law.draw(rng, 20_000, shape), shape)
        assert stats.kstest(pits, "uniform").pvalue > 1e-3


def shocks_and_variances(days=40):
    rng = np.random.default_rng(2)
    return rng.standard_t(6, days), rng.uniform(0.5, 2, days)


def compiled(law, theta, shocks, variances):
    slopes = np.empty(len(theta)), np.empty(len(shocks)), np.empty(len(shocks))
    return law.loglik(theta, shocks, variances, *slopes), slopes


@each_law
def test_the_compiled_gradient_matches_differences_of_the_density(law, theta):
    inputs = [theta, *shocks_and_variances()]
    inputs[1][5] = 0.0
    for i, slope in enumerate(compiled(law, *inputs)[1]):

        def total(x, i=i):
            return law.terms(*inputs[:i], x, *inputs[i + 1 :]).sum()

        assert slope == pytest.approx(central_difference(total, inputs[i]), rel=2e-5, abs=2e-5)


@each_law
def test_the_compiled_likelihood_is_exact_after_a_jump_of_200_deviations(law, theta):
    shocks, variances = shocks_and_variances()
    shocks[[7, 20]] = -200, 200
    value, slopes = compiled(law, theta, shocks, variances)
    assert value == pytest.approx(law.terms(theta, shocks, variances).sum(), rel=1e-11)
    assert np.isfinite(np.concatenate(slopes)).all()
    assert pickle.loads(pickle.dumps(law)) == law


def standardised(family, *shapes):
    raw = family(*shapes)
    return family(*shapes, loc=-raw.mean() / raw.std(), scale=1 / raw.std())


@pytest.mark.parametrize(
    ("law", "shape", "peer"),
    [
        (Normal(), [], stats.norm()),
        (StudentT(), [5], standardised(stats.t, 5)),
        (StudentT(scaled=False), [9], stats.t(9)),
        (GeneralisedT(), [5, 2], standardised(stats.t, 5)),
        (SkewT(), [5, 0], standardised(stats.t, 5)),
        (GeneralisedError(), [1.3], standardised(stats.gennorm, 1.3)),
        (GeneralisedError(), [2], stats.norm()),
        (JohnsonSu(), [0.8, 0.4], standardised(stats.johnsonsu, -math.atanh(0.4) / 0.8, 1 / 0.8)),
    ],
)
def test_distributions_agree_with_scipy_out_to_200_deviations(law, shape, peer):
    shape = np.array(shape, float)
    assert law.logpdf(Z, shape) == pytest.approx(peer.logpdf(Z), rel=1e-10)
    assert law.cdf(Z, shape) == pytest.approx(peer.cdf(Z), rel=1e-9, abs=0)
    assert law.quantile(LEVELS, shape) == pytest.approx(peer.ppf(LEVELS), rel=1e-8)


def test_the_skewed_t_agrees_with_arch():
    shape, peer = np.array([4.5, -0.4]), SkewStudent()
    expected = peer.loglikelihood(shape, Z, np.ones(len(Z)), individual=True)
    assert SkewT().logpdf(Z, shape) == pytest.approx(expected, rel=1e-12)
    assert SkewT().quantile(LEVELS, shape) == pytest.approx(peer.ppf(LEVELS, shape), rel=1e-9)


@pytest.mark.parametrize(
    ("p", "q", "quantiles", "logpdf", "cdf"),
    [  # R's sgt 2.0 with variance one: quantiles at 0.1% and 25%, the others at -4.
        (1.5, 5, [-4.490866821211353, -0.532458783444564], -6.14278342192828, 0.00177878572487256),
        (2.5, 1.8, [-4.464856363528769, -0.596811505092974], -6.38718746499706, 0.0015958721488801),
    ],
)
def test_the_generalised_t_agrees_with_r(p, q, quantiles, logpdf, cdf):
    law, shape = GeneralisedT(), np.array([p * q, p])
    assert law.quantile(np.array([0.001, 0.25]), shape) == pytest.approx(quantiles, rel=1e-10)
    assert [law.logpdf(-4.0, shape), law.cdf(-4.0, shape)] == pytest.approx([logpdf, cdf], 1e-10)


def test_students_t_has_the_textbook_var_and_es():
    law, shape = StudentT(), np.array([5.0])
    found = law.quantile(0.01, shape), law.shortfall(0.01, shape)
    assert found == pytest.approx((-2.606464, -3.448837), abs=1e-6)


def test_the_multivariate_t_agrees_with_scipy_and_its_draws_have_t_portfolios():
    law, theta, rng = StudentT(), np.array([6.0]), np.random.default_rng(3)
    draws = law.radial_draw(rng, 20_000, 3, theta)
    squares = (draws[:50] ** 2).sum(axis=1)
    expected = stats.multivariate_t(np.zeros(3), np.eye(3) * 4 / 6, df=6).logpdf(draws[:50])
    assert law.radial_terms(theta, 3, squares) == pytest.approx(expected)
    assert law.radial_loglik(theta, 3, squares, np.empty(1), np.empty(50)) == pytest.approx(
        expected.sum()
    )
    assert stats.kstest(law.cdf(draws.sum(axis=1) / 3**0.5, theta), "uniform").pvalue > 1e-3


@pytest.mark.parametrize("nu", [2.05, 2.1, 5.0, 30.0, 200.0])
def test_the_series_for_hansens_constant_is_exact(nu):
    def log_c(x):
        return stats.t(x[0], scale=math.sqrt((x[0] - 2) / x[0])).logpdf(0)

    c, slope = normalising_constant.interpreted(nu)
    assert math.log(c) == pytest.approx(log_c([nu]), abs=2e-13)
    assert slope == pytest.approx(central_difference(log_c, [nu], 1e-5 * (nu - 2))[0], rel=1e-4)


def test_arcd_is_equation_8_through_hansens_logistic_map():
    theta = np.array([-1.0, 0.3, 0.1, -0.2, 0.2, -0.1])
    shocks, variances = shocks_and_variances()
    total, last = 0.0, 0.0
    for shock, variance in zip(shocks, variances, strict=True):
        nu = 2.1 + (30 - 2.1) / (1 + math.exp(-np.polyval(theta[2::-1], last)))
        skew = -0.9 + 1.8 / (1 + math.exp(-np.polyval(theta[:2:-1], last)))
        total += SkewStudent().loglikelihood([nu, skew], np.array([shock]), np.array([variance]))
        last = shock
    assert compiled(Arcd(), theta, shocks, variances)[0] == pytest.approx(total, rel=1e-12)


@pytest.mark.parametrize(
    ("law", "values"),
    [
        (GeneralisedT(), {"nu": 6.0}),
        (SkewT(), {"nu": 6.0}),
        (Arcd(), {"nu": 6.0, "skew": -0.4}),
        (GeneralisedError(), {}),
    ],
)
def test_from_nested_gives_the_nested_distribution(law, values):
    simpler = law.nested()
    own = law.terms(law.space().point(law.from_nested(values)), *shocks_and_variances())
    assert own == pytest.approx(
        simpler.terms(np.array([*values.values()]), *shocks_and_variances())
    )
