"""L = max(|VaR| - |r|, 0)

Equation 4 of the DCC study of exchange rates. That equation divides by all days, while the
study's tables match the mean over the covered days, on which |VaR| is above |r|.
"""

from typing import Literal

import numpy as np
from pydantic import Field

import varena
from varena_lossfns._summaries import positive_mean, positive_mean_terms


class AverageDeviation(varena.LossFunction):
    """Unused capital: how far the size of the VaR exceeds the size of the return."""

    name = "average-deviation"
    persistent = True

    over: Literal["all", "covered"] = Field(
        "all",
        description="Average over all days, or those on which the VaR is larger in size.",
    )

    def loss(self, series: varena.Series) -> varena.Array:
        size = np.abs(series.returns)
        covered = varena.Series(series.level, size, np.abs(series.var)).hits  # A tie is not.
        return np.where(covered, np.abs(series.var) - size, 0)

    def summarise(self, losses: varena.Array) -> float:
        if self.over == "all":
            return super().summarise(losses)
        return positive_mean(losses, "the VaR never exceeds the return in size")

    def linearise(self, losses: varena.Array) -> varena.Array:
        return losses if self.over == "all" else positive_mean_terms(losses)


@varena.hookimpl
def varena_losses() -> list[type[varena.LossFunction]]:
    return [AverageDeviation]
