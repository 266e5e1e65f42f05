"""One entrant's forecasts, as backtests and losses receive them."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from varena.core.contracts.desk import Desk
from varena.core.contracts.plugin import Array

Need = Literal["es", "pit", "variance", "covariance"]

ROUNDING = 1e-9
"""A return within this share of a typical one from the VaR is equal to it."""


def exceptions(returns: Array, var: Array) -> NDArray[np.bool_]:
    """Whether each return is below its VaR by more than rounding. Days are on the first axis."""
    typical = np.nansum(np.abs(returns), axis=0) / np.maximum(np.isfinite(returns).sum(axis=0), 1)
    return returns < var - ROUNDING * typical


@dataclass(frozen=True)
class Series:
    """The days on which one entrant gave a forecast, oldest first; no value is NaN.

    VaR and ES are on the scale of the position's return, so normally negative. What the entrant
    does not forecast is None.

    Attributes
    ----------
    level : float
        The tail probability, such as 0.01.
    returns, var, es : (days,) arrays
    pit : (days,) array
        The forecast distribution function at the return, inside (0, 1).
    mean, sigma : (days,) arrays
        The forecast mean and standard deviation.
    covariance : (days, assets, assets) array
        The assets' forecast covariance.
    products : (days, assets, assets) array
        The outer product of the assets' innovations.
    assets : tuple of str
    horizon : int
        The days that each return covers.
    daily_returns, daily_var : (days,) arrays
        Beyond one day: the return of each period's first day, and its one-day VaR.
    missing : tuple of int
        Positions, among all the test days, of those left out for want of a forecast or a return.
    side : {"long", "short"}
        A short position's returns are the portfolio's, negated.
    dates : (days,) array or None
        datetime64, or the numbers of the observations if the data have no dates.
    desk : Desk or None
        The same entrant at all levels and on every kind of P&L, if a test has ``assess``.

    Examples
    --------
    >>> Series(0.01, returns=np.array([-3.0, -2.0, 1.0]), var=np.full(3, -2.0)).hits.tolist()
    [True, False, False]
    """

    level: float
    returns: Array
    var: Array
    es: Array | None = None
    pit: Array | None = None
    mean: Array | None = None
    sigma: Array | None = None
    covariance: Array | None = None
    products: Array | None = None
    assets: tuple[str, ...] = ()
    horizon: int = 1
    daily_returns: Array | None = None
    daily_var: Array | None = None
    missing: tuple[int, ...] = ()
    side: str = "long"
    dates: NDArray[Any] | None = None
    desk: Desk | None = None

    @cached_property
    def hits(self) -> NDArray[np.bool_]:
        """The exceptions: days whose return is below the VaR. A tie, up to rounding, is none."""
        return exceptions(self.returns, self.var)
