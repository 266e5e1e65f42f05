"""The likelihood of standardised residuals under a recursion for Q, by the fastest kernel.

Every kernel runs the one general recursion of ``Coefficients``, and they agree to rounding.

pair      two assets, with the gradient carried forward in a single pass
simd      the same from eight assets, in vector registers (``tiles`` and ``strips``)
blocked   any number, a block of days at a time (``kernels``); it alone gives the derivatives for z
"""

from typing import Any

from varena import Array, EllipticalDistribution
from varena_models.correlation._likelihood.blocked import Blocks
from varena_models.correlation._likelihood.coefficients import Coefficients, Gradients
from varena_models.correlation._likelihood.pair import pair_loglik

__all__ = ["Coefficients", "Gradients", "Likelihood"]

SIMD_MIN_ASSETS = 8


class Likelihood:
    """On one window of C-ordered z (assets, days). ``theta`` is the distribution's parameters."""

    def __init__(self, z: Array) -> None:
        self.z, self._blocks = z, Blocks(z)
        self._simd: Any = None
        self._last: tuple[Coefficients, Array] | None = None
        """The coefficients last run, and Q on the day after the window."""

    def loglik(
        self, c: Coefficients, dist: EllipticalDistribution, theta: Array
    ) -> tuple[float, Array]:
        """The sum of ``terms``, and its gradient like ``Gradients.x``. Q must be driven by z."""
        if len(self.z) == 2:
            value, gradient, q = pair_loglik(c, self.z, dist, theta)
        elif len(self.z) >= SIMD_MIN_ASSETS:
            if self._simd is None or self._simd.S is not c.S:
                # Imported late because it imports numba, which would slow every command's start.
                from varena_models.correlation._likelihood.simd import SinglePass

                self._simd = SinglePass(self.z, c.S, c.N)
            value, gradient, q = self._simd.loglik(c, dist, theta)
        else:
            value, d, q = self._blocks.adjoint(c, dist, theta)
            gradient = d.x
        self._last = c, q
        return value, gradient

    def adjoint(
        self, c: Coefficients, dist: EllipticalDistribution, theta: Array, d_z: Array, weights: Any
    ) -> tuple[float, Gradients]:
        """The sum of ``terms``, and all its partial derivatives.

        Those for z where it enters the density, but not Q, are written to ``d_z`` (assets, days).
        ``weights``, a number or (days,), multiply the days' terms in all but those for ``theta``.
        """
        value, gradients, q = self._blocks.adjoint(c, dist, theta, d_z, weights)
        self._last = c, q
        return value, gradients

    def terms(self, c: Coefficients, dist: EllipticalDistribution, theta: Array) -> Array:
        """Each day's log-likelihood, (days,)."""
        return self._blocks.terms(c, dist, theta)

    def variances(self, c: Coefficients, loadings: Array) -> Array:
        """Each day's v'Rv, for loadings v (assets, days)."""
        return self._blocks.variances(c, loadings)

    def next_q(self, c: Coefficients) -> Array:
        """Q on the day after the window. It costs nothing if ``c`` is the last to be evaluated."""
        if self._last is not None:
            last, q = self._last
            if last.S is c.S and (last.a, last.b, last.g) == (c.a, c.b, c.g):
                return q
        return self._blocks.next_q(c)
