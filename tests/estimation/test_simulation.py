"""The compiled simulation, against closed forms and against each fit's own paths."""

from copy import copy
from functools import cache
from typing import get_args

import numpy as np
import pytest
from scipy import stats
from scipy.special import ndtr

import varena
from samples import ecb_returns
from varena.core.tournament.horizon import summarise
from varena.estimation.simulation import inversion, totals
from varena.estimation.simulation.correlations import OuterProducts
from varena.estimation.simulation.margins import CompiledMargins, PythonMargins, simulated_margins
from varena.estimation.simulation.scores import Scores

FX = ecb_returns(start="2005", end="2008-11").to_numpy()
NORMAL, T = varena.Gaussian(), varena.create("distribution", "t")
MARGIN = {"mu": 0.05, "omega": 0.05, "alpha": 0.12, "beta": 0.83}
RHO = {"rho[A,B]": 0.7, "rho[A,C]": -0.2, "rho[B,C]": 0.1}
DYNAMICS = {"ccc": {}, "dcc": {"a": 0.2, "b": 0.7}, "adcc": {"a": 0.1, "b": 0.7, "g": 0.15}}
DYNAMICS["cdcc"] = DYNAMICS["dcc"]


class TwoLags(varena.Recursion):
    name = "two-lags"

    @property
    def state_size(self):
        return 2

    def parameters(self):
        return varena.Parameter("omega", 0.5, lower=1e-8, unit=2), varena.Parameter("alpha", 0.2)

    @staticmethod
    def step(theta, state, shock):
        state[0] = theta[0] + theta[1] * (shock * shock + state[1])
        state[1] = shock * shock if shock < 0 else 0.0


@cache
def correlated(name):
    params = MARGIN | RHO | DYNAMICS[name] | {"nu": 7.0}
    fit = varena.create("model", name).process(params, ("A", "B", "C"), T)
    fit.update(np.array([-3.0, 1.0, -2.0]))
    return fit


def figures(returns, ratios=None):
    """VaR and ES at 2.5%."""
    return summarise(returns, (0.025,), 0.0, ratios)[0][0, :2]


def summed(margins, z):
    margins.start(z.shape[-1])
    for day in z:
        margins.advance(day)
    return margins.totals(), margins.volatilities()


def test_a_plugins_recursion_is_compiled_and_follows_its_own_paths():
    source = TwoLags().filter(varena.Window(FX[:, 0].copy()), NORMAL, 0.5)
    fits = [source.fitted(np.array([0.1, 0.4, 0.3])), source.fitted(np.array([-0.2, 0.7, 0.1]))]
    z = np.random.default_rng(0).standard_normal((5, 2, 37))
    assert isinstance(simulated_margins(fits), CompiledMargins)
    np.testing.assert_allclose(summed(simulated_margins(fits), z), summed(PythonMargins(fits), z))


@pytest.mark.parametrize("mean", get_args(get_args(varena.Mean)[0]))
def test_every_mean_follows_the_fits_own_paths(mean):
    window = varena.Window(FX[:, 0].copy(), np.append(0, FX[:, 0]).cumsum())
    fits = [varena.create("model", f"garch:mean={mean}").fit(window, None, NORMAL)]
    z = np.random.default_rng(0).standard_normal((5, 1, 37))
    np.testing.assert_allclose(summed(simulated_margins(fits), z), summed(PythonMargins(fits), z))


@pytest.mark.parametrize("name", DYNAMICS)
def test_outer_products_have_the_correlations_of_the_recursion(name):
    fit, count = correlated(name), 20_000
    state, v = fit.state, np.array([-1.0, 2.0, 0.5])
    paths = OuterProducts(state, fit.outer_products(), Scores([0], 5, count), v, float)
    paths.start(slice(0, count))
    first = np.linspace(-2, 2, count)
    np.testing.assert_allclose(
        v @ paths.draw(first), np.sqrt(v @ fit.correlation(state) @ v) * first, atol=1e-5
    )
    for z in 2 * np.random.default_rng(0).standard_normal((5, 3)):
        R = fit.correlation(state)
        np.testing.assert_allclose(paths.multiply(np.outer(v, np.ones(count)))[:, -1], R @ v)
        np.testing.assert_allclose(np.cov(paths.draw()), R, atol=0.04)  # 4 standard errors
        paths.advance(np.outer(z, np.ones(count)))
        state = fit.advance(state, z)


def test_a_joint_distribution_agrees_with_the_fits_own_paths():
    fit, rng, plain = correlated("adcc"), np.random.default_rng(0), 0
    paths = fit.paths(100_000)
    for _ in range(4):
        returns = paths.draw(rng)
        plain = plain + returns
        paths.update(returns)
    for weights in np.array([[1.0, 1, 1], [-1, 1, 0]]):
        sums, ratios = totals.simulate_joint(fit, weights, [0], 4, 50_000)
        assert figures(sums @ weights, ratios) == pytest.approx(figures(plain @ weights), rel=0.025)


