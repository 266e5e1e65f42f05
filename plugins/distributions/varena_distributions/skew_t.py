"""Hansen's skewed t with mean zero and variance one (Kostika and Markellos, equations 6 and 7).

Each side of the mode is half a Student's t, stretched by 1 - skew on the left and by 1 + skew on
the right. ``_hansen`` has the density.
"""

import math

import numpy as np

import varena
from varena import Array, Parameter, sum_logs
from varena_distributions._hansen import Hansen, log_density_parts, normalising_constant
from varena_distributions.t import NU, StudentT


@varena.kernel
def _loglik(
    theta: Array,
    shocks: Array,
    variances: Array,
    d_theta: Array,
    d_shocks: Array,
    d_variances: Array,
) -> float:
    nu, skew = theta[0], theta[1]
    c, d_log_c = normalising_constant(nu)
    height, d_nu, d_skew = 1.0, 0.0, 0.0
    for t in range(len(shocks)):
        inverse = 1 / math.sqrt(variances[t])
        z = shocks[t] * inverse
        height, bracket, d_z, for_nu, for_skew = log_density_parts(z, nu, skew, c, d_log_c)
        d_shocks[t], d_variances[t] = d_z * inverse, bracket
        d_nu += for_nu
        d_skew += for_skew
    logs = sum_logs(d_variances)
    for t in range(len(shocks)):
        d_variances[t] = -0.5 * (d_shocks[t] * shocks[t] + 1) / variances[t]
    d_theta[0], d_theta[1] = d_nu - 0.5 * logs, d_skew
    return len(shocks) * math.log(height) - 0.5 * ((nu + 1) * logs + sum_logs(variances))


@varena.kernel
def _brackets(theta: Array, shocks: Array, variances: Array, brackets: Array) -> float:
    """Write each day's bracket of the density, and return b c."""
    nu, skew, height = theta[0], theta[1], 1.0
    c, d_log_c = normalising_constant(nu)
    for t in range(len(shocks)):
        z = shocks[t] / math.sqrt(variances[t])
        height, brackets[t], _, _, _ = log_density_parts(z, nu, skew, c, d_log_c)
    return height


class SkewT(Hansen):
    """Hansen's skewed t; a negative skew lengthens the left tail."""

    name = "skew-t"

    def parameters(self) -> tuple[Parameter, ...]:
        return NU, Parameter("skew", 0.0, -0.99, 0.99)

    def nested(self) -> varena.ParametricDistribution:
        return StudentT()

    def terms(self, theta: Array, shocks: Array, variances: Array) -> Array:
        brackets = np.empty(len(shocks))
        height = _brackets(theta, shocks, variances, brackets)
        return np.log(height) - 0.5 * ((theta[0] + 1) * np.log(brackets) + np.log(variances))

    def loglik(
        self,
        theta: Array,
        shocks: Array,
        variances: Array,
        d_theta: Array,
        d_shocks: Array,
        d_variances: Array,
    ) -> float:
        return _loglik(theta, shocks, variances, d_theta, d_shocks, d_variances)


@varena.hookimpl
def varena_distributions() -> list[type[varena.Distribution]]:
    return [SkewT]
