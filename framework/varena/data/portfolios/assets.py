"""Finds the assets in a table: wide, long, or one asset's open, high, low and close."""

import re
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from varena.data.portfolios.asset import Asset, day
from varena.data.portfolios.fields import choose_field, group_fields, is_auxiliary
from varena.data.reading import limits, words
from varena.data.reading.table import Table
from varena.errors import InputError
from varena.prose import counted, listing
from varena.settings.data import DataSettings

_IDENTIFIERS = ("permno", "ticker", "symbol")
_CRSP_CODES = (-44, -55, -66, -77, -88, -99)
_VENDORS_SUFFIX = re.compile(r" - (PRICE INDEX|TOT RETURN IND|PRICE|TOTAL RETURN)$")


@dataclass
class Reading:
    """The assets of one table. An asset whose column is faulty holds the message instead."""

    table: Table
    assets: dict[str, Asset | str] = field(default_factory=dict)
    spare: dict[str, Asset | str] = field(default_factory=dict)
    """Columns that are used only if asked for by name."""
    has_fields: bool = False
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def find_assets(table: Table, settings: DataSettings, label: str) -> Reading:
    """``label`` names the asset if the table holds one and does not name it."""
    reading = Reading(table, notes=list(table.notes), warnings=list(table.warnings))
    numeric = [column for column in table.frame if not table.is_text(column)]
    key = _asset_column(table, settings)
    if key is not None:
        _read_long(reading, key, [column for column in numeric if column != key], settings)
    elif numeric:
        _read_wide(reading, numeric, settings, label)
    if not reading.assets and not reading.spare:
        raise InputError(
            f"{table.name} has no column of numbers among {listing(table.frame)}. "
            "If its cells were split wrongly, pass --separator or --decimal."
        )
    return reading


def _asset_column(table: Table, settings: DataSettings) -> str | None:
    """The column that names each row's asset, if the layout is long."""
    frame = table.frame
    if settings.asset_column:
        return words.find(settings.asset_column, list(frame), f"column of {table.name} named")
    named = [column for column in frame if words.meaning(column) in words.ASSET]
    named.sort(
        key=lambda column: (*_IDENTIFIERS, words.meaning(column)).index(words.meaning(column))
    )
    texts = [column for column in frame if table.is_text(column) or column in table.faults]
    repeats = frame.index.duplicated().sum()
    candidates = dict.fromkeys(named + texts if repeats > len(frame) / 5 else named)
    keys = {c: count for c in candidates if 0 < (count := frame[c].nunique()) <= len(frame) / 2}
    if repeats:
        # The best key leaves the fewest rows that share both date and asset.
        pairs = (pd.MultiIndex.from_arrays([frame.index, frame[column]]) for column in keys)
        left = dict(zip(keys, (pair.duplicated().sum() for pair in pairs), strict=True))
        best = min(keys, key=left.__getitem__, default=None)
        if best is not None and left[best] <= repeats / 2:
            return best
    has_value = any(words.meaning(column) in names for column in frame for names in words.VALUES)
    for column in keys:
        meaning = words.meaning(column)
        names_asset = meaning in _IDENTIFIERS or column in texts
        if column in named and names_asset and meaning != "currency":
            return column if has_value or keys[column] > 1 else None
    return None


def _read_long(reading: Reading, key: str, numeric: list[str], settings: DataSettings) -> None:
    table = reading.table
    if not numeric:
        return
    column = choose_field(table, {name: name for name in numeric}, settings)
    values, reading.has_fields = table.numbers(column), True
    if words.fold(column) in ("prc", "dlyprc") and (values < 0).any():
        values = np.abs(values)
        reading.notes.append(f"a negative {column} is CRSP's mark for a bid-ask midpoint")
    if words.fold(key) == "permno" and np.isin(values, _CRSP_CODES).any():
        values = np.where(np.isin(values, _CRSP_CODES), np.nan, values)
        reading.notes.append("CRSP's codes for a missing return count as missing")
    codes, names = pd.factorize(table.frame[key], sort=False)
    limits.check(table.name, len(names), limits.MAX_ASSETS, "assets")
    nameless = ((codes < 0) | (table.frame[key] == "").to_numpy()) & ~np.isnan(values)
    if nameless.any():
        raise InputError(
            f"{table.name}, row {table.lines[nameless][0]}: '{key}' is empty. Name the asset."
        )
    order = np.argsort(codes, kind="stable")
    edges = np.searchsorted(codes[order], np.arange(len(names) + 1))
    dates = table.frame.index.to_numpy()
    numbered = not table.dated and table.frame.index.is_unique
    labels = (label if isinstance(label, str) else f"{label:.15g}" for label in names)
    groups = _join_spellings(reading, dict(zip(labels, np.split(order, edges)[1:-1], strict=True)))
    for name, rows in sorted(groups.items(), key=lambda group: table.lines[group[1]].min()):
        if name:
            days = np.arange(1, len(rows) + 1) if numbered else dates[rows]
            cut = _distinct(reading, name, days, values[rows], table.lines[rows])
            reading.assets[name] = _asset(table, name, column, *cut)
    reading.notes.append(f"long layout: '{key}' names the asset and '{column}' holds its value")


