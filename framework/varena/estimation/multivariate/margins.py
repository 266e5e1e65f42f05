"""One fitted variance model for each asset, as the first step of a covariance model."""

from __future__ import annotations

import time
from collections.abc import Callable, Sequence
from copy import copy
from functools import cached_property
from typing import cast

import numpy as np

from varena.core.contracts.fit import Paths, VarianceFit, observes_days
from varena.core.contracts.model import VarianceModel
from varena.core.contracts.plugin import Array
from varena.core.contracts.regressors import NO_OBSERVE_DAY, were_read
from varena.core.contracts.shared_margins import shared_margins
from varena.core.contracts.window import Window
from varena.core.errors import FitError
from varena.estimation.filter import RecursionFit
from varena.estimation.gaussian import Gaussian
from varena.estimation.inference import Estimation
from varena.estimation.multivariate.matrices import asset_labels
from varena.estimation.multivariate.stacking import estimation_without_likelihood, labelled, stack
from varena.estimation.parametric import ParametricDistribution
from varena.estimation.recursion import Recursion

_GAUSSIAN = Gaussian()


class Margins:
    """The assets' variance fits, which forecast and advance together. ``Margins.fit`` makes them.

    Parameters
    ----------
    fits : sequence of VarianceFit
        One for each asset, on the same days, none of them updated yet.
    labels : sequence of str
        The assets' names.

    Attributes
    ----------
    fits, labels
        As given.
    shocks, volatilities : (days, assets) arrays
        The window's innovations and their conditional standard deviations, in the data's unit.
        Like ``z`` they are stored by column, so their transposes are contiguous for a kernel.

    Examples
    --------
    >>> import varena
    >>> window = varena.Window(np.tile([[1.0, -2.0], [-1.0, 2.0]], (50, 1)), None, ("A", "B"))
    >>> margins = Margins.fit(varena.create("model", "ewma"), window)
    >>> margins.z.shape, margins.forecast()[1].round(6).tolist()
    ((100, 2), [1.0, 2.0])
    >>> margins.update(np.array([3.0, 3.0])).round(6).tolist()
    [3.0, 1.5]
    """

    _misses_regressors = False
    """Whether a fit has read a regressor, and has no way to take the next day's."""

    def __init__(self, fits: Sequence[VarianceFit], labels: Sequence[str]) -> None:
        self.fits, self.labels, self._identity = fits, labels, object()
        residuals = [fit.residuals() for fit in fits]
        self.shocks: Array = np.array([part.shocks for part in residuals]).T
        self.volatilities: Array = np.sqrt([part.variances for part in residuals]).T

    @classmethod
    def fit(
        cls,
        model: VarianceModel | Sequence[VarianceModel],
        window: Window,
        previous: Margins | None = None,
        dist: ParametricDistribution = _GAUSSIAN,
    ) -> Margins:
        """Fit a variance model to each column.

        Parameters
        ----------
        model : VarianceModel, or a sequence with one for each column
        window : Window
            Returns (days, assets).
        previous : Margins, optional
            The last window's margins, for warm starts. It is left unchanged.
        dist : ParametricDistribution
            The distribution in each likelihood; by default Gaussian.

        Raises
        ------
        FitError
            If a column cannot be fitted. It names the asset.
        """
        assets = window.returns.shape[1]
        models = [model] * assets if isinstance(model, VarianceModel) else list(model)
        shared = shared_margins.get()
        if not (shared and all(type(each).fit is Recursion.fit for each in models)):
            return cls._fit(models, window, previous, dist)
        # Recursion.fit reads only the previous optimum, which all copies of a fit have in common.
        arguments = previous and previous._identity, cls, models, dist
        if (margins := shared.find(arguments, window)) is None:
            start, margins = time.thread_time(), cls._fit(models, window, previous, dist)
            if not all(type(fit) is RecursionFit for fit in margins.fits):
                return margins
            shared.add(arguments, window, margins, time.thread_time() - start)
        return margins._copy()

    def _copy(self) -> Margins:
        """Return a copy that is updated independently. Every fit must be a ``RecursionFit``."""
        duplicate = copy(self)
        duplicate.fits = [cast(RecursionFit, fit)._copy() for fit in self.fits]
        return duplicate

    @classmethod
    def _fit(
        cls,
        models: Sequence[VarianceModel],
        window: Window,
        previous: Margins | None,
        dist: ParametricDistribution,
    ) -> Margins:
        labels, fits, misses_regressors = asset_labels(window), [], False
        for column, (label, model) in enumerate(zip(labels, models, strict=True)):
            asset_window = window.asset(column)
            try:
                fits.append(model.fit(asset_window, previous and previous.fits[column], dist))
            except FitError as error:
                raise FitError(f"{label}: {error}") from None
            misses_regressors |= were_read(asset_window.regressors) and not observes_days(fits[-1])
        margins = cls(fits, labels)
        margins._misses_regressors = misses_regressors
        return margins

    @cached_property
    def z(self) -> Array:
        """The window's standardised residuals, (days, assets)."""
        return self.shocks / self.volatilities

    @property
    def converged(self) -> bool:
        """Whether every fit converged."""
        return all(fit.converged for fit in self.fits)

    @property
    def params(self) -> dict[str, float]:
        """All the estimates, named like ``omega[DAX]``."""
        return labelled(self.labels, [fit.params for fit in self.fits])

    @property
    def persistence(self) -> dict[str, float]:
        """Each fit's persistence, named like ``variance[DAX]``."""
        return labelled(self.labels, [fit.persistence for fit in self.fits])

    def forecast(self) -> tuple[Array, Array]:
        """Return the next day's means and standard deviations, each (assets,)."""
        means, variances = np.array([fit.forecast() for fit in self.fits]).T
        return means, np.sqrt(variances)

    def observe_day(self, day: Window) -> None:
        """Give each fit its part of the ``day`` whose returns ``update`` is about to be given."""
        if day.regressors or not all(type(fit) is RecursionFit for fit in self.fits):
            for column, fit in enumerate(self.fits):
                fit.observe_day(day.asset(column))

    def update(self, row: Array) -> Array:
        """Advance by one day, and return its standardised innovations, (assets,).

        Parameters
        ----------
        row : (assets,) array
            The returns of the day just forecast.
        """
        if self._misses_regressors:
            raise FitError(f"in a margin, {NO_OBSERVE_DAY}")
        means, volatilities = self.forecast()
        for fit, value in zip(self.fits, row.tolist(), strict=True):
            fit.update(value)
        return (row - means) / volatilities

    def paths(self, count: int) -> MarginPaths:
        """Return copies of the margins in their current state, to simulate the days ahead.

        Parameters
        ----------
        count : int

        Returns
        -------
        object
            It has ``forecast()`` and ``update(returns)`` as here, with arrays (count, assets).
        """
        return MarginPaths([fit.paths(count) for fit in self.fits])

    def estimation(
        self,
        later: Estimation | Callable[[Array], Estimation] | None = None,
        residual_gradient: Callable[[Array, Array], Array] | None = None,
    ) -> Estimation:
        """Stack the margins' estimations with a later step's, for a fit's ``estimation``.

        A margin that gives no estimation still counts in AIC and BIC.

        Parameters
        ----------
        later : Estimation or callable, optional
            The rest of the model, in its own parameters alone. For a step on the standardised
            residuals, give a function from any ``z`` (days, assets) to its ``Estimation``, whose
            terms are the log density of ``z``. Its standard errors then allow for the margins'
            estimates (Engle and Sheppard 2001). That takes margins that are a ``Recursion``; with
            others the result has a ``note`` that says so.
        residual_gradient : callable, optional
            For such a step, ``residual_gradient(x, weights)`` is the gradient (days, assets) of its
            first stage's ``weights @ terms(x)`` with respect to the window's ``z``. It makes the
            standard errors many times cheaper for many assets.
        """
        later = later or estimation_without_likelihood({})
        return stack(self.fits, self.labels, self.z, later, residual_gradient)


class MarginPaths:
    """``Margins.forecast`` and ``update`` for many paths."""

    def __init__(self, paths: Sequence[Paths]) -> None:
        self._paths = paths

    def forecast(self) -> tuple[Array, Array]:
        """Return the next day's means and standard deviations, each (paths, assets)."""
        means, variances = zip(*(paths.forecast() for paths in self._paths), strict=True)
        return np.column_stack(means), np.sqrt(np.column_stack(variances))

    def update(self, returns: Array) -> Array:
        """Advance each path by its ``returns`` (paths, assets), and return them standardised."""
        means, volatilities = self.forecast()
        for paths, column in zip(self._paths, returns.T, strict=True):
            paths.update(column.copy())
        return (returns - means) / volatilities
