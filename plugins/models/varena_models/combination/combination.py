"""Combinations of other entrants' forecasts.

VaR[t] = sum_i w[i, t] VaR[i, t], and ES likewise.

mean     equal weights
median   all weight on the middle VaR, or half on each of the middle two
tick     w[i] proportional to 1 / (i's mean tick loss over the last ``days`` test days) ^ power
"""

from typing import Literal

import numpy as np
from pydantic import Field

import varena
from varena import Array

FEWEST_DAYS = 20
"""Until this many days are known, the tick rule gives equal weights."""


class Combination(varena.CombinationModel):
    """The mean, the median or a loss-weighted mean of other entrants' forecasts."""

    name = "combination"
    rule: Literal["mean", "median", "tick"] = Field(
        "mean", description="mean, median, or tick (weights from past tick loss)."
    )
    models: tuple[str, ...] = Field((), description="Members, such as (garch,dcc). Default: all.")
    dists: tuple[str, ...] = Field((), description="The members' distributions. Default: all.")
    days: int = Field(250, ge=FEWEST_DAYS, description="Past days that the tick rule looks at.")
    power: float = Field(1, gt=0, le=1000, description="Higher favours the best members more.")

    def includes(self, model: str, dist: str) -> bool:
        return model in (self.models or [model]) and dist in (self.dists or [dist])

    def weights(self, today: Array, past_var: Array, past_returns: Array, level: float) -> Array:
        count = len(today)
        if self.rule == "median":
            middle = np.argsort(today, kind="stable")[[(count - 1) // 2, count // 2]]
            return np.bincount(middle, minlength=count) / 2
        if self.rule == "tick":
            errors = past_returns[-self.days :, None] - past_var[-self.days :]
            errors = errors[np.isfinite(errors).all(axis=1)]  # Members are judged on the same days.
            if len(errors) >= FEWEST_DAYS:
                losses = (errors * (level - (errors < 0))).mean(axis=0)
                merits = (
                    (losses.min() / losses) ** self.power if losses.min() else 1.0 * (losses == 0)
                )
                return merits / merits.sum()
        return np.full(count, 1 / count)


@varena.hookimpl
def varena_models() -> list[type[varena.CombinationModel]]:
    return [Combination]
