"""The correlation processes on given standardised series."""

import pickle
import tracemalloc

import numpy as np
import pytest

import plain_correlation as plain
import varena
from samples import central_difference
from varena_distributions.t import StudentT
from varena_models.correlation._likelihood import blocked
from varena_models.correlation._process import Composite
from varena_models.correlation._step import CorrelationStep, Dynamics, fit_correlation
from varena_models.correlation._target import moments, normalise, shrink, shrinkage
from varena_models.correlation.adcc import AdccProcess
from varena_models.correlation.ccc import CccProcess
from varena_models.correlation.cdcc import CdccProcess
from varena_models.correlation.dcc import DccProcess

NORMAL, T = varena.Gaussian(), StudentT()
PROCESSES = [CccProcess, DccProcess, AdccProcess, CdccProcess]


def series(assets, days, seed=0):
    rng = np.random.default_rng(seed)
    loadings = rng.uniform(0.1, 0.9, (assets, 1))
    own = rng.standard_normal((assets, days))
    return loadings * rng.standard_normal(days) + np.sqrt(1 - loadings**2) * own


def point(process):
    return np.array([*[0.04, 0.85, 0.03][: len(process.names)], 7.0])


@pytest.fixture
def short_blocks(monkeypatch):
    monkeypatch.setattr(blocked, "BLOCK", 1)


@pytest.mark.slow
@pytest.mark.parametrize("process", PROCESSES)
@pytest.mark.parametrize(
    ("assets", "shrunk"), [(2, False), (3, False), (5, True), (8, False), (24, False), (28, True)]
)
def test_likelihood_variances_and_forecast_follow_the_plain_equations(
    process, assets, shrunk, short_blocks
):
    z, x, dynamics = series(assets, 103), point(process), Dynamics(process, shrunk=shrunk)
    fitted = z[:, :101].copy()
    step = CorrelationStep(dynamics, dynamics.on(fitted), T, x)
    expected = plain.correlations(z.T, step.params, process is CdccProcess, 101)
    value = plain.loglik(fitted.T, expected[:101], 7.0)
    assert step.loglik == pytest.approx(value, rel=1e-11)
    assert step.process.loglik(x, T)[0] == pytest.approx(value, rel=1e-11)
    assert normalise(step.process.next_q(x)) == pytest.approx(expected[101])
    loadings = series(assets, 101, seed=1)
    variances = np.einsum("it,tij,jt->t", loadings, expected[:101], loadings)
    assert step.variances(loadings) == pytest.approx(variances)
    assert normalise(step.next_q) == pytest.approx(expected[101])
    q = step.coefficients.S
    for day in range(103):  # The step in the model's own file is what the kernels run.
        assert normalise(q) == pytest.approx(expected[day], abs=1e-13)
        q = process.step(step.coefficients, q, z[:, day])


@pytest.mark.parametrize("process", PROCESSES)
@pytest.mark.parametrize(
    ("assets", "composite", "shrunk"),
    [(2, False, False), (4, False, False), (4, False, True), (4, True, True), (25, False, False)],
)
def test_gradient_equals_finite_differences(process, assets, composite, shrunk, short_blocks):
    dynamics, x = Dynamics(process, composite, shrunk), point(process)
    criterion = dynamics.criterion(dynamics.on(series(assets, 99)))
    expected = central_difference(lambda at: criterion.terms(at, T).sum(), x)
    assert criterion.loglik(x, T)[1] == pytest.approx(expected, rel=1e-5, abs=1e-5)


@pytest.mark.parametrize("process", [DccProcess, AdccProcess])
@pytest.mark.parametrize("days", [3, 4, 7, 40, 41, 42, 43])
@pytest.mark.parametrize("weights", [(0.002, 0.99, 0.002), (0.1, 0.0, 0.1), (0.0, 0.5, 0.0)])
def test_one_pass_forward_equals_the_blocks_and_the_chain_rule(process, days, weights):
    """``d_z`` selects the blocked kernel. The quarters of the days overlap by up to three."""
    z, x = series(8 + days % 3, days), np.array([*weights[: len(process.names)], 7.0])
    one, other = process(z, 0.3), process(z, 0.3)
    one.loglik(x / 2, T)
    one = pickle.loads(pickle.dumps(one))
    value, gradient = one.loglik(x, T)
    expected = other.loglik(x, T, np.empty_like(z))
    assert value == pytest.approx(expected[0], rel=1e-11)
    assert gradient == pytest.approx(expected[1], rel=1e-8, abs=1e-9)
    assert one.next_q(x) == pytest.approx(other.next_q(x), rel=1e-11)


