"""Returns over several days, by simulating the fitted process."""

import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from varena.contracts.distribution import Distribution, Tail
from varena.contracts.fit import MomentFit
from varena.contracts.plugin import Array
from varena.errors import FitError
from varena.tournament.task import Task

CHUNK = 4_000_000
"""The most numbers of covariance matrices that are held at once."""
MOST_PATHS = 20_000
"""The most paths that are held at once, since each may remember a thousand lags."""
MAX_ES_ERROR = 0.1
"""The standard error of a simulated ES, as a share of it, above which it gets a note."""
UNSETTLED = (
    f"the simulated ES does not settle, as its standard error is over {MAX_ES_ERROR:.0%} of it "
    "(more --paths help, unless the process has no finite ES)"
)


def own_totals(task: Task, row: int, fit: MomentFit, assets: int) -> Array:
    """Each path's summed returns, under the distribution that was estimated with the model."""
    rng, totals = np.random.default_rng([task.seed, row]), []
    for count in _chunks(task.paths, assets):
        paths, total = fit.paths(count), np.zeros(())
        for _ in range(task.horizon):
            returns = paths.draw(rng)
            total = total + returns
            paths.update(returns)
        totals.append(total)
    return np.concatenate(totals)


def tail_totals(
    task: Task,
    row: int,
    fit: MomentFit,
    weights: Array | None,
    dist: Distribution,
    tail: Tail,
    last_shock: float,
) -> Array:
    """Each path's summed portfolio return, with shocks from a distribution fitted to the residuals.

    For a covariance model the portfolio's shock has that distribution, and what is uncorrelated
    with it is Gaussian. So the first day is the one-day forecast, and the covariance is kept.
    """
    rng, totals = np.random.default_rng([task.seed, row]), []
    for count in _chunks(task.paths, 1 if weights is None else len(weights)):
        paths, total, shock = fit.paths(count), np.zeros(count), np.full(count, last_shock)
        for _ in range(task.horizon):
            mean, covariance = paths.forecast()
            z = dist.draw(rng, count, tail.shape(shock))
            if weights is None:
                shock = np.sqrt(covariance) * z
                returns = mean + shock
                total += returns
            else:
                loadings = covariance @ weights
                variance = loadings @ weights
                shock = np.sqrt(variance) * z
                noise = rng.standard_normal(loadings.shape)
                gaussian = np.einsum("pij,pj->pi", np.linalg.cholesky(covariance), noise)
                returns = (
                    mean + gaussian + loadings * ((shock - gaussian @ weights) / variance)[:, None]
                )
                total += returns @ weights
            paths.update(returns)
        totals.append(total)
    return np.concatenate(totals)


def summarise(
    totals: Array, levels: tuple[float, ...], outcome: float
) -> tuple[Array, NDArray[np.bool_]]:
    """(levels, 5) of VaR, ES, PIT, mean and sigma; and whether each level's ES is unsettled.

    VaR is the ceil(level n)-th smallest total.
    """
    if not np.isfinite(totals).all():
        raise FitError("the simulated process exploded")
    ordered = np.sort(totals)
    below = np.searchsorted(ordered, outcome) if math.isfinite(outcome) else np.nan
    pit, mean, sigma = (below + 0.5) / (len(ordered) + 1), ordered.mean(), ordered.std()
    figures, unsettled = [], []
    for level in levels:
        tail = ordered[: max(1, math.ceil(round(level * len(ordered), 9)))]
        es = min(tail.mean(), tail[-1])
        figures.append((tail[-1], es, pit, mean, sigma))
        unsettled.append(tail.std() / math.sqrt(len(tail)) > MAX_ES_ERROR * abs(mean - es))
    return np.array(figures), np.array(unsettled)


def _chunks(paths: int, assets: int) -> Iterator[int]:
    size = max(1, min(MOST_PATHS, CHUNK // assets**2))
    return (min(size, paths - done) for done in range(0, paths, size))
