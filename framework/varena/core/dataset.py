"""Clean returns and portfolios: what the tournament takes from the data."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any, ClassVar, NamedTuple

import numpy as np
from numpy.typing import NDArray

from varena.core.contracts.plugin import Array
from varena.core.proxies import fill_by_regression


class Positions(NamedTuple):
    """What a portfolio holds after the last close. Each array is (assets,), with NaN if unknown."""

    quantities: Array
    values: Array
    weights: Array


@dataclass(frozen=True)
class Portfolio:
    """Weights on a panel's assets, which are rebalanced every day."""

    name: str
    weights: Array
    """(assets,), or (days + 1, assets) if they change: row t is held on day t and was known the day
    before, so the last row is tomorrow's. They multiply the panel's columns directly: a bond's
    weight is minus its maturity times its share."""
    value: float | None = None
    """The position's value in money."""
    since: int = 0
    """The first row whose positions are known. Earlier days serve only as history."""
    currency: str = ""
    """The code of the currency that its amounts are in, if that is known."""
    part_of: str = ""
    """For a desk or an owner, the name of the total."""

    in_money: ClassVar[bool] = False
    """Whether its returns and forecasts are P&L."""
    revalues_history: ClassVar[bool] = False
    """Whether its history applies the weights of the day forecast to every past day."""

    def weights_on(self, rows: Any) -> Array:
        """The weights held on a row, or on each of several rows."""
        return self.weights if self.weights.ndim == 1 else self.weights[rows]

    def history(self, panel: Panel, first: int, row: int) -> Array:
        """The portfolio's returns from ``first`` on, as the forecast of ``row`` sees them."""
        return self.realised(panel, first, row)

    def history_by_asset(self, panel: Panel, first: int, row: int) -> Array:
        """(days, assets): each asset's part of ``history``."""
        return self.realised_by_asset(panel, np.arange(first, row))

    def asset_history(self, panel: Panel, first: int, row: int) -> Array:
        """(days, assets): the assets' returns, as the forecast of ``row`` sees them."""
        return panel.returns[first:row]

    def realised(self, panel: Panel, first: int, stop: int, horizon: int = 1) -> Array:
        """The sum of ``horizon`` returns from each row on, with that row's weights held throughout.

        It is NaN where the data end too soon. Each row is summed alone, so that its digits do not
        depend on which other rows are asked for.
        """
        found = np.full(stop - first, np.nan)
        known = max(first, min(stop, len(panel.returns) - horizon + 1))
        weights = self.weights_on(slice(first, known))
        found[: known - first] = sum(
            (panel.returns[first + ahead : known + ahead] * weights).sum(axis=1)
            for ahead in range(horizon)
        )
        return found

    def realised_by_asset(self, panel: Panel, rows: Any, horizon: int = 1) -> Array:
        """(rows, assets): each asset's part of ``realised``."""
        totals = np.full((len(rows), len(panel.assets)), np.nan)
        known = rows + horizon <= len(panel.returns)
        days = (panel.returns[rows[known] + ahead] for ahead in range(horizon))
        totals[known] = period_returns(days, self._growth_rates(panel), panel.rate_columns)
        return totals * self.weights_on(rows)

    def compound(
        self, panel: Panel, row: int, sums: Array, ratios: Array | None, horizon: int
    ) -> Array:
        """Turn simulated sums of daily returns into the returns that ``realised`` would give.

        ``sums`` are the assets' (paths, assets) or the portfolio's (paths,), and ``ratios`` are the
        paths' likelihood ratios.
        """
        return sums

    def exposure(self, panel: Panel, rows: range) -> Array:
        """(days,): the sum of the weights if they are all long or all short in prices, else NaN."""
        weights = np.atleast_2d(self._holdings_on(panel, slice(rows.start, rows.stop)))
        weights = weights[:, panel.returns.any(axis=0)]  # Cash is no exposure.
        one_way = (weights >= 0).all(axis=1) | (weights <= 0).all(axis=1)
        total = np.where(one_way & (panel.levels is None), weights.sum(axis=1), np.nan)
        return np.broadcast_to(np.where(total == 0, np.nan, total), len(rows))

    def is_valued(self, panel: Panel) -> bool:
        """Whether its figures can be given in money."""
        return bool(panel.unit and self.value)

    def to_money(self, panel: Panel, returns: Array, exposure: Array) -> Array:
        """The profit or loss that these returns mean; ``exposure`` has the sign of the side.

        A log return compounds, so that a long position loses at most what it holds and a short one
        can lose more. Where the assets are held both ways, or are bonds, the portfolio's return is
        already a first-order approximation, and money is proportional to it. The result is NaN
        without a value, or if returns of unknown compounding would have a long position lose more
        than it holds.
        """
        value, linear = self.value or np.nan, returns / (panel.unit or np.nan)
        if panel.compounding == "log":
            with np.errstate(over="ignore"):
                compounded = exposure * np.expm1(linear / exposure)
            return value * np.where(np.isnan(exposure), linear, compounded)
        return value * np.where((exposure > 0) & (linear < -exposure), np.nan, linear)

    def positions(self, panel: Panel) -> Positions:
        weights = self.weights_on(len(panel.dates))
        quantities, values = np.full((2, len(weights)), np.nan)
        if self.value and panel.levels is None:  # A bond's weight includes its maturity.
            values = self.value * weights
        return Positions(quantities, values, weights)

    def _holdings_on(self, panel: Panel, rows: Any) -> Array:
        """The weights, with each amount counted once."""
        return self.weights_on(rows)

    def _growth_rates(self, panel: Panel) -> Array:
        """(assets,): the share by which a position grows with each unit of its asset's return."""
        return np.zeros(len(panel.assets))


