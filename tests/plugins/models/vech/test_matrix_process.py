"""BEKK, DVEC and GDC at given parameters."""

import json

import numpy as np
import pytest

import varena
from matrix_samples import NORMAL, simulate, spec, window_of, with_rates
from samples import central_difference, ecb_returns
from varena.estimation.inference import infer
from varena_distributions.t import StudentT
from varena_models.vech._information import information
from varena_models.vech.bekk import Bekk
from varena_models.vech.dvec import Dvec
from varena_models.vech.gdc import Gdc

ASSETS = ("X", "Y")


def symmetric(name, *values):
    return dict(zip([f"{name}[X,X]", f"{name}[X,Y]", f"{name}[Y,Y]"], values, strict=True))


BASE = {"mu[X]": 0.1, "mu[Y]": -0.3} | symmetric("omega", 0.1, 0.08, 0.5)
DVEC = BASE | symmetric("alpha", 0.1, 0.05, 0.12) | symmetric("beta", 0.8, 0.7, 0.75)
FULL = BASE | {"a[X,X]": 0.35, "a[X,Y]": 0.2, "a[Y,X]": -0.05, "a[Y,Y]": 0.3}
FULL |= {"b[X,X]": 0.88, "b[X,Y]": -0.1, "b[Y,X]": 0.03, "b[Y,Y]": 0.9}
TRUTHS = [
    (Bekk(form="scalar"), BASE | {"alpha": 0.1, "beta": 0.85, "nu": 7.0}),
    (Bekk(form="diagonal"), BASE | {"a[X]": 0.25, "a[Y]": 0.4, "b[X]": 0.93, "b[Y]": 0.85}),
    (Bekk(), FULL),
    (Dvec(), DVEC),
    (Dvec(asymmetric=True), DVEC | symmetric("gamma", 0.1, 0.04, 0.15)),
    (Gdc(), FULL | {"rho[X,Y]": 0.2, "phi[X,Y]": 0.6}),
]


@pytest.mark.slow
@pytest.mark.parametrize(("model", "truth"), TRUTHS, ids=spec)
def test_parameters_are_recovered_within_their_standard_errors(model, truth):
    dist = StudentT() if "nu" in truth else NORMAL
    process = model.process(truth, ASSETS, dist)
    assert process.params == pytest.approx(truth)
    fit = model.fit(simulate(process, ASSETS, 8000), None, dist)
    errors = infer(fit.estimation()).errors["robust"]
    misses = np.array([(fit.params[name] - truth[name]) / errors[name] for name in truth])
    assert np.abs(misses).max() < 3.5
    assert np.square(misses).mean() > 0.1


@pytest.mark.parametrize("targeting", [False, True])
def test_the_cheap_hessian_is_near_the_hessian_of_a_true_model(targeting):
    model = Bekk(form="diagonal", targeting=targeting)
    fit = model.fit(
        simulate(model.process(TRUTHS[1][1], ASSETS, NORMAL), ASSETS, 3000), None, NORMAL
    )
    hessian = central_difference(lambda x: fit.source.loglik(x)[1], fit.x)
    ratios = np.linalg.eigvals(np.linalg.solve(information(fit.source, fit.x), -hessian))
    assert np.abs(np.log(ratios.real)).max() < np.log(2)


def test_a_process_starts_at_its_long_run_covariance_and_draws_from_it():
    process = Dvec().process(DVEC | {"nu": 9.0}, ASSETS, StudentT())
    expected = np.array([[0.1 / 0.1, 0.08 / 0.25], [0.08 / 0.25, 0.5 / 0.13]])
    assert process.forecast()[1] == pytest.approx(expected)
    assert process.persistence == pytest.approx({"covariance": 0.9})
    paths, rng = process.paths(100_000), np.random.default_rng(0)
    for _ in range(3):
        returns = paths.draw(rng)
        paths.update(returns)
    assert returns.mean(axis=0) == pytest.approx([0.1, -0.3], abs=0.02)
    assert np.cov(returns.T) == pytest.approx(expected, rel=0.05)
    assert process.forecast()[1] == pytest.approx(expected)


def test_a_fits_parameters_give_a_process_that_comes_to_forecast_as_it_does():
    window = with_rates(window_of(ecb_returns(["USD", "GBP"]).iloc[:1500]))
    model = Bekk(levels=True, mean="level", shift=0.5)
    fit = model.fit(window, None, NORMAL)
    process = model.process(fit.params, window.assets, NORMAL)
    process.update(np.array([window.levels[0, 0] + 0.5 - fit.params["reference[USD]"], 0.0]))
    for row in window.returns:
        process.update(row)
    for found, expected in zip(process.forecast(), fit.forecast(), strict=True):
        assert found == pytest.approx(expected, rel=1e-3)


def test_a_covariance_that_is_not_positive_definite_is_repaired_and_flagged():
    process = Dvec().process(DVEC | {"alpha[X,Y]": 0.15}, ASSETS, NORMAL)
    assert not process.repaired
    process.update(np.array([50.1, 49.7]))
    covariance = process.forecast()[1]
    assert process.repaired
    assert np.linalg.eigvalsh(covariance)[0] > 0
    assert covariance[0, 0] == pytest.approx(0.1 + 0.1 * 50**2 + 0.8 * 1.0)


def test_the_design_of_santos_nogales_and_ruiz_is_simulated(shared):
    given = json.loads((shared / "reference" / "santos_dgp.json").read_text())
    assets = tuple("abcdefghij")
    params = {
        f"{name}[{assets[i]},{assets[j]}]": given[key][i][j]
        for name, key in {"omega": "C", "alpha": "A", "beta": "B", "gamma": "G"}.items()
        for i, j in zip(*np.triu_indices(10), strict=True)
    }
    process = Dvec(asymmetric=True, mean="zero").process(params, assets, NORMAL)
    paths, rng = process.paths(2000), np.random.default_rng(0)
    for _ in range(30):
        paths.update(paths.draw(rng))
        assert not paths.repaired
    c, a, b = (np.diag(given[key]) for key in "CAB")
    assert paths.forecast()[1].mean(axis=0).diagonal() == pytest.approx(c / (1 - a - b), rel=0.1)


@pytest.mark.parametrize(
    ("params", "message"),
    [
        (BASE, r"needs a value for alpha\[X,X\]"),
        (DVEC | {"gamma[X,X]": 0.1}, r"has no parameter gamma\[X,X\]"),
        (DVEC | {"beta[X,X]": float("nan")}, "finite"),
        (DVEC | {"omega[X,Y]": 3.0}, "not positive definite"),
        (DVEC | {"omega[X,X]": -1.0}, "not positive definite"),
    ],
)
def test_unusable_parameters_are_refused(params, message):
    with pytest.raises(varena.InputError, match=message):
        Dvec().process(params, ASSETS, NORMAL)
