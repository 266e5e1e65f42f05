"""Past returns, each with a probability, as the distribution of the next one."""

import numpy as np

import varena
from varena import Array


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
            self.caution = "one return, the window's worst, makes the VaR"
        elif excesses.min() / self.level < es / 2 < 0:
            self.caution = "one return, the window's worst, makes over half of the ES"
        else:
            self.caution = ""
        return var, es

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
