"""Constant conditional correlation (Bollerslev 1990; Santos, Nogales and Ruiz 2009, 12-13).

H[t] = D[t] R D[t],   where R is the correlation matrix of the standardised residuals z

With ``levels``, each rate's variance also grows with its level (Ferreira and Lopez 2004, 13-14).
"""

from typing import Any, Self

import numpy as np

import varena
from varena import Array, EllipticalDistribution
from varena_models._level_margin import with_levels
from varena_models._levels import LevelOptions
from varena_models.correlation._likelihood import Coefficients
from varena_models.correlation._model import CorrelationModel
from varena_models.correlation._process import Process
from varena_models.correlation._target import (
    moments_adjoint,
    normalise,
    normalise_adjoint,
    whitener,
)


class CccProcess(Process):
    """Q is S = mean(z z') on every day, so one factorisation of R serves the whole window."""

    names = ()
    nested = None

    def __init__(self, z: Array, shrinkage: float = 0.0, nonlinear: bool = False) -> None:
        super().__init__(z, shrinkage, nonlinear)
        self.S = self.target()
        self._whitener = whitener(self.S)

    @staticmethod
    def step(c: Coefficients, Q: Array, z: Array) -> Array:
        return Q

    @staticmethod
    def news(c: Coefficients, z: Array, q: Array) -> list[Array]:
        return []

    def coefficients(self, x: Array) -> Coefficients:
        return Coefficients(self.S)

    def next_q(self, x: Array) -> Array:
        return self.S

    def variances(self, x: Array, loadings: Array) -> Array:
        return np.einsum("it,it->t", normalise(self.S) @ loadings, loadings)

    def terms(self, x: Array, dist: EllipticalDistribution) -> Array:
        _, _, squares, log_determinant = self._whitened()
        return dist.radial_terms(x, len(self.z), squares) - log_determinant / 2

    def loglik(
        self, x: Array, dist: EllipticalDistribution, d_z: Array | None = None, weights: Any = 1.0
    ) -> tuple[float, Array]:
        assets, days = self.z.shape
        W, white, squares, log_determinant = self._whitened()
        gradient, d_squares = np.empty(len(x)), np.empty(days)
        value = dist.radial_loglik(x, assets, squares, gradient, d_squares)
        if d_z is not None:
            solved = W @ white  # R^-1 z
            weighted = solved * (weights * d_squares)
            d_R = -days * np.mean(weights) / 2 * W @ W.T - weighted @ solved.T
            d_z[:] = 2 * weighted + moments_adjoint(self.z, normalise_adjoint(self.S, d_R))
        return value - days * log_determinant / 2, gradient

    def _whitened(self) -> tuple[Array, Array, Array, float]:
        """W with W W' = R^-1; W'z; each day's z'R^-1 z; and log |R|."""
        W = np.sqrt(self.S.diagonal())[:, None] * self._whitener
        white = W.T @ self.z
        return W, white, np.einsum("it,it->t", white, white), -2 * np.linalg.slogdet(W)[1]


class Ccc(LevelOptions, CorrelationModel):
    """A variance model for each asset, joined by constant correlations."""

    name = "ccc"
    correlation = CccProcess

    def margin_models(self, window: varena.Window) -> list[Any]:
        models = super().margin_models(window)
        if not self.levels:
            return models
        return [with_levels(model, self, window.asset(i)) for i, model in enumerate(models)]

    def nested(self) -> Self | None:
        return self.without_levels() if self.levels else None

    def process(self, params: dict[str, float], assets: tuple[str, ...], dist: Any) -> Any:
        if self.levels:
            raise varena.NotApplicable(f"{self.spec} cannot be set up from parameters alone")
        return super().process(params, assets, dist)

    def check(self, window: varena.Window) -> None:
        self.check_levels(window)
        self.margin_models(window)
        super().check(window)


@varena.hookimpl
def varena_models() -> list[type[varena.CovarianceModel]]:
    return [Ccc]
