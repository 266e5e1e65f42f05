"""Age-weighted historical simulation (Boudoukh, Richardson and Whitelaw 1998).

Of n returns, the one that is i days old has the weight (1 - decay) decay^(i - 1) / (1 - decay^n).

VaR   the smallest return at which the weights, summed from the worst, reach p
ES    the weighted mean of the returns up to it, the last of them counting in part

Over several days, the past returns are the sums of that many days in a row, which overlap.
"""

from functools import lru_cache

import numpy as np
from pydantic import Field

import varena
from varena import Array
from varena_models.quantile._past import Overlapping, PastReturns, over_periods


@lru_cache(maxsize=8)
def _weights(decay: float, days: int) -> Array:
    weights = decay ** np.arange(days - 1.0, -1, -1)
    return weights / weights.sum()


class AgeWeighted(varena.QuantileModel):
    """Historical simulation in which recent days weigh more."""

    name = "age-weighted"
    decay: float = Field(
        0.99, gt=0, le=1, description="A day's weight, as a share of the next day's."
    )
    overlapping: Overlapping = False

    def for_horizon(self, days: int) -> varena.QuantileModel:
        return over_periods(self, self.overlapping, days)

    def fit(self, window: varena.Window, previous: object, level: float) -> PastReturns:
        return PastReturns(window.returns, level, _weights(self.decay, len(window.returns)))


@varena.hookimpl
def varena_models() -> list[type[varena.QuantileModel]]:
    return [AgeWeighted]
