"""The Gaussian likelihood, by which a model is fitted when no shape is estimated with it."""

import math

import numpy as np
from scipy.special import ndtr, ndtri

from varena.core.contracts.plugin import Array
from varena.estimation.elliptical import EllipticalDistribution
from varena.estimation.kernels import kernel

LOG_2PI = math.log(2 * math.pi)


@kernel
def sum_logs(values: Array) -> float:
    """Sum the logarithms, several times faster than numpy's. Kernels may call it.

    It takes one logarithm for each product of 32 values.

    Parameters
    ----------
    values : (n,) array

    Examples
    --------
    >>> round(sum_logs(np.full(100, math.e)), 9)
    100.0
    """
    total = 0.0
    for first in range(0, len(values), 32):
        # An unsigned index needs no check for counting from the end, so the loop vectorises.
        block = range(np.uint64(first), np.uint64(min(first + 32, len(values))))
        product, tiny = 1.0, 0
        for i in block:
            product *= values[i]
            tiny += values[i] < 1e-9
        if tiny or product == math.inf:
            for i in block:
                total += math.log(values[i])
        else:
            total += math.log(product)
    return total


@kernel
def normal_loglik(shocks: Array, variances: Array, d_shocks: Array, d_variances: Array) -> float:
    """Return the log-likelihood, and write its derivatives to the last two arrays (days,)."""
    squares = 0.0
    for t in range(len(shocks)):
        precision = 1 / variances[t]
        square = shocks[t] * shocks[t] * precision
        squares += square
        d_shocks[t] = -shocks[t] * precision
        d_variances[t] = 0.5 * (square - 1) * precision
    return -0.5 * (len(shocks) * LOG_2PI + sum_logs(variances) + squares)


class Gaussian(EllipticalDistribution):
    """The standard normal distribution, for one asset or several.

    It has no parameters, so every ``shape`` and ``theta`` is an empty array.

    Examples
    --------
    >>> normal, shape = Gaussian(), np.empty(0)
    >>> print(f"{normal.quantile(0.025, shape):.3f} {normal.shortfall(0.025, shape):.3f}")
    -1.960 -2.338
    """

    name = "normal"
    is_gaussian = True

    def logpdf(self, z: Array, shape: Array) -> Array:
        """Return the log density at each ``z``."""
        return -0.5 * (LOG_2PI + np.square(z))

    def cdf(self, z: Array, shape: Array) -> Array:
        """Return the probability below each ``z``."""
        return ndtr(z)

    def quantile(self, p: float | Array, shape: Array) -> Array:
        """Return the quantile at each probability ``p``."""
        return ndtri(p)

    def shortfall(self, p: float, shape: Array) -> Array:
        """Return the mean below the ``p``-quantile."""
        return -np.exp(self.logpdf(ndtri(p), shape)) / p

    def draw(self, rng: np.random.Generator, count: int, shape: Array) -> Array:
        """Draw an array (count,) from ``rng``."""
        return rng.standard_normal(count)

    def mirror(self, shape: Array) -> Array:
        """Return the same shape, as the distribution is symmetric."""
        return shape

    def loglik(
        self,
        theta: Array,
        shocks: Array,
        variances: Array,
        d_theta: Array,
        d_shocks: Array,
        d_variances: Array,
    ) -> float:
        """Compute ``ParametricDistribution.loglik`` with exact derivatives."""
        return normal_loglik(shocks, variances, d_shocks, d_variances)

    def radial_terms(self, theta: Array, assets: int, squares: Array) -> Array:
        """Return -(assets log(2 pi) + squares) / 2 for each day, (days,)."""
        return -0.5 * (assets * LOG_2PI + squares)

    def radial_loglik(
        self, theta: Array, assets: int, squares: Array, d_theta: Array, d_squares: Array
    ) -> float:
        """Return the sum of ``radial_terms``, and fill ``d_squares`` (days,) with -1 / 2."""
        d_squares.fill(-0.5)
        return -0.5 * (len(squares) * assets * LOG_2PI + float(squares.sum()))

    def radial_draw(self, rng: np.random.Generator, count: int, assets: int, theta: Array) -> Array:
        """Draw independent standard normal numbers, (count, assets)."""
        return rng.standard_normal((count, assets))

    def mixing_quantile(self, p: Array, theta: Array) -> Array:
        """Return one at each probability ``p``, since the scale is not random."""
        return np.ones_like(p)
