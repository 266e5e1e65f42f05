"""The Cornish-Fisher expansion as a distribution, with Maillard's (2012) two corrections.

z = (N + s (N^2 - 1) + k (N^3 - 3 N)) / sqrt(1 + 2 s^2 + 6 k^2),   N standard normal

The textbook formula is this cubic, with s near skewness / 6 and k near excess kurtosis / 24. But it
has neither those moments nor variance one, and its quantiles cross unless s^2 <= 3 k (1 - 3 k).
Here s and k stay in that region, and make the true moments of z those of the residuals. A kurtosis
that is too low for the skewness is raised until it fits. If it is too high, the kurtosis is the
nearest that can be had, and the skewness the nearest at that kurtosis.
"""

import math
from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri

import varena
from varena import Array

MAX_EXCESS_KURTOSIS = 43.0
"""Just below that of N^3, 43.2, which ends the region."""
MOST_SKEWED_K = 0.23923
"""On the region's edge the skewness rises with k up to here, where it is 4.36."""
_NORMAL = varena.Gaussian()


def _variance(s: Any, k: Any) -> Any:
    return 1 + 2 * s * s + 6 * k * k


def _skewness(s: float, k: float) -> float:
    return s * (6 + 36 * k + 108 * k * k + 8 * s * s) / _variance(s, k) ** 1.5


def _excess_kurtosis(s: float, k: float) -> float:
    even = 3 + k * (24 + k * (252 + k * (1296 + 3348 * k)))
    return (even + s * s * (60 + k * (576 + 2232 * k) + 60 * s * s)) / _variance(s, k) ** 2 - 3


def _largest_s(k: float) -> float:
    """The edge of the region in which the cubic rises."""
    return math.sqrt(max(3 * k * (1 - 3 * k), 0.0))


def _least_excess_kurtosis(skewness: float) -> float:
    """The lowest excess kurtosis at which the region has this skewness, or comes nearest to it."""
    from scipy.optimize import brentq

    def shortfall(k: float) -> float:
        return abs(skewness) - _skewness(_largest_s(k), k)

    k = MOST_SKEWED_K
    if shortfall(k) < 0:
        k = brentq(shortfall, 0, k, xtol=1e-15)
    return _excess_kurtosis(_largest_s(k), k)


def _matching(skewness: float, excess: float) -> tuple[float, float]:
    """s and k. Along a curve of equal kurtosis, skewness rises from s = 0 to the region's edge."""
    from scipy.optimize import brentq

    excess = min(max(excess, _least_excess_kurtosis(skewness)), MAX_EXCESS_KURTOSIS)
    if excess < 1e-9:
        return 0.0, 0.0

    def k_at(s: float) -> float:
        return brentq(lambda k: _excess_kurtosis(s, k) - excess, 0, 1 / 3, xtol=1e-15)

    edge = brentq(lambda k: _excess_kurtosis(_largest_s(k), k) - excess, 0, 1 / 3, xtol=1e-15)
    s, k = _largest_s(edge), edge
    if _skewness(s, k) > abs(skewness) + 1e-9:
        s = brentq(lambda s: _skewness(s, k_at(s)) - abs(skewness), 0, s)
        k = k_at(s)
    return math.copysign(s, skewness), k


def _from_normal(normal: Any, shape: Array) -> Array:
    s, k = shape
    cubic = normal + s * (normal * normal - 1) + k * normal * (normal * normal - 3)
    return cubic / np.sqrt(_variance(s, k))


def _to_normal(z: Array, shape: Array) -> Array:
    """By bisection, since the cubic's closed form loses its digits as k nears zero."""
    normal = np.zeros(np.broadcast(z, shape[0]).shape)
    for step in 32 * 0.5 ** np.arange(55):
        normal += step * np.sign(z - _from_normal(normal, shape))
    return normal


class CornishFisher(varena.Distribution):
    """The Cornish-Fisher expansion, with the residuals' skewness and kurtosis."""

    name = "cornish-fisher"

    def fit(self, residuals: varena.Residuals, previous: varena.Tail | None = None) -> varena.Tail:
        z = residuals.standardised
        if not z.std() > 0:
            raise varena.FitError("the residuals do not vary")
        z = (z - z.mean()) / z.std()
        squares = z * z
        skewness, excess = float(squares @ z) / len(z), float(squares @ squares) / len(z) - 3
        s, k = _matching(skewness, excess)
        params = {
            "skewness": _skewness(s, k),
            "excess_kurtosis": _excess_kurtosis(s, k),
            "sample_skewness": skewness,
            "sample_excess_kurtosis": excess,
        }
        return varena.Tail(np.array([s, k]), params)

    def logpdf(self, z: Array, shape: Array) -> Array:
        (s, k), normal = shape, _to_normal(z, shape)
        slope = (1 + 2 * s * normal + 3 * k * (normal * normal - 1)) / np.sqrt(_variance(s, k))
        return _NORMAL.logpdf(normal, shape) - np.log(np.maximum(slope, 1e-300))

    def cdf(self, z: Array, shape: Array) -> Array:
        return ndtr(_to_normal(z, shape))

    def quantile(self, p: float | Array, shape: Array) -> Array:
        return _from_normal(ndtri(p), shape)

    def shortfall(self, p: float, shape: Array) -> Array:
        (s, k), edge = shape, ndtri(p)
        factor = (1 + s * edge + k * (edge * edge - 1)) / np.sqrt(_variance(s, k))
        return factor * _NORMAL.shortfall(p, shape)

    def draw(self, rng: np.random.Generator, count: int, shape: Array) -> Array:
        return _from_normal(rng.standard_normal(count), shape)

    def mirror(self, shape: Array) -> Array:
        return np.array([-shape[0], shape[1]])


@varena.hookimpl
def varena_distributions() -> list[type[varena.Distribution]]:
    return [CornishFisher]
