"""Reads a file of holdings: what is held of each asset, as a quantity or in money, by date."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from varena.contracts.plugin import Array
from varena.data.portfolios.asset import day
from varena.data.portfolios.universe import Universe
from varena.data.reading import words
from varena.data.reading.tables import Table, read_table
from varena.errors import InputError, suggest
from varena.prose import listing
from varena.settings.data import ReadSettings

_HEADERS = {
    "date": ("date", "asof", "asofdate", "positiondate", "reportdate", "datum", "fecha", "obs"),
    "asset": ("asset", "ticker", "symbol", "permno", *sorted(words.ASSET - {"currency"})),
    "quantity": ("quantity", "qty", "shares", "units"),
    "value": ("value", "marketvalue", "mktvalue", "positionvalue", "exposure"),
    "side": ("side", "longshort", "direction"),
    "multiplier": ("multiplier", "contractsize"),
    "currency": ("currency", "ccy"),
}
_KNOWN = {name for names in _HEADERS.values() for name in names}
_SIDES = {"long": 1.0, "l": 1.0, "buy": 1.0, "short": -1.0, "s": -1.0, "sell": -1.0}
_SHARED_FLAGS = {"encoding", "separator", "decimal", "sheet", "block"}
_RISKLESS_ROWS = ("cash", "total", "totals", "grandtotal", "subtotal")
_LAYOUT = "Head the columns asset and quantity (or value, for money), and optionally date."


@dataclass(frozen=True)
class Statements:
    """The whole book at each of some closes. A position is its quantity plus its value."""

    source: str
    assets: tuple[str, ...]
    dates: NDArray[Any] | None
    """(statements,), rising; None for one statement without a date."""
    quantities: Array
    """(statements, assets)."""
    values: Array
    """(statements, assets): the money in those rows that give no quantity."""
    stated_values: Array
    """(statements, assets): the money in the rows that give both, else zero."""

    @property
    def start(self) -> Any:
        """The first close at which the book is known; None if it is held throughout."""
        return self.dates[0] if self.dates is not None and len(self.dates) > 1 else None

    def of(self, assets: tuple[str, ...]) -> "Statements":
        columns = pd.Index(self.assets).get_indexer(pd.Index(assets))
        amounts = ("quantities", "values", "stated_values")
        return replace(self, assets=assets, **{k: getattr(self, k)[:, columns] for k in amounts})


def read_statements(given: Any, universe: Universe, warnings: list[str]) -> Statements:
    """``given`` is a path, or a dict of columns."""
    table, columns = _table(given, universe)
    warnings += table.warnings
    warnings += [
        f"{table.name}: {note}. If a position is there, give its quantity or value."
        for note in table.notes
        if note.startswith("skipped")
    ]
    if unused := [column for column in table.frame if column not in columns.values()]:
        warnings.append(f"{table.name}: not used: {listing(map(words.quoted, unused))}.")
    rows = _rows(table, columns, universe)
    if "currency" in rows:
        _check_currencies(table.name, rows)
    rows["asset"] = rows["asset"].map(_matched(table.name, rows["asset"].unique(), universe))
    if (repeated := rows.duplicated(["date", "asset"])).any():
        warnings.append(
            f"{table.name}: the rows of {listing(rows['asset'][repeated].unique())} are added up, "
            "as lots of one position."
        )
    # A date on which all is sold has no row left, and still counts.
    dates = np.unique(table.frame.index.to_numpy()) if "date" in columns else np.zeros(1, int)
    wide = rows.groupby(["date", "asset"])[["quantity", "value", "stated"]].sum().unstack()
    wide = wide.reindex(dates).fillna(0.0)
    held = (wide["quantity"] != 0) | (wide["value"] != 0)
    if not (assets := tuple(held.columns[held.any()])):
        raise InputError(f"{table.name} holds nothing: the positions cancel. Check their signs.")
    if 0 < held.iloc[-1].sum() <= len(assets) / 2:
        warnings.append(
            f"{table.name}: each date lists the whole book, so from {day(dates[-1])} it holds only "
            f"{listing(held.columns[held.iloc[-1]])}. If the rows are trades, give positions."
        )
    amounts = (wide[key][list(assets)].to_numpy() for key in ("quantity", "value", "stated"))
    return Statements(table.name, assets, dates if "date" in columns else None, *amounts)


def _table(given: Any, universe: Universe) -> tuple[Table, dict[str, str]]:
    """The table, and the column for each role. A date of purchase or expiry dates nothing."""
    if isinstance(given, str):
        universe.paths.append(given)

    def read(date_column: str) -> Table:
        settings = universe.settings
        source = given if isinstance(given, str) else pd.DataFrame(given)
        options = {"date_format": settings.date_format, "date_column": date_column}
        try:
            table = read_table(source, ReadSettings.read(options))
        except InputError:  # The data's flags serve here too, but only where one is needed.
            if not (flags := settings.model_dump(include=_SHARED_FLAGS, exclude_none=True)):
                raise
            table = read_table(source, ReadSettings.read(options | flags))
        return table if isinstance(given, str) else replace(table, name="holdings")

    table, columns = read("none"), {}
    if lost := [c for c in table.header_cells if c in universe and _means(c) not in _KNOWN]:
        raise InputError(f"{table.name}: the row of {lost[0]} has no number. Write 0 for none.")
    for role, names in _HEADERS.items():
        found = [column for name in names for column in table.frame if _means(column) == name]
        if found:
            columns[role] = found[0]
    if "asset" not in columns or not columns.keys() & {"quantity", "value"}:
        raise InputError(
            f"{table.name} has the columns {listing(map(words.quoted, table.frame))}. {_LAYOUT}"
        )
    if "date" in columns:
        table = read(columns["date"])
        if table.dated != universe.readings[0].table.dated:
            raise InputError(
                f"The holdings in {table.name} start at {day(table.frame.index.to_numpy()[0])}, "
                "which the data cannot be matched with. Date both, or number both."
            )
    return table, columns


def names_an_amount(header: str) -> bool:
    """Whether a header says that its column holds quantities or money."""
    return _means(header) in (*_HEADERS["quantity"], *_HEADERS["value"][1:])


def _means(header: str) -> str:
    return words.meaning(header.partition("#")[0])


def _rows(table: Table, columns: dict[str, str], universe: Universe) -> pd.DataFrame:
    """The rows that hold something at risk, with signed amounts."""

    def texts(role: str) -> list[str]:
        return [table.label(columns[role], cell) for cell in table.frame[columns[role]]]

    def numbers(role: str) -> Array:
        if columns.get(role) in table.percent:
            raise InputError(f"{table.name}: '{columns[role]}' is in percent. Use --weights.")
        return table.numbers(columns[role]) if role in columns else np.full(len(names), np.nan)

    def refuse(wrong: NDArray[np.bool_], complaint: str) -> None:
        if (wrong := wrong & risky).any():
            raise InputError(f"{table.name}, row {table.lines[wrong].min()}, {complaint}.")

    names = np.array(texts("asset"), object)
    quantity, value = numbers("quantity"), numbers("value")
    skipped = {name for name in _RISKLESS_ROWS if name not in universe}
    risky = np.array([words.fold(name) not in skipped for name in names])
    blank = np.isnan(quantity) & np.isnan(value)
    risky &= ~(blank & (names == ""))
    refuse(names == "", "names no asset. Name it, or remove the row")
    refuse(blank, "has no quantity or value. Write 0 for none")
    multiplier = np.nan_to_num(numbers("multiplier"), nan=1.0)
    refuse(multiplier <= 0, "has a multiplier that is not positive. Correct it")
    rows = pd.DataFrame(
        {
            "date": table.frame.index.to_numpy() if "date" in columns else 0,
            "asset": names,
            "quantity": np.nan_to_num(quantity) * multiplier,
            "value": np.where(np.isnan(quantity), np.nan_to_num(value), 0),
            "stated": np.where(np.isnan(quantity), 0, np.nan_to_num(value)),
        }
    )
    amounts = rows["quantity"].to_numpy() + rows["value"].to_numpy()
    risky &= amounts != 0
    if "side" in columns:
        signs = np.array([_SIDES.get(words.fold(text), np.nan) for text in texts("side")])
        refuse(np.isnan(signs), f"has a '{columns['side']}' that is not long or short. Correct it")
        refuse((signs > 0) & (amounts < 0), "is long by a negative amount. Correct one of them")
        for key in ("quantity", "value", "stated"):
            rows[key] = signs * rows[key].abs()
    if "currency" in columns:
        rows["currency"] = [text.upper() for text in texts("currency")]
    if not risky.any():
        raise InputError(f"{table.name} holds nothing but cash. Give a quantity or value at risk.")
    return rows[risky].copy()


def _check_currencies(source: str, rows: pd.DataFrame) -> None:
    if len(found := sorted(set(rows["currency"]) - {""})) > 1:
        raise InputError(
            f"{source} holds assets in {listing(found)}, whose P&L cannot be added up. Convert "
            "the prices and values to one currency, and remove the column of currencies."
        )


def _matched(source: str, labels: Any, universe: Universe) -> dict[str, str]:
    """Each label's asset in the data."""
    found, unknown = {}, []
    for label in labels:
        try:
            found[label] = universe.find(label)
        except InputError:
            unknown.append(label)
    if unknown:
        raise InputError(
            f"{source} holds {listing(map(words.quoted, unknown))}, for which the data have no "
            f"column. Add the prices, or correct the name. {suggest(unknown[0], universe.columns)}"
        )
    return found
