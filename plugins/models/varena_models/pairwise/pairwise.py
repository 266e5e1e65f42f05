"""Covariances from univariate fits (Wang and Yao 2005; Kostika and Markellos, equations 1 and 2).

H[i, j] = 2 h((r[i] + r[j]) / 2) - (h(r[i]) + h(r[j])) / 2

where h is the variance that a model, fitted to that one series, forecasts. Nothing makes H
positive definite, so it is repaired where it is not, or nearly not.
"""

from __future__ import annotations

import math
from functools import cached_property
from typing import Self

import numpy as np
from pydantic import Field, model_validator

import varena
from varena import Array, Margins, Window
from varena_models._labels import labels_of
from varena_models.univariate.garch import Garch

MAX_ASSETS = 30
EIGENVALUE_FLOOR = 0.1
"""The least eigenvalue of a day's correlations, as a share of the window's least. A floor near
zero would forecast almost no risk for some hedged portfolio."""


class Pairs:
    """The series that are fitted: each asset, and then the average of each pair."""

    def __init__(self, assets: int) -> None:
        self.assets = assets
        self.first, self.second = np.hstack([np.diag_indices(assets), np.triu_indices(assets, 1)])

    def averages(self, values: Array) -> Array:
        """From (..., assets) to (..., series)."""
        return (values[..., self.first] + values[..., self.second]) / 2

    def window(self, window: Window) -> Window:
        names = labels_of(window)
        labels = tuple(
            names[i] if i == j else f"({names[i]}+{names[j]})/2"
            for i, j in zip(self.first, self.second, strict=True)
        )
        levels = None if window.levels is None else self.averages(window.levels)
        return Window(self.averages(window.returns), levels, labels)

    def covariances(self, volatilities: Array, floor: float) -> tuple[Array, bool]:
        """From (series, count) to (assets, assets, count), and whether any was repaired."""
        h, found = volatilities**2, np.empty((self.assets, self.assets, volatilities.shape[1]))
        elements = 2 * h - (h[self.first] + h[self.second]) / 2
        found[self.first, self.second] = found[self.second, self.first] = elements
        matrices, repaired = varena.repair_covariance(found.T, floor)
        return matrices.T, repaired


class PairwiseFit(varena.CovarianceFit):
    def __init__(self, pairs: Pairs, margins: Margins) -> None:
        self.pairs, self.margins, self.converged = pairs, margins, margins.converged
        self.shocks = margins.shocks.T[: pairs.assets]
        z = self.shocks / margins.volatilities.T[: pairs.assets]
        correlations = np.atleast_2d(np.corrcoef(z))
        self.floor = max(EIGENVALUE_FLOOR * np.linalg.eigvalsh(correlations)[0], 1e-10)

    @cached_property
    def _history(self) -> Array:
        return self.pairs.covariances(self.margins.volatilities.T, self.floor)[0]

    @cached_property
    def loglik(self) -> float:  # type: ignore[override]
        """The Gaussian log-likelihood of the assets together. The fits do not maximise it."""
        history, shocks = self._history.T, self.shocks.T[..., None]
        squares = np.vdot(shocks, np.linalg.solve(history, shocks))
        log_determinant = np.linalg.slogdet(history).logabsdet.sum()
        return -float(shocks.size * math.log(2 * math.pi) + log_determinant + squares) / 2

    @property
    def params(self) -> dict[str, float]:
        return self.margins.params

    @property
    def persistence(self) -> dict[str, float]:
        return self.margins.persistence

    def estimation(self) -> varena.Estimation:
        return self.margins.estimation()

    def forecast(self) -> tuple[Array, Array]:
        means, volatilities = self.margins.forecast()
        covariances, self.repaired = self.pairs.covariances(volatilities[:, None], self.floor)
        return means[: self.pairs.assets], covariances[..., 0]

    def update(self, row: Array) -> None:
        self.margins.update(self.pairs.averages(row))

    def residuals(self, weights: Array) -> varena.Residuals:
        return varena.Residuals(weights @ self.shocks, weights @ (weights @ self._history))

    def paths(self, count: int) -> varena.Paths:
        return _PairwisePaths(self, count)


class _PairwisePaths(varena.Paths):
    def __init__(self, fit: PairwiseFit, count: int) -> None:
        self.pairs, self.margins, self.floor = fit.pairs, fit.margins.paths(count), fit.floor
        self._next: tuple[Array, Array] | None = None

    def forecast(self) -> tuple[Array, Array]:
        if self._next is None:
            means, volatilities = self.margins.forecast()
            covariances = self.pairs.covariances(volatilities.T, self.floor)[0]
            self._next = means[:, : self.pairs.assets], covariances.T
        return self._next

    def draw(self, rng: np.random.Generator) -> Array:
        means, covariances = self.forecast()
        normal = rng.standard_normal((*means.shape, 1))
        return means + (np.linalg.cholesky(covariances) @ normal)[..., 0]

    def update(self, returns: Array) -> None:
        self.margins.update(self.pairs.averages(returns))
        self._next = None


class Pairwise(varena.MarginsModel):
    """Wang and Yao's covariances, from univariate fits to each asset and each pair's average."""

    name = "pairwise"
    margins: varena.VarianceModel = Field(
        default_factory=Garch, description="The variance model of each asset and each pair."
    )
    law: varena.ParametricDistribution = Field(
        default_factory=varena.Gaussian, description="The distribution in each univariate fit."
    )

    @model_validator(mode="after")
    def _distribution_is_estimated(self) -> Self:
        if self.law.parameters() and not self.margins.estimates(self.law):
            raise ValueError(
                f"margins={self.margins.name} cannot be fitted with law={self.law.name}; "
                "take margins=garch, or law=normal"
            )
        return self

    def check(self, window: Window) -> None:
        assets = window.returns.shape[1]
        if assets > MAX_ASSETS:
            raise varena.InputError(
                f"{self.name} takes up to {MAX_ASSETS} assets, and {assets} would need "
                f"{assets * (assets + 1) // 2} fits for each window. Use dcc."
            )
        varena.check_rank(window)
        self.check_margins(Pairs(assets).window(window))

    def fit(
        self, window: Window, previous: PairwiseFit | None, dist: varena.ParametricDistribution
    ) -> PairwiseFit:
        pairs = previous.pairs if previous else Pairs(window.returns.shape[1])
        last = previous.margins if previous else None
        return PairwiseFit(pairs, Margins.fit(self.margin, pairs.window(window), last, self.law))


@varena.hookimpl
def varena_models() -> list[type[varena.CovarianceModel]]:
    return [Pairwise]
