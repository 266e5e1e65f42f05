"""What a model's ``fit`` returns: an object that forecasts a day, and then takes that day's row."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from varena.core.contracts.distribution import Distribution, Residuals
from varena.core.contracts.plugin import Array
from varena.core.contracts.window import Window
from varena.core.errors import NotApplicable

NO_SHAPE: Array = np.empty(0)


class Fit(ABC):
    """A fitted model. All that it reports is in the data's unit."""

    converged: bool = True
    """If false the runner discards the fit, and goes on with the last good one."""
    loglik: float | None = None
    """The log-likelihood of the window, with its constants."""
    caution: str = ""
    """Why the latest forecast may be unreliable, if so. It becomes that day's note."""

    @property
    def params(self) -> dict[str, float]:
        """The estimates by name. One that belongs to an asset is named like ``omega[DAX]``."""
        return {}

    @property
    def persistence(self) -> dict[str, float]:
        """The share of a shock that is left after a day, for each recursion by name."""
        return {}

    def estimation(self) -> Any:
        """The ``Estimation`` from which standard errors are computed, or None."""
        return None

    def observe_day(self, day: Window) -> None:  # noqa: B027
        """Take the date and regressors of the day just forecast, just before each ``update``.

        A fit that reads regressors must define it.

        Parameters
        ----------
        day : Window
            Of that one day.
        """

    @abstractmethod
    def update(self, row: Any) -> None:
        """Move on a day, and keep the estimates.

        Parameters
        ----------
        row : float or (assets,) array
            The return of the day just forecast; for a covariance fit, the assets' returns.
        """


def observes_days(fit: Any) -> bool:
    return getattr(type(fit), "observe_day", Fit.observe_day) is not Fit.observe_day


class MomentFit(Fit):
    """What variance and covariance fits share."""

    law: Distribution | None = None
    """The distribution of ``shape``, if it is not the one given to ``fit`` (say a mixture)."""

    def paths(self, count: int) -> Paths:
        """``count`` copies of the process as it stands, to simulate the days ahead."""
        raise NotApplicable("the model defines no process to simulate beyond one day")


class VarianceFit(MomentFit):
    """What a variance model's ``fit`` returns. Give ``forecast``, ``update`` and ``residuals``.

    All that it reports is in the data's unit. It may set ``converged``, ``loglik``, ``caution``
    and ``law``.
    """

    @abstractmethod
    def forecast(self) -> tuple[float, float]:
        """The next day's mean and variance."""

    @abstractmethod
    def residuals(self) -> Residuals:
        """The innovations and variances of the window that was fitted, each (days,)."""

    def shape(self) -> Array:
        """The next day's shape of the distribution that was estimated with the model."""
        return NO_SHAPE


class CovarianceFit(MomentFit):
    """What a covariance model's ``fit`` returns. Give ``forecast``, ``update`` and ``residuals``.

    All that it reports is in the data's unit. It may set ``converged``, ``loglik``, ``caution``,
    ``law`` and ``repaired``.
    """

    repaired: bool = False
    """Whether the latest forecast had to be repaired to be positive definite."""

    @abstractmethod
    def forecast(self) -> tuple[Array, Array]:
        """The next day's mean (assets,) and covariance (assets, assets)."""

    @abstractmethod
    def residuals(self, weights: Array) -> Residuals:
        """A portfolio's innovations and variances over the window that was fitted, each (days,).

        Parameters
        ----------
        weights : (assets,) array
        """

    def shape(self, weights: Array) -> Array:
        """The next day's shape, for a portfolio, of the distribution estimated with the model.

        Parameters
        ----------
        weights : (assets,) array
        """
        return NO_SHAPE


class QuantileFit(Fit):
    """What a quantile model's ``fit`` returns. Give ``forecast`` and ``update``.

    All that it reports is in the data's unit. It may set ``converged``, ``objective`` and
    ``caution``.
    """

    objective: float | None = None
    """The loss that the estimates minimise, summed over the window."""

    @abstractmethod
    def forecast(self) -> tuple[float, float | None]:
        """The next day's VaR, and its ES or None."""

    def cdf(self, value: float) -> float | None:
        """The PIT, inside (0, 1), of the next day's return; None without a full distribution.

        Parameters
        ----------
        value : float
            That return.
        """
        return None

    def day_weights(self) -> tuple[Array, Array | None] | None:
        """How the latest forecast is made of past returns, which gives each asset's contribution.

        Returns
        -------
        of_var, of_es : (days,) arrays, or None
            The derivatives of VaR and of ES with respect to each of the last ``days`` returns
            seen, oldest first, so that ``of_var @ returns`` is the VaR. ``of_es`` is None without
            an ES. By default the whole is None, and there are no contributions.
        """
        return None

    def std_errors(self) -> dict[str, float]:
        """The standard errors of those ``params`` that have one."""
        return {}


class Paths(ABC):
    """Many futures of one fitted process, advanced together a day at a time.

    For a variance model the arrays are (count,); for a covariance model (count, assets) and
    (count, assets, assets).
    """

    @abstractmethod
    def forecast(self) -> tuple[Array, Array]:
        """Each path's next mean, and its variance or covariance."""

    @abstractmethod
    def draw(self, rng: np.random.Generator) -> Array:
        """Each path's next return, from the distribution that was estimated with the model.

        Parameters
        ----------
        rng : numpy.random.Generator
        """

    @abstractmethod
    def update(self, returns: Array) -> None:
        """Advance each path by its own return.

        Parameters
        ----------
        returns : (count,) or (count, assets) array
        """
