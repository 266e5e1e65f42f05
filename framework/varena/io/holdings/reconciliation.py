"""The short table that shows what became of each row of a holdings file."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from varena.core.dataset import Reconciliation
from varena.core.days import format_day
from varena.core.prose import listing
from varena.io.holdings.columns import Columns
from varena.io.holdings.kinds import CASH, EMPTY, HELD, LATER, LEFT_OUT, LOT, TEXT, TOTAL
from varena.io.holdings.labels import has_types
from varena.io.holdings.sections import HEADING
from varena.io.tables import words

HEADER = ("Rows", "Count", "Gross value", "Net value", "Net value in the file")


def reconciliation(
    columns: Columns, rows: pd.DataFrame, held: pd.DataFrame, date: Any, currency: str
) -> Reconciliation:
    """``held`` are the rows that agree with the data, and ``date`` is the latest one, if any."""
    are_trades = "trade-date" in columns.roles
    is_converted = bool((held["rate"] != 1).any())
    earlier = (rows["date"] < date) & (not are_trades) if date is not None else rows["line"] < 0
    latest, today = rows[~earlier], held[~earlier[held.index]]
    cash, today = today[today["kind"] == CASH], today[today["kind"] == HELD]
    values, stated = _values(today), (today["value"] * today["rate"]).sum(skipna=False)
    lines = [(HELD, len(today), values.abs().sum(), values.sum(), stated)]
    if are_trades:  # What they add up to is in the line on the book, at the last close.
        lines = [("Trades", len(today), None, None, None)]
    stated = (cash["value"] * cash["rate"]).sum(skipna=False)
    lines.append(
        ("Foreign cash", len(cash), _values(cash).abs().sum(), _values(cash).sum(), stated)
    )
    latest = latest.drop(cash.index)
    for kind in (CASH, LEFT_OUT, LOT, TOTAL, EMPTY, TEXT, LATER):
        own, gross, net, stated = latest[latest["kind"] == kind], None, None, None
        if kind == CASH and not are_trades:
            balances = own["value"].fillna(own["quantity"])
            gross, net = balances.abs().sum(min_count=1), balances.sum(min_count=1)
            stated = own["value"].sum(skipna=False)
        elif kind == LEFT_OUT and not is_converted:  # Else its currency is not known.
            stated = own["value"].sum(skipna=False)
        elif kind == TOTAL and not is_converted:
            stated = max(own["market_value"].dropna(), key=abs, default=None)
        lines.append((kind, len(own), gross, net, stated))
    lines.append(("Earlier statements", int(earlier.sum()), None, None, None))
    form = ",.0f" if values.abs().sum() >= 1000 else ",.2f"
    shown = [
        (kind, f"{count:,}", *("" if pd.isna(x) else format(x, form) for x in amounts))
        for kind, count, *amounts in lines
        if count
    ]
    header = HEADER if any(row[-1] for row in shown) else HEADER[:-1]
    shown = [row[: len(header)] for row in shown]
    title = columns.table.name + (f", as of {format_day(date)}" if date is not None else "")
    notes = (*_on_columns(columns), *_on_rows(latest, held, currency), *_on_other_tables(columns))
    notes += tuple(_on_currencies(held, currency, are_trades))
    return Reconciliation(title + (f", in {currency}" if currency else ""), header, shown, notes)


def _values(rows: pd.DataFrame) -> pd.Series:
    """Each position's value in the book's currency."""
    values = rows["shares"] * rows["close"] * rows["rate"]
    return values.groupby([rows["portfolio"], rows["asset"]]).sum()


def _on_currencies(held: pd.DataFrame, base: str, are_trades: bool) -> Iterator[str]:
    """The rates are shown, so that a reader can see that they are the right way round."""
    foreign = held[held["currency"] != base].sort_values("date", kind="stable")
    if foreign.empty:
        return
    if are_trades:
        yield "Trades show no balance of cash, so the book has no foreign cash."
    else:
        rates = foreign.groupby("currency")["rate"].last()
        quotes = (f"1 {code} = {x:.5g} {base}" for code, x in rates.items())
        yield f"Rates: {listing(quotes, 12, 'rates')}."
    if len(futures := foreign["name"][foreign["is_future"]].unique()):
        yield f"Futures, of which only the P&L has currency risk: {listing(futures, 4)}."


def _on_columns(columns: Columns) -> Iterator[str]:
    """Nothing is said if every column is headed by its role."""
    roles = [*columns.roles.items(), *(("currency", header) for header in columns.currencies)]
    unused = [
        header
        for header in columns.table.headers
        if header not in {HEADING, *(h for _, h in roles)} and not has_types(header, columns)
    ]
    if unused or any(words.fold(role) != words.fold(header) for role, header in roles):
        used = ", ".join(f"{role}={header}" for role, header in roles)
        yield f"Columns: {used}." + (f" Not used: {listing(unused)}." if unused else "")


def _on_rows(latest: pd.DataFrame, held: pd.DataFrame, currency: str) -> Iterator[str]:
    if len(cash := latest[latest["kind"] == CASH]) and held["date"].nunique() == 1:
        named = (f"row {row.line} ({words.quoted(row.name)})" for row in cash.itertuples())
        what = f"cash in {currency}" if currency else "cash"
        yield f"Taken as {what}, which has no risk: {listing(named, 4, 'rows')}."
    if (held["kind"] == CASH).any():
        yield "Foreign cash has exchange-rate risk."
    for changed, key, text in (
        (held["contract"] != held["multiplier"].fillna(1), "contract", "Value per unit of price"),
        (held["split"] != 1, "split", "Ratio of the file's price to the data's, as after a split"),
    ):
        pairs = held[changed & held[key].notna() & held["quantity"].notna()][["name", key]]
        if len(pairs):
            found = (f"{name} {ratio:,.6g}" for name, ratio in pairs.drop_duplicates().to_numpy())
            yield f"{text}: {listing(found, 4, 'assets')}."


def _on_other_tables(columns: Columns) -> Iterator[str]:
    if others := columns.table.other_tables:
        yield f"Tables not used: {listing(others, 4)}."
