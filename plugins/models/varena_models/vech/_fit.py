"""A matrix recursion at given parameters: its forecasts, updates and simulated paths."""

from __future__ import annotations

from copy import copy

import numpy as np

import varena
from varena import Array
from varena_models.vech._likelihood import MatrixLikelihood
from varena_models.vech._parts import square, triangle
from varena_models.vech._recursion import MatrixRecursion


class MatrixPaths(varena.Paths):
    """The process on a day to come, with one column of packed, scaled covariances for each path."""

    def __init__(
        self, source: MatrixLikelihood, x: Array, recursion: MatrixRecursion, states: Array
    ) -> None:
        self.recursion, self.scale = recursion, source.scale
        self.dist, self.shape = source.dist, x[source.shape]
        self.mean = source.mean.state(x)
        self.level = source.effect.state(x[source.elasticities]) if source.effect else None
        self._take(states)

    def forecast(self) -> tuple[Array, Array]:
        scales = self._scales()
        covariances = self.states.T[:, square(len(self.scale))]
        covariances *= scales[..., :, None] * scales[..., None, :]
        return self.mean.value + np.zeros(covariances.shape[:2]), covariances

    def draw(self, rng: np.random.Generator) -> Array:
        count, assets, _ = self._roots.shape
        noise = self.dist.radial_draw(rng, count, assets, self.shape)
        return self.mean.value + self._scales() * np.einsum("pij,pj->pi", self._roots, noise)

    def update(self, returns: Array) -> None:
        returns = np.array(returns, float)
        drivers = (returns - self.mean.value) / self.scale
        if self.level:
            drivers = self.level.update(returns, drivers)
        self.mean.update(returns)
        self._take(self.recursion.forward(self.states, drivers.T.copy()).covariances)

    def repeated(self, count: int) -> MatrixPaths:
        """``count`` copies of a single path."""
        paths = copy(self)
        paths.mean, paths.level = copy(self.mean), self.level.simulated() if self.level else None
        paths._take(np.repeat(self.states, count, axis=1))
        return paths

    def _scales(self) -> Array:
        return self.scale * self.level.factors if self.level else self.scale

    def _take(self, states: Array) -> None:
        """Move to new covariances, repairing any that are not positive definite."""
        self.states, self.repaired = states, False
        matrices = states.T[:, square(len(self.scale))]
        try:
            self._roots = np.linalg.cholesky(matrices)
        except np.linalg.LinAlgError:
            if not (np.isfinite(states).all() and (matrices.diagonal(0, 1, 2) > 0).all()):
                raise varena.FitError("a variance is not a positive, finite number") from None
            matrices, self.repaired = varena.repair_covariance(matrices, floor=1e-6)
            self._roots = np.linalg.cholesky(matrices)
            self.states = matrices[:, *triangle(len(self.scale))].T.copy()


class MatrixProcess(varena.CovarianceFit):
    """A process with no window behind it."""

    def __init__(self, source: MatrixLikelihood, x: Array, today: MatrixPaths) -> None:
        self.source, self.x, self._today = source, x, today
        self.repaired = today.repaired

    def forecast(self) -> tuple[Array, Array]:
        means, covariances = self._today.forecast()
        return means[0], covariances[0]

    def update(self, row: Array) -> None:
        self._today.update(np.asarray(row)[None, :])
        self.repaired = self._today.repaired

    def residuals(self, weights: Array) -> varena.Residuals:
        raise varena.NotApplicable("a process at given parameters has no residuals")

    def shape(self, weights: Array) -> Array:
        return self._today.shape

    def paths(self, count: int) -> varena.Paths:
        return self._today.repeated(count)

    @property
    def params(self) -> dict[str, float]:
        return self.source.report(self.x)

    @property
    def persistence(self) -> dict[str, float]:
        return {"covariance": self._today.recursion.persistence()}


class MatrixFit(MatrixProcess):
    def __init__(
        self, source: MatrixLikelihood, space: varena.Space, optimum: varena.Optimum
    ) -> None:
        self._run = run = source.run(optimum.x)
        for _, block in run.blocks():
            last = block.covariances[:, -1:].copy()
        state = run.recursion.forward(last, run.drivers[:, -1:].copy()).covariances
        super().__init__(source, optimum.x, MatrixPaths(source, optimum.x, run.recursion, state))
        self.space, self.optimum, self.converged = space, optimum, optimum.converged
        value = optimum.value + source.penalty(optimum.x)[0]
        self.loglik = value - run.shocks.shape[1] * float(np.log(source.scale).sum())

    def residuals(self, weights: Array) -> varena.Residuals:
        run = self._run
        rows, columns = triangle(len(weights))
        held = (weights * self.source.scale)[:, None]
        held = held if run.factors is None else held * run.factors
        copies, variances = 2.0 - (rows == columns), np.empty(run.shocks.shape[1])
        for span, block in run.blocks():
            part = held if run.factors is None else held[:, span]
            variances[span] = copies @ (part[rows] * part[columns] * block.covariances)
        return varena.Residuals((held * run.shocks).sum(axis=0), variances)

    def estimation(self) -> varena.Estimation:
        source, run = self.source, self._run
        stage = varena.Stage(range(len(self.x)), source.terms, lambda x: source.objective(x)[1])
        targeted = len(run.target) if run.recursion.targeted else 0
        return varena.Estimation(self.space, self.x, (stage,), source.report, targeted)
