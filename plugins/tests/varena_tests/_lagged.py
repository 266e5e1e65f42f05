"""The dynamic quantile regression on thousands of simulated series of exceptions at once.

The constant and the lagged hits do not depend on the entrant, so each draw's regression on them is
factorised once. An entrant's own regressors then add one row each to the Cholesky factor, and that
needs only their sums over the few days of exception. Draws lie along the last axis.
"""

from dataclasses import dataclass

import numpy as np

from varena import Array
from varena_tests._exceptions import Exceptions

# A regressor of which less than this share is new is a combination of the others.
COLLINEAR = 1e-10


@dataclass(frozen=True)
class _Factor:
    """A Cholesky factor of X'X, a row for each regressor, that skips collinear ones."""

    rows: tuple[Array, ...] = ()
    scales: tuple[Array, ...] = ()
    """The inverse of the diagonal; zero for a regressor that adds nothing."""
    fitted: tuple[Array, ...] = ()
    """The coordinates of y on the orthonormal regressors."""

    def extended(self, cross: list[Array], square: Array | float, with_y: Array) -> "_Factor":
        """With one more regressor, given its products with the earlier ones, itself and y."""
        row = np.empty((len(cross), len(with_y)))
        for j, (earlier, scale) in enumerate(zip(self.rows, self.scales, strict=True)):
            row[j] = (cross[j] - np.einsum("ib,ib->b", earlier, row[:j])) * scale
            with_y = with_y - row[j] * self.fitted[j]
        left = square - np.einsum("ib,ib->b", row, row)
        scale = 1 / np.sqrt(np.where(left > COLLINEAR * square, left, np.inf))
        return _Factor((*self.rows, row), (*self.scales, scale), (*self.fitted, with_y * scale))


class LaggedHits:
    """Regressions of hit - level, from day ``lags`` on, on a constant and the lagged hits."""

    def __init__(self, null: Exceptions, level: float, lags: int) -> None:
        from scipy.sparse import csr_array

        self.lags = lags
        starts = np.append(0, np.cumsum(null.number)).astype(np.int32)
        entries = np.ones(len(null.day)), null.day.astype(np.int32), starts
        self.hits = csr_array(entries, shape=(len(null.number), null.days))
        products = _lag_products(null, lags)
        used = null.days - lags
        self.factor = _Factor().extended([], used, products[0, 0] - used * level)
        for k in range(1, lags + 1):
            total = products[k, k]
            cross = [total, *products[1:k, k]]
            self.factor = self.factor.extended(cross, total, products[0, k] - level * total)

    def explained(self, regressors: list[Array]) -> Array:
        """Each draw's y'X (X'X)^+ X'y with these regressors too; they have mean 0 and length 1."""
        factor, lags = self.factor, self.lags
        for index, regressor in enumerate(regressors):
            shifted = np.zeros((len(regressor) + lags, lags + 1))
            for k in range(lags + 1):
                shifted[lags - k : len(shifted) - k, k] = regressor
            sums = (self.hits @ shifted).T
            others = [earlier @ regressor for earlier in regressors[:index]]
            factor = factor.extended([np.zeros(1), *sums[1:], *others], 1.0, sums[0])
        return sum((part * part for part in factor.fitted), np.zeros(1))


def _lag_products(null: Exceptions, lags: int) -> Array:
    """(lags + 1, lags + 1, draws), for j <= k: the sum from t = lags on of hit[t-j] hit[t-k]."""
    draw, day, days, count = null.draw, null.day, null.days, len(null.number)
    products = np.zeros((lags + 1, lags + 1, count))
    place = draw * (days + lags) + day  # No lag links exceptions of different draws.
    inside = (day >= lags) & (day < days - lags)  # Every lag of such a day is in the regression.
    pairs, outside = np.zeros((lags + 1, count)), np.flatnonzero(~inside)
    pairs[0] = null.number - np.bincount(draw[outside], minlength=count)  # Each with itself.
    edges = [np.array([np.zeros_like(outside), day[outside], draw[outside]])]
    for apart in range(1, min(lags + 1, len(place))):
        gap = place[apart:] - place[: len(place) - apart]
        near = np.flatnonzero(gap <= lags)
        if not len(near):
            break
        gap, later = gap[near], near + apart
        owner, at_edge = draw[later], np.flatnonzero(~inside[later])
        np.add.at(pairs.ravel(), gap * count + owner, inside[later].astype(float))
        edges.append(np.array([gap[at_edge], day[later[at_edge]], owner[at_edge]]))
    gap, later, owner = np.hstack(edges)
    for j in range(lags + 1):
        products[j, j:] = pairs[: lags + 1 - j]
        used = (gap <= lags - j) & (later >= lags - j) & (later < days - j)
        np.add.at(products[j], (j + gap[used], owner[used]), 1)
    return products