def test_a_normal_tail_gives_the_joint_normal_distribution():
    fit, weights = copy(correlated("dcc")), np.array([1.0, -1.0, 0.5])
    fit.dist, fit.theta = NORMAL, np.empty(0)
    held = totals.simulate_with_tail(fit, weights, NORMAL, varena.Tail(fit.theta), [0], 6, 50_000)
    joint = totals.simulate_joint(fit, weights, [1], 6, 50_000)
    held, joint = (figures(sums @ weights, ratios) for sums, ratios in (held, joint))
    assert held == pytest.approx(joint, rel=0.015)


def test_errors_are_smaller_than_plain_paths_and_average_out_over_days():
    """With a constant variance, ten days of gamma returns have a gamma distribution."""

    class Gamma:
        empirical = False

        def quantile(self, p, shape):
            return (4 - stats.gamma.isf(p, 4)) / 2

    fit = varena.create("model", "garch").process(
        {"mu": 0, "omega": 1, "alpha": 0, "beta": 0}, ("A",), NORMAL
    )
    edge, tail, rng = stats.gamma.isf(0.025, 40), varena.Tail(np.empty(0)), np.random.default_rng(0)
    exact = (40 - np.array([edge, 40 * stats.gamma.sf(edge, 41) / 0.025])) / 2
    days = [
        totals.simulate_with_tail(fit, None, Gamma(), tail, [0, row], 10, 4000)
        for row in range(400)
    ]
    errors = np.array([figures(*day) for day in days]) - exact
    plain = np.array([figures((40 - rng.gamma(40, size=4000)) / 2) for _ in days]) - exact
    assert (errors.std(axis=0) < plain.std(axis=0) / 2).all()
    assert (abs(errors.mean(axis=0)) < 3.5 * errors.std(axis=0) / 20).all()
    assert abs(np.corrcoef(errors[1:, 0], errors[:-1, 0])[0, 1]) < 3 / 20


def test_chunks_change_no_number(monkeypatch):
    whole = totals.simulate_joint(correlated("dcc"), np.ones(3), [3], 4, 1001).returns
    monkeypatch.setattr(totals, "COMPILED_CHUNK_SIZE", 900)
    np.testing.assert_allclose(
        totals.simulate_joint(correlated("dcc"), np.ones(3), [3], 4, 1001).returns, whole, atol=1e-4
    )


@pytest.mark.parametrize(
    "quantile",
    [
        stats.t(2.05).ppf,
        stats.gennorm(0.6).ppf,
        lambda p: np.where(p < 0.013, p - 5, p),
        lambda p: np.floor(20 * p),
    ],
)
def test_a_table_follows_long_tails_cusps_and_steps(quantile):
    scores = (np.arange(-5 * 256, 5 * 256) + 0.5) / 256
    found = inversion.invert(inversion.tabulate(quantile), scores.astype(np.float32))
    np.testing.assert_allclose(found, quantile(ndtr(scores)), rtol=1e-4, atol=1e-4)


def test_the_mixing_of_t_gives_its_distribution():
    theta, p = np.array([4.5]), (np.arange(20_000) + 0.5) / 20_000
    mixed = ndtr(-2 / T.mixing_quantile(p, theta)).mean()
    assert mixed == pytest.approx(T.cdf(np.array(-2.0), theta), rel=1e-4)


def changed(instance, **methods):
    twin = copy(instance)
    twin.__class__ = type("Changed", (type(instance),), methods)
    return twin


def test_what_a_subclass_has_changed_is_left_to_its_own_paths():
    fit, single = correlated("dcc"), correlated("dcc").margins.fits[0]

    class Uniform(type(T)):
        def radial_draw(self, rng, count, assets, theta):
            return rng.uniform(-(3**0.5), 3**0.5, (count, assets))

    other = copy(fit)
    other.dist = Uniform()
    for one in (
        changed(fit, advance=lambda self, state, z: state),
        changed(fit, paths=lambda self, count: None),
        changed(single, paths=lambda self, count: None),
        other,
    ):
        assert totals.simulate_joint(one, np.ones(3), [0], 3, 100) is None
    assert inversion.tabulate(lambda p: np.where(p < 1e-8, np.nan, p)) is None
    arcd = varena.create("distribution", "arcd")
    moving = varena.create("model", "garch").filter(varena.Window(FX[:, 0].copy()), arcd, 1.0)
    assert totals.simulate_joint(moving.fitted(moving.space().start), None, [0], 3, 100) is None


def test_outer_products_that_are_not_the_recursion_are_refused():
    intercept, decay, _ = correlated("dcc").outer_products()
    wrong = changed(
        correlated("dcc"), outer_products=lambda _: (intercept, decay, lambda z, q: [z])
    )
    with pytest.raises(varena.FitError, match="outer_products do not give the recursion"):
        totals.simulate_joint(wrong, np.ones(3), [0], 3, 100)


def test_a_path_with_a_ratio_of_two_counts_as_two_paths():
    returns, levels = np.random.default_rng(0).standard_normal(1000), (0.01, 0.1, 0.45)
    ratios = np.tile([2.0, 0.0], 500)
    found, ordered = summarise(returns, levels, 0.3, ratios)[0], np.sort(returns[::2].repeat(2))
    pit = ((ordered < 0.3).sum() + 0.5) / 1001
    for row, size in zip(found, (10, 100, 450), strict=True):
        wanted = ordered[size - 1], ordered[:size].mean(), pit, ordered.mean(), ordered.std()
        assert row == pytest.approx(wanted)
