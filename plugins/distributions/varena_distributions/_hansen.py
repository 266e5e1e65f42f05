"""Hansen's skewed t for a shape (nu, skew), which ``skew-t`` holds fixed and ``arcd`` moves.

f(z) = b c (1 + u^2 / (nu - 2))^(-(nu + 1) / 2)
u = (b z + a) / (1 - skew) left of the mode -a / b, and (b z + a) / (1 + skew) right of it
c = Gamma((nu + 1) / 2) / (sqrt(pi (nu - 2)) Gamma(nu / 2))
a = 4 skew c (nu - 2) / (nu - 1),   b^2 = 1 + 3 skew^2 - a^2
"""

import math

import numpy as np
from scipy.special import gammaln, stdtr, stdtrit

import varena
from varena import Array


def _abc(nu: Array, skew: Array) -> tuple[Array, Array, Array]:
    c = np.exp(gammaln((nu + 1) / 2) - gammaln(nu / 2)) / np.sqrt(np.pi * (nu - 2))
    a = 4 * skew * c * (nu - 2) / (nu - 1)
    return a, np.sqrt(1 + 3 * skew * skew - a * a), c


def _side(p: float | Array, nu: Array, skew: Array) -> tuple[Array, Array]:
    """For a quantile: the stretch of its side of the mode, negative on the left, and |u|."""
    left = p < (1 - skew) / 2
    stretch = np.where(left, skew - 1, skew + 1)
    tail = np.where(left, p, 1 - p) / np.abs(stretch)
    return stretch, np.abs(stdtrit(nu, tail)) * np.sqrt((nu - 2) / nu)


class Hansen(varena.ParametricDistribution):
    def logpdf(self, z: Array, shape: Array) -> Array:
        nu, skew = shape
        a, b, c = _abc(nu, skew)
        u = (b * z + a) / (1 + skew * np.sign(b * z + a))
        return np.log(b * c) - (nu + 1) / 2 * np.log1p(u * u / (nu - 2))

    def cdf(self, z: Array, shape: Array) -> Array:
        nu, skew = shape
        a, b, _ = _abc(nu, skew)
        left = b * z + a < 0
        stretch = np.where(left, 1 - skew, 1 + skew)
        tail = stretch * stdtr(nu, -np.abs(b * z + a) / stretch * np.sqrt(nu / (nu - 2)))
        return np.where(left, tail, 1 - tail)

    def quantile(self, p: float | Array, shape: Array) -> Array:
        nu, skew = shape
        a, b, _ = _abc(nu, skew)
        stretch, size = _side(p, nu, skew)
        return (stretch * size - a) / b

    def shortfall(self, p: float, shape: Array) -> Array:
        nu, skew = shape
        a, b, c = _abc(nu, skew)
        stretch, size = _side(p, nu, skew)
        beyond = c * (nu - 2) / (nu - 1) * (1 + size * size / (nu - 2)) ** ((1 - nu) / 2)
        return ((a * (stretch > 0) - stretch * stretch * beyond) / p - a) / b

    def draw(self, rng: np.random.Generator, count: int, shape: Array) -> Array:
        nu, skew = shape
        a, b, _ = _abc(nu, skew)
        size = np.abs(rng.standard_t(nu, count)) * np.sqrt((nu - 2) / nu)
        stretch = np.where(rng.random(count) < (1 - skew) / 2, skew - 1, skew + 1)
        return (stretch * size - a) / b

    def mirror(self, shape: Array) -> Array:
        return np.array([shape[0], -shape[1]])


@varena.kernel
def normalising_constant(nu: float) -> tuple[float, float]:
    """c and the derivative of log c, to rounding error, by arithmetic that vectorises.

    Gamma's recurrence moves the ratio in c eight steps up, where its expansion about
    w = nu / 2 + 8 - 1 / 4 has converged.
    """
    top, bottom, d_top, d_bottom = 1.0, 1.0, 0.0, 0.0
    for step in range(8):
        d_top, top = d_top * (nu + 2 * step) + top, top * (nu + 2 * step)
        d_bottom, bottom = d_bottom * (nu + 2 * step + 1) + bottom, bottom * (nu + 2 * step + 1)
    w = nu / 2 + 7.75
    v = 1 / (64 * w * w)
    series = 1 + v * (1 + v * (-9.5 + v * (315.5 + v * (-21789.625 + v * 2561472.875))))
    d_series = v * (1 + v * (-19 + v * (946.5 + v * (-87158.5 + v * 12807364.375))))
    c = top / bottom * series * math.sqrt(w / (math.pi * (nu - 2)))
    return c, d_top / top - d_bottom / bottom + (0.25 - d_series / series) / w - 0.5 / (nu - 2)


@varena.kernel
def log_density_parts(
    z: float, nu: float, skew: float, c: float, d_log_c: float
) -> tuple[float, float, float, float, float]:
    """b c, the bracket of the density, and the log density's derivatives for z, nu and skew.

    That for nu leaves out -log(bracket) / 2, so that callers can take their logarithms in bulk.
    """
    a_skew = 4 * c * (nu - 2) / (nu - 1)
    a = a_skew * skew
    a_nu = a * (d_log_c + 1 / ((nu - 2) * (nu - 1)))
    b = math.sqrt(1 + 3 * skew * skew - a * a)
    sign = math.copysign(1.0, b * z + a)
    squeeze, room = 1 / (1 + sign * skew), 1 / (nu - 2)
    u = (b * z + a) * squeeze
    bracket = 1 + u * u * room
    d_u = -(nu + 1) * u * room / bracket
    d_a = d_u * squeeze
    d_b = (1 / b + d_a * z) / b  # For b^2 / 2.
    d_nu = d_log_c - 0.5 * d_u * u * room + (d_a - d_b * a) * a_nu
    d_skew = (d_a - d_b * a) * a_skew + 3 * d_b * skew - d_a * u * sign
    return b * c, bracket, d_a * b, d_nu, d_skew
