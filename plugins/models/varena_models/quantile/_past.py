"""Past returns, each with a probability, as the distribution of the next one."""

from typing import Annotated, cast

import numpy as np
from pydantic import Field

import varena
from varena import Array

Overlapping = Annotated[
    bool, Field(description="For --horizon, use the window's overlapping sums of that many days.")
]


class PastReturns(varena.QuantileFit):
    """``weights`` sum to one, oldest day first; None is equal weights. The days roll on update."""

    def __init__(self, returns: Array, level: float, weights: Array | None = None) -> None:
        self.returns, self.level, self.weights = returns.copy(), level, weights

    def forecast(self) -> tuple[float, float]:
        target = self.level * (1 - 1e-9)  # So that rounding cannot ask for one return more.
        if self.weights is None:
            rank = int(len(self.returns) * target)
            tail = np.partition(self.returns, rank)[: rank + 1]
            excesses = (tail - tail[rank]) / len(self.returns)
        else:
            order = np.argsort(self.returns)
            weights = self.weights[order]
            rank = int(weights.cumsum().searchsorted(target))
            tail = self.returns[order[: rank + 1]]
            excesses = (tail - tail[rank]) * weights[: rank + 1]
        var = float(tail[rank])
        es = var + float(excesses.sum()) / self.level
        if rank == 0:
            self.caution = "the VaR is simply the worst return in the window"
        elif excesses.min() / self.level < es / 2 < 0:
            self.caution = "over half of the ES comes from the single worst return in the window"
        else:
            self.caution = ""
        return var, es

    def day_weights(self) -> tuple[Array, Array]:
        days = len(self.returns)
        weights = np.full(days, 1 / days) if self.weights is None else self.weights
        var = self.forecast()[0]
        of_var = weights * (self.returns == var)  # Days that tie share the VaR.
        of_var /= of_var.sum()
        beyond = weights * (self.returns < var) / self.level
        return of_var, beyond + (1 - beyond.sum()) * of_var

    def cdf(self, value: float) -> float:
        days, rounding = len(self.returns), 1e-9 * abs(value)
        below, up_to = self.returns < value - rounding, self.returns <= value + rounding
        if self.weights is None:
            count = (np.count_nonzero(below) + np.count_nonzero(up_to)) / 2
        else:
            count = days * (self.weights[below].sum() + self.weights[up_to].sum()) / 2
        return float((count + 0.5) / (days + 1))

    def update(self, row: float) -> None:
        self.returns = np.append(self.returns[1:], row)


class PastSums(PastReturns):
    """The sums of every ``horizon`` days in a row. Each has the weight of its last day."""

    def __init__(self, daily: PastReturns, horizon: int) -> None:
        self.daily, self.horizon, weights = daily, horizon, daily.weights
        if weights is not None:
            weights = weights[horizon - 1 :] / weights[horizon - 1 :].sum()
        super().__init__(self._sums(), daily.level, weights)

    def _sums(self) -> Array:
        return np.convolve(self.daily.returns, np.ones(self.horizon), "valid")

    def forecast(self) -> tuple[float, float]:
        var, es = super().forecast()
        tail = np.flatnonzero(self.returns <= var)
        one_spell = tail[-1] - tail[0] < self.horizon
        self.caution = "the periods that make the VaR and ES all overlap" if one_spell else ""
        return var, es

    def day_weights(self) -> tuple[Array, Array]:
        of_var, of_es = (np.convolve(w, np.ones(self.horizon)) for w in super().day_weights())
        return of_var, of_es

    def update(self, row: float) -> None:
        self.daily.update(row)
        self.returns = self._sums()


class OverlappingPeriods(varena.QuantileModel):
    """A historical simulation over several days."""

    name = "overlapping"
    daily: varena.QuantileModel
    horizon: int

    def check(self, window: varena.Window) -> None:
        self.daily.check(window)
        if (days := len(self._daily(window, 0.5).returns)) < 2 * self.horizon:
            raise varena.InputError(
                f"{days} days do not hold two periods of {self.horizon}. Give it more days, or "
                "shorten --horizon."
            )

    def fit(self, window: varena.Window, previous: object, level: float) -> PastSums:
        return PastSums(self._daily(window, level), self.horizon)

    def _daily(self, window: varena.Window, level: float) -> PastReturns:
        return cast(PastReturns, self.daily.fit(window, None, level))


def over_periods(daily: varena.QuantileModel, overlapping: bool, days: int) -> OverlappingPeriods:
    if not overlapping:
        raise varena.NotApplicable(
            f"it forecasts one day only, unless given as {daily.spec}:overlapping=true"
        )
    return OverlappingPeriods(daily=daily, horizon=days)
