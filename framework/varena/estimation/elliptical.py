"""Distributions that extend to several assets."""

from abc import abstractmethod

import numpy as np

from varena.core.contracts.plugin import Array
from varena.estimation.parametric import ParametricDistribution


class EllipticalDistribution(ParametricDistribution):
    """A distribution under which every portfolio has the same shape, ``theta``.

    Its density depends on a day's innovations e and covariance H only through log det(H) and the
    squared Mahalanobis distance e' H^-1 e, so any covariance model can estimate it inside its own
    likelihood.
    """

    @abstractmethod
    def radial_terms(self, theta: Array, assets: int, squares: Array) -> Array:
        """Return each day's log-likelihood (days,), leaving out -log det(H) / 2.

        Parameters
        ----------
        theta : (parameters,) array
        assets : int
        squares : (days,) array
            Each day's e' H^-1 e.
        """

    @abstractmethod
    def radial_loglik(
        self, theta: Array, assets: int, squares: Array, d_theta: Array, d_squares: Array
    ) -> float:
        """Return the sum of ``radial_terms``, and write its derivatives.

        Parameters
        ----------
        theta : (parameters,) array
        assets : int
        squares : (days,) array
            Each day's e' H^-1 e.
        d_theta, d_squares : arrays
            The derivatives with respect to ``theta`` and ``squares`` are written to these.
        """

    @abstractmethod
    def radial_draw(self, rng: np.random.Generator, count: int, assets: int, theta: Array) -> Array:
        """Draw an array (count, assets) with mean zero and the identity as covariance.

        Parameters
        ----------
        rng : numpy.random.Generator
        count, assets : int
        theta : (parameters,) array
        """

    def mixing_quantile(self, p: Array, theta: Array) -> Array | None:
        """Return the quantiles of s if a draw is s times a standard normal vector, else None.

        It is optional. With it, correlation models simulate many times faster.

        Parameters
        ----------
        p : (n,) array
            Probabilities.
        theta : (parameters,) array
        """
        return None
