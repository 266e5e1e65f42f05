"""The peak-to-trough ratio, max(M) / min(M), of the margin M = -VaR.

Murphy, Vasios and Vause (2014), Bank of England Financial Stability Paper 29.
"""

import varena
from varena_lossfns._summaries import Extreme


class PeakToTrough(Extreme):
    """Procyclicality over the cycle: the largest VaR divided by the smallest."""

    name = "peak-to-trough"

    def loss(self, series: varena.Series) -> varena.Array:
        if (series.var >= 0).any():
            raise varena.NotApplicable("the VaR is not a loss on every day")
        return -series.var

    def summarise(self, losses: varena.Array) -> float:
        return float(losses.max() / losses.min())


@varena.hookimpl
def varena_losses() -> list[type[varena.LossFunction]]:
    return [PeakToTrough]
