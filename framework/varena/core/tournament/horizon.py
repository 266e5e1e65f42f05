"""Returns over several days, by simulating the fitted process.

A process whose form the fast ``Simulator`` knows runs there. Any other runs here, through its own
``Paths`` and with independent draws.
"""

import math
from collections.abc import Iterator
from functools import cache
from importlib.metadata import distribution

import numpy as np
from numpy.typing import NDArray

from varena.core.contracts.distribution import Distribution, Tail
from varena.core.contracts.fit import MomentFit
from varena.core.contracts.plugin import Array
from varena.core.contracts.simulation import Simulator, Totals
from varena.core.errors import FitError
from varena.core.tournament.task import Task

MAX_PATHS = 20_000
"""The most paths that are held at once, since each may remember a thousand lags."""
CHUNK = 4_000_000
"""The most elements of covariance matrices that are held at once."""
MAX_ES_ERROR = 0.1
"""The standard error of a simulated ES, as a share of it, above which it gets a note."""
UNSETTLED = (
    f"the simulated ES is imprecise: its standard error is over {MAX_ES_ERROR:.0%} of its value "
    "(raise --paths, which helps unless the model's ES is infinite)"
)


@cache
def simulator() -> Simulator:
    """Load the fast simulator, which varena declares as an entry point like a built-in plugin."""
    [entry_point] = distribution("varena").entry_points.select(group="varena.simulator")
    return entry_point.load()


def own_totals(
    task: Task, row: int, fit: MomentFit, weights: Array | None, kept: list[Array]
) -> Totals:
    """Sum each path's returns, under the distribution estimated with the model.

    Paths that are drawn here serve every portfolio, so ``kept`` holds them once they are made.
    """
    seed = [task.seed, row]
    if found := simulator().simulate_joint(fit, weights, seed, task.horizon, task.paths):
        return found
    if not kept:
        kept.append(_plain_totals(task, row, fit, 1 if weights is None else len(weights)))
    return Totals(kept[0])


def _plain_totals(task: Task, row: int, fit: MomentFit, assets: int) -> Array:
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
) -> Totals:
    """Sum each path's returns, with shocks from a distribution fitted to the residuals.

    For a covariance model the portfolio's shock has that distribution, and what is uncorrelated
    with it is Gaussian. So the first day is the one-day forecast, and the covariance is kept.
    """
    seed = [task.seed, row]
    if found := simulator().simulate_with_tail(
        fit, weights, dist, tail, seed, task.horizon, task.paths
    ):
        return found
    rng, totals = np.random.default_rng(seed), []
    for count in _chunks(task.paths, 1 if weights is None else len(weights)):
        paths, total, shock = fit.paths(count), np.zeros(()), np.full(count, last_shock)
        for _ in range(task.horizon):
            mean, covariance = paths.forecast()
            z = dist.draw(rng, count, tail.shape(shock))
            if weights is None:
                shock = np.sqrt(covariance) * z
                returns = mean + shock
            else:
                loadings = covariance @ weights
                variance = loadings @ weights
                shock = np.sqrt(variance) * z
                noise = rng.standard_normal(loadings.shape)
                gaussian = np.einsum("pij,pj->pi", np.linalg.cholesky(covariance), noise)
                returns = (
                    mean + gaussian + loadings * ((shock - gaussian @ weights) / variance)[:, None]
                )
            total = total + returns
            paths.update(returns)
        totals.append(total)
    return Totals(np.concatenate(totals))


def summarise(
    totals: Array, levels: tuple[float, ...], outcome: float, ratios: Array | None = None
) -> tuple[Array, NDArray[np.bool_]]:
    """Return VaR, ES, PIT, mean and sigma as (levels, 5), and whether each ES is imprecise.

    VaR is the ceil(level n)-th smallest total, where each counts as much as its likelihood ratio.
    """
    count = len(totals)
    ratios = np.ones(count) if ratios is None else ratios
    if not np.isfinite(totals).all():
        raise FitError("the simulated process exploded")
    below = ratios.dot(totals < outcome) if math.isfinite(outcome) else np.nan
    pit, mean = (below + 0.5) / (count + 1), ratios.dot(totals) / count
    deviations = totals - mean
    sigma = math.sqrt(ratios.dot(np.square(deviations, out=deviations)) / count)
    lowest = _lowest(totals, ratios, max(levels) * count + 1)
    ordered, ratios = totals[lowest], ratios[lowest]
    counted, figures, unsettled = ratios.cumsum(), [], []
    for level in levels:
        size = min(len(ordered), int(counted.searchsorted(round(level * count, 9))) + 1)
        tail, shares = ordered[:size], ratios[:size] / counted[size - 1]
        es = min(shares.dot(tail), tail[-1])
        figures.append((tail[-1], es, pit, mean, sigma))
        errors = shares * (tail - es)
        unsettled.append(math.sqrt(errors.dot(errors)) > MAX_ES_ERROR * abs(mean - es))
    return np.array(figures), np.array(unsettled)


def _lowest(totals: Array, ratios: Array, needed: float) -> NDArray[np.intp]:
    """Return the indices of the lowest totals in order, with ratios that sum to ``needed``."""
    size = int(math.sqrt(needed * len(totals)))  # Importance sampling puts fewer than this there.
    if size < len(totals):
        edge = np.partition(totals[::8], size // 8)[size // 8]  # A sample places it well enough.
        few = (totals <= edge).nonzero()[0]
        if ratios[few].sum() >= needed:
            return few[totals[few].argsort()]
    return totals.argsort()


def _chunks(paths: int, assets: int) -> Iterator[int]:
    size = max(1, min(MAX_PATHS, CHUNK // assets**2))
    return (min(size, paths - done) for done in range(0, paths, size))
