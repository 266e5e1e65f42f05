"""The distribution of a portfolio whose assets are joined by a Gaussian or t copula.

The copula's *latent* variables X are elliptical, and so is v'X, the portfolio if each asset were
linear in its own. Scenarios place v'X on a fixed weighted grid that is dense in the tails, and draw
the rest of X given it from a fixed Sobol sequence. Only what is not linear is then left to chance.
"""

from functools import lru_cache

import numpy as np
from scipy.special import chdtri, ndtr, ndtri

import varena
from varena import Array

SCORES = np.linspace(-6, 6, 121)
"""The normal scores of the probabilities at which quantile functions are tabulated."""
PROBABILITIES = ndtr(SCORES)
_KNOTS = np.linspace(-4.5, 4.5, 91)
_STEP = _KNOTS[1] - _KNOTS[0]


class Tabulated(varena.Distribution):
    """A distribution whose quantile is piecewise linear in the normal score.

    The shape is the quantile at each knot. The outer pieces go on beyond the last knots.
    """

    name = "scenarios"
    empirical = True

    def fit(self, residuals: varena.Residuals, previous: varena.Tail | None = None) -> varena.Tail:
        raise varena.NotApplicable("the distribution of the scenarios comes from its model")

    def _score(self, z: Array, shape: Array) -> tuple[Array, Array]:
        """The normal score of z, and the quantile's slope there."""
        below = (np.asarray(z)[..., None] >= shape.T).sum(axis=-1)
        piece = np.clip(below - 1, 0, len(shape) - 2)
        first, slope = _line(shape, piece)
        return _KNOTS[piece] + (z - first) / slope, slope

    def logpdf(self, z: Array, shape: Array) -> Array:
        score, slope = self._score(z, shape)
        return varena.Gaussian().logpdf(score, shape) - np.log(slope)

    def cdf(self, z: Array, shape: Array) -> Array:
        return ndtr(self._score(z, shape)[0])

    def quantile(self, p: float | Array, shape: Array) -> Array:
        score = ndtri(p)
        piece = np.clip(np.searchsorted(_KNOTS, score) - 1, 0, len(shape) - 2)
        first, slope = _line(shape, piece)
        return first + slope * (score - _KNOTS[piece])

    def shortfall(self, p: float, shape: Array) -> Array:
        edges = np.minimum(np.concatenate([[-np.inf], _KNOTS[1:-1], [np.inf]]), ndtri(p))
        masses = np.diff(ndtr(edges))
        moments = -np.diff(np.exp(-0.5 * edges**2)) / np.sqrt(2 * np.pi) - masses * _KNOTS[:-1]
        return (masses @ shape[:-1] + moments @ np.diff(shape, axis=0) / _STEP) / p

    def mirror(self, shape: Array) -> Array:
        return -shape[::-1]


def _line(shape: Array, piece: np.ndarray) -> tuple[Array, Array]:
    """A piece's first value and its slope, on each day."""
    days = () if shape.ndim == 1 else (np.arange(shape.shape[1]),)
    first = shape[(piece, *days)]
    return first, (shape[(piece + 1, *days)] - first) / _STEP


@varena.kernel
def interpolate(x: Array, grid: Array, table: Array) -> Array:
    """``np.interp`` on a short, strictly rising grid, several times as fast for unordered ``x``.

    All points take each step of the bisection together, so the processor has no branch to guess.
    """
    pieces, found = np.zeros(len(x), np.uint64), np.empty(len(x))
    width = len(grid) - 1
    while width > 1:
        half = np.uint64(width // 2)
        for i in range(len(x)):
            pieces[i] += half * np.uint64(grid[pieces[i] + half] <= x[i])
        width -= width // 2
    for i in range(len(x)):
        left, right = pieces[i], pieces[i] + np.uint64(1)
        share = min(max((x[i] - grid[left]) / (grid[right] - grid[left]), 0.0), 1.0)
        found[i] = table[left] + share * (table[right] - table[left])
    return found


@lru_cache(maxsize=2)
def _points(count: int, assets: int) -> tuple[Array, Array, Array, Array]:
    """For each scenario: its weight, and normal scores for v'X, the radius and the assets."""
    from scipy.stats import qmc

    cube = qmc.Sobol(assets + 2, seed=0).random_base2((count - 1).bit_length())[:count]
    scores = ndtri(cube[cube[:, 0].argsort(), 1:].T.clip(1e-9, 1 - 1e-9))
    # The grid is that of a normal distribution twice as wide, cut at the end of the tables.
    cut = ndtr(SCORES[0] / 2)
    edges = 2 * ndtri(np.linspace(cut, 1 - cut, 2 * count + 1))
    weights = np.diff(ndtr(edges[::2]))
    return weights / weights.sum(), edges[1::2], scores[0].copy(), scores[1:].copy()


class Scenarios:
    """``latent`` and each asset's row of ``quantiles`` are at ``PROBABILITIES``.

    ``nu`` is the t copula's degrees of freedom, or None for a Gaussian copula.
    """

    def __init__(
        self, count: int, correlation: Array, nu: float | None, latent: Array, quantiles: Array
    ) -> None:
        self._latent, self._quantiles = latent, quantiles
        self._root = np.linalg.cholesky(correlation)
        self._weights, along, radial, self._noise = _points(count, len(correlation))
        self._along = np.interp(along, SCORES, latent)
        if nu is not None:  # Given one direction of a t, the others are t with nu + 1.
            squares = interpolate(radial, SCORES[::2].copy(), chdtri(nu + 1, PROBABILITIES[::2]))
            self._noise = self._noise * np.sqrt((nu - 2 + self._along**2) / squares)

    def shape(self, exposures: Array) -> Array:
        """The ``Tabulated`` shape of v'z / sqrt(v'Rv), for ``exposures`` v (assets,)."""
        direction = exposures @ self._root
        size = np.linalg.norm(direction)
        direction /= size
        white = self._noise + np.outer(direction, self._along - direction @ self._noise)
        totals = np.zeros(len(self._weights))
        for i in np.flatnonzero(exposures):
            table = self._quantiles[i] * (exposures[i] / size)
            totals += interpolate(self._root[i] @ white, self._latent, table)
        order = totals.argsort()
        weights = self._weights[order]
        knots = np.interp(ndtr(_KNOTS), weights.cumsum() - weights / 2, totals[order])
        return knots + 1e-9 * _KNOTS  # A distribution with an atom still needs a slope.
