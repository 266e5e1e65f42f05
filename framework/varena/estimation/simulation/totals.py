"""Simulates each path's return over several days, from the shared normal scores.

This module is a ``Simulator``. Its functions return None for a process of another form.
"""

from typing import Any

import numpy as np

from varena.core.contracts.distribution import Distribution, Tail
from varena.core.contracts.plugin import Array
from varena.core.contracts.simulation import Totals
from varena.core.errors import FitError
from varena.estimation.filter import Filter, RecursionFit
from varena.estimation.multivariate.correlation import CorrelationFit
from varena.estimation.multivariate.margins import Margins
from varena.estimation.simulation.correlations import OuterProducts
from varena.estimation.simulation.inversion import invert, tabulate
from varena.estimation.simulation.margins import CompiledMargins, keeps_methods, simulated_margins
from varena.estimation.simulation.scores import MAX_CHUNK, Scores

COMPILED_CHUNK_SIZE, PYTHON_CHUNK_SIZE = 50_000, 250_000
"""The assets times the paths in a chunk, for compiled margins and for margins in Python."""
MAX_DAYS = 100
"""Beyond this horizon, summing the outer products costs more than factorising."""


def simulate_joint(
    fit: Any, weights: Array | None, seed: list[int], days: int, paths: int
) -> Totals | None:
    """Simulate under the distribution that was estimated with the model.

    The importance sampling favours the tails of the portfolio with these ``weights``.
    """
    if keeps_methods(fit, RecursionFit, "paths") and keeps_methods(fit.filter, Filter, "shape"):
        if fit._quantiles is None:
            shape = fit.filter.dist.shape(fit.x[len(fit.x) - fit.shapes :], np.zeros(2))
            fit._quantiles = _quantile_table(fit.law or fit.filter.dist, shape)
        if fit._quantiles is None:
            return None
        return _simulate_univariate(fit, fit._quantiles, Scores(seed, days, paths))
    if (
        weights is not None
        and _has_outer_products(fit, days)
        and _shortcut_is_valid(fit.dist, "mixing_quantile", "radial_draw")
        and (mixing := tabulate(lambda p: fit.dist.mixing_quantile(p, fit.theta))) is not None
    ):
        return _simulate_assets(fit, weights, mixing, Scores(seed, days, paths))
    return None


def simulate_with_tail(
    fit: Any,
    weights: Array | None,
    dist: Distribution,
    tail: Tail,
    seed: list[int],
    days: int,
    paths: int,
) -> Totals | None:
    """Simulate a portfolio whose innovations follow a distribution fitted to its residuals."""
    if weights is not None and not _has_outer_products(fit, days):
        return None
    if (table := _quantile_table(dist, tail.shape(np.zeros(2)))) is None:
        return None
    scores = Scores(seed, days, paths)
    return (
        _simulate_univariate(fit, table, scores)
        if weights is None
        else _simulate_portfolio(fit, weights, table, scores)
    )


def _quantile_table(dist: Distribution, shape: Array) -> Array | None:
    """Tabulate the quantiles, or return None if the shape moves and so has an axis of paths."""
    if np.ndim(shape) != 1:
        return None
    return tabulate(lambda p: dist.quantile(p, shape), smooth=not dist.empirical)


def _simulate_univariate(fit: Any, table: Array, scores: Scores) -> Totals:
    margins, totals = simulated_margins([fit]), np.empty(scores.paths)
    for chunk in scores.chunks(MAX_CHUNK):
        margins.start(chunk.stop - chunk.start)
        for day in range(scores.days):
            margins.advance(invert(table, scores.leading(day, chunk))[None])
        totals[chunk] = margins.totals()[0]
    return Totals(totals, scores.ratios)


def _simulate_assets(
    fit: CorrelationFit, weights: Array, mixing: Array, scores: Scores
) -> Totals | None:
    if (correlations := _correlations(fit, weights, scores, np.float32)) is None:
        return None
    margins, totals = simulated_margins(fit.margins.fits), np.empty((len(weights), scores.paths))
    for chunk in _chunks(scores, margins, len(weights)):
        margins.start(chunk.stop - chunk.start)
        correlations.start(chunk)
        scales = invert(mixing, correlations.mixing_scores()).astype(np.float32)
        for day, scale in enumerate(scales):
            z = correlations.draw(scores.leading(day, chunk))
            z *= scale
            margins.advance(z.astype(float))
            correlations.advance(z)
        totals[:, chunk] = margins.totals()
    return Totals(totals.T, scores.ratios)


def _simulate_portfolio(
    fit: CorrelationFit, weights: Array, table: Array, scores: Scores
) -> Totals | None:
    """Draw the portfolio's shock from the table, and all that is uncorrelated with it as normal.

    This keeps the covariance matrix.
    """
    if (correlations := _correlations(fit, weights, scores, np.float64)) is None:
        return None
    margins, totals = simulated_margins(fit.margins.fits), np.empty((len(weights), scores.paths))
    for chunk in _chunks(scores, margins, len(weights)):
        margins.start(chunk.stop - chunk.start)
        correlations.start(chunk)
        for day in range(scores.days):
            exposures = margins.volatilities() * weights[:, None]
            z, loadings = correlations.draw(), correlations.multiply(exposures)
            variance = np.einsum("ip,ip->p", exposures, loadings)
            shock = np.sqrt(variance) * invert(table, scores.leading(day, chunk))
            loadings *= (shock - np.einsum("ip,ip->p", exposures, z)) / variance
            z += loadings
            margins.advance(z)
            correlations.advance(z)
        totals[:, chunk] = margins.totals()
    return Totals(totals.T, scores.ratios)


def _chunks(scores: Scores, margins: object, assets: int) -> list[slice]:
    numbers = COMPILED_CHUNK_SIZE if isinstance(margins, CompiledMargins) else PYTHON_CHUNK_SIZE
    return scores.chunks(max(numbers // assets, 250))


def _shortcut_is_valid(instance: object, shortcut: str, *methods: str) -> bool:
    """Whether ``shortcut`` is defined, and no subclass has since changed what it stands for."""
    for cls in type(instance).__mro__:
        if shortcut in vars(cls) or not vars(cls).keys().isdisjoint(methods):
            return shortcut in vars(cls)
    return False


def _has_outer_products(fit: Any, days: int) -> bool:
    return (
        days <= MAX_DAYS
        and keeps_methods(fit, CorrelationFit, "paths")
        and keeps_methods(fit.margins, Margins, "paths")
        and _shortcut_is_valid(fit, "outer_products", "advance", "correlation")
    )


def _correlations(
    fit: CorrelationFit, weights: Array, scores: Scores, dtype: Any
) -> OuterProducts | None:
    if (form := fit.outer_products()) is None:
        return None
    (intercept, decay, news), Q = form, np.asarray(fit.state, float)
    q, z = Q.diagonal()[:, None], 2 * np.cos(2.0 * np.arange(1, len(Q) + 1))
    tomorrow = intercept + decay * Q + sum(u @ u.T for u in news(z[:, None].copy(), q.copy()))
    stated = np.array([tomorrow / q.max(), Q / np.sqrt(q * q.T)])
    if np.abs(stated - [fit.advance(Q, z) / q.max(), fit.correlation(Q)]).max() > 1e-9:
        raise FitError(
            "its outer_products do not give the recursion of its advance and correlation; "
            "correct that method, or remove it"
        )
    exposures = weights * fit.margins.forecast()[1]
    try:
        return OuterProducts(Q, form, scores, exposures, dtype) if decay >= 0 else None
    except np.linalg.LinAlgError:
        return None
