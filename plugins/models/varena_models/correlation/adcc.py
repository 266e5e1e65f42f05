"""Asymmetric DCC (Cappiello, Engle and Sheppard 2006; Santos, Nogales and Ruiz 2009, 16).

Q[t] = (1 - a - b) S - g N + a z[t-1] z[t-1]' + g n[t-1] n[t-1]' + b Q[t-1]

n = min(z, 0), S = mean(z z') and N = mean(n n'). a + b + lambda_max g < 1, where lambda_max is the
largest eigenvalue of S^-1 N.
"""

from collections.abc import Mapping
from typing import Any, Self

import numpy as np

import varena
from varena import Array, EllipticalDistribution
from varena_models.correlation._likelihood import Coefficients
from varena_models.correlation._model import CorrelationModel, DynamicModel
from varena_models.correlation._process import DynamicProcess, outer
from varena_models.correlation._target import moments, moments_adjoint, shrink, whitener
from varena_models.correlation.dcc import Dcc, DccProcess


class AdccProcess(DynamicProcess):
    """``x[2]`` is lambda_max g, so that the constraint is linear and the same for all data."""

    names = ("a", "b", "g")
    nested = DccProcess

    def __init__(self, z: Array, shrinkage: float = 0.0, nonlinear: bool = False) -> None:
        super().__init__(z, shrinkage, nonlinear)
        self.S = self.target()
        self.N = shrink(moments(np.minimum(z, 0.0)), shrinkage)
        W = whitener(self.S)
        eigenvalues, eigenvectors = np.linalg.eigh(W.T @ self.N @ W)
        self.lambda_max, self._eigenvector = float(eigenvalues[-1]) or 1.0, W @ eigenvectors[:, -1]

    @staticmethod
    def step(c: Coefficients, Q: Array, z: Array) -> Array:
        n = np.minimum(z, 0.0)
        return (1 - c.a - c.b) * c.S + c.a * outer(z) + c.g * (outer(n) - c.N) + c.b * Q

    @staticmethod
    def news(c: Coefficients, z: Array, q: Array) -> list[Array]:
        return [c.a**0.5 * z, c.g**0.5 * np.minimum(z, 0.0)]

    def coefficients(self, x: Array) -> Coefficients:
        g = float(x[2]) / self.lambda_max
        return Coefficients(self.S, a=float(x[0]), b=float(x[1]), g=g, N=self.N)

    def loglik(
        self, x: Array, dist: EllipticalDistribution, d_z: Array | None = None, weights: Any = 1.0
    ) -> tuple[float, Array]:
        c = self.coefficients(x)
        if d_z is None:
            value, gradient = self.likelihood.loglik(c, dist, x[3:])
            gradient[2] /= self.lambda_max
            return value, gradient
        value, d = self.likelihood.adjoint(c, dist, x[3:], d_z, weights)
        d.x[2] /= self.lambda_max
        # With the eigenvector v, lambda_max moves by v' (dN - lambda_max dS) v, and g with it.
        through_lambda = -d.x[2] * c.g * outer(self._eigenvector)
        d_z += moments_adjoint(np.minimum(self.z, 0.0), d.N + through_lambda) * (self.z < 0)
        d_z += d.u + moments_adjoint(self.z, d.S - self.lambda_max * through_lambda)
        return value, d.x

    def pair(self, first: int) -> Self:
        pair = super().pair(first)
        pair.lambda_max = self.lambda_max  # So that x gives every pair the same g.
        return pair

    @classmethod
    def given(cls, params: Mapping[str, float], S: Array) -> Coefficients:
        """N is the mean of n n' under any elliptical distribution with correlations S."""
        N = (S * np.arccos(-S) + np.sqrt(1 - S**2)) / (2 * np.pi)
        return Coefficients(S, params["a"], params["b"], params["g"], N)


class Adcc(DynamicModel):
    """DCC in which joint falls raise correlations more than joint rises do."""

    name = "adcc"
    correlation = AdccProcess

    def nested(self) -> CorrelationModel:
        return self._as(Dcc)


@varena.hookimpl
def varena_models() -> list[type[varena.CovarianceModel]]:
    return [Adcc]
