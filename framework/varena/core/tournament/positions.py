"""What the tournament asks of a panel's days, and of two sets of weights."""

from typing import Any

import numpy as np

from varena.core.contracts.plugin import Array
from varena.core.dataset import Panel, Portfolio

MAX_DRIFT = 0.1
"""Two books are alike if their past P&Ls differ by at most this share, in root mean square."""


def dates_of(panel: Panel, rows: Any) -> Any:
    """The day after the data has no known date."""
    tomorrow = np.datetime64("NaT", "ns") if panel.dates.dtype.kind == "M" else panel.dates[-1] + 1
    return np.append(panel.dates, tomorrow)[rows]


def are_alike(returns: Array, weights: Array, others: Array) -> bool:
    """Whether estimates made for the other weights may serve for these, judging by past returns."""
    gap, size = np.linalg.norm(returns @ (weights - others)), np.linalg.norm(returns @ weights)
    return bool(gap <= MAX_DRIFT * size)


def own_levels(panel: Panel, portfolio: Portfolio) -> Array | None:
    """The portfolio's level, which it has only if it is one rate as it stands."""
    if panel.levels is None or len(panel.assets) > 1 or (portfolio.weights != 1).any():
        return None
    return panel.levels[:, 0]
