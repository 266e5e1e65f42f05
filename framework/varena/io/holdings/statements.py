"""Reads a file of holdings into what each owner holds on each date."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from varena.core.contracts.plugin import Array
from varena.core.dataset import Reconciliation, are_daily
from varena.core.days import format_day
from varena.core.errors import InputError
from varena.core.prose import listing
from varena.io.holdings import agreement, columns, vocabulary, wide
from varena.io.holdings.amounts import find_amount_columns
from varena.io.holdings.currencies import codes_in, read_currencies
from varena.io.holdings.foreign_amounts import foreign_cash, in_local_currency
from varena.io.holdings.kinds import CASH, EMPTY, HELD, LATER, UNKNOWN
from varena.io.holdings.prices import Market
from varena.io.holdings.reconciliation import reconciliation
from varena.io.holdings.rows import (
    account_for_the_rest,
    classify,
    named_rows,
    refuse_unknown,
    row_dates,
)
from varena.io.holdings.table import read_holdings_table
from varena.io.portfolios.align import period
from varena.io.tables import limits, words
from varena.io.tables.dates import has_times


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


@dataclass(frozen=True)
class HoldingsFile:
    total: Statements
    owners: dict[str, Statements]
    """Empty unless the file has several owners or desks."""
    reconciliation: Reconciliation
    parsed: dict[str, list[Any]]
    """For holdings that came as a table, their positions alone, which read as the same book."""


def read_holdings(given: Any, market: Market, warnings: list[str]) -> HoldingsFile:
    """``given`` is a path, or a dict of columns."""
    universe, declared = market.universe, market.settings.holdings_columns
    if isinstance(given, str):
        universe.paths.append(given)
    table = read_holdings_table(
        given, market.settings, lambda text: bool(market.match(text)), universe.spare_block
    )
    if "asset" not in declared and wide.is_wide(table, market):
        table, declared = wide.as_rows(table, market, declared)
    found = columns.Columns.declared_by(table, declared)
    rows, is_dated, currency = _classified_rows(found, market, {}, warnings)
    if (rows["kind"] == HELD).any():
        columns.check_statements(found, rows[rows["kind"] == HELD])
    _set_aside_later_rows(rows, market, table.name, "trade-date" in found.roles)
    if not is_dated:
        undated = _at_risk(in_local_currency(rows, found, market), market, table.name)
        if (date := agreement.date_by_prices(undated, market)) is not None:
            rows["date"], is_dated = date, True
            read_currencies(rows, found, market, {})  # The rates are now those of that day.
    rows = in_local_currency(rows, found, market)
    held = _positions(rows, found, market)
    owners = _by_owner(rows, held, found, currency)
    total = _total(list(owners.values()))
    account = reconciliation(found, rows, held, total.dates[-1] if is_dated else None, currency)
    several = owners if len(owners) > 1 else {}
    parsed = {} if isinstance(given, str) else _as_table(several or {"": total}, market, is_dated)
    return HoldingsFile(total, several, account, parsed)


def with_proposed_trades(
    book: HoldingsFile, given: Any, market: Market, warnings: list[str]
) -> HoldingsFile:
    """Add the rows of another file to the book's latest statement, whatever their dates.

    A row need not repeat the currency or the contract size of an asset that the book holds. Trades
    that name no desk change only the total.
    """
    table = read_holdings_table(given, market.settings, lambda text: bool(market.match(text)), None)
    declared = {
        role: names
        for role, names in market.settings.holdings_columns.items()
        if set(names) <= set(table.headers)
    }
    found, total = columns.Columns.declared_by(table, declared), book.total
    found.ignored |= columns.date_columns(table)
    for header in found.unused if book.owners and "portfolio" not in declared else ():
        if vocabulary.names_an_owner(header) or set(table.texts(header)) <= book.owners.keys():
            found.roles.setdefault("portfolio", header)
    rows, _, currency = _classified_rows(found, market, total.currencies, [])
    if currency and total.currency and currency != total.currency:
        raise InputError(
            f"{table.name} is in {currency}, and the book in {total.currency}. Convert both with "
            f"--base-currency {total.currency} --fx FILE."
        )
    warnings += table.warnings
    rows["date"] = market.universe.last_day
    rows = in_local_currency(rows, found, market)
    trades = _positions(rows, found, market)
    is_bare = trades["multiplier"].isna() & trades["value"].isna()
    sized = trades["quantity"] * trades["asset"].map(total.multipliers)
    trades["units"] *= (sized / trades["shares"]).where(is_bare).fillna(1)
    by_owner = _by_owner(rows, trades, found, currency)
    if book.owners and (unknown := by_owner.keys() - book.owners.keys() - {""}):
        raise InputError(
            f"{table.name} has trades for {listing(map(words.quoted, sorted(unknown)))}, but the "
            f"book's portfolios are {listing(map(words.quoted, book.owners))}. Use those names."
        )
    owners = {
        name: own.after(by_owner[name]) if name in by_owner else own
        for name, own in book.owners.items()
    }
    account = reconciliation(found, rows, trades, None, currency)
    return HoldingsFile(total.after(_total(list(by_owner.values()))), owners, account, {})


def _classified_rows(
    found: columns.Columns, market: Market, currencies: dict[str, str], warnings: list[str]
) -> tuple[pd.DataFrame, bool, str]:
    """Return the rows, whether the file dates them, and the book's currency."""
    warnings += found.table.warnings
    columns.find_asset_column(found, market)
    rows = named_rows(found, market, warnings)
    is_dated = _find_roles(found, rows, market)
    rows = classify(rows, found, market)
    currency = read_currencies(rows, found, market, currencies)
    account_for_the_rest(rows, found, market)
    return rows, is_dated, currency


