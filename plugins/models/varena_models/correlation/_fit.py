"""A fitted conditional-correlation model: H = D R D, from margins and a correlation step."""

from __future__ import annotations

from functools import cached_property
from itertools import combinations

import numpy as np

import varena
from varena import Array
from varena_models._margins import Margins
from varena_models.correlation._errors import estimation_of
from varena_models.correlation._step import CorrelationStep
from varena_models.correlation._target import normalise

MOST_SHOWN = 10
"""The most assets whose constant correlations are listed among the parameters."""


class CorrelationFit(varena.CovarianceFit):
    space: varena.Space
    """That of a one-step fit, kept for the next."""

    def __init__(
        self, margins: Margins, step: CorrelationStep, joint: varena.Optimum | None = None
    ) -> None:
        self.margins, self.step = margins, step
        self.joint = joint
        """The optimum of a one-step fit."""
        self.converged = joint.converged if joint else margins.converged and step.converged

    @cached_property
    def loglik(self) -> float:  # type: ignore[override]
        return self.step.loglik - float(np.log(self.margins.deviations).sum())

    @property
    def correlations(self) -> dict[str, float]:
        """The constant correlations of a few assets."""
        process, labels = self.step.process, self.margins.labels
        if process.names or len(labels) > MOST_SHOWN:
            return {}
        values = normalise(process.target)[np.triu_indices(len(labels), 1)].tolist()
        names = [f"rho[{first},{second}]" for first, second in combinations(labels, 2)]
        return dict(zip(names, values, strict=True))

    @property
    def params(self) -> dict[str, float]:
        return self.margins.params | self.step.params | self.correlations

    @property
    def persistence(self) -> dict[str, float]:
        return self.margins.persistence | self.step.persistence

    def forecast(self) -> tuple[Array, Array]:
        means, deviations = self.margins.forecast()
        return means, _covariance(deviations, self.step.correlation())

    def update(self, row: Array) -> None:
        self.step.update(self.margins.update(row))

    def residuals(self, weights: Array) -> varena.Residuals:
        loadings = weights[:, None] * self.margins.deviations
        if np.count_nonzero(weights) == 1:
            variances = loadings.sum(axis=0) ** 2
        else:
            variances = self.step.variances(loadings)
        return varena.Residuals(weights @ self.margins.shocks, variances)

    def shape(self, weights: Array) -> Array:
        return self.step.shape

    def paths(self, count: int) -> varena.Paths:
        return _CorrelationPaths(self, count)

    def estimation(self) -> varena.Estimation | None:
        return estimation_of(self.margins, self.step, self.joint is not None, self.correlations)


class _CorrelationPaths(varena.Paths):
    def __init__(self, fit: CorrelationFit, count: int) -> None:
        self._margins, self._running = fit.margins.paths(count), fit.step.paths(count)
        self._dist, self._shape = fit.step.dist, fit.step.shape

    def forecast(self) -> tuple[Array, Array]:
        means, deviations = self._margins.forecast()
        return means, _covariance(deviations, self._running.correlation())

    def draw(self, rng: np.random.Generator) -> Array:
        means, deviations = self._margins.forecast()
        draws = self._dist.radial_draw(rng, len(means), means.shape[1], self._shape)
        return means + deviations * self._running.correlate(draws)

    def update(self, returns: Array) -> None:
        self._running.update(self._margins.update(returns))


def _covariance(deviations: Array, correlation: Array) -> Array:
    return correlation * (deviations[..., :, None] * deviations[..., None, :])
