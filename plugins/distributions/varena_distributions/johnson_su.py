"""Johnson's SU distribution with mean zero and variance one.

z = (sinh(tail N + m) - mean) / sd,   N standard normal,   m = atanh(skew)
mean = exp(tail^2 / 2) sinh(m),   sd^2 = (exp(tail^2) - 1) (exp(tail^2) cosh(2 m) + 1) / 2

Johnson's delta is 1 / tail and his gamma is -m / tail. In these terms the two limits, the
normal (tail 0) and the lognormal (skew 1 or -1), are a finite step away.
"""

import math

import numpy as np
from scipy.special import ndtr, ndtri

import varena
from varena import Array, Parameter
from varena_distributions._pointwise import Pointwise

_LOG_ROOT_2PI = math.log(2 * math.pi) / 2


def _moments(shape: Array) -> tuple[Array, Array, Array, Array]:
    """tail, m, mean and sd."""
    tail, m = shape[0], np.arctanh(shape[1])
    growth = np.exp(tail * tail)
    variance = np.expm1(tail * tail) * (growth * np.cosh(2 * m) + 1) / 2
    return tail, m, np.sqrt(growth) * np.sinh(m), np.sqrt(variance)


def _from_normal(normal: Array, shape: Array) -> Array:
    tail, m, mean, sd = _moments(shape)
    return (np.sinh(tail * normal + m) - mean) / sd


class JohnsonSu(Pointwise):
    """Johnson's SU: a skewed, fat-tailed transform of the normal distribution."""

    name = "johnson-su"

    def parameters(self) -> tuple[Parameter, ...]:
        return Parameter("tail", 0.5, 0.01, 2.0), Parameter("skew", 0.0, -0.99, 0.99)

    def nested(self) -> varena.ParametricDistribution:
        return varena.Gaussian()

    def logpdf(self, z: Array, shape: Array) -> Array:
        tail, m, mean, sd = _moments(shape)
        y = mean + sd * z
        normal = (np.arcsinh(y) - m) / tail
        return np.log(sd / tail) - _LOG_ROOT_2PI - (np.log1p(y * y) + normal * normal) / 2

    def cdf(self, z: Array, shape: Array) -> Array:
        tail, m, mean, sd = _moments(shape)
        return ndtr((np.arcsinh(mean + sd * z) - m) / tail)

    def quantile(self, p: float | Array, shape: Array) -> Array:
        return _from_normal(ndtri(p), shape)

    def shortfall(self, p: float, shape: Array) -> Array:
        tail, m, mean, sd = _moments(shape)
        edge = ndtri(p)
        below = np.exp(m) * ndtr(edge - tail) - np.exp(-m) * ndtr(edge + tail)
        return (np.exp(tail * tail / 2) * below / (2 * p) - mean) / sd

    def draw(self, rng: np.random.Generator, count: int, shape: Array) -> Array:
        return _from_normal(rng.standard_normal(count), shape)

    def mirror(self, shape: Array) -> Array:
        return np.array([shape[0], -shape[1]])

    def constants(self, theta: Array) -> tuple[list[float], list[list[float]]]:
        tail, m, mean, sd = map(float, _moments(theta))
        growth, d_m = math.exp(tail * tail), math.cosh(m) ** 2
        factor = growth * math.cosh(2 * m) + 1
        log_sd_tail = tail * (growth / math.expm1(tail * tail) + 1 - 1 / factor)
        log_sd_skew = growth * math.sinh(2 * m) / factor * d_m
        return [math.log(sd / tail) - _LOG_ROOT_2PI, mean, sd, m, 1 / tail], [
            [log_sd_tail - 1 / tail, log_sd_skew],
            [tail * mean, math.sqrt(growth) * math.cosh(m) * d_m],
            [sd * log_sd_tail, sd * log_sd_skew],
            [0.0, d_m],
            [-1 / tail**2, 0.0],
        ]

    @staticmethod
    def point(z: float, constants: Array, d_constants: Array) -> tuple[float, float]:
        sd, delta = constants[2], constants[4]
        y = constants[1] + sd * z
        root = math.sqrt(1 + y * y)
        angle = math.copysign(math.log(abs(y) + root), y) - constants[3]
        d_y = -(y / root + delta * delta * angle) / root
        d_constants[1] += d_y
        d_constants[2] += d_y * z
        d_constants[3] += delta * delta * angle
        d_constants[4] -= delta * angle * angle
        return -math.log(root) - 0.5 * (delta * angle) ** 2, d_y * sd


@varena.hookimpl
def varena_distributions() -> list[type[varena.Distribution]]:
    return [JohnsonSu]