@pytest.mark.parametrize("process", [DccProcess, CdccProcess])
def test_an_indefinite_matrix_gives_no_likelihood(process):
    with np.errstate(invalid="ignore"):
        assert not np.isfinite(process(series(25, 60)).loglik(np.array([0.2, 0.9]), NORMAL)[0])


@pytest.mark.parametrize("process", PROCESSES)
def test_derivative_for_the_series_passes_through_the_targets(process, short_blocks):
    z, x, d_z = series(3, 41), point(process), np.empty((3, 41))
    process(z).loglik(x, T, d_z)
    expected = central_difference(
        lambda at: process(at.reshape(3, 41)).terms(x, T).sum(), z.ravel()
    )
    assert d_z.ravel() == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("process", PROCESSES[1:])
def test_no_dynamics_is_exactly_constant_correlation(process):
    z, x = series(4, 200), np.zeros(len(process.names))
    moving = CorrelationStep(Dynamics(process), process(z), NORMAL, x)
    constant = fit_correlation(z, Dynamics(CccProcess), NORMAL)
    assert moving.loglik == pytest.approx(constant.loglik, rel=1e-13)
    q = process.step(moving.coefficients, moving.next_q, np.array([5.0, -5.0, -3.0, 0.0]))
    assert normalise(q) == pytest.approx(normalise(constant.next_q), abs=1e-14)


def test_a_series_that_never_falls_adds_nothing_to_the_shrunk_target_of_falls():
    z = series(4, 200)
    z[2] = np.abs(z[2])
    target = AdccProcess(z, 0.3).N
    assert not target[2].any()
    assert target.diagonal() == pytest.approx(np.mean(np.minimum(z, 0) ** 2, axis=1))


def test_composite_likelihood_sums_neighbouring_pairs():
    z, x = series(4, 80), point(DccProcess)
    expected = sum(
        plain.loglik(pair, plain.correlations(pair, {"a": 0.04, "b": 0.85}), 7.0)
        for pair in (z[0:2].T, z[1:3].T, z[2:4].T)
    )
    assert Composite(DccProcess(z)).loglik(x, T)[0] == pytest.approx(expected)


@pytest.mark.parametrize("shrunk", [False, True])
def test_asymmetric_intercept_is_definite_up_to_the_limit_and_no_further(shrunk):
    process = Dynamics(AdccProcess, shrunk=shrunk).on(series(6, 150))
    lowest = [
        np.linalg.eigvalsh(process.coefficients(np.array([0.02, 0.9, g])).intercept)[0]
        for g in (0.0799, 0.0801)
    ]
    assert lowest[0] > 0 > lowest[1]


@pytest.mark.parametrize("days", [30, 200])
def test_shrinkage_is_near_the_share_with_the_least_error(days):
    loadings = np.random.default_rng(0).uniform(0.1, 0.9, (60, 1))
    truth = np.where(np.eye(60), 1, loadings @ loadings.T)
    rng, shares, chosen, errors = np.random.default_rng(1), np.linspace(0, 1, 101), [], 0.0
    for _ in range(20):
        z = np.linalg.cholesky(truth) @ rng.standard_normal((60, days))
        sample = normalise(moments(z))
        errors += np.array([np.square(shrink(sample, share) - truth).sum() for share in shares])
        chosen.append(shrinkage(z))
    assert np.mean(chosen) == pytest.approx(shares[errors.argmin()], rel=0.2)


def test_no_array_of_all_the_days_matrices_is_held():
    z, x = series(60, 3000), np.array([0.01, 0.9])
    DccProcess(z[:, :100].copy()).loglik(x, NORMAL)
    tracemalloc.start()
    DccProcess(z).loglik(x, NORMAL)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 3000 * 60 * 60 * 8 / 10


def test_warm_refits_follow_cold_ones_on_and_off_the_bounds():
    # The correlation flips daily, which holds a at zero, except in a spell of slow swings.
    days, (u, v) = np.arange(1000), np.random.default_rng(1).standard_normal((2, 1000))
    rho = np.where((days > 350) & (days < 600), 0.8 * np.sin(days / 20), 0.5 * (-1) ** days)
    z, warm, news = np.array([u, rho * u + np.sqrt(1 - rho**2) * v]), None, []
    for first in range(0, 700, 10):
        window = z[:, first : first + 300].copy()
        warm = fit_correlation(window, Dynamics(DccProcess), NORMAL, warm)
        cold = fit_correlation(window, Dynamics(DccProcess), NORMAL)
        assert warm.converged
        assert warm.loglik > cold.loglik - 1e-4
        news.append(warm.params["a"])
        assert news[-1] > 0 or warm.params["b"] == 0
    assert news[0] == min(news[np.argmax(news) :]) == 0 < max(news)
