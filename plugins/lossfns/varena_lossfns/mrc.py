"""MRC_t = max(V_t, k_t mean(V_t, ..., V_t-59)),  V = -VaR over the holding period

k is 3 for up to 4 exceptions of the one-day VaR in the 250 days before t, and rises to 4 at ten.
Early days use the history there is. Su and Hung (2018), equation 21; Santos, Nogales and Ruiz
(2009), equation 19. In money, V = Y (1 - exp(VaR)) for a value Y that compounds with the
portfolio's log returns: Ferreira and Lopez (2004), equations 39 to 41. For a short position,
V = Y (exp(-VaR) - 1).
"""

from typing import Literal

import numpy as np
from pydantic import Field

import varena

MULTIPLIERS = np.array([3, 3, 3, 3, 3, 3.4, 3.5, 3.65, 3.75, 3.85, 4])
AVERAGED_DAYS = 60
COUNTED_DAYS = 250
MAX_DECIMAL_VAR = 0.2
"""A typical one-day VaR beyond this cannot be a decimal return."""


class MarketRiskCapital(varena.LossFunction):
    """Basel's 1996 capital charge for market risk, without stressed VaR or the FRTB."""

    name = "mrc"
    title = "Basel 1996 capital charge"
    role = "capital"
    levels = (0.01,)
    persistent = True

    holding_days: int = Field(
        10,
        ge=1,
        le=1000,
        description="The holding period in days. A one-day VaR is scaled by its square root.",
    )
    value: float | None = Field(
        None, gt=0, description="The position's value on the first day, for capital in money."
    )
    unit: Literal["percent", "decimal"] | None = Field(
        None,
        description=(
            "The unit of the log returns, used only if value is given. Default: percent; it must "
            "be given if the VaR is small enough to be in decimals."
        ),
    )

    def waivers(self) -> dict[str, str]:
        return {"unit": "a value compounds in the stated unit"} if self.value else {}

    def loss(self, series: varena.Series) -> varena.Array:
        returns, daily_var = self._daily(series)
        amount = -series.var
        if self.value is not None:
            sign = 1 if series.side == "long" else -1
            unit = self.unit or _evident_unit(series)
            scale = sign * (0.01 if unit == "percent" else 1)
            if np.median(np.abs(scale * series.var)) > 1:
                raise varena.NotApplicable(
                    f"the VaR is too large to be a log return in {unit}; if it is in money "
                    "already, leave out mrc's value"
                )
            worth = self.value * np.exp(scale * (returns.cumsum() - returns))
            amount = -sign * worth * np.expm1(scale * series.var)
        days = len(amount)
        summed = np.convolve(amount, np.ones(AVERAGED_DAYS))[:days]
        average = summed / np.minimum(np.arange(1, days + 1), AVERAGED_DAYS)
        hits = varena.Series(series.level, returns, daily_var).hits
        before = np.concatenate([[0], np.cumsum(hits)])[:days]
        exceptions = before - before[np.maximum(np.arange(days) - COUNTED_DAYS, 0)]
        capital = np.maximum(amount, MULTIPLIERS.take(exceptions, mode="clip") * average)
        return np.sqrt(self.holding_days / series.horizon) * np.maximum(capital, 0)

    def _daily(self, series: varena.Series) -> tuple[varena.Array, varena.Array]:
        """The one-day returns and VaR, whose exceptions set the multiplier."""
        if series.horizon == 1:
            return series.returns, series.var
        if series.daily_returns is None or series.daily_var is None:
            raise varena.NotApplicable("its multiplier needs the one-day returns and VaR too")
        if series.horizon != self.holding_days:
            raise varena.NotApplicable(
                f"the VaR is for {series.horizon} days and the holding period is "
                f"{self.holding_days}; use mrc:holding_days={series.horizon}"
            )
        return series.daily_returns, series.daily_var


def _evident_unit(series: varena.Series) -> str:
    """Return percent, unless the VaR is small enough to be a decimal: a hundredfold difference."""
    if np.median(np.abs(series.var)) < MAX_DECIMAL_VAR * np.sqrt(series.horizon):
        raise varena.NotApplicable(
            "the VaR may be in decimals or in percent; add unit=decimal or unit=percent to mrc"
        )
    return "percent"


@varena.hookimpl
def varena_losses() -> list[type[varena.LossFunction]]:
    return [MarketRiskCapital]
