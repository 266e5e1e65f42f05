"""The Basel Committee's zones for a count of exceptions."""

import numpy as np
from scipy.special import bdtr, bdtrc

from varena import Array, Series

YEAR = 250


def on_all_days(series: Series, values: np.ndarray) -> Array:
    """Spread a value for each day of the series over all the test days, with NaN on the others."""
    spread = np.full(len(values) + len(series.missing), np.nan)
    spread[np.delete(np.arange(len(spread)), list(series.missing))] = values
    return spread


def zone(exceptions: int, days: int, level: float) -> int:
    """0, 1 or 2: the second zone starts at a cumulative probability of 95%, the third at 99.99%."""
    if exceptions == 0:  # On a few days, even none has a cumulative probability above 95%.
        return 0
    cumulative = bdtr(exceptions, days, level)
    return int(cumulative >= 0.95) + int(cumulative >= 0.9999)


def chance_of_as_many(exceptions: int, days: int, level: float) -> float:
    return float(bdtrc(exceptions - 1, days, level)) if exceptions else 1.0


def multiplier(exceptions: int, steps: tuple[float, ...]) -> float:
    """``steps`` holds the multipliers for up to 4 exceptions in a year, then 5 to 9, then more."""
    return steps[min(max(exceptions - 4, 0), 6)]