def _positions(rows: pd.DataFrame, found: columns.Columns, market: Market) -> pd.DataFrame:
    """Return the holdings and the foreign cash, with their ``shares`` and ``units``."""
    source = found.table.name
    held = agreement.reconcile(_at_risk(rows, market, source), market, found)
    shares = (held["quantity"] * held["factor"]).fillna(held["value"] / held["close"])
    if (worthless := ~np.isfinite(shares) | (held["quantity"].isna() & (held["close"] <= 0))).any():
        row = held[worthless].iloc[0]
        raise InputError(
            f"{source}, row {row['line']}, gives a value for {row['name']}, whose price on "
            "that day is not positive. Give its quantity."
        )
    held = held.assign(shares=shares, units=shares / agreement.by_asset(held, market, "shares_on"))
    cash = foreign_cash(rows, found, market)
    return pd.concat([held, cash]).sort_index() if len(cash) else held


def _find_roles(found: columns.Columns, rows: pd.DataFrame, market: Market) -> bool:
    """Give the columns their roles and the rows their ``date``; return whether the file has one."""
    has_prices = held = (rows["kind"] == HELD).to_numpy()
    cash = np.zeros(len(rows), bool)
    if market.settings.fx:  # Foreign cash is then a position, and may be the only one.
        says_cash = found.table.map(found.roles["asset"], _may_name_cash, bool)
        cash = says_cash & (rows["kind"] == UNKNOWN).to_numpy()
        held = held if held.any() else cash
    if not held.any():
        refuse_unknown(rows[rows["symbol"] != ""], found, market)
        raise InputError(f"All of {found.table.name} is left out. Keep a position to forecast.")
    columns.find_currency_columns(found, held)
    columns.find_side_column(found, held)
    columns.find_date_column(found, held)
    dates, today = row_dates(found, rows), market.universe.last_day
    if dates is None and today.dtype.kind == "M":
        dates = found.table.date_in_title()
    elif dates is not None and dates.dtype.kind != today.dtype.kind:
        raise InputError(
            f"Only one of {found.table.name} and the data has dates. Date both, or number both."
        )
    rows["date"] = today if dates is None else dates
    if today.dtype.kind == "M" and not has_times(np.array([today])):
        rows["date"] = rows["date"].dt.normalize()
    closes = np.where(has_prices[held], agreement.by_asset(rows[held], market, "close_on"), 1.0)
    find_amount_columns(found, held, closes)
    columns.find_portfolio_column(found, held, cash)
    return dates is not None


