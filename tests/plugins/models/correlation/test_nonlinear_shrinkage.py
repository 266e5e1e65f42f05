"""Nonlinear shrinkage against its equations, one eigenvalue at a time, and a known truth."""

import numpy as np
import pytest

import varena
from varena_models.correlation._target import moments, normalise, shrink_eigenvalues


def sample(assets, days):
    """Returns (assets, days) with a market and four sectors, and their true correlations."""
    sector = np.arange(assets) % 4
    true = 0.2 + 0.3 * (sector == sector[:, None]) + 0.5 * np.eye(assets)
    return np.linalg.cholesky(true) @ np.random.default_rng(0).normal(size=(assets, days)), true


def plain(z):
    p, n = len(z), z.shape[1] - 1
    eigenvalues, eigenvectors = np.linalg.eigh(normalise(z @ z.T))
    c, y, new = p / n, 1 / eigenvalues[max(p - n, 0) :], []
    h = min(c**2, c**-2) ** 0.35 / p**0.35
    for own in y:
        D = (y - own) ** 2 + (h * y) ** 2
        A, B = np.mean(y * (y - own) / D), np.mean(h * y**2 / D)
        regular = (1 - c) ** 2 + 2 * c * (1 - c) * A + c**2 * (A**2 + B**2)
        new.append(1 / (own * (regular if p <= n else A**2 + B**2)))
    null = [1 / ((c - 1) * y.mean()) for _ in range(p - n)]
    return normalise(eigenvectors @ np.diag(null + new) @ eigenvectors.T)


def least_variance(estimate, true):
    weights = np.linalg.solve(estimate, np.ones(len(true)))
    return weights @ true @ weights / weights.sum() ** 2


@pytest.mark.parametrize(("assets", "days"), [(3, 500), (60, 120), (60, 61), (60, 60), (80, 40)])
def test_it_follows_the_equations_and_keeps_the_diagonal(assets, days):
    z = sample(assets, days)[0]
    found = shrink_eigenvalues(z)
    assert normalise(found) == pytest.approx(plain(z), abs=1e-8)
    assert found.diagonal() == pytest.approx(moments(z).diagonal())


@pytest.mark.parametrize("days", [50, 200])
def test_its_safest_portfolio_is_nearly_the_true_one(days):
    z, true = sample(100, days)
    found = least_variance(normalise(shrink_eigenvalues(z)), true) / least_variance(true, true)
    assert found < 1.35  # The sample matrix gives about 2 on 200 days, and is singular on 50.


def test_days_without_a_move_do_not_make_it_singular():
    z = sample(100, 50)[0]
    still = 0.02 * np.random.default_rng(1).uniform(0.9, 1.1, (100, 3))
    found, wanted = (normalise(shrink_eigenvalues(x)) for x in (np.hstack([z, still]), z))
    assert found == pytest.approx(wanted, abs=0.01)


@pytest.mark.parametrize("name", ["ccc", "dcc", "adcc"])
def test_models_take_it_as_their_target_with_more_assets_than_days(name):
    window = varena.Window(sample(60, 50)[0].T.copy())
    model = varena.create("model", f"{name}:target=nonlinear:margins=ewma")
    model.check(window)
    fit = model.fit(window, None, varena.Gaussian())
    assert normalise(fit.step.process.S) == pytest.approx(plain(fit.margins.z.T), abs=1e-8)
    assert fit.converged and np.linalg.eigvalsh(fit.forecast()[1])[0] > 0


@pytest.mark.parametrize("spec", ["cdcc:target=nonlinear", "dcc:steps=1:target=nonlinear"])
def test_estimators_that_differentiate_the_target_refuse_it(spec):
    with pytest.raises(varena.InputError, match=r"dcc:target=nonlinear|steps=2"):
        varena.create("model", spec)
