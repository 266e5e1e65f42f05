"""A holding's prices: the adjusted ones give its returns, and the traded ones its value."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from varena.core.contracts.plugin import Array
from varena.core.errors import InputError
from varena.io.holdings.exchange_rates import ExchangeRates
from varena.io.portfolios.align import own_unit
from varena.io.portfolios.asset import Asset
from varena.io.portfolios.fields import adjusted_returns, group_fields
from varena.io.portfolios.regressors import same_rows
from varena.io.portfolios.universe import Universe
from varena.io.tables import words

SMALLEST_SPLIT = 0.09
"""A day on which the traded and adjusted closes part by more, in logarithms, has a split. A
smaller step is a dividend, which leaves the number of shares alone."""


@dataclass(frozen=True)
class PriceHistory:
    """Every array has an entry for each day on which the asset has a value."""

    asset: Asset
    dates: NDArray[Any]
    levels: Array
    """The adjusted price; an index that starts from 1, if the data hold returns; or the rate."""
    closes: Array
    """The traded close. Without prices it is the index, and for a bond held as a rate it is 1."""
    shares: Array
    """The number of shares into which one share of the first day has been split."""
    has_prices: bool
    borrowed: NDArray[np.bool_]
    """The days that were taken from a proxy."""

    def row_on(self, dates: Any) -> Any:
        """The last entry on or before each date; -1 before the first."""
        return np.searchsorted(self.dates, dates, side="right") - 1

    def level_on(self, dates: Any) -> Array:
        first = 1.0 if self.asset.kind == "returns" else self.levels[0]
        return np.append(self.levels, first)[self.row_on(dates)]

    def close_on(self, dates: Any) -> Array:
        rows = np.maximum(self.row_on(dates), 0)
        if self.asset.kind == "returns":
            return self.level_on(dates) * (self.closes / self.levels)[rows]
        return self.closes[rows]

    def shares_on(self, dates: Any) -> Array:
        return self.shares[np.maximum(self.row_on(dates), 0)]

    def worth_on(self, dates: Any) -> Array:
        """The value of what was one share on the first day."""
        return self.close_on(dates) * self.shares_on(dates)


class Market:
    """The price history of each asset, with the days that ``--proxy`` fills.

    A foreign currency is an asset too, whose price is its exchange rate in the base currency.
    """

    def __init__(self, universe: Universe) -> None:
        self.universe, self.settings = universe, universe.settings
        self._histories: dict[str, PriceHistory] = {}
        self.currencies: dict[str, str] = {}
        """The code of each currency that ``rate_name`` has named."""
        self._folded: dict[str, str | None] = {}
        for name in universe.names:
            self._folded[words.fold(name)] = None if words.fold(name) in self._folded else name
        self.proxies = {
            self.match(name) or name: universe.find(proxy)
            for name, proxy in self.settings.proxy.items()
        }

    @cached_property
    def rates(self) -> ExchangeRates:
        return ExchangeRates(self.settings, self.universe.last_day)

    def rate_name(self, code: str) -> str:
        """Return the name under which a foreign currency is held, which no ticker has."""
        self.currencies[name := f"{code} (currency)"] = code
        return name

    def match(self, label: str) -> str | None:
        """The asset of this name, or the only one whose name differs just in case or marks."""
        if label in self.universe.names:
            return label
        return self._folded.get(words.fold(label)) if words.fold(label) else None

    def __getitem__(self, name: str) -> PriceHistory:
        if name not in self._histories:
            history = self._own(name)
            if name in self.proxies:
                history = self._with_proxy(history, self._own(self.proxies[name]))
            self._histories[name] = history
        return self._histories[name]

    def _own(self, name: str) -> PriceHistory:
        if name in self.currencies:
            rate = self.rates.rate(self.currencies[name], str(self.settings.base_currency))
            asset, traded = replace(rate, name=name), None
        else:
            asset, traded = self._adjusted_and_traded(self.universe[name])
        dates, levels = asset.observed()
        if not len(dates):
            raise InputError(
                f"{asset.source} has no values of {name}. Add them, or pass --leave-out "
                f"{words.shell_argument(name)}."
            )
        if asset.kind == "returns":
            if (unit := own_unit(asset, self.settings)) is None:
                raise InputError(
                    "--holdings needs the returns' unit. Pass --unit percent or decimal."
                )
            levels = np.maximum(1.0 + levels / unit, 1e-12).cumprod(dtype=float)
        closes = np.ones(len(dates)) if asset.kind == "rates" else levels
        shares = np.ones(len(dates))
        if traded is not None and asset.kind != "rates":
            quotes = np.abs(traded.values[~np.isnan(asset.values)])  # CRSP signs its midpoints.
            known = (quotes > 0) & (levels > 0)
            ratios = pd.Series(quotes / np.where(known, levels, np.nan)).ffill().bfill().fillna(1)
            steps = -np.diff(np.log(ratios), prepend=np.log(ratios[0]))
            shares = np.exp(np.cumsum(np.where(np.abs(steps) > SMALLEST_SPLIT, steps, 0)))
            closes = np.where(known, quotes, levels * ratios)
        has_prices = asset.kind == "prices" or (traded is not None and asset.kind == "returns")
        return PriceHistory(
            asset, dates, levels, closes, shares, has_prices, np.zeros(len(dates), bool)
        )

    def _adjusted_and_traded(self, asset: Asset) -> tuple[Asset, Asset | None]:
        """The asset's table may have both a traded close and an adjusted close or return."""
        reading = self.universe.reading_of(asset)
        if reading is None or not reading.has_fields:
            return asset, None
        table = reading.table
        numeric = [column for column in table.frame if not table.is_text(column)]
        groups = [{column: column for column in numeric}]
        if not reading.long:
            groups = list(group_fields(table, numeric, self.settings).values())
        fields = next((group for group in groups if asset.header in group.values()), {})

        def named(*kinds: frozenset[str]) -> list[str]:
            found = [c for kind in kinds for f, c in fields.items() if words.header_key(f) in kind]
            return [c for c in found if c not in table.faults and table.frame[c].notna().any()]

        traded, adjusted = named(words.CLOSE, words.PRICE), named(words.ADJUSTED)
        if asset.header not in traded:
            is_adjusted = asset.header in adjusted or asset.kind == "returns"
            return asset, same_rows(table, traded[0], asset) if traded and is_adjusted else None
        if adjusted:  # With --field close, a split would otherwise count as a loss.
            return replace(same_rows(table, adjusted[0], asset), name=asset.name), asset
        rows = pd.Index(table.lines).get_indexer(pd.Index(asset.lines))
        unforced = self.settings.model_copy(update={"field": None})
        if self.settings.field and (
            found := adjusted_returns(table, fields, asset.header, unforced, [rows])
        ):
            header, returns, unit = found
            return replace(
                asset, header=header, values=returns[rows], kind="returns", unit=unit
            ), asset
        return asset, None

    def _with_proxy(self, own: PriceHistory, proxy: PriceHistory) -> PriceHistory:
        """On a day without a value of its own, the asset moves as its proxy does."""
        if (own.asset.kind == "rates") != (proxy.asset.kind == "rates"):
            raise InputError(
                f"Only one of {own.asset.name} and its proxy {proxy.asset.name} is a rate. "
                "Give a --proxy of the same kind."
            )
        dates = np.union1d(own.dates, proxy.dates)
        rows = np.maximum(own.row_on(dates), 0)
        now, then = proxy.level_on(dates), proxy.level_on(own.dates[rows])
        if own.asset.kind == "rates" or self.settings.returns == "changes":
            levels = own.levels[rows] + now - then
            closes = own.closes[rows] + (now - then) * (own.asset.kind != "rates")
        else:
            levels, closes = own.levels[rows] * now / then, own.closes[rows] * now / then
        if own.asset.kind == "returns":  # Its index compounds each day's return, own or borrowed.
            levels = np.cumprod(_growth(own, dates, _growth(proxy, dates, np.ones(len(dates)))))
            closes = levels * (own.closes / own.levels)[rows]
        borrowed = ~np.isin(dates, own.dates)
        return PriceHistory(
            own.asset, dates, levels, closes, own.shares[rows], own.has_prices, borrowed
        )


def _growth(history: PriceHistory, dates: NDArray[Any], otherwise: Array) -> Array:
    """One plus the return on each of the dates that the history has; elsewhere ``otherwise``."""
    before = 1.0 if history.asset.kind == "returns" else history.levels[0]
    growth = otherwise.copy()
    growth[np.searchsorted(dates, history.dates)] = history.levels / np.append(
        before, history.levels[:-1]
    )
    return growth
