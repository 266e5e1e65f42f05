"""GARCH and GJR on the shared toolkit."""

from fractions import Fraction
from functools import partial
from itertools import product

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import varena
from samples import central_difference, ecb_returns, index_returns
from varena import Parameter, Window
from varena.estimation.inference import infer
from varena_distributions.normal import Normal
from varena_distributions.t import StudentT
from varena_models.univariate.garch import Garch
from varena_models.univariate.gjr import Gjr

USD = ecb_returns(["USD"], "2005", "2012").to_numpy()[:, 0]
LEVELS = 5 + np.concatenate([[0], USD[:1000].cumsum()]) / 10


def plain_loglik(params, returns, levels=None):
    mean = np.full(len(returns), params.get("mu", 0.0))
    mean += params.get("phi", 0) * np.concatenate([[returns.mean()], returns[:-1]])
    mean += params["kappa"] * levels[:-1] if "kappa" in params else 0
    shocks, gamma = returns - mean, params.get("gamma", 0)
    variance = square = np.mean(shocks**2)
    fall, variances = square / 2, []
    for shock in shocks:
        variance = (
            params["omega"] + params["alpha"] * square + gamma * fall + params["beta"] * variance
        )
        square, fall = shock**2, min(shock, 0) ** 2
        variances.append(variance)
    sigma = np.sqrt(variances)
    if nu := params.get("nu"):
        return stats.t.logpdf(shocks, nu, scale=sigma * np.sqrt((nu - 2) / nu)).sum()
    return stats.norm.logpdf(shocks, scale=sigma).sum()


@pytest.mark.parametrize("mean", ["constant", "zero", "ar1", "level"])
@pytest.mark.parametrize("dist", [Normal(), StudentT()])
@pytest.mark.parametrize("cls", [Garch, Gjr])
def test_likelihood_equals_the_equation_and_the_gradient_its_differences(cls, dist, mean):
    window = Window(USD[:1000] / 10, LEVELS)
    fit = cls(mean=mean).fit(window, None, dist)
    assert fit.loglik == pytest.approx(plain_loglik(fit.params, window.returns, LEVELS), abs=1e-7)
    stage, x = fit.estimation().stages[0], fit.x * 0.97 + 0.001
    expected = central_difference(lambda v: stage.terms(v).sum(), x, 1e-7)
    np.testing.assert_allclose(stage.gradient(x), expected, rtol=1e-5, atol=1e-4)


@pytest.mark.parametrize("mean", ["ar1", "level"])
def test_the_mean_follows_its_regressor_through_updates(mean):
    returns = np.diff(LEVELS)
    fit = Garch(mean=mean).fit(Window(returns[:900], LEVELS[:901]), None, Normal())
    for row in returns[900:]:
        fit.update(row)
    p = fit.params
    slope = p["phi"] * returns[-1] if mean == "ar1" else p["kappa"] * LEVELS[-1]
    assert fit.forecast()[0] == pytest.approx(p["mu"] + slope, rel=1e-9)


def test_garch_meets_the_dem_gbp_benchmark(shared):
    """Fiorentini, Calzolari and Panattoni (1996)."""
    returns = pd.read_csv(shared / "data/dem2gbp.csv")["ret"].to_numpy()
    fit = Garch().fit(Window(returns), None, Normal())
    published = {
        "hessian": [0.00846212, 0.00285271, 0.0265228, 0.0335527],
        "opg": [0.00843359, 0.00132298, 0.0139737, 0.0165604],
        "robust": [0.00918935, 0.00649319, 0.0535317, 0.0724614],
    }
    assert list(fit.params.values()) == pytest.approx(
        [-0.00619041, 0.0107613, 0.153134, 0.805974], rel=1e-5
    )
    assert fit.loglik == pytest.approx(-1106.608, abs=5e-4)
    for kind, errors in infer(fit.estimation()).errors.items():
        assert list(errors.values()) == pytest.approx(published[kind], rel=1e-4)


