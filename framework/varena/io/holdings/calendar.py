"""Puts a book's assets on one calendar, from which no holding takes a day that the others have."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from varena.core.contracts.plugin import Array
from varena.core.dataset import of_own_currency
from varena.core.proxies import LONGEST_CARRY
from varena.core.settings.data import DataSettings
from varena.io.holdings.prices import PriceHistory
from varena.io.portfolios.align import Aligned, align, own_unit, period, unit
from varena.io.portfolios.asset import Asset

WEEKDAY_SHARE, WEEKEND_SHARE = 0.05, 0.5
"""A day counts if holdings worth more than this share of the gross value have a price on it."""


@dataclass(frozen=True)
class BookReturns:
    """The arrays are (days, assets)."""

    aligned: Aligned
    """The changes in each asset's last known price."""
    carried: NDArray[np.bool_]
    """Where a price was carried forward from one of the last few days."""
    missing: NDArray[np.bool_]
    """As ``Panel.missing``."""
    borrowed: NDArray[np.bool_]
    """Where the return is that of the proxy that the user named."""


def book_days(
    histories: Sequence[PriceHistory],
    is_currency: NDArray[np.bool_],
    values_on: Callable[[NDArray[Any]], Array],
    settings: DataSettings,
) -> NDArray[Any]:
    """Return the book's trading days. Exchange rates set them only if it holds nothing but cash.

    ``values_on`` gives the holdings' values for some days, by asset, or by day and asset.
    """
    counted = np.flatnonzero(~is_currency | is_currency.all())
    traded = [histories[column] for column in counted.tolist()]
    days = _all_days(traded, settings)
    return _trading_days(days, _priced_on(traded, days), values_on(days)[..., counted])


def _all_days(histories: Sequence[PriceHistory], settings: DataSettings) -> NDArray[Any]:
    """The days on which any of the assets has a value, up to --end."""
    days = np.sort(pd.unique(np.concatenate([history.dates for history in histories])))
    end = period(settings, days.dtype.kind == "M")[1]
    return days if end is None else days[days <= end]


def _priced_on(histories: Sequence[PriceHistory], days: NDArray[Any]) -> NDArray[np.bool_]:
    return np.column_stack([history.dates[history.row_on(days)] == days for history in histories])


def _trading_days(days: NDArray[Any], priced: NDArray[np.bool_], values: Array) -> NDArray[Any]:
    """The days on which enough of the book has a price. ``values`` are by asset, or by day too."""
    sizes = np.abs(values) + 1e-300  # While nothing is held, all assets count alike.
    share = (priced * sizes).sum(axis=-1) / sizes.sum(axis=-1)
    if days.dtype.kind != "M":
        return days[share > WEEKDAY_SHARE]
    is_weekday = np.is_busday(days.astype("datetime64[D]"))
    return days[share > np.where(is_weekday, WEEKDAY_SHARE, WEEKEND_SHARE)]


def book_returns(
    histories: Sequence[PriceHistory],
    days: NDArray[Any],
    settings: DataSettings,
    rate_columns: NDArray[np.intp] | None,
) -> BookReturns:
    aligned = align([_carried_forward(history, days, settings) for history in histories], settings)
    if rate_columns is not None:
        scale = unit([history.asset for history in histories], settings) or np.nan
        appreciation = of_own_currency(aligned.returns, rate_columns) / scale
        aligned = replace(aligned, returns=aligned.returns * (1 + appreciation))
    found = np.zeros((3, len(days), len(histories)), bool)
    for column, history in enumerate(histories):
        rows = history.row_on(days)
        age = _days_without(np.diff(rows, prepend=-1) > 0)
        absent = (rows < 0) | (age > LONGEST_CARRY)
        borrowed = history.borrowed[rows] & (rows >= 0)
        # The first price after a long gap gives the move of many days, which is no daily return.
        resumed = np.append(False, absent[:-1] | (_days_without(~borrowed) > LONGEST_CARRY)[:-1])
        if history.asset.kind == "returns":
            resumed[:] = False
        first_own = history.dates[np.argmin(history.borrowed)]
        joins_on = np.append(False, borrowed[:-1] & (days[:-1] < first_own))
        missing = absent | (resumed & ~borrowed & ~joins_on)
        found[:, :, column] = (age > 0) & ~absent, missing, borrowed
    carried, missing, borrowed = found[:, np.searchsorted(days, aligned.dates)]
    return BookReturns(aligned, carried, missing, borrowed)


def _days_without(happened: NDArray[np.bool_]) -> NDArray[Any]:
    """For each day, how many days have passed since the last on which it happened."""
    steps = np.arange(len(happened))
    return steps - np.maximum.accumulate(np.where(happened, steps, -1))


def _carried_forward(history: PriceHistory, days: NDArray[Any], settings: DataSettings) -> Asset:
    asset, values = history.asset, history.level_on(days)
    if asset.kind == "returns":
        before = np.append(1.0, history.levels)[max(history.row_on(days[0]), 0)]
        values = (values / np.append(before, values[:-1]) - 1) * (own_unit(asset, settings) or 1)
    own = np.maximum(np.searchsorted(asset.dates, days, side="right") - 1, 0)
    return replace(asset, dates=days, values=values, lines=asset.lines[own])
