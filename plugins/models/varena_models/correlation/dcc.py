"""Dynamic conditional correlation (Engle 2002; Santos, Nogales and Ruiz 2009, 14-15).

Q[t] = (1 - a - b) S + a z[t-1] z[t-1]' + b Q[t-1],   S = mean(z z'),   a + b < 1

R[t] is Q[t] scaled to a unit diagonal, and H[t] = D[t] R[t] D[t].
"""

from typing import Any

import varena
from varena import Array, EllipticalDistribution
from varena_models.correlation._likelihood import Coefficients
from varena_models.correlation._model import CorrelationModel, DynamicModel
from varena_models.correlation._process import DynamicProcess, outer
from varena_models.correlation._target import moments_adjoint
from varena_models.correlation.ccc import Ccc, CccProcess


class DccProcess(DynamicProcess):
    names = ("a", "b")
    nested = CccProcess

    def __init__(self, z: Array, shrinkage: float = 0.0, nonlinear: bool = False) -> None:
        super().__init__(z, shrinkage, nonlinear)
        self.S = self.target()

    @staticmethod
    def step(c: Coefficients, Q: Array, z: Array) -> Array:
        return (1 - c.a - c.b) * c.S + c.a * outer(z) + c.b * Q

    @staticmethod
    def news(c: Coefficients, z: Array, q: Array) -> list[Array]:
        return [c.a**0.5 * z]

    def coefficients(self, x: Array) -> Coefficients:
        return Coefficients(self.S, a=float(x[0]), b=float(x[1]))

    def loglik(
        self, x: Array, dist: EllipticalDistribution, d_z: Array | None = None, weights: Any = 1.0
    ) -> tuple[float, Array]:
        if d_z is None:
            return self.likelihood.loglik(self.coefficients(x), dist, x[2:])
        value, d = self.likelihood.adjoint(self.coefficients(x), dist, x[2:], d_z, weights)
        d_z += d.u + moments_adjoint(self.z, d.S)
        return value, d.x


class Dcc(DynamicModel):
    """A variance model for each asset, joined by Engle's dynamic correlations."""

    name = "dcc"
    correlation = DccProcess

    def nested(self) -> CorrelationModel:
        return self._as(Ccc)


@varena.hookimpl
def varena_models() -> list[type[varena.CovarianceModel]]:
    return [Dcc]
