"""What each owner holds on each date, from the rows of a file that are positions."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from varena.core.contracts.plugin import Array
from varena.core.days import format_day
from varena.core.errors import InputError
from varena.core.prose import listing
from varena.io.holdings import columns, vocabulary
from varena.io.holdings.kinds import CASH, EMPTY, HELD
from varena.io.holdings.prices import Market
from varena.io.tables import limits, words


@dataclass(frozen=True)
class Statements:
    """The whole book at each of some closes."""

    source: str
    assets: tuple[str, ...]
    dates: NDArray[Any]
    """(statements,), rising. A single statement is held throughout, also before its date."""
    units: Array
    """(statements, assets): shares as they were on each asset's first day, before any split."""
    contracts: frozenset[str] = frozenset()
    """The assets that are held through a multiplier, as futures are."""
    currency: str = ""
    """The code of the book's currency, if it is known."""
    currencies: dict[str, str] = field(default_factory=dict)
    """The code of the currency of each asset's prices. Foreign cash is not among them."""
    multipliers: dict[str, float] = field(default_factory=dict)
    """The units of each asset in one share or contract, as the file counts them."""

    def of(self, assets: tuple[str, ...]) -> "Statements":
        """Return the book with these assets, in this order. It holds none of a new one."""
        units = pd.DataFrame(self.units, columns=self.assets).reindex(
            columns=assets, fill_value=0.0
        )
        return replace(self, assets=assets, units=units.to_numpy())

    def after(self, trades: "Statements") -> "Statements":
        """Return the book with the trades added to its latest statement."""
        assets = tuple(dict.fromkeys([*self.assets, *trades.assets]))
        units = self.of(assets).units.copy()
        units[-1] += trades.of(assets).units[-1]
        return replace(
            self,
            assets=assets,
            units=units,
            contracts=self.contracts | trades.contracts,
            currencies=trades.currencies | self.currencies,
        )


def statements_by_owner(
    rows: pd.DataFrame, held: pd.DataFrame, found: columns.Columns, currency: str
) -> dict[str, Statements]:
    """``held`` are those of the ``rows`` that are positions, with their ``units``."""
    source, are_trades = found.table.name, "trade-date" in found.roles
    # A date on which all is sold has only a row of cash or of zeros, and still counts.
    listed = held if are_trades else rows[rows["kind"].isin([HELD, EMPTY, CASH])]
    priced = held[held["kind"] == HELD]
    contracts = frozenset(priced["asset"][priced["is_future"]])
    currencies = dict(zip(priced["asset"], priced["currency"], strict=True))
    counted = priced[priced["quantity"].notna()]
    in_pence = counted["split"].where(counted["split"].isin([100, 0.01]), 1)
    multipliers = dict(zip(counted["asset"], counted["contract"] * in_pence, strict=True))
    limits.check(source, held["portfolio"].nunique(), limits.MAX_PORTFOLIOS, "portfolios")
    if held["portfolio"].nunique() > 1 and (unowned := held["portfolio"] == "").any():
        raise InputError(
            f"{source}, row {held['line'][unowned].iloc[0]}, names no portfolio. Add it."
        )
    owners = {}
    for owner, own in held.groupby("portfolio", sort=False):
        theirs = listed["portfolio"].isin([owner, ""])
        dates = np.unique(listed["date"][theirs].to_numpy().astype(own["date"].dtype))
        units = own.groupby(["date", "asset"])["units"].sum().unstack().reindex(dates).fillna(0.0)
        if are_trades:
            units = _accumulated(units, own, found)
        elif dates[-1] < held["date"].max():
            raise InputError(
                f"{source}: {words.quoted(str(owner))} has no rows on the last date, "
                f"{format_day(held['date'].to_numpy().max())}. Repeat its positions there, or give "
                "it a row with a quantity of 0 if it holds nothing."
            )
        assets = tuple(units.columns[units.any()])
        if assets:
            amounts = units[list(assets)].to_numpy()
            owners[str(owner)] = Statements(
                source, assets, dates, amounts, contracts, currency, currencies, multipliers
            )
    if not owners:
        raise InputError(f"{source} holds nothing: the positions cancel. Check their signs.")
    return owners


def _accumulated(trades: pd.DataFrame, rows: pd.DataFrame, found: columns.Columns) -> pd.DataFrame:
    """The positions that the trades add up to. What is sold must have been bought."""
    positions = trades.cumsum()
    positions = positions.where(positions.abs() > 1e-6 * trades.abs().cummax(), 0.0)
    oversold = positions.columns[(positions < 0).any()]
    if len(oversold) and "side" in found.roles and "side" not in found.declared:
        said = set(found.table.map(found.roles["side"], str.lower))
        if not any(vocabulary.SHORT in text for text in said):
            found.ask(
                f"more of {listing(oversold)} is sold than was bought, so earlier trades may be "
                "missing. Add them, or the opening positions as purchases.",
                ("side", found.roles["side"], "if these are short sales"),
            )
    return positions


def sum_of(owners: list[Statements]) -> Statements:
    """On each date, the sum of every owner's latest statement."""
    if len(owners) == 1:
        return owners[0]
    dates = np.unique(np.concatenate([owner.dates for owner in owners]))
    frames = (pd.DataFrame(o.units, o.dates, list(o.assets)).reindex(dates).ffill() for o in owners)
    units = pd.concat(frames).groupby(level=0).sum()
    return replace(owners[0], assets=tuple(units), dates=dates, units=units.to_numpy())


def as_table(owners: dict[str, Statements], market: Market, is_dated: bool) -> dict[str, list[Any]]:
    """Return the positions alone, as columns that read as the same book."""
    parts = []
    for owner, book in owners.items():
        for asset, units in zip(book.assets, book.units.T, strict=True):
            history = market[asset]
            key = "quantity" if history.has_prices else "value"
            scale = (
                history.shares_on(book.dates)
                if history.has_prices
                else history.worth_on(book.dates)
            )
            dates = {
                "as of": [format_day(date).removeprefix("observation ") for date in book.dates]
            }
            own = {"portfolio": owner, **dates, "asset": asset, key: units * scale}
            if asset in market.currencies:
                own |= {"asset": "cash", "currency": market.currencies[asset]}
            elif book.currency:
                own["currency"] = book.currencies[asset]
            if market.settings.fx and asset in book.contracts:  # Only a multiplier marks a future.
                size = book.multipliers.get(asset, 1)
                own |= {key: own[key] / size, "multiplier": size}
            parts.append(pd.DataFrame(own))
    table = pd.concat(parts).drop(columns=[] if is_dated else ["as of"])
    table = table.drop(columns=[] if len(owners) > 1 else ["portfolio"])
    return table.astype(object).where(table.notna(), None).to_dict("list")