def _join_spellings(reading: Reading, groups: dict[str, NDArray[Any]]) -> dict[str, NDArray[Any]]:
    """Names that differ only in case or marks are one asset, unless they share a date."""
    dates = reading.table.frame.index.to_numpy()
    usual: dict[str, str] = {}
    for name in sorted(groups, key=lambda name: -len(groups[name])):
        main = usual.setdefault(words.fold(name), name)
        if main != name and not np.isin(dates[groups[name]], dates[groups[main]]).any():
            groups[main] = np.concatenate([groups[main], groups.pop(name)])
            reading.warnings.append(f"{reading.table.name}: '{name}' is taken for '{main}'.")
    return groups


def _read_wide(reading: Reading, numeric: list[str], settings: DataSettings, label: str) -> None:
    table = reading.table
    groups = group_fields(table, numeric, settings)
    owners = {column: asset for asset, fields in groups.items() for column in fields.values()}
    reading.has_fields = bool(groups)
    chosen: dict[str, str] = {}
    left = [column for column in table.frame if table.is_text(column)]
    for column in numeric:
        if column not in owners and is_auxiliary(table, column):
            left.append(column)
        elif column not in owners:
            short = _VENDORS_SUFFIX.sub("", column)
            chosen[column if short in chosen else short] = column
        elif fields := groups.pop(owners[column], None):
            try:
                best = choose_field(table, fields, settings)
                chosen[owners[column] or label or best] = best
            except InputError as error:
                reading.assets[owners[column] or label or column] = str(error)
    if len(chosen) == 1 and label and not table.headers:
        chosen = {label: chosen.popitem()[1]}
    taken = [column for column in chosen.values() if column in owners]
    if 0 < len(taken) < len(owners):
        reading.notes.append(f"took {listing(taken, 3)} out of {len(owners)} columns")
    if left:
        reading.notes.append(f"not assets: {listing(left)}")
    limits.check(table.name, len(chosen), limits.MAX_ASSETS, "assets")
    dates = table.frame.index.to_numpy()
    calendars = dict.fromkeys(numeric, dates) | _own_calendars(reading)
    repeats = not table.frame.index.is_unique
    spare = {column: column for column in numeric if column not in chosen}
    for holder, columns in ((reading.assets, chosen), (reading.spare, spare)):
        for name, column in columns.items():
            if column in table.faults:
                holder[name] = table.faults[column]
                continue
            series = calendars[column], table.numbers(column), table.lines
            if repeats or series[0] is not dates:
                series = _distinct(reading if holder is reading.assets else None, name, *series)
            holder[name] = _asset(table, name, column, *series)


def _asset(table: Table, name: str, column: str, *series: NDArray[Any]) -> Asset:
    dates, values, lines = series
    limits.check(f"{table.name}: '{name}'", len(dates), limits.MAX_DAYS, "days")
    kind = "returns" if words.meaning(column) in words.RETURN and (values <= 0).any() else None
    return Asset(name, table.name, dates, values, lines, column in table.percent, kind)


def _own_calendars(reading: Reading) -> dict[str, NDArray[Any]]:
    """In a table of date, value, date, value, each column goes with the dates on its left."""
    table, calendars, dates = reading.table, {}, None
    for column in table.frame:
        dates = table.calendars.get(column, dates)
        if dates is not None and not table.is_text(column):
            calendars[column] = dates
    if calendars:
        reading.notes.append("each column goes with the dates on its left")
    return calendars


def _distinct(
    reading: Reading | None, name: str, dates: NDArray[Any], *columns: NDArray[Any]
) -> tuple[NDArray[Any], NDArray[Any], NDArray[Any]]:
    """One value a date, in order; of several, the last."""
    values, lines = columns
    rows = np.flatnonzero(~np.isnan(values))
    if (undated := rows[dates[rows] != dates[rows]]).size:
        raise InputError(f"Row {lines[undated[0]]}: '{name}' has a value but no date. Add it.")
    rows = rows[np.argsort(dates[rows], kind="stable")]
    repeated = np.flatnonzero(dates[rows[1:]] == dates[rows[:-1]])
    if reading and len(repeated):
        source = reading.table.name
        clashes = repeated[values[rows[repeated]] != values[rows[repeated + 1]]]
        first = (clashes if len(clashes) else repeated)[0]
        place = f"{day(dates[rows[first]])}, rows {lines[rows[first]]} and {lines[rows[first + 1]]}"
        if len(clashes) > max(5, len(rows) / 10):
            raise InputError(
                f"{source}: many dates have several values of '{name}' ({place}). If a column "
                "names the asset, pass --asset-column; otherwise keep one row a day."
            )
        what = "with other values, of which the last is used" if len(clashes) else "used once"
        warning = f"{source}: {counted(len(repeated), 'duplicated date')} ({place}), {what}."
        said = [other for other in reading.warnings if "duplicated date" in other]
        if not said or (len(clashes) and not any("other values" in other for other in said)):
            reading.warnings.append(warning)
    rows = np.delete(rows, repeated)
    return dates[rows], values[rows], lines[rows]
