"""Corrected DCC (Aielli 2013).

Q[t] = (1 - a - b) S + a u[t-1] u[t-1]' + b Q[t-1],   u[t] = sqrt(diag Q[t]) z[t],   a + b < 1

S is the correlation matrix of u, so it is estimated afresh at each a and b.
"""

from typing import Any, Self

import numpy as np
from pydantic import model_validator

import varena
from varena import Array, EllipticalDistribution
from varena_models.correlation._likelihood import Coefficients
from varena_models.correlation._model import CorrelationModel, DynamicModel
from varena_models.correlation._process import DynamicProcess, outer
from varena_models.correlation._target import (
    blend,
    moments,
    moments_adjoint,
    normalise,
    normalise_adjoint,
)
from varena_models.correlation.ccc import Ccc, CccProcess


class CdccProcess(DynamicProcess):
    names = ("a", "b")
    nested = CccProcess
    _last: Coefficients | None = None

    @staticmethod
    def step(c: Coefficients, Q: Array, z: Array) -> Array:
        u = np.sqrt(Q.diagonal(0, -2, -1)) * z
        return (1 - c.a - c.b) * c.S + c.a * outer(u) + c.b * Q

    @staticmethod
    def news(c: Coefficients, z: Array, q: Array) -> list[Array]:
        return [np.sqrt(c.a * q) * z]

    def coefficients(self, x: Array) -> Coefficients:
        a, b = float(x[0]), float(x[1])
        if self._last is None or (self._last.a, self._last.b) != (a, b):
            self._q = np.empty_like(self.z)
            _diagonal(a, b, self.z, self._q)
            u = np.sqrt(self._q) * self.z
            self._moments = moments(u)
            self._last = Coefficients(blend(normalise(self._moments), self.shrinkage), a, b, u=u)
        return self._last

    def loglik(
        self, x: Array, dist: EllipticalDistribution, d_z: Array | None = None, weights: Any = 1.0
    ) -> tuple[float, Array]:
        # a and b also act through u and S, so even their gradient needs the whole chain rule.
        c, d_z = self.coefficients(x), np.empty_like(self.z) if d_z is None else d_z
        value, d = self.likelihood.adjoint(c, dist, x[2:], d_z, weights)
        d_moments = normalise_adjoint(self._moments, blend(d.S, self.shrinkage))
        d_u, roots = d.u + moments_adjoint(c.u, d_moments), np.sqrt(self._q)
        d_z += d_u * roots
        _diagonal_adjoint(c.a, c.b, self.z, self._q, d_u * self.z / (2 * roots), d_z, d.x)
        return value, d.x


@varena.kernel
def _diagonal(a: float, b: float, z: Array, q: Array) -> None:
    """Fill ``q`` (assets, days) with the diagonal of Q, which needs no S, since S's is one."""
    for i in range(len(z)):
        value = 1.0
        for t in range(z.shape[1]):
            q[i, t] = value
            value = 1 - a - b + (a * z[i, t] * z[i, t] + b) * value


@varena.kernel
def _diagonal_adjoint(
    a: float, b: float, z: Array, q: Array, d_q: Array, d_z: Array, gradient: Array
) -> None:
    """The chain rule through ``_diagonal``. It adds to ``d_z``, and to the gradient for a and b."""
    assets, days = z.shape
    for i in range(assets):
        later, d_a, d_b = 0.0, 0.0, 0.0
        for back in range(days):
            t = np.uint64(days - 1 - back)
            square = z[i, t] * z[i, t]
            d_a += later * (square * q[i, t] - 1)
            d_b += later * (q[i, t] - 1)
            d_z[i, t] += later * 2 * a * z[i, t] * q[i, t]
            later = d_q[i, t] + (a * square + b) * later
        gradient[0] += d_a
        gradient[1] += d_b


class Cdcc(DynamicModel):
    """Aielli's DCC, corrected so that its long-run correlations are estimated consistently."""

    name = "cdcc"
    correlation = CdccProcess

    @model_validator(mode="after")
    def _target_is_linear(self) -> Self:
        if self.target == "nonlinear":
            raise ValueError("its target moves with a and b; use dcc:target=nonlinear")
        return self

    def nested(self) -> CorrelationModel:
        return self._as(Ccc)


@varena.hookimpl
def varena_models() -> list[type[varena.CovarianceModel]]:
    return [Cdcc]
