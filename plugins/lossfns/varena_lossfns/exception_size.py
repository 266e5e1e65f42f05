"""L = max(VaR - r, 0), averaged over the exceptions alone

Ferreira and Lopez (2004), Table 10.
"""

import numpy as np

import varena
from varena_lossfns._summaries import positive_mean, positive_mean_terms


class ExceptionSize(varena.LossFunction):
    """The mean loss beyond the VaR, on the days that exceed it."""

    name = "exception-size"

    def loss(self, series: varena.Series) -> varena.Array:
        return np.where(series.hits, series.var - series.returns, 0)

    def summarise(self, losses: varena.Array) -> float:
        return positive_mean(losses, "there is no exception to measure")

    def linearise(self, losses: varena.Array) -> varena.Array:
        return positive_mean_terms(losses)


@varena.hookimpl
def varena_losses() -> list[type[varena.LossFunction]]:
    return [ExceptionSize]
