"""The mean equations that likelihood models share.

zero       0
constant   mu
ar1        mu + phi r[t-1]; the return before the first day is the window's mean
level      mu + kappa level[t-1] for a rate, and 0 for any other column (Ferreira and Lopez 1-2)

The means that only a model of one series can have are in ``armax``.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from varena.core.contracts.plugin import Array
from varena.core.contracts.window import Window
from varena.estimation.space import Limit, Parameter, Space

Mean = Annotated[
    Literal["constant", "zero", "ar1", "level"],
    Field(description="The mean: constant, zero, ar1, or level (linear in a rate's last level)."),
]


@lru_cache(maxsize=8)
def minus_ones(days: int) -> Array:
    """Return a vector of -1. A dot product with it is several times faster than numpy's sum."""
    return np.full(days, -1.0)


@dataclass
class MeanState:
    """The next day's mean, ``intercept + slope * regressor``, in the data's unit.

    Attributes
    ----------
    intercept, slope, regressor : float or (assets,) arrays
    accumulates : bool
        Whether the regressor is a level, to which each return is added, or the last return.
    """

    intercept: Any
    slope: Any
    regressor: Any
    accumulates: bool
    variance: Any = None
    """The day's variance, which only an in-mean model reads."""

    @property
    def value(self) -> Any:
        """The mean: a float or (assets,), with a leading axis of paths once ``update`` had one."""
        return self.intercept + self.slope * self.regressor

    def observe_day(self, day: Window) -> None:
        """Do nothing, since these means read no regressor."""

    def update(self, returns: Any) -> None:
        """Advance by one day.

        Parameters
        ----------
        returns : float or (assets,) array
            With many paths, (paths,) or (paths, assets).
        """
        self.regressor = self.regressor + returns if self.accumulates else returns


class MeanEquation:
    """The conditional mean of a window's returns, which are divided by ``scale``.

    The coefficients are every intercept and then every slope. Methods that take them ignore what
    follows them in a longer vector.

    Parameters
    ----------
    mean : {"constant", "zero", "ar1", "level"}
    window : Window
        Returns (days,) or (days, assets).
    scale : float or (assets,) array

    Attributes
    ----------
    returns : (days,) or (assets, days) array
        The scaled returns. Days come last here and in the methods, as compiled loops want them.
    size : int
        The number of coefficients.

    Examples
    --------
    >>> mean = MeanEquation("constant", Window(np.array([2.0, 6.0])), scale=2.0)
    >>> x = mean.space().start
    >>> mean.named(x), mean.shocks(x).tolist()
    ({'mu': 4.0}, [-1.0, 1.0])
    """

    def __init__(self, mean: str, window: Window, scale: float | Array) -> None:
        self.mean, self.window, self.scale = mean, window, scale
        self._is_univariate = window.returns.ndim == 1
        if self._is_univariate:
            self._divisor, self.returns = scale, window.returns / scale
            self._rows = self.returns[None]
        else:
            self._divisor = np.asarray(scale)[:, None]
            self._rows = self.returns = np.ascontiguousarray(window.returns.T) / self._divisor
        self._with_mean: Any = slice(None)
        """The assets that have a mean."""
        self._count = len(self._rows)
        self._regressors: Array | None = None
        if mean == "zero" or (mean == "level" and window.levels is None):
            self._with_mean, self._count = slice(0), 0
        elif mean == "ar1":
            self._regressors = np.hstack([self._rows.mean(1, keepdims=True), self._rows[:, :-1]])
        elif mean == "level" and window.levels is not None:
            levels = (window.levels[:-1].T / self._divisor).reshape(self._rows.shape)
            self._with_mean = np.flatnonzero(np.isfinite(levels[:, 0]))
            self._count, self._regressors = len(self._with_mean), levels[self._with_mean]
        self.size = self._count * (1 if self._regressors is None else 2)

    def space(self) -> Space:
        """Return the coefficients' space, with each intercept starting at the window's mean."""
        return Space(self._parameters(), self._limits())

    def _limits(self) -> tuple[Limit, ...]:
        return ()

    def _starts(self) -> list[dict[str, float]]:
        return []

    def _parameters(self) -> list[Parameter]:
        if self._is_univariate and self.size == 1:
            return [Parameter("mu", self.returns.sum() / len(self.returns), unit=1)]
        assets = self.window.assets or range(1, len(self._rows) + 1)
        labels = np.array([""] if self._is_univariate else [f"[{a}]" for a in assets])[
            self._with_mean
        ]
        starts = self._rows[self._with_mean].mean(axis=1)
        found = [Parameter(f"mu{a}", s, unit=1) for a, s in zip(labels, starts, strict=True)]
        if self.mean == "ar1":
            found += [Parameter(f"phi{label}", 0.0, -0.999, 0.999) for label in labels]
        elif self._regressors is not None:
            found += [Parameter(f"kappa{label}", 0.0) for label in labels]
        return found

    def shocks(self, coefficients: Array) -> Array:
        """Return the returns less their mean, as a new array (days,) or (assets, days).

        Parameters
        ----------
        coefficients : (size,) array
        """
        if self._is_univariate and self.size == 1:
            return self.returns - float(coefficients[0])
        shocks = self._rows.copy()
        shocks[self._with_mean] -= coefficients[: self._count, None]
        if self._regressors is not None:
            shocks[self._with_mean] -= (
                coefficients[self._count : self.size, None] * self._regressors
            )
        return shocks.reshape(self.returns.shape)

    def gradient(self, d_shocks: Array) -> Array:
        """Return the derivatives (size,) with respect to the coefficients, by the chain rule.

        Parameters
        ----------
        d_shocks : (days,) or (assets, days) array
            The derivatives with respect to the innovations.
        """
        if self._is_univariate and self.size == 1:
            return d_shocks[None].dot(minus_ones(len(d_shocks)))
        rows = d_shocks.reshape(self._rows.shape)[self._with_mean]
        d_intercepts = rows.dot(minus_ones(rows.shape[1]))
        if self._regressors is None:
            return d_intercepts
        return np.concatenate([d_intercepts, -np.einsum("it,it->i", rows, self._regressors)])

    def state(self, coefficients: Array) -> MeanState:
        """Return the mean on the day after the window, with ``value`` and ``update(returns)``.

        Parameters
        ----------
        coefficients : (size,) array
        """
        if self._is_univariate and self.size == 1:
            return MeanState(float(coefficients[0] * self.scale), 0.0, 0.0, False)
        intercept, slope, regressor = np.zeros((3, len(self._rows)))
        intercept[self._with_mean] = coefficients[: self._count]
        if self._regressors is not None:
            slope[self._with_mean] = coefficients[self._count : self.size]
            known = self.window.returns if self.mean == "ar1" else self.window.levels
            regressor[self._with_mean] = np.atleast_1d(np.asarray(known)[-1])[self._with_mean]
        parts = intercept * self.scale, slope, regressor
        first, second, third = (float(part[0]) if self._is_univariate else part for part in parts)
        return MeanState(first, second, third, accumulates=self.mean == "level")

    def named(self, coefficients: Array) -> dict[str, float]:
        """Return the coefficients by name, in the data's unit.

        Parameters
        ----------
        coefficients : (size,) array
        """
        values = coefficients[: self.size].copy()
        values[: self._count] *= np.atleast_1d(self.scale)[self._with_mean]
        return dict(zip(self.space().names, values.tolist(), strict=True))
