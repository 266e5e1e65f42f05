"""The contract of a distribution."""

from abc import abstractmethod
from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np

from varena.contracts.plugin import Array, Plugin


@dataclass(frozen=True)
class Residuals:
    """A model's in-sample shocks (return minus mean) and their variances, in the data's unit."""

    shocks: Array
    variances: Array

    @property
    def standardised(self) -> Array:
        return self.shocks / np.sqrt(self.variances)


@dataclass(frozen=True)
class Tail:
    """A distribution fitted to residuals."""

    values: Array
    """The shape, or whatever ``shape`` makes it from."""
    params: dict[str, float] = field(default_factory=dict)
    """The estimates to show."""
    converged: bool = True
    memory: Any = None
    """Anything that speeds up the next fit."""

    def shape(self, last_shock: float | Array) -> Array:
        """The shape on the day after a shock. Override it if the shape moves."""
        return self.values


class Distribution(Plugin):
    """The distribution of a standardised return: mean zero and variance one.

    A *shape* is the array of numbers that picks one member of the family. Its first axis runs over
    those numbers, so that ``nu, skew = shape`` works. It is (k,) for one day or (k, days) for
    many; the methods broadcast it against their other argument, a number or (days,).
    """

    empirical: ClassVar[bool] = False
    """Whether the distribution follows the residuals, and so has their mean and variance."""

    @abstractmethod
    def fit(self, residuals: Residuals, previous: Tail | None = None) -> Tail:
        """Estimate the shape. ``previous`` is the fit to the window before."""

    @abstractmethod
    def logpdf(self, z: Array, shape: Array) -> Array: ...

    @abstractmethod
    def cdf(self, z: Array, shape: Array) -> Array: ...

    @abstractmethod
    def quantile(self, p: float | Array, shape: Array) -> Array: ...

    def shortfall(self, p: float, shape: Array) -> Array:
        """The mean of z below its p-quantile. By default, the integral of the quantile."""
        # The tanh-sinh rule, which copes with the quantile's pole at zero.
        step = 1 / 8
        nodes = np.arange(-36, 25) * step
        share = 1 / (1 + np.exp(-np.pi * np.sinh(nodes)))
        weights = step * np.pi * np.cosh(nodes) * share * (1 - share)
        return np.tensordot(weights, [self.quantile(p * u, shape) for u in share], axes=1)

    def draw(self, rng: np.random.Generator, count: int, shape: Array) -> Array:
        """``count`` draws; the shape is (k,) or (k, count)."""
        return self.quantile((rng.integers(2**52, size=count) + 0.5) / 2**52, shape)

    def mirror(self, shape: Array) -> Array | None:
        """The shape of -z, for short positions. With None they are derived from the upper tail."""
        return None
