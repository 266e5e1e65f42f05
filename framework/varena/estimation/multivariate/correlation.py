"""A fit of the form H = D R D: margins for the volatilities D, and a recursion for R."""

from abc import abstractmethod
from collections.abc import Callable, Sequence

import numpy as np

from varena.core.contracts.fit import CovarianceFit, Paths
from varena.core.contracts.plugin import Array
from varena.core.contracts.window import Window
from varena.estimation.elliptical import EllipticalDistribution
from varena.estimation.multivariate.margins import Margins


class CorrelationFit(CovarianceFit):
    """A conditional-correlation fit. Give ``advance``, ``correlation`` and ``residuals``.

    The class adds forecasts, daily updates, and simulation over longer horizons.

    Parameters
    ----------
    margins : Margins
    state : array
        What the recursion remembers on the day after the window, such as DCC's Q.
    dist : EllipticalDistribution
        The joint distribution of the standardised innovations.
    theta : (parameters,) array
        Its parameters.

    Attributes
    ----------
    margins, state, dist, theta
        As given. ``update`` advances the first two.
    converged : bool
        At first, whether the margins converged.
    """

    def __init__(
        self, margins: Margins, state: Array, dist: EllipticalDistribution, theta: Array
    ) -> None:
        self.margins, self.state, self.dist, self.theta = margins, state, dist, theta
        self.converged = margins.converged

    @abstractmethod
    def advance(self, state: Array, z: Array) -> Array:
        """Return tomorrow's state as a new array. In a simulation the first axis is the paths.

        Parameters
        ----------
        state : array
            Today's state.
        z : (..., assets) array
            Today's standardised innovations.
        """

    @abstractmethod
    def correlation(self, state: Array) -> Array:
        """Return the correlation matrix R, (..., assets, assets).

        Parameters
        ----------
        state : array
            The state of one day. In a simulation its first axis is the paths.
        """

    def outer_products(
        self,
    ) -> tuple[Array, float, Callable[[Array, Array], Sequence[Array]]] | None:
        """Write the recursion as Q' = intercept + decay Q + a sum of u u', or return None.

        It is optional. With it, a simulation factorises no path's matrix, and is many times faster.
        The state must be Q, and the correlations Q scaled to a unit diagonal.

        Returns
        -------
        intercept : (assets, assets) array
        decay : float
        news : callable
            ``news(z, q)`` gives the list of vectors u, from the standardised innovations and Q's
            diagonal. All are (assets, paths). DCC's is ``[sqrt(a) * z]``.
        """
        return None

    @property
    def params(self) -> dict[str, float]:
        """The margins' estimates. Override it to add the correlation's and the distribution's."""
        return self.margins.params

    @property
    def persistence(self) -> dict[str, float]:
        """The margins' persistence. Override it to add the correlation's."""
        return self.margins.persistence

    def forecast(self) -> tuple[Array, Array]:
        """Return the next day's mean (assets,) and covariance (assets, assets)."""
        means, volatilities = self.margins.forecast()
        return means, _covariance(volatilities, self.correlation(self.state))

    def observe_day(self, day: Window) -> None:
        """Pass the ``day``'s date and regressors on to the margins."""
        self.margins.observe_day(day)

    def update(self, row: Array) -> None:
        """Advance by one day, given its returns ``row`` (assets,)."""
        self.state = self.advance(self.state, self.margins.update(row))

    def shape(self, weights: Array) -> Array:
        """Return ``theta`` for any portfolio's ``weights``, as the distribution is elliptical."""
        return self.theta

    def paths(self, count: int) -> Paths:
        """Return ``count`` copies of the current process, drawing from ``dist``."""
        return _CorrelationPaths(self, count)


class _CorrelationPaths(Paths):
    def __init__(self, fit: CorrelationFit, count: int) -> None:
        self._fit, self._margins = fit, fit.margins.paths(count)
        self._states = np.broadcast_to(fit.state, (count, *np.shape(fit.state)))

    def forecast(self) -> tuple[Array, Array]:
        means, volatilities = self._margins.forecast()
        return means, _covariance(volatilities, self._fit.correlation(self._states))

    def draw(self, rng: np.random.Generator) -> Array:
        fit, (means, volatilities) = self._fit, self._margins.forecast()
        uncorrelated = fit.dist.radial_draw(rng, len(means), means.shape[1], fit.theta)
        z = np.linalg.cholesky(fit.correlation(self._states)) @ uncorrelated[..., None]
        return means + volatilities * z[..., 0]

    def update(self, returns: Array) -> None:
        self._states = self._fit.advance(self._states, self._margins.update(returns))


def _covariance(volatilities: Array, correlation: Array) -> Array:
    return correlation * (volatilities[..., :, None] * volatilities[..., None, :])
