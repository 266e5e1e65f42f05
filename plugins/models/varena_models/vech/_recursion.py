"""The one recursion behind BEKK, DVEC and GDC, on packed matrices, and the chain rule through it.

    theta[t] = intercept + news (e e')[t-1] + falls (n n')[t-1] + memory h[t-1],   n = min(e, 0)

h is theta itself, or with ``rho`` and ``phi`` GDC's blend of it. A coefficient is a matrix, or one
column that acts element by element. Without an intercept the recursion is aimed at a target.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from varena import Array
from varena_models.vech import _kernels as kernels
from varena_models.vech._parts import square, triangle


@dataclass
class Block:
    """Some days of the recursion, with all that the way back needs."""

    before: Array
    """h on the day before the first."""
    sources: dict[str, tuple[Array, Array]]
    """For ``news`` and ``falls``: the shocks that drive each day, and their packed products."""
    thetas: Array
    covariances: Array


def _times(coefficient: Array, series: Array, offsets: Array) -> Array:
    """The coefficient times each column of ``series``, plus the one column of ``offsets``."""
    if coefficient.shape[1] > 1:
        results = coefficient @ series
        results += offsets
    else:
        results = np.empty(series.shape)
        kernels.weigh(coefficient, series, offsets, results)
    return results


def _transposed(coefficient: Array) -> Array:
    return coefficient if coefficient.shape[1] == 1 else coefficient.T.copy()


def _pair(coefficient: Array, slopes: Array, series: Array) -> Array:
    """The derivatives for the coefficient of ``_times``."""
    if coefficient.shape[1] == 1:
        return (slopes[:, None, :] @ series[:, :, None])[:, 0]
    return slopes @ series.T


SHARES = {"news": 1.0, "falls": 0.5}
"""The expected part of e e' in each source, for a shock that is as likely up as down."""


class MatrixRecursion:
    def __init__(self, coefficients: dict[str, Array], target: Array | None = None) -> None:
        self.given, self.memory, self.target = coefficients, coefficients["memory"], target
        self.blends = "rho" in coefficients
        self.targeted = "intercept" not in coefficients
        if target is not None and self.targeted:
            self.intercept = (1 - coefficients["news"] - self.memory) * target
        else:
            self.intercept = coefficients["intercept"]

    def forward(self, before: Array, drivers: Array, opening: bool = False) -> Block:
        """A column of h for each column of shocks, which are those of the day before it.

        ``before`` is one column, or one for each column of shocks if these are separate paths.
        With ``opening`` the first column's products are ``before``, as at the start of a window.
        """
        sources, terms = {}, []
        for role, share in SHARES.items():
            if role in self.given:
                shocks = drivers if role == "news" else np.minimum(drivers, 0.0)
                products = np.empty((len(before), drivers.shape[1]))
                kernels.multiply(shocks, products)
                if opening:
                    products[:, :1] = share * before
                sources[role] = shocks, products
                terms.append(_times(self.given[role], products, self.intercept * (role == "news")))
        thetas = sum(terms[1:], terms[0])
        if not self.blends:
            kernels.carry(self.memory, before, thetas, False)
            return Block(before, sources, thetas, thetas)
        covariances = np.empty_like(thetas)
        kernels.blend(self.memory, *self._mix(), before, thetas, covariances)
        return Block(before, sources, thetas, covariances)

    def backward(
        self,
        block: Block,
        d: Array,
        after: Array,
        slopes: dict[str, Array],
        d_drivers: Array | None,
    ) -> Array:
        """Turn ``d`` from the derivatives for h into those for theta, and give their first column.

        ``after`` is what the next block gave. It adds to ``slopes`` and to ``d_drivers``.
        """
        if self.blends:
            d_mix = np.zeros((2, len(d)))
            memory = _transposed(self.memory)
            kernels.blend_back(memory, *self._mix(), after, block.thetas, d, d_mix)
            slopes["rho"] += d_mix[0, :, None]
            slopes["phi"] += d_mix[1, :, None]
        else:
            kernels.carry(_transposed(self.memory), after, d, True)
        first = d[:, :1].copy()
        slopes["intercept"] += d.sum(axis=1, keepdims=True)
        slopes["memory"] += _pair(self.memory, d[:, 1:], block.covariances[:, :-1])
        slopes["memory"] += _pair(self.memory, first, block.before)
        for role, (shocks, products) in block.sources.items():
            slopes[role] += _pair(self.given[role], d, products)
            if d_drivers is not None:
                given, found = self.given[role], np.empty(shocks.shape)
                if given.shape[1] == 1:
                    kernels.apply(d, given, True, shocks, found)
                else:
                    kernels.apply(given.T @ d, np.ones((len(d), 1)), True, shocks, found)
                d_drivers += found if role == "news" else found * (shocks < 0)
        return first

    def no_slopes(self) -> dict[str, Array]:
        shapes = self.given | {"intercept": self.intercept}
        return {role: np.zeros(value.shape) for role, value in shapes.items()}

    def open_back(self, first: Array, slopes: dict[str, Array]) -> Array:
        """The derivatives for the target, which opens the window; it completes ``slopes``."""
        kept = self._kept()
        d_target = kept * first if kept.shape[1] == 1 else kept.T @ first
        if self.targeted and self.target is not None:
            d_target += (1 - kept) * slopes["intercept"]
            for role in ("news", "memory"):
                slopes[role] -= self.target * slopes["intercept"]
        return d_target

    def persistence(self) -> float:
        """The spectral radius of the step from one day's expected h to the next's."""
        kept = self._kept()
        if kept.shape[1] == 1:
            return float(np.abs(kept).max())
        return float(np.abs(np.linalg.eigvals(self._slope() @ kept if self.blends else kept)).max())

    def long_run(self) -> Array:
        """The mean of theta, with a persistence of one or more taken as 0.999."""
        kept = self._kept()
        kept = np.diag(kept[:, 0]) if kept.shape[1] == 1 else kept
        radius = np.abs(np.linalg.eigvals(kept)).max()
        kept = kept if radius < 1 - 1e-9 else kept * 0.999 / radius
        return np.linalg.solve(np.eye(len(kept)) - kept, self.intercept).astype(float)

    def _kept(self) -> Array:
        terms = (share * self.given[role] for role, share in SHARES.items() if role in self.given)
        return sum(terms, self.memory)

    def _slope(self) -> Array:
        """The derivatives of the blend where the scaled variances are equal."""
        assets = int((2 * len(self.memory)) ** 0.5)
        variances = np.eye(len(self.memory))[square(assets).diagonal()]
        rows, columns = triangle(assets)
        halves = (variances[rows] + variances[columns]) / 2
        own = self.given["phi"][:, 0] + halves.diagonal()
        return np.diag(own) + self.given["rho"] * halves

    def _mix(self) -> tuple[Array, Array]:
        return self.given["rho"].ravel(), self.given["phi"].ravel()
