"""A Gaussian or t copula, fitted to the ranks of standardised residuals.

Rank k of n becomes the latent variable's quantile at k / (n + 1). The copula's log density is that
of the latent vector, less those of its elements. The correlations' target is the mean outer
product of the latent vectors, so constant correlations are moment estimates.
"""

from __future__ import annotations

from functools import cache, lru_cache

import numpy as np
from numpy.polynomial import chebyshev
from scipy.special import ndtr, ndtri

import varena
from varena import Array, EllipticalDistribution, FitError
from varena_models._shapes import shape_derivatives
from varena_models.correlation._step import (
    CorrelationStep,
    Dynamics,
    b_is_unidentified,
    fit_correlation,
    space_of,
)

_NODES = 20


@cache
def latent_distribution(family: str) -> EllipticalDistribution:
    return varena.create("distribution", "t") if family == "t" else varena.Gaussian()


@lru_cache(maxsize=2)
def _interpolation(days: int) -> tuple[Array, Array, Array]:
    """The normal score of each whole or half rank; a few nodes; and the matrix that takes an even
    function from the nodes to the scores. A t quantile is too slow to compute at every rank."""
    scores = ndtri(np.arange(2, 2 * days + 1) / (2 * days + 2))
    nodes, degree = chebyshev.chebpts1(_NODES), _NODES - 1
    wanted = chebyshev.chebvander(2 * (scores / scores[0]) ** 2 - 1, degree)
    matrix = wanted @ np.linalg.inv(chebyshev.chebvander(nodes, degree))
    return scores, scores[0] * np.sqrt((nodes + 1) / 2), matrix


class Dependence:
    """On z (assets, days). ``x`` is the process's parameters, then the latent distribution's."""

    def __init__(self, z: Array, dynamics: Dynamics, family: str) -> None:
        self.dynamics, self.dist = dynamics, latent_distribution(family)
        self.space = space_of(dynamics.process.names, self.dist.parameters())
        self._z, self._own = z, len(dynamics.process.names)
        self._ordered, self._ranks = np.sort(z), np.empty(z.shape, np.intp)
        for row, ordered, ranks in zip(z, self._ordered, self._ranks, strict=True):
            ends = ordered.searchsorted(ordered, "left") + ordered.searchsorted(ordered, "right")
            ranks[row.argsort()] = ends - 1  # Twice the rank from zero; ties share theirs.

    def _quantiles(self, shape: Array) -> Array:
        scores, nodes, matrix = _interpolation(self._z.shape[1])
        if not len(shape):
            return scores
        return scores * np.exp(matrix @ np.log(self.dist.quantile(ndtr(nodes), shape) / nodes))

    def latent(self, x: Array) -> Array:
        return self._quantiles(x[self._own :])[self._ranks]

    def terms(self, x: Array) -> Array:
        latent = self.latent(x)
        alone = self.dist.logpdf(latent, x[self._own :]).sum(axis=0)
        return self.dynamics.on(latent).terms(x, self.dist) - alone

    def loglik(self, x: Array) -> tuple[float, Array]:
        shape, latent = x[self._own :], self.latent(x)
        d_latent, d_shape = np.empty(latent.shape), np.empty(len(shape))
        try:
            value, gradient = self.dynamics.on(latent).loglik(x, self.dist, d_latent)
        except FitError:
            return -np.inf, x
        d_alone, unused = np.empty((2, latent.size))
        value -= self.dist.loglik(
            shape, latent.ravel(), np.ones(latent.size), d_shape, d_alone, unused
        )
        d_quantiles = shape_derivatives(self._quantiles, shape)
        for i, row in enumerate(d_quantiles):
            through_latent = (d_latent.ravel() - d_alone) @ row[self._ranks].ravel()
            gradient[self._own + i] += through_latent - d_shape[i]
        return value, gradient

    def fit(self, previous: CorrelationStep | None) -> CorrelationStep:
        scores = self._quantiles(np.empty(0))[self._ranks]
        if not self.dist.parameters():
            return fit_correlation(scores, self.dynamics, self.dist, previous)

        def starts() -> list[Array]:
            gaussian = fit_correlation(scores, self.dynamics, varena.Gaussian()).params
            guesses = [gaussian, {"a": 0.02, "b": 0.96}] if self._own else [gaussian]
            return [self.space.point(guess) for guess in guesses]

        best = varena.maximise(
            self.loglik,
            self.space,
            previous.optimum if previous else None,
            starts,
            lambda x: b_is_unidentified(self.dynamics.process, x),
        )
        step = CorrelationStep(
            self.dynamics, self.dynamics.on(self.latent(best.x)), self.dist, best.x
        )
        step.optimum = best
        return step

    def to_latent(self, z: Array, step: CorrelationStep) -> Array:
        """Later standardised innovations (..., assets) as latent values, by their rank."""
        rows = zip(z.T, self._ordered, np.sort(step.process.z), strict=True)
        return np.array([np.interp(*row) for row in rows]).T

    def estimation(self, step: CorrelationStep) -> varena.Estimation:
        stage = varena.Stage(range(len(step.x)), self.terms, lambda x: self.loglik(x)[1])
        return varena.Estimation(self.space, step.x, [stage], step.report)
