"""The largest n-day increase, max(M(t) - M(t - n), 0) over all days t, of the margin M = -VaR.

Murphy, Vasios and Vause (2014), Bank of England Financial Stability Paper 29.
"""

import numpy as np
from pydantic import Field

import varena
from varena_lossfns._summaries import Extreme


class LargestIncrease(Extreme):
    """Procyclicality in the short term: the largest rise of the VaR over a few days."""

    name = "largest-increase"
    days: int = Field(5, ge=1, description="The days over which the rise is measured.")

    def loss(self, series: varena.Series) -> varena.Array:
        test_days = np.delete(np.arange(len(series.var) + len(series.missing)), [*series.missing])
        has_earlier = np.isin(test_days - self.days, test_days)
        if not has_earlier.any():
            raise varena.NotApplicable(f"no two forecasts are {self.days} days apart")
        earlier_var = series.var[np.searchsorted(test_days, test_days - self.days)]
        return np.where(has_earlier, np.maximum(earlier_var - series.var, 0), 0.0)

    def summarise(self, losses: varena.Array) -> float:
        return float(losses.max())


@varena.hookimpl
def varena_losses() -> list[type[varena.LossFunction]]:
    return [LargestIncrease]
