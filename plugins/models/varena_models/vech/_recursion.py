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
class BlockOfDays:
    """Some days of the recursion, with all that the chain rule needs."""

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
        kernels.scale_rows(coefficient, series, offsets, results)
    return results


def _transposed(coefficient: Array) -> Array:
    return coefficient if coefficient.shape[1] == 1 else coefficient.T.copy()


def _times_adjoint(coefficient: Array, gradients: Array, series: Array) -> Array:
    """The derivatives for the coefficient of ``_times``."""
    if coefficient.shape[1] == 1:
        return (gradients[:, None, :] @ series[:, :, None])[:, 0]
    return gradients @ series.T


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

    def forward(self, before: Array, drivers: Array, opening: bool = False) -> BlockOfDays:
        """A column of h for each column of shocks, which are those of the day before it.

        ``before`` is one column, or one for each column of shocks if these are separate paths.
        With ``opening`` the first column's products are ``before``, as at the start of a window.
        """
        sources, terms = {}, []
        for role, share in SHARES.items():
            if role in self.given:
                shocks = drivers if role == "news" else np.minimum(drivers, 0.0)
                products = np.empty((len(before), drivers.shape[1]))
                kernels.outer_products(shocks, products)
                if opening:
                    products[:, :1] = share * before
                sources[role] = shocks, products
                offsets = self.intercept if role == "news" else np.zeros(self.intercept.shape)
                terms.append(_times(self.given[role], products, offsets))
        thetas = sum(terms[1:], terms[0])
        if not self.blends:
            kernels.carry(self.memory, before, thetas, False)
            return BlockOfDays(before, sources, thetas, thetas)
        covariances = np.empty_like(thetas)
        kernels.blend(self.memory, *self._mix(), before, thetas, covariances)
        return BlockOfDays(before, sources, thetas, covariances)

    def backward(
        self,
        block: BlockOfDays,
        d: Array,
        after: Array,
        gradients: dict[str, Array],
        d_drivers: Array | None,
    ) -> Array:
        """Turn ``d`` from the derivatives for h into those for theta, and give their first column.

        ``after`` is what the next block gave. It adds to ``gradients`` and to ``d_drivers``.
        """
        if self.blends:
            d_mix = np.zeros((2, len(d)))
            memory = _transposed(self.memory)
            kernels.blend_adjoint(memory, *self._mix(), after, block.thetas, d, d_mix)
            gradients["rho"] += d_mix[0, :, None]
            gradients["phi"] += d_mix[1, :, None]
        else:
            kernels.carry(_transposed(self.memory), after, d, True)
        first = d[:, :1].copy()
        gradients["intercept"] += d.sum(axis=1, keepdims=True)
        gradients["memory"] += _times_adjoint(self.memory, d[:, 1:], block.covariances[:, :-1])
        gradients["memory"] += _times_adjoint(self.memory, first, block.before)
        for role, (shocks, products) in block.sources.items():
            gradients[role] += _times_adjoint(self.given[role], d, products)
            if d_drivers is not None:
                given, found = self.given[role], np.empty(shocks.shape)
                if given.shape[1] == 1:
                    kernels.matrix_vector(d, given, True, shocks, found)
                else:
                    kernels.matrix_vector(given.T @ d, np.ones((len(d), 1)), True, shocks, found)
                d_drivers += found if role == "news" else found * (shocks < 0)
        return first

    def zero_gradients(self) -> dict[str, Array]:
        shapes = self.given | {"intercept": self.intercept}
        return {role: np.zeros(value.shape) for role, value in shapes.items()}

    def target_adjoint(self, first: Array, gradients: dict[str, Array]) -> Array:
        """The derivatives for the target, which opens the window; it completes ``gradients``."""
        transition = self._transition()
        d_target = transition * first if transition.shape[1] == 1 else transition.T @ first
        if self.targeted and self.target is not None:
            d_target += (1 - transition) * gradients["intercept"]
            for role in ("news", "memory"):
                gradients[role] -= self.target * gradients["intercept"]
        return d_target

    def persistence(self) -> float:
        """The spectral radius of the step from one day's expected h to the next's."""
        transition = self._transition()
        if transition.shape[1] == 1:
            return float(np.abs(transition).max())
        return float(
            np.abs(
                np.linalg.eigvals(
                    self._blend_jacobian() @ transition if self.blends else transition
                )
            ).max()
        )

    def long_run(self) -> Array:
        """The mean of theta, with a persistence of one or more taken as 0.999."""
        transition = self._transition()
        transition = np.diag(transition[:, 0]) if transition.shape[1] == 1 else transition
        radius = np.abs(np.linalg.eigvals(transition)).max()
        transition = transition if radius < 1 - 1e-9 else transition * 0.999 / radius
        return np.linalg.solve(np.eye(len(transition)) - transition, self.intercept).astype(float)

    def _transition(self) -> Array:
        terms = (share * self.given[role] for role, share in SHARES.items() if role in self.given)
        return sum(terms, self.memory)

    def _blend_jacobian(self) -> Array:
        """The derivatives of the blend where the scaled variances are equal."""
        assets = int((2 * len(self.memory)) ** 0.5)
        variances = np.eye(len(self.memory))[square(assets).diagonal()]
        rows, columns = triangle(assets)
        halves = (variances[rows] + variances[columns]) / 2
        own = self.given["phi"][:, 0] + halves.diagonal()
        return np.diag(own) + self.given["rho"] * halves

    def _mix(self) -> tuple[Array, Array]:
        return self.given["rho"].ravel(), self.given["phi"].ravel()
