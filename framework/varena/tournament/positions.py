"""A portfolio's returns, by day, over a horizon and in money."""

from typing import Any

import numpy as np

from varena.contracts.plugin import Array
from varena.data.dataset import Panel, Portfolio

MAX_DRIFT = 0.1
"""Two books are alike if their past P&Ls differ by at most this share, in root mean square."""


def dates_of(panel: Panel, rows: Any) -> Any:
    """The day after the data has no known date."""
    tomorrow = np.datetime64("NaT", "ns") if panel.dates.dtype.kind == "M" else panel.dates[-1] + 1
    return np.append(panel.dates, tomorrow)[rows]


def weights_on(portfolio: Portfolio, row: int) -> Array:
    return portfolio.weights if portfolio.weights.ndim == 1 else portfolio.weights[row]


def realised(panel: Panel, portfolio: Portfolio, first: int, stop: int, horizon: int = 1) -> Array:
    """The sum of ``horizon`` returns from each row on, with that row's weights held throughout.

    It is NaN where the data end too soon. Each row is summed alone, so that its digits do not
    depend on which other rows are asked for. A book keeps its quantities, and gives its P&L.
    """
    if portfolio.book and horizon > 1:
        return by_asset(panel, portfolio, np.arange(first, stop), horizon).sum(axis=1)
    found = np.full(stop - first, np.nan)
    known = max(first, min(stop, len(panel.returns) - horizon + 1))
    weights = portfolio.weights if portfolio.weights.ndim == 1 else portfolio.weights[first:known]
    found[: known - first] = sum(
        (panel.returns[first + ahead : known + ahead] * weights).sum(axis=1)
        for ahead in range(horizon)
    )
    return found


def by_asset(panel: Panel, portfolio: Portfolio, rows: Any, horizon: int = 1) -> Array:
    """(rows, assets): each asset's part of ``realised``."""
    totals = np.full((len(rows), len(panel.assets)), np.nan)
    known, growth = rows + horizon <= len(panel.returns), compounding_rates(panel, portfolio)
    total = np.zeros_like(totals[known])
    for ahead in range(horizon):
        total += panel.returns[rows[known] + ahead] * (1 + growth * total)
    totals[known] = total
    return totals * (portfolio.weights if portfolio.weights.ndim == 1 else portfolio.weights[rows])


def compounding_rates(panel: Panel, portfolio: Portfolio) -> Array:
    """(assets,): the share by which a position grows with each unit of its asset's return."""
    if not (portfolio.book and panel.unit):
        return np.zeros(len(panel.assets))
    is_rate = False if panel.levels is None else ~np.isnan(panel.levels[0])
    return np.where(is_rate, 0.0, np.full(len(panel.assets), 1 / panel.unit))


def compounded(
    panel: Panel, book: Portfolio, row: int, sums: Array, ratios: Array | None, horizon: int
) -> Array:
    """Simulated sums of daily returns, as the returns of positions that drift with them.

    ``sums`` are the assets' (paths, assets) or the book's (paths,), and ``ratios`` the paths'
    likelihood ratios. A book compounds as one asset if it is all long or all short; else its sums
    stand. With s the sum as a share of the position, and v its variance, the product of 1 + r over
    h days is to second order (1 + s / h)^h exp(-(1 - 1 / h) v / 2), since the days differ from
    their mean s / h by squares that sum to about (1 - 1 / h) v.
    """
    rates = compounding_rates(panel, book)
    if sums.ndim == 1:
        rates = np.nan_to_num(rates.min() / exposure(panel, book, range(row, row + 1)))
    scaled = sums * rates
    variance = np.average((scaled - np.average(scaled, 0, ratios)) ** 2, 0, ratios)
    growth = np.maximum(1 + scaled / horizon, 0) ** horizon
    growth *= np.exp(-(1 - 1 / horizon) * variance / 2)
    return np.where(rates == 0, sums, (growth - 1) / np.where(rates == 0, 1, rates))


def past_returns(panel: Panel, portfolio: Portfolio, first: int, row: int) -> Array:
    """The days from ``first`` on that a forecast of ``row`` rests on.

    They are the portfolio's own returns; for a book, the P&L of that row's positions.
    """
    if portfolio.book:
        return panel.returns[first:row] @ portfolio.weights[row]
    return realised(panel, portfolio, first, row)


def are_alike(returns: Array, weights: Array, others: Array) -> bool:
    """Whether estimates made for the other weights may serve for these, judging by past returns."""
    gap, size = np.linalg.norm(returns @ (weights - others)), np.linalg.norm(returns @ weights)
    return bool(gap <= MAX_DRIFT * size)


def own_levels(panel: Panel, portfolio: Portfolio) -> Array | None:
    """The portfolio's level, which it has only if it is one rate as it stands."""
    if panel.levels is None or len(panel.assets) > 1 or (portfolio.weights != 1).any():
        return None
    return panel.levels[:, 0]


def exposure(panel: Panel, portfolio: Portfolio, rows: range) -> Array:
    """(days,): the sum of the weights, if they are all long or all short in prices; else NaN."""
    weights = portfolio.weights
    weights = weights[rows.start : rows.stop] if weights.ndim > 1 else weights[None]
    weights = weights[:, panel.returns.any(axis=0)]  # Cash is no exposure.
    one_way = (weights >= 0).all(axis=1) | (weights <= 0).all(axis=1)
    total = np.where(one_way & (panel.levels is None), weights.sum(axis=1), np.nan)
    return np.broadcast_to(np.where(total == 0, np.nan, total), len(rows))


def is_valued(panel: Panel, portfolio: Portfolio) -> bool:
    """Whether its figures can be given in money."""
    return bool(portfolio.book or (panel.unit and portfolio.value))


def in_money(panel: Panel, returns: Array, value: float, held: Array) -> Array:
    """The profit or loss of positions with these returns, values and signed exposures.

    A log return compounds, so that a long position loses at most what it holds and a short one
    can lose more. Where the assets are held both ways, or are bonds, the portfolio's return is
    already a first-order approximation, and money is proportional to it. The result is NaN if
    returns of unknown compounding would have a long position lose more than it holds.
    """
    linear = returns / (panel.unit or np.nan)
    if panel.compounding == "log":
        with np.errstate(over="ignore"):
            return value * np.where(np.isnan(held), linear, held * np.expm1(linear / held))
    return value * np.where((held > 0) & (linear < -held), np.nan, linear)