def _may_name_cash(text: str) -> bool:
    return vocabulary.means_cash(text) or bool(codes_in(text))


def _set_aside_later_rows(
    rows: pd.DataFrame, market: Market, source: str, are_trades: bool
) -> None:
    """What is dated after --end is not used, except on the weekend that follows it."""
    today, dates = market.universe.last_day, rows["date"].to_numpy()
    end = period(market.settings, today.dtype.kind == "M")[1]
    held = (rows["kind"] == HELD).to_numpy()
    if end is None or not held.any() or (rows["date"][held].nunique() < 2 and not are_trades):
        return
    later = dates > end
    if today.dtype.kind == "M" and are_daily(market[rows["asset"][held].iloc[0]].dates):
        monday = np.busday_offset(end.astype("datetime64[D]"), 1, roll="backward")
        later = dates >= monday
    if later[held].all():
        raise InputError(
            f"The holdings in {source} start after the last day, {format_day(today)}. Give earlier "
            "holdings or a later --end, or only the rows of one date."
        )
    rows.loc[later, "kind"] = LATER


def _at_risk(rows: pd.DataFrame, market: Market, source: str) -> pd.DataFrame:
    """The rows that are held. One whose own prices the data lack is held by its value."""
    held = rows[rows["kind"] == HELD].copy()
    if held.empty and not ((rows["kind"] == CASH) & (rows["rate"] != 1)).any():
        raise InputError(f"{source} holds nothing but cash. Give a quantity or value at risk.")
    stand_in = held["symbol"].isin([s for s in held["symbol"].unique() if not market.match(s)])
    unpriced = [asset for asset in held["asset"].unique() if not market[asset].has_prices]
    by_value = stand_in | held["asset"].isin(unpriced)
    stated = held["quantity"] * held["price"] * held["multiplier"].fillna(1) * held["unit"]
    held["value"] = held["value"].fillna(stated.where(stand_in))
    if (unvalued := by_value & held["value"].isna()).any():
        raise InputError(
            f"{source} gives quantities of {listing(held['name'][unvalued].unique())}, for which "
            "the data hold no prices. Give prices (see --kind and --field), or the holdings' "
            "values."
        )
    held["quantity"] = held["quantity"].where(~by_value)
    return held


def _by_owner(
    rows: pd.DataFrame, held: pd.DataFrame, found: columns.Columns, currency: str
) -> dict[str, Statements]:
    source, are_trades = found.table.name, "trade-date" in found.roles
    # A date on which all is sold has only a row of cash or of zeros, and still counts.
    listed = held if are_trades else rows[rows["kind"].isin([HELD, EMPTY, CASH])]
    priced = held[held["kind"] == HELD]
    has_margin_value = priced["market_value"].abs() < 0.2 * priced["notional"].abs()
    is_contract = (priced["contract"] > 1) | (priced["multiplier"] > 1) | has_margin_value
    contracts = frozenset(priced["asset"][is_contract])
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


def _total(owners: list[Statements]) -> Statements:
    """On each date, the sum of every owner's latest statement."""
    if len(owners) == 1:
        return owners[0]
    dates = np.unique(np.concatenate([owner.dates for owner in owners]))
    frames = (pd.DataFrame(o.units, o.dates, list(o.assets)).reindex(dates).ffill() for o in owners)
    units = pd.concat(frames).groupby(level=0).sum()
    return replace(owners[0], assets=tuple(units), dates=dates, units=units.to_numpy())


def _as_table(
    owners: dict[str, Statements], market: Market, is_dated: bool
) -> dict[str, list[Any]]:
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
