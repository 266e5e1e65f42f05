"""The compiled likelihood of a distribution whose shape is the same every day."""

import math
from abc import abstractmethod
from typing import Any

import numpy as np

import varena
from varena import Array, sum_logs

point: Any = None


@varena.kernel
def _sweep(
    constants: Array,
    shocks: Array,
    variances: Array,
    d_constants: Array,
    d_shocks: Array,
    d_variances: Array,
) -> float:
    total = len(shocks) * constants[0]
    d_constants[0] = len(shocks)
    for t in range(len(shocks)):
        inverse = 1 / math.sqrt(variances[t])
        z = shocks[t] * inverse
        value, derivative = point(z, constants, d_constants)
        total += value
        d_shocks[t] = derivative * inverse
        d_variances[t] = -0.5 * (derivative * z + 1) * inverse * inverse
    return total - 0.5 * sum_logs(variances)


class Pointwise(varena.ParametricDistribution):
    """The log density is ``constants[0] + point(z, constants)``."""

    @abstractmethod
    def constants(self, theta: Array) -> tuple[list[float], list[list[float]]]:
        """What ``point`` reads, and a row of derivatives with respect to ``theta`` for each."""

    @staticmethod
    @abstractmethod
    def point(z: float, constants: Array, d_constants: Array) -> tuple[float, float]:
        """One day's value and its derivative for z. It adds the others to ``d_constants``."""

    def loglik(
        self,
        theta: Array,
        shocks: Array,
        variances: Array,
        d_theta: Array,
        d_shocks: Array,
        d_variances: Array,
    ) -> float:
        constants, jacobian = self.constants(theta)
        d_constants = np.zeros(len(constants))
        value = _sweep.using(point=self.point)(
            np.array(constants), shocks, variances, d_constants, d_shocks, d_variances
        )
        d_theta[:] = d_constants.dot(jacobian)
        return value
