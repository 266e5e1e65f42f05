"""The distribution of the standardised residuals themselves (Ferreira and Lopez 2004, section 3.2).

The shape is the n sorted residuals. They are not centred or rescaled.

quantile   the k-th smallest, k = ceil(n p)
ES         the mean of that quantile over (0, p)
PIT        (count below + half the ties + 1/2) / (n + 1)
"""

import math

import numpy as np

import varena
from varena import Array
from varena_distributions import _ranks


class Nonparametric(varena.Distribution):
    """The model's own standardised residuals: filtered historical simulation."""

    name = "nonparametric"
    empirical = True

    def fit(self, residuals: varena.Residuals, previous: varena.Tail | None = None) -> varena.Tail:
        ordered = np.sort(residuals.standardised)
        return varena.Tail(ordered, converged=math.isfinite(ordered[-1] - ordered[0]))

    def logpdf(self, z: Array, shape: Array) -> Array:
        raise varena.NotApplicable("the distribution of the residuals has no density")

    def cdf(self, z: Array, shape: Array) -> Array:
        return (_ranks.midrank(shape, z) + 0.5) / (len(shape) + 1)

    def quantile(self, p: float | Array, shape: Array) -> Array:
        return _ranks.quantile(shape, p)

    def shortfall(self, p: float, shape: Array) -> Array:
        return _ranks.shortfall(shape, p)

    def draw(self, rng: np.random.Generator, count: int, shape: Array) -> Array:
        return _ranks.pick(shape, rng.integers(len(shape), size=count))

    def mirror(self, shape: Array) -> Array:
        return -shape[::-1]


@varena.hookimpl
def varena_distributions() -> list[type[varena.Distribution]]:
    return [Nonparametric]
