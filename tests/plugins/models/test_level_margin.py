"""The level effect around one variance recursion (Ferreira and Lopez 13 and 14)."""

import cloudpickle
import numpy as np
import pytest
from scipy.stats import norm

import varena
from samples import central_difference
from varena_models._level_margin import LevelMargin
from varena_models.univariate.garch import Garch

NORMAL = varena.Gaussian()


def rate(days=3000, elasticity=0.7, seed=1):
    rng, levels, variance = np.random.default_rng(seed), [5.0], 0.01
    for z in rng.standard_normal(days):
        shock = np.sqrt(variance) * z
        levels.append(
            levels[-1] + 0.01 - 0.002 * levels[-1] + shock * (levels[-1] / 5) ** elasticity
        )
        variance = 0.0005 + 0.08 * shock**2 + 0.87 * variance
    return varena.Window(np.diff(levels), np.array(levels), ("bill",))


def wrapped(deflate=True, shift=0.0):
    return LevelMargin(margin=Garch(mean="level"), mean="level", shift=shift, deflate=deflate)


def plain(p, window, deflate, shift, fitted):
    """Each day's shock and variance, started from the first ``fitted`` days."""
    factors = ((window.levels[:-1] + shift) / p["reference"]) ** p["elasticity"]
    shocks = window.returns - p["mu"] - p["kappa"] * window.levels[:-1]
    squares = (shocks / factors if deflate else shocks) ** 2
    variance, found = squares[:fitted].mean(), []
    for square in [variance, *squares[:-1]]:
        variance = p["omega"] + p["alpha"] * square + p["beta"] * variance
        found.append(variance)
    return shocks, found * factors**2


@pytest.mark.parametrize(("deflate", "shift"), [(True, 0.0), (False, 0.5)])
def test_likelihood_updates_and_paths_follow_the_plain_equation(deflate, shift):
    window = rate(600)
    fit = wrapped(deflate, shift).fit(
        varena.Window(window.returns[:590], window.levels[:591]), None, NORMAL
    )
    fit = cloudpickle.loads(cloudpickle.dumps(fit))
    shocks, variances = plain(fit.params, window, deflate, shift, 590)
    assert fit.loglik == pytest.approx(norm.logpdf(shocks, 0, variances**0.5)[:590].sum())
    paths = fit.paths(2)
    for day in range(590, 600):
        expected = (window.returns[day] - shocks[day], variances[day])
        assert fit.forecast() == pytest.approx(expected)
        assert np.array(paths.forecast())[:, 1] == pytest.approx(expected)
        fit.update(window.returns[day])
        paths.update(np.array([0.0, window.returns[day]]))


@pytest.mark.parametrize("deflate", [True, False])
def test_gradient_equals_differences(deflate):
    source = wrapped(deflate).filter(rate(400), NORMAL, 0.1)
    x = source.space().point({"elasticity": 0.4, "kappa": -0.001})
    expected = central_difference(lambda v: source.loglik(v, 0)[0], x)
    assert source.loglik(x, 0)[1] == pytest.approx(expected, rel=1e-5, abs=1e-4)


def test_recovers_the_elasticity_in_any_unit():
    window = rate(6000)
    assert wrapped().fit(window, None, NORMAL).params["elasticity"] == pytest.approx(0.7, abs=0.15)
    below = varena.Window(window.returns, window.levels - 8)
    points = varena.Window(below.returns * 1e4, below.levels * 1e4)
    first = wrapped(shift=8).fit(below, None, NORMAL)
    second = wrapped(shift=8e4).fit(points, None, NORMAL)
    assert second.forecast()[1] == pytest.approx(1e8 * first.forecast()[1], rel=1e-5)


def test_a_rate_at_or_below_zero_is_refused_with_the_remedy():
    window = rate(300)
    with pytest.raises(varena.InputError, match=r"bill falls to -.*shift"):
        wrapped().fit(varena.Window(window.returns, window.levels - 5.01, ("bill",)), None, NORMAL)
    fit = wrapped().fit(window, None, NORMAL)
    fit.update(-100.0)
    with pytest.raises(varena.FitError, match="shift"):
        fit.forecast()
