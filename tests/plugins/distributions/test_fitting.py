"""Estimating each distribution, on residuals and inside a GARCH likelihood."""

import numpy as np
import pytest
from arch import arch_model

import varena
from samples import ecb_returns
from varena_distributions.arcd import Arcd
from varena_distributions.ged import GeneralisedError
from varena_distributions.gen_t import GeneralisedT
from varena_distributions.johnson_su import JohnsonSu
from varena_distributions.skew_t import SkewT
from varena_distributions.t import StudentT
from varena_models.univariate.garch import Garch

FIXED = [StudentT(), GeneralisedT(), SkewT(), GeneralisedError(), JohnsonSu()]


def name(value):
    return getattr(value, "name", "")


@pytest.mark.parametrize(
    ("law", "theta"),
    [
        (StudentT(), [6]),
        (GeneralisedT(), [6, 1.6]),
        (SkewT(), [6, -0.3]),
        (GeneralisedError(), [1.3]),
        (JohnsonSu(), [0.6, -0.3]),
        (Arcd(), [-1.5, -0.5, 0.1, -0.3, 0.4, 0.05]),
    ],
    ids=name,
)
def test_a_distribution_recovers_its_own_parameters(law, theta):
    rng, theta, days = np.random.default_rng(4), np.array(theta, float), 8000
    paths = [np.zeros(20)]
    for _ in range(days // 20):
        paths.append(law.draw(rng, 20, law.shape(theta, paths[-1])))
    shocks, variances = np.array(paths[1:]).T.ravel(), np.ones(days)
    tail = law.fit(varena.Residuals(shocks, variances))
    steps = 1e-5 * np.eye(len(theta))
    scores = np.array(
        [
            law.terms(theta + d, shocks, variances) - law.terms(theta - d, shocks, variances)
            for d in steps
        ]
    )
    wald = np.square((tail.values - theta) @ scores / 2e-5).sum()
    assert tail.converged
    assert wald < 20  # Chi-square, with six degrees of freedom at most.


@pytest.mark.parametrize("column", ["USD", "JPY"])
@pytest.mark.parametrize("year", [2003, 2008, 2010, 2016, 2020])
def test_no_distribution_ends_below_one_that_it_nests(column, year):
    window = varena.Window(ecb_returns([column], end=f"{year}-12-31").to_numpy()[-750:, 0])
    dists = [varena.Gaussian(), StudentT(), GeneralisedT(), SkewT(), GeneralisedError(), Arcd()]
    normal, t, gen_t, skew_t, ged, arcd = (Garch().fit(window, None, law) for law in dists)
    assert all(fit.converged for fit in (t, gen_t, skew_t, ged, arcd))
    assert min(gen_t.loglik, skew_t.loglik) > t.loglik - 1e-4
    assert ged.loglik > normal.loglik - 1e-4
    assert skew_t.params["nu"] < 30
    assert arcd.loglik > skew_t.loglik - 1e-4


@pytest.mark.parametrize("law", [*FIXED, Arcd()], ids=name)
def test_daily_refits_through_2008_converge_and_reach_a_cold_fit(law):
    returns, fit = ecb_returns(["GBP"], end="2008-12-31").to_numpy()[-1100:, 0], None
    for day in range(100):
        window = varena.Window(returns[day : day + 1000])
        fit = Garch().fit(window, fit, law)
        assert fit.converged
    assert fit.loglik > Garch().fit(window, None, law).loglik - 1e-4


@pytest.mark.parametrize("law", [*FIXED, Arcd()], ids=name)
def test_the_shape_does_not_depend_on_the_unit(law):
    returns = ecb_returns(["JPY"], end="2008-12-31").to_numpy()[-1000:, 0]
    residuals = Garch().fit(varena.Window(returns), None, varena.Gaussian()).residuals()
    shapes = [
        law.fit(varena.Residuals(unit * residuals.shocks, unit**2 * residuals.variances)).shape(
            unit
        )
        for unit in (1, 0.01, 100)
    ]
    assert shapes[1] == pytest.approx(shapes[0], rel=1e-6)
    assert shapes[2] == pytest.approx(shapes[0], rel=1e-6)


@pytest.mark.parametrize("law", [*FIXED, Arcd()], ids=name)
def test_the_swiss_francs_jump_is_fitted(law):
    returns = ecb_returns(["CHF"], end="2015-03-31").to_numpy()[-750:, 0]
    fit = Garch().fit(varena.Window(returns), None, law)
    assert fit.converged
    assert law.shortfall(0.01, fit.shape()) < law.quantile(0.01, fit.shape()) < 0


@pytest.mark.parametrize(("law", "peer"), [(SkewT(), "skewt"), (GeneralisedError(), "ged")])
def test_garch_estimates_agree_with_arch(law, peer):
    returns = ecb_returns(["JPY"], end="2008-12-31").to_numpy()[:, 0]
    theirs = arch_model(returns, dist=peer, rescale=False).fit(disp="off", backcast=returns.var())
    ours = Garch().fit(varena.Window(returns), None, law)
    assert [*ours.params.values()] == pytest.approx(theirs.params.to_numpy(), rel=5e-3)
    assert ours.loglik == pytest.approx(theirs.loglikelihood, abs=0.01)


@pytest.mark.parametrize("law", [StudentT(), SkewT()], ids=name)
@pytest.mark.parametrize("currency", ["USD", "CHF", "DKK"])
def test_a_shape_that_is_refitted_daily_is_as_likely_as_a_cold_fit(law, currency):
    """Through the franc's jump and on a pegged rate."""
    returns = ecb_returns([currency], "2012", "2015-09").to_numpy()[:, 0]
    ewma, tail = varena.create("model", "ewma"), None
    for first in range(len(returns) - 600):
        residuals = ewma.fit(varena.Window(returns[first : first + 600]), None, law).residuals()
        tail = law.fit(residuals, tail)
        if first % 10 == 0:
            warm, cold = (
                law.terms(found.values, residuals.shocks, residuals.variances).sum()
                for found in (tail, law.fit(residuals))
            )
            assert warm == pytest.approx(cold, abs=1e-4)


def test_a_refit_never_changes_parameters_that_a_likelihood_was_given():
    seen = []

    class Remembering(StudentT):
        def loglik(self, theta, *arrays):
            seen.append((theta, theta.copy()))
            return super().loglik(theta, *arrays)

    returns, law = ecb_returns(["USD"], "2012", "2014").to_numpy()[:, 0], Remembering()
    fit = tail = None
    for first in range(20):
        fit = Garch().fit(varena.Window(returns[first : first + 600]), fit, law)
        tail = law.fit(fit.residuals(), tail)
    assert len(seen) > 40 and all((kept == copy).all() for kept, copy in seen)