@dataclass(frozen=True, kw_only=True)
class Book(Portfolio):
    """A portfolio that was given as holdings, whose positions drift with prices.

    Its weights are by day and turn returns into money. It is the only portfolio of its panel.
    """

    quantities: Array
    """(assets,), at the last close; NaN for an asset that has no prices."""
    values: Array
    """(assets,), in money at the last close; negative if short. A currency's value is its cash."""
    futures: NDArray[np.bool_] | None = None
    """(assets,), for a converted book: the contracts, of which only the P&L is in a currency."""
    hedges: Array | None = None
    """(assets,), with ``futures``: the last notional of the futures on an asset that is also held
    outright. ``values`` counts it as more of that asset, and as borrowed cash in its currency."""

    in_money = True
    revalues_history = True

    def history(self, panel: Panel, first: int, row: int) -> Array:
        return self.asset_history(panel, first, row) @ self.weights[row]

    def history_by_asset(self, panel: Panel, first: int, row: int) -> Array:
        return self.asset_history(panel, first, row) * self.weights[row]

    def asset_history(self, panel: Panel, first: int, row: int) -> Array:
        """Returns that an asset lacks are filled by a regression on these same days alone."""
        returns = panel.returns[first:row]
        if panel.missing is None or panel.percent_moves is None:
            return returns
        missing = panel.missing[first:row]
        weights = np.where(panel.is_currency, 0, self.weights[row])  # A rate explains no holding.
        return fill_by_regression(returns, missing, weights, panel.percent_moves, first)

    def realised(self, panel: Panel, first: int, stop: int, horizon: int = 1) -> Array:
        """The P&L of each row's quantities, held for ``horizon`` days."""
        if horizon == 1:
            return super().realised(panel, first, stop)
        return self.realised_by_asset(panel, np.arange(first, stop), horizon).sum(axis=1)

    def compound(
        self, panel: Panel, row: int, sums: Array, ratios: Array | None, horizon: int
    ) -> Array:
        """The book compounds as one asset if it is all long or all short; else its sums stand.

        With s the sum as a share of the position, and v its variance, the product of 1 + r over h
        days is to second order (1 + s / h)^h exp(-(1 - 1 / h) v / 2), since the days differ from
        their mean s / h by squares that sum to about (1 - 1 / h) v. A foreign holding also gains
        the product of its own return and its currency's on different days.
        """
        rates = self._growth_rates(panel)
        if sums.ndim == 1:
            rates = np.nan_to_num(rates.min() / self.exposure(panel, range(row, row + 1)))
        scaled = sums * rates
        variance = np.average((scaled - np.average(scaled, 0, ratios)) ** 2, 0, ratios)
        growth = np.maximum(1 + scaled / horizon, 0) ** horizon
        growth *= np.exp(-(1 - 1 / horizon) * variance / 2)
        totals = np.where(rates == 0, sums, (growth - 1) / np.where(rates == 0, 1, rates))
        if sums.ndim == 1 or panel.rate_columns is None:
            return totals
        products = sums * of_own_currency(scaled, panel.rate_columns)
        return totals + (1 - 1 / horizon) * (products - np.average(products, 0, ratios))

    def is_valued(self, panel: Panel) -> bool:
        return True

    def to_money(self, panel: Panel, returns: Array, exposure: Array) -> Array:
        return returns

    def positions(self, panel: Panel) -> Positions:
        """The weights are shares of the gross value."""
        gross = np.abs(self.values).sum()
        return Positions(self.quantities, self.values, self.values / (gross or 1))

    def growth_after(self, panel: Panel, day: Any) -> Array:
        """(assets,): the factor by which a position's value has grown since the day's close."""
        later, rates = panel.returns[panel.dates > day], self._growth_rates(panel)
        if not len(later):
            return np.ones(len(rates))
        gains = period_returns(later, rates, panel.rate_columns) * rates
        return 1 + gains + of_own_currency(gains, panel.rate_columns)

    def _holdings_on(self, panel: Panel, rows: Any) -> Array:
        """A currency's weight includes the holdings that are priced in it, and here only cash."""
        weights = self.weights_on(rows)
        own = weights - currency_exposures(weights, panel.rate_columns, self.futures)
        return np.where(np.abs(own) > 1e-9 * np.abs(weights), own, 0.0)

    def _growth_rates(self, panel: Panel) -> Array:
        if not panel.unit:
            return np.zeros(len(panel.assets))
        is_rate = False if panel.levels is None else ~np.isnan(panel.levels[0])
        return np.where(is_rate, 0.0, np.full(len(panel.assets), 1 / panel.unit))


