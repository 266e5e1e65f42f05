"""The likelihood for any number of assets, with the days in blocks of bounded size.

The gradient is exact: it goes back through the recursion, last day first.
"""

from collections.abc import Iterator

import numpy as np

from varena import Array, EllipticalDistribution, sum_logs
from varena_models.correlation._likelihood import kernels
from varena_models.correlation._likelihood.coefficients import Coefficients, Gradients

BLOCK = 50_000
"""How many numbers a block of matrices may hold, so that it stays in the processor's cache."""
TILED_MIN_ASSETS = 24
"""From this many assets a block's matrices are inverted faster in tiles."""


class Blocks:
    """``Likelihood`` describes the methods. A block is packed: (elements of Q, days)."""

    def __init__(self, z: Array) -> None:
        assets, days = z.shape
        self.z, self._elements = z, assets * (assets + 1) // 2
        length = max(BLOCK // (self._elements + assets + 1) // 32, 1) * 32
        self._spans = [slice(first, first + length) for first in range(0, days, length)]

    def next_q(self, c: Coefficients) -> Array:
        q = c.S.copy()
        for _ in self._forward(c, q):
            pass
        return q

    def variances(self, c: Coefficients, loadings: Array) -> Array:
        found = np.zeros(self.z.shape[1])
        for span, block in self._forward(c, c.S.copy()):
            kernels.add_quadratic_form(block, loadings[:, span].copy(), found[span])
        return found

    def terms(self, c: Coefficients, dist: EllipticalDistribution, theta: Array) -> Array:
        found = np.empty(self.z.shape[1])
        for span, block in self._forward(c, c.S.copy()):
            work, pivots = _sweep(block, _days(self.z, span), invert=False)
            radial = dist.radial_terms(theta, len(self.z), -work[-1])
            found[span] = radial - np.log(pivots).sum(axis=0) / 2
        return found

    def adjoint(
        self,
        c: Coefficients,
        dist: EllipticalDistribution,
        theta: Array,
        d_z: Array | None = None,
        weights: float | Array = 1.0,
    ) -> tuple[float, Gradients, Array]:
        """It also gives the next day's Q. Without ``d_z`` the gradients hold only ``x``."""
        assets, intercept, q, checkpoints = len(self.z), c.intercept, c.S.copy(), []
        *earlier, last = self._spans
        for span in earlier:  # Only their first Q is kept, and they are run again on the way back.
            checkpoints.append(q.copy())
            self._block(c, intercept, span, q)
        d_u = None if d_z is None else np.empty_like(self.z)
        d_q, d_intercept = np.zeros((2, assets, assets))
        value, gradient, d_theta = 0.0, np.zeros(3 + len(theta)), np.empty(len(theta))
        daily = np.full(self.z.shape[1], weights, float)
        for span in reversed(self._spans):
            block = self._block(c, intercept, span, q if span is last else checkpoints.pop())
            z = _days(self.z, span)
            u = z if c.u is None else _days(c.u, span)
            work, pivots = _sweep(block, z, invert=True)
            d_squares, direct = np.empty(z.shape[1]), np.empty(z.shape)
            value += dist.radial_loglik(theta, assets, -work[-1], d_theta, d_squares)
            value -= sum_logs(pivots[1:].ravel()) / 2
            gradient[3:] += d_theta
            d_squares *= daily[span]
            kernels.loglik_adjoint(
                c.b, block, work, z, u, daily[span], d_squares, direct, d_q, d_intercept, gradient
            )
            if d_z is not None and d_u is not None:
                through_q = np.zeros(z.shape)
                kernels.drivers_adjoint(c.a, c.g, work, u, through_q)
                d_z[:, span], d_u[:, span] = direct, through_q
        gradient[:2] -= np.vdot(d_intercept, c.S)
        if c.N is None:
            gradient = kernels.without_g(gradient)
        else:
            gradient[2] -= np.vdot(d_intercept, c.N)
        if d_z is None:
            return value, Gradients(gradient), q
        d_S = (1 - c.a - c.b) * d_intercept + d_q  # S is also the first day's Q.
        return value, Gradients(gradient, d_S, -c.g * d_intercept, d_u), q

    def _block(self, c: Coefficients, intercept: Array, span: slice, q: Array) -> Array:
        """The Qs of some days. It moves ``q`` from the first of them to the day after the last."""
        u = _days(self.z if c.u is None else c.u, span)
        block = np.empty((self._elements, u.shape[1]))
        kernels.recurse(c.a, c.b, c.g, intercept, u, q, block)
        return block

    def _forward(self, c: Coefficients, q: Array) -> Iterator[tuple[slice, Array]]:
        """Each block's days and Qs. It moves ``q`` through the window."""
        intercept = c.intercept
        for span in self._spans:
            yield span, self._block(c, intercept, span, q)


def _days(series: Array, span: slice) -> Array:
    return np.ascontiguousarray(series[:, span])


def _sweep(block: Array, z: Array, invert: bool) -> tuple[Array, Array]:
    """The bordered matrices and the pivots (assets, days), as ``kernels.sweep`` leaves them."""
    assets, days = z.shape
    work, pivots = _aligned(len(block) + assets + 1, days), np.empty(z.shape)
    kernels.pack_bordered_matrix(block, z, work)
    if assets < TILED_MIN_ASSETS:
        kernels.sweep(block, invert, work, pivots, _aligned(assets + 1, days))
    else:
        from varena_models.correlation._likelihood.tiles import sweep_tiles  # It imports numba.

        sweep_tiles(block, invert, work, pivots)
    return work, pivots


def _aligned(rows: int, days: int) -> Array:
    """An empty array that starts on a cache line, if it is large enough for that to matter."""
    if rows < 32:
        return np.empty((rows, days))
    spare = np.empty(rows * days + 8)
    return spare[-spare.ctypes.data % 64 // 8 :][: rows * days].reshape(rows, days)
