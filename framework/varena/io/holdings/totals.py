"""Finds the rows that repeat others: the lots of a position, and totals. Both must add up."""

from typing import Any

import numpy as np
import pandas as pd

from varena.core.contracts.plugin import Array
from varena.core.errors import InputError
from varena.io.holdings import vocabulary
from varena.io.holdings.columns import Columns
from varena.io.holdings.kinds import CASH, HELD, LEFT_OUT, LOT, TOTAL, UNKNOWN
from varena.io.holdings.sections import HEADING
from varena.io.holdings.table import Mask
from varena.io.tables import words

TOTAL_TOLERANCE = 0.005
"""A total may be off by this share of the gross value, for rounding and accrued income."""
_LOT_WORDS = frozenset({"lot", "lots", "taxlot"})
_SUMMARY_WORDS = frozenset({"summary", "total", "subtotal"})


def mark_lots(rows: pd.DataFrame, columns: Columns) -> None:
    """Rows of one asset are added up, unless one of them is the sum of the others."""
    if "trade-date" in columns.roles:
        return
    table = columns.table
    amounts = rows["quantity"].fillna(rows["value"]).to_numpy()
    _mark_unnamed_lots(rows, columns, amounts)
    keys = ["portfolio", "date", "asset"]
    held = rows[rows["kind"] == HELD]
    repeated = held[held.duplicated(keys, keep=False)]
    if repeated.empty:
        return
    says_lot, says_summary = _says(columns, _LOT_WORDS), _says(columns, _SUMMARY_WORDS)
    has_date = np.zeros(len(rows), bool)
    for header in columns.lot_dates:
        has_date |= table.map(header, table.is_date, bool)
    doubtful, plain_lots = [], False
    for group in repeated.groupby(keys, sort=False).groups.values():
        places = np.asarray(group)
        marks = (
            says_lot[places],
            ~says_summary[places],
            has_date[places],
        )
        sums = [p for p in places if _close(2 * amounts[p], amounts[places].sum())]
        marked = [lots for lots in marks if lots.any() and not lots.all()]
        if marked and _close(amounts[places[marked[0]]].sum(), amounts[places[~marked[0]]].sum()):
            rows.loc[places[marked[0]], "kind"] = LOT
        elif any(lots.any() and not lots.all() for lots in marks[:2]):
            raise InputError(
                f"{table.name}, row {rows['line'][places[0]]}: the lots of "
                f"{rows['name'][places[0]]} do not add up to its summary row. Keep either the lots "
                "or the summary."
            )
        elif sums and not (marks[0].all() or marks[2].all()):
            doubtful.append(np.setdiff1d(places, sums[:1]))
        else:
            plain_lots = plain_lots or not marked
    if doubtful and not plain_lots:
        _settle_by_total(rows, columns, np.concatenate(doubtful))


def _mark_unnamed_lots(rows: pd.DataFrame, columns: Columns, amounts: Array) -> None:
    """Lots under their position, with a date or nothing in place of its name."""
    table = columns.table
    is_nameless = rows["name"].str.startswith("row ") & (rows["symbol"] == "")
    is_dated = table.map(columns.roles["asset"], table.is_date, bool)
    unnamed = ((rows["kind"] == UNKNOWN) & (is_nameless | is_dated)).to_numpy() & ~_says_total(
        columns
    )
    for start in (
        np.flatnonzero(unnamed[1:] & rows["kind"].isin([HELD, LEFT_OUT]).to_numpy()[:-1]) + 1
    ):
        run = np.arange(start, start + np.argmin(np.r_[unnamed[start:], False]))
        values = rows["market_value"].to_numpy()
        for count in range(1, len(run) + 1):
            lots = run[:count]
            same_value = not abs(values[lots].sum() / values[start - 1] - 1) > TOTAL_TOLERANCE
            if _close(amounts[lots].sum(), amounts[start - 1]) and same_value:
                rows.loc[lots, "kind"] = LOT
                break