@dataclass(frozen=True)
class Panel:
    """Assets on one calendar, and the portfolios that hold exactly those assets."""

    assets: tuple[str, ...]
    dates: NDArray[Any]
    """(days,): datetime64[ns], or the int64 numbers of the observations if there are no dates."""
    returns: Array
    """(days, assets), finite, C-ordered: returns, or first differences for rates."""
    portfolios: tuple[Portfolio, ...]
    levels: Array | None = None
    """As ``Window.levels``: (days + 1, assets), NaN unless the column is a rate."""
    unit: float | None = 100.0
    """The return that doubles a position: 100 for percent, 1 for decimals, None if unknown."""
    compounding: str | None = None
    """``log``, ``simple`` or ``changes``, if every column's returns were made from prices."""
    ends_early: str = ""
    """A note for the next day's forecast on the assets whose data end before the others'."""
    regressors: dict[str, Array] = field(default_factory=dict)
    """Finite, by name: (days,), or (days, assets) if each asset has its own."""
    missing: NDArray[np.bool_] | None = None
    """(days, assets), for a book: where an asset has no one-day return, before its first price or
    in a long gap. There ``returns`` holds the change of its last known price."""
    percent_moves: Array | None = None
    """(assets,), with ``missing``: the return that changes a position's value by 1%."""
    out_of_date: str = ""
    """Why the prices are too old for a forecast of the next day, if they are."""
    rate_columns: NDArray[np.intp] | None = None
    """(assets,), for a converted book: the column of each asset's currency, or -1 if it needs none.

    A currency's column holds the return f of its exchange rate, and is weighted by all that is held
    in it. A foreign asset's holds r (1 + f), where r is its local return. Together they revalue the
    asset exactly, since (1 + r)(1 + f) - 1 = r (1 + f) + f."""
    currencies: dict[str, str] = field(default_factory=dict)
    """The code of each currency that has a column, by that column's name."""

    @property
    def is_currency(self) -> NDArray[np.bool_]:
        """(assets,): the columns that hold an exchange rate."""
        return np.array([name in self.currencies for name in self.assets])

    @property
    def is_daily(self) -> bool:
        """Observations without dates are taken to be days."""
        return are_daily(self.dates)


def of_own_currency(values: Array, rate_columns: NDArray[np.intp] | None) -> Array:
    """(..., assets): the entry of each asset's currency, or zero for an asset that has none."""
    if rate_columns is None:
        return np.zeros_like(values)
    return np.where(rate_columns >= 0, values[..., rate_columns], 0.0)


def currency_exposures(
    values: Array, rate_columns: NDArray[np.intp] | None, futures: NDArray[np.bool_] | None = None
) -> Array:
    """(..., assets): in each currency's column, the sum of the values that are priced in it."""
    exposures = np.zeros_like(values)
    if rate_columns is not None:
        owned = values if futures is None else values * ~futures
        for column in np.unique(rate_columns[rate_columns >= 0]):
            exposures[..., column] = owned[..., rate_columns == column].sum(axis=-1)
    return exposures


def period_returns(
    days: Iterable[Array], growth_rates: Array, rate_columns: NDArray[np.intp] | None
) -> Array:
    """Compound each day's (..., assets) returns into those of positions that are held throughout.

    ``growth_rates`` are the shares by which the positions grow with each unit of return. A foreign
    asset compounds in its own currency, and its gain is converted at the period's last rate.
    """
    total: Any = 0.0
    for returns in days:
        local = returns / (1 + of_own_currency(returns * growth_rates, rate_columns))
        total = total + local * (1 + growth_rates * total)
    return total * (1 + of_own_currency(total * growth_rates, rate_columns))


def are_daily(dates: NDArray[Any]) -> bool:
    if dates.dtype.kind != "M" or len(dates) < 2:
        return True
    return bool(0.5 < np.median(np.diff(dates) / np.timedelta64(1, "D")) <= 4)


class Reconciliation(NamedTuple):
    """A short table that accounts for the rows of a file of holdings."""

    title: str
    header: tuple[str, ...]
    rows: list[tuple[str, ...]]
    notes: tuple[str, ...]


@dataclass(frozen=True)
class Dataset:
    panels: tuple[Panel, ...]
    summary: str = ""
    """One line on what was read."""
    warnings: tuple[str, ...] = ()
    reconciliations: tuple[Reconciliation, ...] = ()
    parsed_positions: dict[str, dict[str, list[Any]]] = field(default_factory=dict)
    """Each table of holdings or weights as it was understood, which is all that a run may store of
    it. The key is the portfolio's name in the study, or "" for the study's own option."""
