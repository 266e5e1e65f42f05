"""Gradient-boosted trees that learn tomorrow's volatility from every series of a run.

Returns are divided by a slow average s of their size, so that all series share one model. The
trees forecast |r| / s from faster averages, and the pooled residuals give the quantiles.
"""

import numpy as np
import pandas as pd
from sklearn.ensemble import HistGradientBoostingRegressor

import varena


def features(returns):
    """The scale (days,) and the features (days, 6) that are known after each day."""
    moves = pd.DataFrame({"size": np.abs(returns), "return": returns})
    scale = moves["size"].ewm(span=250).mean().to_numpy()
    averages = np.hstack([moves.ewm(span=span).mean() for span in (3, 15, 60)])
    return scale, averages / np.where(scale > 0, scale, np.nan)[:, None]


class GlobalBoosting(varena.BatchModel):
    """Gradient-boosted trees for volatility, trained across all series."""

    name = "global-boosting"
    warm_start = False

    def inputs(self):
        return []  # It reads no file, so a run may reuse its tasks.

    def train(self, histories, previous):
        rows = []
        for history in histories:  # Each day's features meet the next day's return.
            scale, x = features(history.returns)
            rows.append(np.c_[x[:-1], history.returns[1:] / scale[:-1]][20:])
        table = pd.DataFrame(np.vstack(rows)).replace([np.inf, -np.inf], np.nan).dropna().to_numpy()
        trees = HistGradientBoostingRegressor(
            loss="poisson", max_iter=40, max_depth=3, min_samples_leaf=200, random_state=0
        ).fit(table[:, :-1], np.minimum(np.abs(table[:, -1]), 10))
        return trees, table[:, -1] / trees.predict(table[:, :-1])

    def predict(self, windows, probabilities, trained):
        trees, residuals = trained
        last = np.array([np.c_[features(window.returns)][-1] for window in windows])
        return np.outer(
            last[:, 0] * trees.predict(last[:, 1:]), np.quantile(residuals, probabilities)
        )
