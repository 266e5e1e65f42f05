"""One entrant's forecasts, as backtests and losses receive them."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from varena.contracts.plugin import Array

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
    """

    level: float
    """The tail probability, such as 0.01."""
    returns: Array
    var: Array
    es: Array | None = None
    pit: Array | None = None
    """The forecast distribution function at the return, inside (0, 1)."""
    mean: Array | None = None
    sigma: Array | None = None
    covariance: Array | None = None
    """(days, N, N): the assets' forecast covariance."""
    products: Array | None = None
    """(days, N, N): the outer product of the assets' realised shocks."""
    assets: tuple[str, ...] = ()
    horizon: int = 1
    daily_returns: Array | None = None
    """The first day's return of each period, when the horizon is longer than a day."""
    daily_var: Array | None = None
    """The one-day VaR that goes with ``daily_returns``."""
    missing: tuple[int, ...] = ()
    """Positions, among all the test days, of those left out for want of a forecast."""
    side: str = "long"
    """``long`` or ``short``. A short position's returns are the portfolio's, negated."""

    @cached_property
    def hits(self) -> NDArray[np.bool_]:
        """The exceptions: days whose return is below the VaR. A tie, up to rounding, is none."""
        return exceptions(self.returns, self.var)
