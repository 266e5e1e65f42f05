"""A VaR from gradient-boosted trees (Friedman 2001), fitted with scikit-learn.

VaR[t] = s[t] f(features[t]),   s[t]^2 = 0.06 r[t-1]^2 + 0.94 s[t-1]^2

f minimises the tick loss of r / s. Trees cannot reach beyond their sample, so s carries the scale
and f only corrects it. The features are the last return, the week's, and the volatility at two
other speeds, each over s.
"""

import numpy as np
from pydantic import Field
from sklearn.ensemble import GradientBoostingRegressor

import varena
from varena import Array

DECAYS = np.array([0.94, 0.8, 0.99])
WARM_UP = 25
"""The days that only start the averages."""


class BoostedFit(varena.QuantileFit):
    def __init__(self, trees: GradientBoostingRegressor, returns: Array) -> None:
        mean_square = np.mean(returns**2)
        if not mean_square > 0:
            raise varena.FitError("the returns do not vary in this window")
        self.floor = 0.01 * mean_square  # Or a rate that stood still would have no scale.
        self.variances, self.week = np.full(3, np.mean(returns[:WARM_UP] ** 2)), np.zeros(5)
        scales, rows = [], []
        for value in returns:  # Each day's features are read before its return is known.
            scale, row = self.features()
            scales.append(scale)
            rows.append(row)
            self.update(value)
        # Rounded, so that the trees split alike in every unit.
        rows, targets = np.round(rows, 6), np.round(returns / scales, 6)
        self.trees = trees.fit(rows[WARM_UP:], targets[WARM_UP:])

    def features(self) -> tuple[float, Array]:
        scale, fast, slow = np.sqrt(self.variances + self.floor)
        return scale, np.array([self.week[-1], self.week.sum(), fast, slow]) / scale

    def forecast(self) -> tuple[float, None]:
        scale, row = self.features()
        return scale * float(self.trees.predict(row[None])[0]), None

    def update(self, row: float) -> None:
        self.variances = DECAYS * self.variances + (1 - DECAYS) * row**2
        self.week = np.append(self.week[1:], row)


class BoostedQuantile(varena.QuantileModel):
    """Gradient-boosted trees for the quantile of returns scaled by their volatility."""

    name = "boosted-quantile"
    trees: int = Field(30, ge=1, le=1000, description="How many trees are added.")
    depth: int = Field(2, ge=1, le=8, description="The depth of each tree.")
    rate: float = Field(0.03, gt=0, le=1, description="The weight of each tree.")

    def inputs(self) -> list[str]:
        return []  # It reads no file, so a run may reuse its tasks.

    def check(self, window: varena.Window) -> None:
        if len(window.returns) < 250:
            raise varena.InputError("it needs a window of 250 days or more. Lengthen --window.")

    def fit(self, window: varena.Window, previous: object, level: float) -> BoostedFit:
        trees = GradientBoostingRegressor(
            loss="quantile",
            alpha=level,
            n_estimators=self.trees,
            max_depth=self.depth,
            learning_rate=self.rate,
            min_samples_leaf=round(2 / level),  # A leaf's quantile needs some exceptions.
            random_state=0,
        )
        return BoostedFit(trees, window.returns)
