"""The contract of a distribution."""

from abc import abstractmethod
from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np

from varena.core.contracts.plugin import Array, Plugin


@dataclass(frozen=True)
class Residuals:
    """A model's innovations over the window that it was fitted to, in the data's unit.

    Parameters
    ----------
    shocks : (days,) array
        The innovations: each return less its conditional mean.
    variances : (days,) array
        Their conditional variances.
    """

    shocks: Array
    variances: Array

    @property
    def standardised(self) -> Array:
        """The innovations divided by their standard deviations, (days,)."""
        return self.shocks / np.sqrt(self.variances)


@dataclass(frozen=True)
class Tail:
    """A distribution fitted to residuals.

    Parameters
    ----------
    values : array
        The shape (k,), or whatever ``shape`` makes it from.
    params : dict
        The estimates to show.
    converged : bool
    memory : any
        Whatever speeds up the next fit.
    """

    values: Array
    params: dict[str, float] = field(default_factory=dict)
    converged: bool = True
    memory: Any = None

    def shape(self, last_shock: float | Array) -> Array:
        """The shape on the day after an innovation. Override it if the shape moves.

        Parameters
        ----------
        last_shock : float or (days,) array
            In the data's unit. With an array, a shape that moves is (k, days).
        """
        return self.values


class Distribution(Plugin):
    """The distribution of a standardised return: mean zero and variance one.

    A *shape* is the array of numbers that picks one member of the family. Its first axis runs over
    those numbers, so that ``nu, skew = shape`` works. It is (k,) for one day or (k, days) for
    many; the methods broadcast it against their other argument, a number or (days,).

    Examples
    --------
    >>> import varena
    >>> t, shape = varena.create("distribution", "t"), np.array([5.0])
    >>> print(f"{t.quantile(0.01, shape):.3f} {t.cdf(np.array(0.0), shape):.1f}")
    -2.606 0.5
    """

    empirical: ClassVar[bool] = False
    """Whether the distribution follows the residuals, and so has their mean and variance."""
    is_gaussian: ClassVar[bool] = False
    """True only for ``Gaussian`` and its subclasses, under which any model can be estimated."""

    @abstractmethod
    def fit(self, residuals: Residuals, previous: Tail | None = None) -> Tail:
        """Estimate the shape.

        Parameters
        ----------
        residuals : Residuals
            Innovations and variances, each (days,).
        previous : Tail, optional
            The last window's fit, for a warm start.
        """

    @abstractmethod
    def logpdf(self, z: Array, shape: Array) -> Array:
        """The log density at each value.

        Parameters
        ----------
        z : (days,) array
        shape : (k,) or (k, days) array
        """

    @abstractmethod
    def cdf(self, z: Array, shape: Array) -> Array:
        """The probability below each value.

        Parameters
        ----------
        z : (days,) array
        shape : (k,) or (k, days) array
        """

    @abstractmethod
    def quantile(self, p: float | Array, shape: Array) -> Array:
        """The inverse of ``cdf``.

        Parameters
        ----------
        p : float or (days,) array
        shape : (k,) or (k, days) array
        """

    def shortfall(self, p: float, shape: Array) -> Array:
        """The mean of z below its p-quantile. By default, the integral of the quantile.

        Parameters
        ----------
        p : float
        shape : (k,) or (k, days) array
        """
        # The tanh-sinh rule, which copes with the quantile's pole at zero.
        step = 1 / 8
        nodes = np.arange(-36, 25) * step
        share = 1 / (1 + np.exp(-np.pi * np.sinh(nodes)))
        weights = step * np.pi * np.cosh(nodes) * share * (1 - share)
        return np.tensordot(weights, [self.quantile(p * u, shape) for u in share], axes=1)

    def draw(self, rng: np.random.Generator, count: int, shape: Array) -> Array:
        """Random values, (count,). By default, the quantiles of uniform draws.

        Parameters
        ----------
        rng : numpy.random.Generator
        count : int
        shape : (k,) or (k, count) array
        """
        return self.quantile((rng.integers(2**52, size=count) + 0.5) / 2**52, shape)

    def mirror(self, shape: Array) -> Array | None:
        """The shape of -z, for short positions. With None they are derived from the upper tail.

        Parameters
        ----------
        shape : (k,) or (k, days) array
        """
        return None
