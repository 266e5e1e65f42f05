"""McDonald and Newey's generalised t with variance one (Ferreira and Lopez 2004, section 3.2).

f(z) = power (1 + |z / s|^power)^(-(nu + 1) / power) / (2 s B(1 / power, nu / power))
s^2  = B(1 / power, nu / power) / B(3 / power, (nu - 2) / power)

nu is the tail index, and power shapes the centre. McDonald and Newey's p is power and their q is
nu / power. A power of 2 is Student's t.
"""

import math

import numpy as np
from scipy.special import betainc, betaincinv, betaln, digamma

import varena
from varena import Array, Parameter
from varena_distributions._pointwise import Pointwise
from varena_distributions.t import StudentT


def _logs(nu: Array, power: Array) -> tuple[Array, Array]:
    """The logarithms of the density at zero and of s."""
    first = betaln(1 / power, nu / power)
    log_s = (first - betaln(3 / power, (nu - 2) / power)) / 2
    return np.log(power / 2) - log_s - first, log_s


def _survival(a: Array, b: Array, odds: Array) -> Array:
    """The probability that a beta(a, b) variable has higher odds, without cancellation."""
    near = odds * b < a
    edge = np.where(near, np.minimum(odds, a / b), 1) / (1 + odds)
    part = betainc(np.where(near, a, b), np.where(near, b, a), edge)
    return np.where(near, 1 - part, part)


def _inverse_survival(a: Array, b: Array, probability: float | Array) -> Array:
    """The inverse of ``_survival``."""
    near = probability > 0.5
    edge = betaincinv(
        np.where(near, a, b), np.where(near, b, a), np.minimum(probability, 1 - probability)
    )
    with np.errstate(divide="ignore", over="ignore"):
        return np.where(near, edge / (1 - edge), (1 - edge) / edge)


class GeneralisedT(Pointwise):
    """McDonald and Newey's generalised t, with one shape for the tails and one for the centre."""

    name = "gen-t"

    def parameters(self) -> tuple[Parameter, ...]:
        return (*StudentT().parameters(), Parameter("power", 2.0, 1.01, 10.0))

    def nested(self) -> varena.ParametricDistribution:
        return StudentT()

    def logpdf(self, z: Array, shape: Array) -> Array:
        nu, power = shape
        log_f0, log_s = _logs(nu, power)
        return log_f0 - (nu + 1) / power * np.log1p((np.abs(z) * np.exp(-log_s)) ** power)

    def cdf(self, z: Array, shape: Array) -> Array:
        nu, power = shape
        odds = (np.abs(z) * np.exp(-_logs(nu, power)[1])) ** power
        tail = _survival(1 / power, nu / power, odds) / 2
        return np.where(z < 0, tail, 1 - tail)

    def quantile(self, p: float | Array, shape: Array) -> Array:
        nu, power = shape
        odds = _inverse_survival(1 / power, nu / power, 2 * np.minimum(p, 1 - p))
        return np.sign(p - 0.5) * np.exp(_logs(nu, power)[1]) * odds ** (1 / power)

    def shortfall(self, p: float, shape: Array) -> Array:
        nu, power = shape
        a, b = 1 / power, nu / power
        mean_size = np.exp(_logs(nu, power)[1] + betaln(2 * a, b - a) - betaln(a, b))
        return (
            -mean_size
            * _survival(2 * a, b - a, _inverse_survival(a, b, 2 * min(p, 1 - p)))
            / (2 * p)
        )

    def draw(self, rng: np.random.Generator, count: int, shape: Array) -> Array:
        nu, power = shape
        odds = rng.standard_gamma(1 + 1 / power, count) / rng.standard_gamma(nu / power, count)
        return np.exp(_logs(nu, power)[1]) * odds ** (1 / power) * rng.uniform(-1, 1, count)

    def mirror(self, shape: Array) -> Array:
        return shape

    def constants(self, theta: Array) -> tuple[list[float], list[list[float]]]:
        nu, power = theta
        log_f0, log_s = map(float, _logs(nu, power))
        one, three, own, less, more = digamma(np.array([1, 3, nu, nu - 2, nu + 1]) / power).tolist()
        first_nu = (own - more) / power
        first_power = ((nu + 1) * more - one - nu * own) / power**2
        log_s_nu = (own - less) / (2 * power)
        log_s_power = (3 * three + (nu - 2) * less - one - nu * own) / (2 * power**2)
        return [log_f0, log_s, power, (nu + 1) / power], [
            [-log_s_nu - first_nu, 1 / power - log_s_power - first_power],
            [log_s_nu, log_s_power],
            [0.0, 1.0],
            [1 / power, -(nu + 1) / power**2],
        ]

    @staticmethod
    def point(z: float, constants: Array, d_constants: Array) -> tuple[float, float]:
        if z == 0:
            return 0.0, 0.0
        log_size, power, exponent = math.log(abs(z)) - constants[1], constants[2], constants[3]
        odds = math.exp(power * log_size)
        body, weight = math.log(1 + odds), exponent * odds / (1 + odds)
        d_constants[1] += power * weight
        d_constants[2] -= log_size * weight
        d_constants[3] -= body
        return -exponent * body, -power * weight / z


@varena.hookimpl
def varena_distributions() -> list[type[varena.Distribution]]:
    return [GeneralisedT]
