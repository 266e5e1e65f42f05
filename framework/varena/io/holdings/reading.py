"""Reads a file of holdings, or of proposed trades, and accounts for all its rows."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from varena.core.dataset import Reconciliation, are_daily
from varena.core.days import format_day
from varena.core.errors import InputError
from varena.core.prose import listing
from varena.core.settings.data import without_row_numbers
from varena.io.holdings import agreement, columns, terms, vocabulary, wide
from varena.io.holdings.amounts import find_amount_columns
from varena.io.holdings.currencies import codes_in, read_currencies
from varena.io.holdings.dated_rows import check_dates
from varena.io.holdings.foreign_amounts import in_local_currency
from varena.io.holdings.kinds import HELD, LATER, UNKNOWN
from varena.io.holdings.positions import at_risk, positions
from varena.io.holdings.prices import Market
from varena.io.holdings.reconciliation import reconciliation
from varena.io.holdings.rows import (
    account_for_the_rest,
    classify,
    named_rows,
    refuse_unknown,
    row_dates,
)
from varena.io.holdings.statements import Statements, as_table, statements_by_owner, sum_of
from varena.io.holdings.table import read_holdings_table
from varena.io.portfolios.align import period
from varena.io.tables import words
from varena.io.tables.dates import has_times

_ROLES_OF_TRADES = ("quantity", "value", "base-value", "notional", "side", "portfolio")
"""In a file of proposed trades, a header that is exactly one of these has that role."""


@dataclass(frozen=True)
class HoldingsFile:
    total: Statements
    owners: dict[str, Statements]
    """Empty unless the file has several owners or desks."""
    reconciliation: Reconciliation
    parsed: dict[str, list[Any]]
    """For holdings that came as a table, their positions alone, which read as the same book."""
    positions: pd.DataFrame
    """The rows that are held, from which proposed trades take their size and kind."""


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
    rows, is_dated, currency = _classified_rows(found, market, None, warnings)
    check_dates(found, rows, market)
    _set_aside_later_rows(rows, market, table.name, "trade-date" in found.roles)
    if not is_dated:
        undated = at_risk(in_local_currency(rows, found, market), market, table.name)
        if (date := agreement.date_by_prices(undated, market)) is not None:
            rows["date"], is_dated = date, True
            read_currencies(rows, found, market, {})  # The rates are now those of that day.
    rows = in_local_currency(rows, found, market)
    held = positions(rows, found, market)
    owners = statements_by_owner(rows, held, found, currency)
    total = sum_of(list(owners.values()))
    account = reconciliation(found, rows, held, total.dates[-1] if is_dated else None, currency)
    several = owners if len(owners) > 1 else {}
    parsed = {} if isinstance(given, str) else as_table(several or {"": total}, market, is_dated)
    return HoldingsFile(total, several, account, parsed, held)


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
    declared |= {role: (role,) for role in _ROLES_OF_TRADES if role in table.headers}
    found, total = columns.Columns.declared_by(table, declared), book.total
    found.takes_holdings_columns = False
    found.ignored |= columns.date_columns(table)
    for header in found.unused if book.owners and "portfolio" not in declared else ():
        if vocabulary.names_an_owner(header) or set(table.texts(header)) <= book.owners.keys():
            found.roles.setdefault("portfolio", header)
    rows, _, currency = _classified_rows(found, market, book, [])
    if currency and total.currency and currency != total.currency:
        raise InputError(
            f"{table.name} is in {currency}, and the book in {total.currency}. Convert both with "
            f"--base-currency {total.currency} --fx FILE."
        )
    warnings += table.warnings
    rows["date"] = market.universe.last_day
    rows = in_local_currency(rows, found, market)
    trades = positions(rows, found, market)
    by_owner = statements_by_owner(rows, trades, found, currency)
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
    traded = total.after(sum_of(list(by_owner.values())))
    return HoldingsFile(traded, owners, account, {}, book.positions)


def _classified_rows(
    found: columns.Columns, market: Market, book: HoldingsFile | None, warnings: list[str]
) -> tuple[pd.DataFrame, bool, str]:
    """Return the rows, whether the file dates them, and their currency.

    ``book`` is given if the rows are trades that are proposed for it.
    """
    currencies = book.total.currencies if book else {}
    leave_out = market.settings.leave_out
    warnings += found.table.warnings
    columns.find_asset_column(found, market)
    rows = named_rows(
        found, market, without_row_numbers(leave_out) if book else leave_out, warnings
    )
    is_dated = _find_roles(found, rows, market)
    rows = classify(rows, found, market)
    currency = read_currencies(rows, found, market, currencies)
    if book:
        rows = terms.with_terms(rows, book.positions, currencies, found)
    account_for_the_rest(rows, found, market)
    return rows, is_dated, currency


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
        if (rows["symbol"] == "").all():
            raise InputError(
                f"{found.table.name} names no asset: its column "
                f"{words.quoted(found.roles['asset'])} is empty. Fill it in, or name another "
                "column with --holdings-columns asset=HEADER."
            )
        raise InputError(f"All of {found.table.name} is left out. Keep a position to forecast.")
    columns.find_currency_columns(found, held)
    columns.find_side_column(found, held)
    columns.find_date_column(found, held)
    dates, today = row_dates(found, rows), market.universe.last_day
    if dates is None and today.dtype.kind == "M":
        dates = found.table.date_in_title()
    elif dates is not None and dates.dtype.kind != today.dtype.kind:
        raise InputError(
            f"Only one of {found.table.name} and the data has dates. Give dates in both, or "
            "number the rows of both."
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
