"""Past returns, each with a probability, as the law of the next one."""

import numpy as np

import varena
from varena import Array


class PastReturns(varena.QuantileFit):
    """``weights`` sum to one, oldest day first; None is equal weights. The days roll on update."""

    def __init__(self, returns: Array, level: float, weights: Array | None = None) -> None:
        self.returns, self.level, self.weights = returns.copy(), level, weights

    def forecast(self) -> tuple[float, float]:
        reach = self.level * (1 - 1e-9)  # So that rounding cannot ask for one return more.
        if self.weights is None:
            rank = int(len(self.returns) * reach)
            lowest = np.partition(self.returns, rank)
            var = float(lowest[rank])
            beyond = float((lowest[:rank] - var).sum()) / len(lowest)
        else:
            order = np.argsort(self.returns)
            weights = self.weights[order]
            rank = int(weights.cumsum().searchsorted(reach))
            var = float(self.returns[order[rank]])
            beyond = float((self.returns[order[:rank]] - var) @ weights[:rank])
        return var, var + beyond / self.level

    def cdf(self, value: float) -> float:
        days, below, up_to = len(self.returns), self.returns < value, self.returns <= value
        if self.weights is None:
            count = (np.count_nonzero(below) + np.count_nonzero(up_to)) / 2
        else:
            count = days * (self.weights[below].sum() + self.weights[up_to].sum()) / 2
        return float((count + 0.5) / (days + 1))

    def update(self, row: float) -> None:
        self.returns = np.append(self.returns[1:], row)