@pytest.mark.parametrize("dist", [Normal(), StudentT()])
def test_warm_refits_reach_cold_ones_as_a_parameter_enters_and_leaves_its_bound(dist):
    returns = index_returns(["NASDAQ"]).to_numpy()[:, 0]
    fit, on_bound = None, []
    for first in range(0, 1500):
        window = Window(returns[first : first + 750])
        fit = Gjr().fit(window, fit, dist)
        on_bound.append(fit.params["alpha"] == 0)
        if first % 50 == 0 or on_bound[-1] != on_bound[-2]:
            assert fit.converged
            assert fit.loglik > Gjr().fit(window, None, dist).loglik - 1e-4
    assert {-1, 1} <= set(np.diff(np.array(on_bound, int)))


def test_a_jump_of_200_deviations_is_not_clipped():
    returns = USD[:1000].copy()
    returns[700] = -200 * returns.std()
    for dist in (Normal(), StudentT()):
        fit = Garch().fit(Window(returns), None, dist)
        assert fit.converged
        assert fit.loglik == pytest.approx(plain_loglik(fit.params, returns), rel=1e-10)


@pytest.mark.parametrize("dist", [Normal(), StudentT()])
def test_gjr_recovers_its_parameters_from_its_own_paths(dist):
    truth = Gjr().filter(Window(USD), dist, 1.0)
    values = {"mu": 0.05, "omega": 0.03, "alpha": 0.04, "beta": 0.88, "gamma": 0.1, "nu": 6}
    process = truth.fitted(truth.space().point(values))
    paths, rng, returns = process.paths(1), np.random.default_rng(1), []
    for _ in range(8000):
        returns.append(paths.draw(rng))
        paths.update(returns[-1])
    fit = Gjr().fit(Window(np.concatenate(returns)), None, dist)
    errors = infer(fit.estimation()).errors["robust"]
    assert all(abs(v - values[name]) < 3.5 * errors[name] for name, v in fit.params.items())


class Bare(varena.Recursion):
    """GARCH with nothing but its step."""

    name = "bare"

    def parameters(self):
        return (
            Parameter("omega", 0.05, lower=1e-8, unit=2),
            Parameter("alpha", 0.1, 0, 1),
            Parameter("beta", 0.8, 0, 1),
        )

    @staticmethod
    def step(theta, state, shock):
        state[0] = theta[0] + theta[1] * shock**2 + theta[2] * state[0]


class Uncompilable(Bare):
    @staticmethod
    def step(theta, state, shock):
        state[0] = theta[0] * float(Fraction(1)) + theta[1] * shock**2 + theta[2] * state[0]


@pytest.mark.slow
def test_a_bare_step_gets_the_same_estimates_and_errors():
    ours, bare = (model.fit(Window(USD), None, StudentT()) for model in (Garch(), Bare()))
    assert bare.params == pytest.approx(ours.params, rel=1e-4)
    errors = [infer(fit.estimation()).errors["robust"] for fit in (ours, bare)]
    assert errors[1] == pytest.approx(errors[0], rel=0.01)


def test_a_step_that_numba_cannot_compile_runs_in_python_with_a_warning():
    window = Window(USD[800:1050])
    with pytest.warns(UserWarning, match="plain Python"):
        slow = Uncompilable().fit(window, None, Normal())
    assert slow.loglik == pytest.approx(Bare().fit(window, None, Normal()).loglik, abs=1e-6)


def test_a_distribution_that_extends_the_gaussian_keeps_its_own_likelihood():
    class Tempered(varena.Gaussian):
        def loglik(self, theta, shocks, variances, d_theta, d_shocks, d_variances):
            value = super().loglik(theta, shocks, variances, d_theta, d_shocks, d_variances)
            d_shocks /= 2
            d_variances /= 2
            return value / 2

    x = np.array([0.01, 0.05, 0.1, 0.85])
    whole, half = (
        Garch().filter(Window(USD), law, 1.0).loglik(x, 0) for law in (Normal(), Tempered())
    )
    assert half[0] == pytest.approx(whole[0] / 2, rel=1e-12)
    assert half[1] == pytest.approx(whole[1] / 2, rel=1e-9)


