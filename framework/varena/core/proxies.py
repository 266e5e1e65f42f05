"""Fills the returns that a holding lacks, by a regression on the rest of its book.

    r(t) = b_long f_long(t) + b_short f_short(t) + e(t*) s(t) / s(t*)

The factors f are the returns of the book's other long and short positions, and b is fitted by least
squares on the days that the holding has. Its own risk e is the residual of one of those days, t*,
taken in turn. Holdings that share a history take the same t*, so their residuals stay correlated.
s is the volatility of the rest of the book around a day, so that own risk is larger in a crisis.
"""

import numpy as np
from numpy.typing import NDArray

from varena.core.contracts.plugin import Array

LONGEST_CARRY = 7
"""A price is carried forward for at most this many days. A longer gap counts as missing."""
FEWEST_RETURNS = 20
"""With fewer there is no regression: the holding moves with the rest of the book, and has the own
risk of the book's median asset."""
_VOLATILITY_DAYS = 61


def fill_by_regression(
    returns: Array, missing: NDArray[np.bool_], weights: Array, percent_moves: Array, first_row: int
) -> Array:
    """(days, assets): the returns, with those that are missing filled from the other rows given.

    ``percent_moves`` is each asset's return that changes a position by 1%. ``first_row`` numbers
    the first day, so that a day keeps its residual as the window rolls.
    """
    incomplete = np.flatnonzero(missing.any(axis=0))
    if not len(incomplete):
        return returns
    missing = whole_gaps(missing)
    present = (~missing).astype(float)
    percents = present * returns / percent_moves
    values = weights * percent_moves
    values = values + 1e-9 * (np.abs(values).sum() or 1)  # A holding may be all that is held.
    # Another asset counts in a holding's factors as far as it has the days that the holding lacks.
    shares = values[:, None] * (present.T @ missing[:, incomplete])
    factors = [
        _weighted_mean(percents, present, leg) for leg in (shares.clip(0), (-shares).clip(0))
    ]
    volatility = _local_volatility(_weighted_mean(np.abs(percents), present, np.abs(shares)))
    filled = returns.copy()
    for place, column in enumerate(incomplete):
        lacking, own = np.flatnonzero(missing[:, column]), np.flatnonzero(~missing[:, column])
        legs = np.column_stack([factor[:, place] for factor in factors])
        if len(own) >= FEWEST_RETURNS:
            slopes = np.linalg.lstsq(legs[own], percents[own, column], rcond=None)[0]
            residuals = percents[own, column] - legs[own] @ slopes
            residuals -= residuals.mean()
            residuals *= np.sqrt(len(own) / (len(own) - 1 - np.count_nonzero(slopes)))
            turn, scale = (first_row + lacking) % len(own), volatility[:, place]
            fill = legs[lacking] @ slopes + residuals[turn] * scale[lacking] / scale[own[turn]]
        else:
            market = _weighted_mean(percents, present, np.abs(shares[:, [place]]))[:, 0]
            # Other days' returns are independent of the market's, and of the next such holding's.
            own_risk = np.roll(_median_asset(percents, present), len(returns) // 2 + column)
            fill = (market + own_risk)[lacking]
        filled[lacking, column] = np.maximum(fill, -99) * percent_moves[column]
    return filled


def whole_gaps(missing: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """With the first days of each long gap, on which it was not yet known to be long."""
    whole = missing.copy()
    for row, column in np.argwhere(missing[1:] & ~missing[:-1]) + np.array([1, 0]):
        whole[max(row - LONGEST_CARRY, 0) : row, column] = True
    return whole


def _weighted_mean(values: Array, present: Array, weights: Array) -> Array:
    """(days, sets of weights): the mean over the assets that are present; zero if none is."""
    total = present @ weights
    return values @ weights / np.where(total > 0, total, 1)


def _local_volatility(sizes: Array) -> Array:
    """The mean absolute move on the days around each day, and at least half that of all days."""
    sums = np.cumsum(np.vstack([np.zeros_like(sizes[:1]), sizes]), axis=0)
    rows = np.arange(len(sizes))
    starts = np.maximum(rows - _VOLATILITY_DAYS // 2, 0)
    stops = np.minimum(rows + _VOLATILITY_DAYS // 2 + 1, len(sizes))
    local = (sums[stops] - sums[starts]) / (stops - starts)[:, None]
    return np.maximum(local, sizes.mean(axis=0) / 2 + 1e-12)


def _median_asset(percents: Array, present: Array) -> Array:
    """The returns of the asset of median volatility, among those that have the most days."""
    days = present.sum(axis=0)
    fullest = percents[:, days == days.max()]
    return fullest[:, np.argsort(fullest.std(axis=0))[fullest.shape[1] // 2]]
