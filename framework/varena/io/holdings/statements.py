"""What each owner holds on each date, from the rows of a file that are positions."""

from collections.abc import Iterator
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
    futures: Array
    """(statements, assets): the part of the ``units`` that is held through futures or forwards."""
    currency: str = ""
    """The code of the book's currency, if it is known."""
    currencies: dict[str, str] = field(default_factory=dict)
    """The code of the currency of each asset's prices. Foreign cash is not among them."""
    multipliers: dict[tuple[str, bool], float] = field(default_factory=dict)
    """The units in one share or contract as the file counts it, by asset and whether a future."""

    @property
    def has_only_futures(self) -> NDArray[np.bool_]:
        """(assets,): those that are held through futures alone."""
        is_all = np.isclose(self.units, self.futures, rtol=1e-9, atol=0).all(axis=0)
        return np.asarray(self.futures.any(axis=0) & is_all)

    def of(self, assets: tuple[str, ...]) -> "Statements":
        """Return the book with these assets, in this order. It holds none of a new one."""
        units, futures = (
            pd.DataFrame(held, columns=self.assets).reindex(columns=assets, fill_value=0.0)
            for held in (self.units, self.futures)
        )
        return replace(self, assets=assets, units=units.to_numpy(), futures=futures.to_numpy())

    def after(self, trades: "Statements") -> "Statements":
        """Return the book with the trades added to its latest statement."""
        assets = tuple(dict.fromkeys([*self.assets, *trades.assets]))
        book, added = self.of(assets), trades.of(assets)
        units, futures = book.units.copy(), book.futures.copy()
        units[-1] += added.units[-1]
        futures[-1] += added.futures[-1]
        return replace(
            self,
            assets=assets,
            units=units,
            futures=futures,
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
    currencies = dict(zip(priced["asset"], priced["currency"], strict=True))
    sized = priced[priced["size"].notna() & ~priced["by_value"]]
    sizes = sized["size"] * sized["pence_ratio"]
    multipliers = dict(
        zip(zip(sized["asset"], sized["is_future"], strict=True), sizes, strict=True)
    )
    held = held.assign(futures=held["units"].where(held["is_future"], 0.0))
    limits.check(source, held["portfolio"].nunique(), limits.MAX_PORTFOLIOS, "portfolios")
    if held["portfolio"].nunique() > 1 and (unowned := held["portfolio"] == "").any():
        raise InputError(
            f"{source}, row {held['line'][unowned].iloc[0]}, names no portfolio. Add it."
        )
    owners = {}
    for owner, own in held.groupby("portfolio", sort=False):
        theirs = listed["portfolio"].isin([owner, ""])
        dates = np.unique(listed["date"][theirs].to_numpy().astype(own["date"].dtype))
        sums = own.groupby(["date", "asset"])[["units", "futures"]].sum()
        units, futures = (sums[key].unstack().reindex(dates).fillna(0.0) for key in sums)
        if are_trades:
            units, futures = _accumulated(units), _accumulated(futures)
            _refuse_overselling(units, found)
        elif dates[-1] < held["date"].max():
            raise InputError(
                f"{source}: {words.quoted(str(owner))} has no rows on the last date, "
                f"{format_day(held['date'].to_numpy().max())}. Repeat its positions there, or give "
                "it a row with a quantity of 0 if it holds nothing."
            )
        assets = tuple(units.columns[units.any() | futures.any()])
        if assets:
            whole, unfunded = (part[list(assets)].to_numpy() for part in (units, futures))
            owners[str(owner)] = Statements(
                source, assets, dates, whole, unfunded, currency, currencies, multipliers
            )
    if not owners:
        raise InputError(f"{source} holds nothing: the positions cancel. Check their signs.")
    return owners


def _accumulated(trades: pd.DataFrame) -> pd.DataFrame:
    """The positions that the trades add up to."""
    positions = trades.cumsum()
    return positions.where(positions.abs() > 1e-6 * trades.abs().cummax(), 0.0)


def _refuse_overselling(positions: pd.DataFrame, found: columns.Columns) -> None:
    oversold = positions.columns[(positions < 0).any()]
    if len(oversold) and "side" in found.roles and "side" not in found.declared:
        said = set(found.table.map(found.roles["side"], str.lower))
        if not any(vocabulary.SHORT in text for text in said):
            found.ask(
                f"more of {listing(oversold)} is sold than was bought, so earlier trades may be "
                "missing. Add them, or the opening positions as purchases.",
                ("side", found.roles["side"], "if these are short sales"),
            )


def sum_of(owners: list[Statements]) -> Statements:
    """On each date, the sum of every owner's latest statement."""
    if len(owners) == 1:
        return owners[0]
    dates = np.unique(np.concatenate([owner.dates for owner in owners]))

    def total(amounts: list[Array]) -> pd.DataFrame:
        frames = (
            pd.DataFrame(own, owner.dates, list(owner.assets)).reindex(dates).ffill()
            for own, owner in zip(amounts, owners, strict=True)
        )
        return pd.concat(frames).groupby(level=0).sum()

    units, futures = total([o.units for o in owners]), total([o.futures for o in owners])
    return replace(
        owners[0],
        assets=tuple(units),
        dates=dates,
        units=units.to_numpy(),
        futures=futures.to_numpy(),
    )


def _holdings(book: Statements) -> Iterator[tuple[str, bool, Array]]:
    """Yield each asset's units that are paid for in full, and those of its futures."""
    for column, (asset, only) in enumerate(zip(book.assets, book.has_only_futures, strict=True)):
        units, futures = book.units[:, column], book.futures[:, column]
        if not only:
            yield asset, False, units - futures
        if futures.any():
            yield asset, True, futures


def as_table(owners: dict[str, Statements], market: Market, is_dated: bool) -> dict[str, list[Any]]:
    """Return the positions alone, as columns that read as the same book."""
    parts = []
    has_sizes = any(
        book.futures.any() or set(book.multipliers.values()) - {1} for book in owners.values()
    )
    for owner, book in owners.items():
        for asset, is_future, units in _holdings(book):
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
            own: dict[str, Any] = {"portfolio": owner, **dates, "asset": asset, key: units * scale}
            if asset in market.currencies:
                own |= {"asset": "cash", "currency": market.currencies[asset]}
            elif book.currency:
                own["currency"] = book.currencies[asset]
            size = book.multipliers.get((asset, is_future), 1)
            if (
                has_sizes and key == "quantity" and asset not in market.currencies
            ):  # A proposed trade will need it.
                own |= {key: own[key] / size, "multiplier": size}
            if is_future:
                own["type"] = "future"
            parts.append(pd.DataFrame(own))
    table = pd.concat(parts).drop(columns=[] if is_dated else ["as of"])
    table = table.drop(columns=[] if len(owners) > 1 else ["portfolio"])
    return table.astype(object).where(table.notna(), None).to_dict("list")
