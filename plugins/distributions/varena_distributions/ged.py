"""The generalised error distribution with variance one.

f(z) = power exp(-|z / s|^power) / (2 s Gamma(1 / power))
s^2  = Gamma(1 / power) / Gamma(3 / power)

A power of 2 is the normal distribution, and 1 is Laplace's.
"""

import math

import numpy as np
from scipy.special import digamma, gammaincc, gammainccinv, gammaln

import varena
from varena import Array, Parameter
from varena_distributions._pointwise import Pointwise


def _logs(power: Array) -> tuple[Array, Array]:
    """The logarithms of the density at zero and of s."""
    first = gammaln(1 / power)
    log_s = (first - gammaln(3 / power)) / 2
    return np.log(power / 2) - log_s - first, log_s


class GeneralisedError(Pointwise):
    """The generalised error distribution, from Laplace's through the normal and beyond."""

    name = "ged"

    def parameters(self) -> tuple[Parameter, ...]:
        # Below 1 the likelihood has a cusp wherever the mean meets a return.
        return (Parameter("power", 1.5, 1.01, 20.0),)

    def nested(self) -> varena.ParametricDistribution:
        return varena.Gaussian()

    def from_nested(self, values: dict[str, float]) -> dict[str, float]:
        return values | {"power": 2.0}

    def logpdf(self, z: Array, shape: Array) -> Array:
        log_f0, log_s = _logs(shape[0])
        return log_f0 - (np.abs(z) * np.exp(-log_s)) ** shape[0]

    def cdf(self, z: Array, shape: Array) -> Array:
        power = shape[0]
        tail = gammaincc(1 / power, (np.abs(z) * np.exp(-_logs(power)[1])) ** power) / 2
        return np.where(z < 0, tail, 1 - tail)

    def quantile(self, p: float | Array, shape: Array) -> Array:
        power = shape[0]
        size = gammainccinv(1 / power, 2 * np.minimum(p, 1 - p)) ** (1 / power)
        return np.sign(p - 0.5) * np.exp(_logs(power)[1]) * size

    def shortfall(self, p: float, shape: Array) -> Array:
        power = shape[0]
        mean_size = np.exp(_logs(power)[1] + gammaln(2 / power) - gammaln(1 / power))
        edge = gammainccinv(1 / power, 2 * min(p, 1 - p))
        return -mean_size * gammaincc(2 / power, edge) / (2 * p)

    def draw(self, rng: np.random.Generator, count: int, shape: Array) -> Array:
        power = shape[0]
        radius = rng.standard_gamma(1 + 1 / power, count) ** (1 / power)
        return np.exp(_logs(power)[1]) * radius * rng.uniform(-1, 1, count)

    def mirror(self, shape: Array) -> Array:
        return shape

    def constants(self, theta: Array) -> tuple[list[float], list[list[float]]]:
        power = theta[0]
        log_f0, log_s = map(float, _logs(power))
        d_first = -digamma(1 / power) / power**2
        d_log_s = (d_first + 3 * digamma(3 / power) / power**2) / 2
        return [log_f0, log_s, power], [[1 / power - d_log_s - d_first], [d_log_s], [1.0]]

    @staticmethod
    def point(z: float, constants: Array, d_constants: Array) -> tuple[float, float]:
        if z == 0:
            return 0.0, 0.0
        log_size, power = math.log(abs(z)) - constants[1], constants[2]
        raised = math.exp(power * log_size)
        d_constants[1] += power * raised
        d_constants[2] -= log_size * raised
        return -raised, -power * raised / z


@varena.hookimpl
def varena_distributions() -> list[type[varena.Distribution]]:
    return [GeneralisedError]
