"""BEKK, DVEC and GDC follow their equations in likelihood, gradient, updates and paths."""

import pickle

import numpy as np
import pytest
from scipy.stats import multivariate_normal, multivariate_t

import varena
from matrix_samples import MODELS, NORMAL, head, plain, spec, window_of, with_rates
from samples import central_difference, ecb_returns
from varena_distributions.t import StudentT
from varena_models.univariate.garch import Garch
from varena_models.univariate.gjr import Gjr
from varena_models.vech import _likelihood
from varena_models.vech._fit import MatrixFit
from varena_models.vech.bekk import Bekk
from varena_models.vech.dvec import Dvec
from varena_models.vech.gdc import Gdc

CASES = [
    model.model_copy(update=options)
    for model in MODELS
    for options in [
        {},
        {"levels": True, "mean": "level", "shift": 0.5},
        {"levels": True, "mean": "ar1", "deflate": False},
    ]
    if options.get("deflate", True) or not getattr(model, "targeting", False)
]


def sample(assets):
    columns = ("USD", "GBP", "JPY", "CHF")[:assets]
    return with_rates(window_of(ecb_returns(columns).iloc[:130]), range(0, assets, 2))


def at_a_point(model, window, dist):
    """The model at seeded parameters, none of them zero."""
    scale, assets = window.returns.std(axis=0), len(window.assets)
    source = model.likelihood(window, model.layout(window.assets), dist, scale)
    space, eye, ones = source.space(), np.eye(assets), np.ones((assets, assets))
    guess = {"omega": 0.1 * eye, "a": 0.3 * eye, "b": 0.88 * eye, "gamma": 0.05 * eye}
    guess |= {"alpha": 0.05 * ones + 0.01 * eye, "beta": 0.8 * ones + 0.02 * eye}
    guess |= {"rho": 0.2 * ones, "phi": 0.6 * ones}
    x = source.point(space, guess) + np.random.default_rng(0).uniform(0, 0.02, len(space))
    x[source.elasticities] += 0.5
    return MatrixFit(source, space, varena.Optimum(x, source.objective(x)[0], True, 1, eye))


@pytest.fixture(autouse=True)
def several_blocks(monkeypatch):
    monkeypatch.setattr(_likelihood, "BLOCK", 1)


@pytest.mark.parametrize(("assets", "dist"), [(2, NORMAL), (4, StudentT())], ids=["two", "four-t"])
@pytest.mark.parametrize("model", CASES, ids=spec)
def test_likelihood_residuals_updates_and_paths_equal_the_plain_equation(model, assets, dist):
    window, days = sample(assets), 125
    fit = pickle.loads(pickle.dumps(at_a_point(model, head(window, days), dist)))
    shocks, covariances = plain(model, fit.params, window, days)
    nu = fit.params.get("nu")
    terms = [
        multivariate_t.logpdf(e, shape=h * (nu - 2) / nu, df=nu)
        if nu
        else multivariate_normal.logpdf(e, cov=h)
        for e, h in zip(shocks[:days], covariances, strict=False)
    ]
    assert fit.loglik == pytest.approx(sum(terms), rel=1e-10)
    assert fit.source.terms(fit.x) - np.log(fit.source.scale).sum() == pytest.approx(terms)

    weights = np.linspace(1, -0.5, assets)
    residuals = fit.residuals(weights)
    assert residuals.shocks == pytest.approx(shocks[:days] @ weights)
    assert residuals.variances == pytest.approx(covariances[:days] @ weights @ weights)

    paths = fit.paths(3)
    for row, shock, covariance in zip(
        window.returns[days:], shocks[days:], covariances[days:], strict=True
    ):
        for mean, found in (fit.forecast(), [part[1] for part in paths.forecast()]):
            assert mean == pytest.approx(row - shock)
            assert found == pytest.approx(covariance)
        paths.update(np.array([-row, row, 2 * row]))
        fit.update(row)


@pytest.mark.parametrize(("assets", "dist"), [(2, StudentT()), (3, NORMAL)], ids=["two-t", "three"])
@pytest.mark.parametrize("model", CASES, ids=spec)
def test_gradient_equals_differences(model, assets, dist):
    fit = at_a_point(model, sample(assets), dist)
    expected = central_difference(lambda x: fit.source.loglik(x)[0], fit.x)
    assert fit.source.loglik(fit.x)[1] == pytest.approx(expected, rel=1e-5, abs=1e-4)


@pytest.mark.parametrize(
    "outside",
    [{"b[USD,USD]": 1.02}, {"rho[USD,GBP]": -0.4, "phi[GBP,JPY]": 0.8}],
    ids=["unstable", "indefinite"],
)
def test_gdc_is_penalised_only_outside_its_region(outside):
    fit = at_a_point(Gdc(), sample(3), NORMAL)
    assert fit.source.penalty(fit.x)[0] == 0
    x = fit.space.point(fit.space.named(fit.x) | outside)
    value, gradient = fit.source.penalty(x)
    assert value > 1
    expected = central_difference(lambda v: fit.source.penalty(v)[0], x)
    assert gradient == pytest.approx(expected, rel=1e-5, abs=1e-4)


@pytest.mark.parametrize(
    ("model", "single"),
    [(Bekk(), Garch()), (Gdc(), Garch()), (Dvec(asymmetric=True), Gjr())],
    ids=spec,
)
def test_one_asset_is_the_univariate_model(model, single):
    window = window_of(ecb_returns(["JPY"], "2005", "2007"))
    fit, expected = model.fit(window, None, NORMAL), single.fit(window.asset(0), None, NORMAL)
    assert fit.loglik == pytest.approx(expected.loglik, abs=1e-5)
    assert fit.persistence["covariance"] == pytest.approx(expected.persistence["variance"], 1e-4)
    assert fit.forecast()[1][0, 0] == pytest.approx(expected.forecast()[1], rel=1e-3)


def test_persistence_of_full_bekk_is_the_radius_of_the_kronecker_sum():
    fit = at_a_point(Bekk(), sample(3), NORMAL)
    a, b = (np.reshape([v for n, v in fit.params.items() if n[0] == m], (3, 3)) for m in "ab")
    radius = np.abs(np.linalg.eigvals(np.kron(a, a) + np.kron(b, b))).max()
    assert fit.persistence["covariance"] == pytest.approx(radius)
