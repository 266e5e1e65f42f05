"""Simulates a matrix Q that moves by outer products, with no factorisation on any path.

If Q[t+1] = C + b Q[t] + sum of u u', then h days ahead

    Q = K[h] + sum over the days since of b^age u u',   K[h+1] = C + b K[h],   K[0] = Q[0],

where K[h] is the same on every path. With L L' = K[h] and independent standard normal e and f,
L e + sum of b^(age / 2) u f is normal with covariance Q. Arrays end with (assets, paths).
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from varena.core.contracts.plugin import Array
from varena.estimation.kernels import kernel
from varena.estimation.simulation.scores import Float32Array, Scores, read

News = Callable[[Array, Array], Sequence[Array]]


@kernel
def _combine(vectors: Array, factors: Array, scales: Array, x: Array) -> None:
    """Add to ``x`` the first vectors times their ``factors`` (vectors, paths), and scale it."""
    for asset in range(len(x)):
        row, k = x[asset], 0
        while k + 1 < len(factors):
            u, v, f, g = vectors[k, asset], vectors[k + 1, asset], factors[k], factors[k + 1]
            for path in range(len(row)):
                row[path] += u[path] * f[path] + v[path] * g[path]
            k += 2
        if k < len(factors):
            for path in range(len(row)):
                row[path] += vectors[k, asset, path] * factors[k, path]
        for path in range(len(row)):
            row[path] *= scales[asset, path]


@kernel
def _advance_diagonal(
    intercepts: Array, decay: Array, news: Array, q: Array, scales: Array
) -> None:
    """Advance Q's diagonal ``q`` by a day, and write one over its root to ``scales``."""
    for asset in range(len(q)):
        row, constant, b = q[asset], intercepts[asset], decay[0]
        for path in range(len(row)):
            row[path] = constant + b * row[path]
        for k in range(len(news)):
            for path in range(len(row)):
                row[path] += news[k, asset, path] * news[k, asset, path]
        for path in range(len(row)):
            scales[asset, path] = np.float32(1) / np.sqrt(row[path])


class OuterProducts:
    """The correlations of each path. Each ``start`` begins a chunk of paths.

    Parameters
    ----------
    Q : (assets, assets) array
    form : tuple
        What ``CorrelationFit.outer_products`` gave.
    scores : Scores
    exposures : (assets,) array
        A portfolio's weights times the assets' volatilities. The first score drives its return.
    dtype : numpy.float32 or numpy.float64
        Float32Array precision serves ``draw``. ``multiply`` needs double precision, for a hedge
        between close assets.

    Raises
    ------
    LinAlgError
        If the part that all paths share is not positive definite.
    """

    def __init__(
        self,
        Q: Array,
        form: tuple[Array, float, News],
        scores: Scores,
        exposures: Array,
        dtype: Any,
    ) -> None:
        intercept, decay, self._news = form
        self._assets, self._dtype, ones = len(Q), dtype, np.ones((len(Q), 1))
        self._vectors_a_day = len(self._news(ones, ones))
        self._common = np.empty((scores.days, *Q.shape))
        self._common[0] = Q
        for day in range(1, scores.days):
            self._common[day] = intercept + decay * self._common[day - 1]
        self._roots = _roots_aligned_with(exposures, self._common).astype(dtype)
        self._recursion = intercept.diagonal().astype(dtype), np.array([decay], dtype)
        weights = np.repeat(float(decay) ** np.arange(scores.days - 2, -1, -1), self._vectors_a_day)
        self._weights = [
            weights[len(weights) - day * self._vectors_a_day :] for day in range(scores.days)
        ]
        """Each day's b^age for the vectors so far, oldest first."""
        self._factors = [np.concatenate([ones[:, 0], np.sqrt(w)]) for w in self._weights]
        self._positions = scores.further_streams(1 + len(Q) + len(weights))
        self._vectors = np.empty((len(weights), len(Q), 0), dtype)

    def start(self, chunk: slice) -> None:
        count = chunk.stop - chunk.start
        self._chunk, self._day = chunk, 0
        diagonal = self._common[0].diagonal()[:, None].astype(self._dtype)
        self._q, self._scales = diagonal.repeat(count, 1), (diagonal**-0.5).repeat(count, 1)
        if self._vectors.shape[2] != count:
            self._vectors = np.empty((*self._vectors.shape[:2], count), self._dtype)

    def mixing_scores(self) -> Float32Array:
        """Return scores (days, paths) for the mixing variable, independent of all others."""
        return read(self._positions[:, 0].copy(), self._chunk)

    def draw(self, first: Float32Array | None = None) -> Array:
        """Draw normal vectors with the day's correlations. ``first`` sets their first score."""
        factors = self._factors[self._day]
        scores: Any = read(self._positions[self._day, 1 : 1 + len(factors)], self._chunk, factors)
        if first is not None:
            scores[0] = first
        scores = scores.astype(self._dtype, copy=False)
        x = self._roots[self._day] @ scores[: self._assets]
        _combine(self._vectors, scores[self._assets :], self._scales, x)
        return x

    def multiply(self, v: Array) -> Array:
        """Return the product R v on each path."""
        v, weights = v * self._scales, self._weights[self._day]
        factors = np.einsum("kip,ip->kp", self._vectors[: len(weights)], v) * weights[:, None]
        x = self._common[self._day] @ v
        _combine(self._vectors, np.ascontiguousarray(factors), self._scales, x)
        return x

    def advance(self, z: Array) -> None:
        """Advance by one day, given its standardised innovations."""
        if self._day + 1 < len(self._common):
            news = self._vectors[self._day * self._vectors_a_day :][: self._vectors_a_day]
            for k, vector in enumerate(self._news(z, self._q)):
                news[k] = vector
            _advance_diagonal(*self._recursion, news, self._q, self._scales)
            self._day += 1


def _roots_aligned_with(exposures: Array, matrices: Array) -> Array:
    """Factorise matrices (days, assets, assets) as L L', so that e[0] alone drives a portfolio.

    Each L is the Cholesky factor times a Householder reflection.
    """
    roots = np.linalg.cholesky(matrices)
    axis = (exposures / np.sqrt(matrices.diagonal(0, 1, 2)))[:, None] @ roots
    sign = np.where(axis[..., :1] < 0, -1.0, 1.0)
    axis *= sign / np.linalg.norm(axis, axis=2, keepdims=True)
    axis[..., 0] += 1
    return sign * ((roots @ axis.mT) * axis / axis[..., :1] - roots)