class GeneralFilter(varena.Filter):
    """A subclass takes no short cut."""


class ReciprocalGarch(Garch):
    def parameters(self):
        _, *others = super().parameters()
        return Parameter("omega", 0.02, 1e-3, 10, unit=2, reciprocal=True), *others


@pytest.mark.slow
@pytest.mark.parametrize("currency", ["USD", "CHF", "DKK"])
@pytest.mark.parametrize(
    "model", [Garch(), Gjr(mean="zero"), ReciprocalGarch()], ids=["garch", "gjr", "reciprocal"]
)
@pytest.mark.parametrize("dist", [Normal(), StudentT()], ids=["normal", "t"])
def test_a_warm_refit_is_the_same_through_the_general_filter(model, dist, currency):
    """Through the franc's jump and on a pegged rate."""
    returns = ecb_returns([currency], "2012", "2015-09").to_numpy()[:, 0]
    fit, evaluations = None, []
    for first in range(len(returns) - 600):
        window = Window(returns[first : first + 600])
        if fit is not None:
            filters = [
                kind(model, window, dist, fit.scale) for kind in (varena.Filter, GeneralFilter)
            ]
            found, expected = (
                varena.maximise(partial(each.loglik, shapes=fit.shapes), fit.space, fit.optimum)
                for each in filters
            )
            evaluations.append(found.evaluations)
            if found.evaluations < 10:  # A long search amplifies rounding up to its tolerance.
                assert (found.evaluations, found.age) == (expected.evaluations, expected.age)
                assert found.value == pytest.approx(expected.value, abs=1e-8)
                np.testing.assert_allclose(found.x, expected.x, atol=1e-8)
                variances = [each.forward(found.x)[1] for each in filters]
                np.testing.assert_allclose(*variances, rtol=1e-12)
        fit = model.fit(window, fit, dist)
    assert np.mean(np.less(evaluations, 10)) > 0.2


@pytest.mark.parametrize("dist", ["t", "skew-t"])
def test_refits_on_a_pegged_rate_cost_little_more_than_on_a_floating_one(dist, monkeypatch):
    """The peg is left for one day, as the lev's is."""
    dist, pegged, passes = varena.create("distribution", dist), np.zeros(1100), []
    pegged[500:502] = 5e-5, -5e-5
    loglik = varena.Filter._constant_mean_loglik
    monkeypatch.setattr(
        varena.Filter, "_constant_mean_loglik", lambda *args: passes.append(1) or loglik(*args)
    )

    def cost(returns):
        passes.clear()
        fit = None
        for first in range(100):
            fit = Garch().fit(Window(returns[first : first + 1000]), fit, dist)
            assert fit.converged
        return len(passes)

    assert cost(pegged) < 4 * cost(USD)


def test_a_cold_fit_estimates_each_nested_pair_once_and_beats_them_all(monkeypatch):
    made, fit = [], varena.Recursion.fit

    def recording(model, window, previous, dist):
        found = fit(model, window, previous, dist)
        made.append(((model.name, dist.name), found.loglik + 1000 * np.log(window.returns.std())))
        return found

    monkeypatch.setattr(varena.Recursion, "fit", recording)
    Gjr().fit(Window(USD[:1000]), None, varena.create("distribution", "skew-t"))
    pairs, logliks = zip(*made, strict=True)
    assert sorted(pairs) == sorted(product(["garch", "gjr"], ["normal", "t", "skew-t"]))
    assert pairs[-1] == ("gjr", "skew-t") and logliks[-1] == max(logliks)