def _settle_by_total(rows: pd.DataFrame, columns: Columns, lots: Any) -> None:
    """One row of an asset equals the others' sum. The file's total may show which count."""
    values = rows["market_value"].where(rows["kind"].isin([HELD, CASH, LEFT_OUT]), 0).to_numpy()
    totals = rows["market_value"][(rows["kind"] == UNKNOWN)].to_numpy()
    with_lots, without = (
        _near(totals, np.array([x]), x).any()
        for x in (values.sum(), values.sum() - values[lots].sum())
    )
    if with_lots == without:
        first = rows.loc[lots[0]]
        raise InputError(
            f"{columns.table.name}, row {first['line']}: one row of {first['name']} equals the sum "
            "of its others, so it may be their summary or a further lot. Give the asset one row, "
            "or add a column that says 'lot' on every lot."
        )
    if without:
        rows.loc[lots, "kind"] = LOT


def mark_totals(rows: pd.DataFrame, columns: Columns) -> None:
    """A row without prices is a total if it says so or has no name, and other rows add up to it."""
    labelled = _says_total(columns)
    rows.loc[(rows["kind"] == LEFT_OUT) & labelled & rows["asset"].isna(), "kind"] = TOTAL
    unknown = (rows["kind"] == UNKNOWN).to_numpy()
    nameless = (rows["symbol"] == "").to_numpy()
    is_plain = columns.table.map(columns.roles["asset"], vocabulary.is_only_total, bool)
    counted = rows["kind"].isin([HELD, CASH, LEFT_OUT]).to_numpy() | (
        unknown & ~labelled & ~nameless
    )
    by_date = rows[counted].groupby("date").groups
    for place in np.flatnonzero(unknown & (labelled | nameless)).tolist():
        row = rows.loc[place]
        key = "market_value" if np.isfinite(row["market_value"]) else "quantity"
        others = rows.loc[by_date.get(row["date"], rows.index[counted])]
        sums, gross = _possible_totals(others, key, place), others[key].abs().sum()
        is_checked = key == "market_value" and others[key][others["kind"] == HELD].notna().all()
        adds_up = _near(np.array([row[key]]), sums, gross if labelled[place] else 0).any()
        if labelled[place] and (others["rate"] != 1).any():  # It may total values once converted.
            converted = others.assign(**{key: others[key] * others["rate"]})
            sums, gross = _possible_totals(converted, key, place), converted[key].abs().sum()
            adds_up |= _near(np.array([row[key]]), sums, gross).any()
        if adds_up:
            rows.loc[place, "kind"] = TOTAL
        elif labelled[place] and (nameless[place] or is_plain[place]):
            if is_checked and not (rows["kind"][counted] == UNKNOWN).any():
                raise InputError(
                    f"{columns.table.name}, row {row['line']}, gives a total of {row[key]:,.2f}, "
                    f"but the rows add up to {others[key].sum():,.2f}. Check that none is missing; "
                    f'to disregard the total, pass --leave-out "row {row["line"]}".'
                )
            rows.loc[place, "kind"] = TOTAL


def _possible_totals(others: pd.DataFrame, key: str, place: int) -> Array:
    """The sums of the rows just above or just below a row, and of the usual groups of rows."""
    amounts = others[key].fillna(0)
    above, below = amounts[amounts.index < place], amounts[amounts.index > place]
    groups = (others["portfolio"], others["kind"], amounts > 0, others["kind"] == CASH)
    sums = [above[::-1].cumsum(), below.cumsum(), [amounts.sum(), amounts.abs().sum()]]
    return np.concatenate([*sums, *(amounts.groupby(group).sum() for group in groups)])


def _near(totals: Array, sums: Array, gross: float) -> Mask:
    """Which totals equal a sum in size. Without a gross value, they must do so to the rounding."""
    allowed = TOTAL_TOLERANCE * abs(gross) + 1e-4 * np.abs(totals[:, None]) + 0.02
    return (np.abs(np.abs(totals[:, None]) - np.abs(sums)) <= allowed).any(axis=1)


def _close(first: float, second: float) -> bool:
    return bool(np.isclose(first, second, rtol=1e-5, atol=1e-6))


def _says(columns: Columns, said: frozenset[str]) -> Mask:
    table = columns.table
    others = [header for header in table.headers if header not in (columns.roles["asset"], HEADING)]
    return np.any(
        [table.map(h, lambda text: words.fold(text) in said, bool) for h in others], axis=0
    )


def _says_total(columns: Columns) -> Mask:
    """In the asset's column; or in any other, if the row names no asset."""
    table = columns.table
    said = {h: table.says(h, vocabulary.means_total) for h in table.headers if h != HEADING}
    nameless = table.texts(columns.roles["asset"]) == ""
    return said[columns.roles["asset"]] | (nameless & np.any(list(said.values()), axis=0))
