"""Weighted averages of past squared returns, or of their cross products, with a mean of zero."""

from __future__ import annotations

import math
from copy import copy
from functools import lru_cache
from typing import Any

import numpy as np

import varena
from varena import Array, Residuals

WARM_UP = 25
"""A window's first days have too little past, so their variance is their own mean square."""
RIDGE = 1e-9
"""The share of each variance that is added to a covariance matrix that is nearly singular."""


@lru_cache(maxsize=8)
def _weights(decay: float, days: int) -> tuple[Array, float]:
    """The last days' weights, oldest first, less those too small to count; and their sum."""
    if decay < 1:
        days = min(days, 1 + int(math.log(1e-30) / math.log(decay)))
    weights = decay ** np.arange(days - 1.0, -1, -1)
    return weights, float(weights.sum())


@varena.kernel
def _running(shocks: Array, decay: float, days: int, variances: Array) -> None:
    """Each day's average over the days before it."""
    first = min(WARM_UP, len(shocks))
    early, overall = 0.0, 0.0
    for t in range(len(shocks)):
        overall += shocks[t] * shocks[t] / len(shocks)
        if t < first:
            early += shocks[t] * shocks[t] / first
    total, weight, zeros = 0.0, 0.0, 0
    for t in range(len(shocks)):
        variance = early if t < first else total / weight
        # A past without any move gives no scale for a residual.
        variances[t] = variance if variance > 1e-30 * overall else overall
        total = decay * total + shocks[t] * shocks[t]
        if t < days:
            weight = decay * weight + 1
        else:
            total -= shocks[t - days] * shocks[t - days]
        zeros = zeros + 1 if shocks[t] == 0 else 0
        if zeros >= days:
            total = 0.0


class Average:
    """The average as it stands. ``update`` also takes one row for each of many paths.

    Weights fall by ``decay`` a day, or are equal over the last ``days``.
    """

    def __init__(self, returns: Array, decay: float, days: int | None) -> None:
        self.returns, self.decay, self.days = returns, decay, days
        weights, self._weight = _weights(decay, min(days or len(returns), len(returns)))
        self._recent = recent = returns[len(returns) - len(weights) :]
        self._total: Any = (recent.T * weights) @ recent
        self._since: tuple[Any, ...] = ()

    @property
    def value(self) -> Any:
        return self._total / self._weight

    def update(self, row: Any) -> None:
        self._total = self.decay * self._total + self._square(row)
        if self.days is not None:
            self._since = (*self._since, row)
        if self.days is None or len(self._recent) + len(self._since) <= self.days:
            self._weight = self.decay * self._weight + 1
        elif len(self._recent):
            self._total -= self._square(self._recent[0])
            self._recent = self._recent[1:]
        else:
            self._total -= self._square(self._since[0])
            self._since = self._since[1:]

    def residuals(self, shocks: Array) -> Residuals:
        variances = np.empty(len(shocks))
        _running(shocks, self.decay, self.days or len(shocks), variances)
        return Residuals(shocks, variances)

    def _square(self, row: Any) -> Any:
        return row * row if self.returns.ndim == 1 else row[..., :, None] * row[..., None, :]


class AverageFit(varena.VarianceFit):
    def __init__(self, window: varena.Window, decay: float, days: int | None) -> None:
        self._average = Average(window.returns, decay, days)
        if not self._average.value > 0:
            raise varena.FitError("every return in the average is zero")

    def forecast(self) -> tuple[float, float]:
        return 0.0, float(self._average.value)

    def update(self, row: float) -> None:
        self._average.update(row)

    def residuals(self) -> Residuals:
        return self._average.residuals(self._average.returns.copy())

    def paths(self, count: int) -> varena.Paths:
        return _Paths(self._average, count)


class AverageCovarianceFit(varena.CovarianceFit):
    def __init__(self, window: varena.Window, decay: float, days: int | None) -> None:
        self._average = Average(window.returns, decay, days)
        if not self._average.value.any():
            raise varena.FitError("every return in the average is zero")

    def forecast(self) -> tuple[Array, Array]:
        covariance, self.repaired = _definite(self._average.value)
        return np.zeros(len(covariance)), covariance

    def update(self, row: Array) -> None:
        self._average.update(np.array(row, float))

    def residuals(self, weights: Array) -> Residuals:
        return self._average.residuals(self._average.returns @ weights)

    def paths(self, count: int) -> varena.Paths:
        return _Paths(self._average, count)


def _definite(covariances: Array) -> tuple[Array, bool]:
    return varena.repair_covariance(covariances, RIDGE, semidefinite=True)


class _Paths(varena.Paths):
    def __init__(self, average: Average, count: int) -> None:
        self._average = copy(average)
        self._zero = np.zeros((count, *average.returns.shape[1:]))

    def forecast(self) -> tuple[Array, Array]:
        value, zero = self._average.value, self._zero
        if zero.ndim == 1:
            return zero, zero + value
        return zero, np.broadcast_to(_definite(value)[0], (*zero.shape, zero.shape[1]))

    def draw(self, rng: np.random.Generator) -> Array:
        noise, covariances = rng.standard_normal(self._zero.shape), self.forecast()[1]
        if noise.ndim == 1:
            return np.sqrt(covariances) * noise
        return np.einsum("pij,pj->pi", np.linalg.cholesky(covariances), noise)

    def update(self, returns: Array) -> None:
        self._average.update(np.array(returns, float))
