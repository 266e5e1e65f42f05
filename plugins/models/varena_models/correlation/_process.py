"""What a correlation model's own file defines: a process for Q, on one window."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, ClassVar, Self

import numpy as np

from varena import Array, EllipticalDistribution
from varena_models.correlation._likelihood import Coefficients, Likelihood
from varena_models.correlation._target import moments, shrink, shrink_eigenvalues


def outer(z: Array) -> Array:
    """z z' for each vector of (..., assets)."""
    return z[..., :, None] * z[..., None, :]


class Process(ABC):
    """A recursion for Q, with its targets taken from standardised residuals z (assets, days).

    R is Q scaled to a unit diagonal, and Q starts at the target S. A vector ``x`` holds the
    parameters in ``names`` and then the distribution's.
    """

    names: ClassVar[tuple[str, ...]]
    """None, or a, b and any further weight on the news."""
    nested: ClassVar[type[Process] | None]
    """The largest process that is a special case of this one."""

    def __init__(self, z: Array, shrinkage: float = 0.0, nonlinear: bool = False) -> None:
        self.z, self.shrinkage, self.nonlinear = z, shrinkage, nonlinear

    def target(self) -> Array:
        """S: the mean of z z', with any shrinkage."""
        if self.nonlinear:
            return shrink_eigenvalues(self.z)
        return shrink(moments(self.z), self.shrinkage)

    @staticmethod
    @abstractmethod
    def step(c: Coefficients, Q: Array, z: Array) -> Array:
        """Tomorrow's Q, from today's Q (..., assets, assets) and z (..., assets)."""

    @staticmethod
    @abstractmethod
    def news(c: Coefficients, z: Array, q: Array) -> list[Array]:
        """The vectors whose outer products ``step`` adds, from z and Q's diagonal q."""

    @classmethod
    def outer_products(cls, c: Coefficients) -> tuple[Array, float, Callable[..., list[Array]]]:
        return c.intercept, c.b, partial(cls.news, c)

    @abstractmethod
    def coefficients(self, x: Array) -> Coefficients:
        """The weights and targets at ``x``."""

    @abstractmethod
    def loglik(
        self, x: Array, dist: EllipticalDistribution, d_z: Array | None = None, weights: Any = 1.0
    ) -> tuple[float, Array]:
        """The sum of ``terms`` and its gradient.

        Without shrinkage it can also write to ``d_z`` (assets, days) the derivatives for z, which
        acts directly, through the recursion, and through the targets. With ``weights``
        (days,) these are the derivatives of ``weights @ terms``, and the results are of no use.
        """

    @abstractmethod
    def terms(self, x: Array, dist: EllipticalDistribution) -> Array:
        """Each day's log-likelihood, (days,)."""

    @abstractmethod
    def next_q(self, x: Array) -> Array:
        """Q on the day after the window."""

    @abstractmethod
    def variances(self, x: Array, loadings: Array) -> Array:
        """Each day's v'Rv, for loadings v (assets, days)."""

    def pair(self, first: int) -> Self:
        """The process on two neighbouring assets, with sample targets of their own."""
        return type(self)(self.z[first : first + 2])

    @classmethod
    def given(cls, params: Mapping[str, float], S: Array) -> Coefficients:
        """The coefficients at given parameters and long-run correlations, with no window."""
        return Coefficients(S, params["a"], params["b"]) if cls.names else Coefficients(S)

    @classmethod
    def constant(cls) -> type[Process]:
        """The innermost nested process, which has no parameters."""
        return cls.nested.constant() if cls.nested else cls


class DynamicProcess(Process):
    """A process whose Q moves. The compiled kernels run its ``step`` over a whole window."""

    def __init__(self, z: Array, shrinkage: float = 0.0, nonlinear: bool = False) -> None:
        super().__init__(z, shrinkage, nonlinear)
        self.likelihood = Likelihood(z)

    def terms(self, x: Array, dist: EllipticalDistribution) -> Array:
        return self.likelihood.terms(self.coefficients(x), dist, x[len(self.names) :])

    def next_q(self, x: Array) -> Array:
        return self.likelihood.next_q(self.coefficients(x))

    def variances(self, x: Array, loadings: Array) -> Array:
        return self.likelihood.variances(self.coefficients(x), loadings)


class Composite:
    """The composite likelihood of a process: the sum of those of neighbouring pairs of assets."""

    def __init__(self, whole: Process) -> None:
        self.pairs = [whole.pair(first) for first in range(len(whole.z) - 1)]

    def terms(self, x: Array, dist: EllipticalDistribution) -> Array:
        return np.sum([pair.terms(x, dist) for pair in self.pairs], axis=0)

    def loglik(self, x: Array, dist: EllipticalDistribution) -> tuple[float, Array]:
        values, gradients = zip(*(pair.loglik(x, dist) for pair in self.pairs), strict=True)
        return sum(values), np.sum(gradients, axis=0)
