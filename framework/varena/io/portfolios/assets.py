"""Finds the assets in a table: wide, long, or one asset's open, high, low and close."""

import re
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from varena.core.contracts.plugin import Array
from varena.core.days import format_day
from varena.core.errors import InputError
from varena.core.prose import counted, listing
from varena.core.settings.data import DataSettings
from varena.io.portfolios.asset import Asset
from varena.io.portfolios.fields import (
    CRSP_PRICES,
    Fields,
    adjusted_returns,
    choose_field,
    group_fields,
    has_volumes,
    is_auxiliary,
)
from varena.io.portfolios.kind_evidence import SAMPLE_DAYS
from varena.io.portfolios.renames import join_renamed, join_spellings
from varena.io.tables import limits, words
from varena.io.tables.dates import days_unless_intraday, has_times
from varena.io.tables.table import Table
from varena.io.traits import MIN_DAYS, known, swings_around_zero

_IDENTIFIERS = ("permno", "ticker", "symbol")
_CRSP_CODES = (-44, -55, -66, -77, -88, -99)
_VENDORS_SUFFIX = re.compile(r" - (PRICE INDEX|TOT RETURN IND|PRICE|TOTAL RETURN)$")


@dataclass
class Reading:
    """The assets of one table. An asset that cannot be used holds its error message instead."""

    table: Table
    assets: dict[str, Asset | str] = field(default_factory=dict)
    spare: dict[str, Asset | str] = field(default_factory=dict)
    """Columns that are used only if asked for by name."""
    has_fields: bool = False
    long: bool = False
    """Whether a column names the asset of each row."""
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    reported_duplicates: set[str] = field(default_factory=set)
    """The kinds of duplicated date, "equal" and "different", that have had their one warning."""


def find_assets(table: Table, settings: DataSettings, label: str) -> Reading:
    """Find a table's assets. ``label`` names the asset of a table that holds one, unnamed."""
    reading = Reading(table, notes=list(table.notes), warnings=list(table.warnings))
    if table.offsets is not None:
        reading.notes.append("times within a day are in UTC")
    numeric = [column for column in table.frame if not table.is_text(column)]
    key = _asset_column(table, settings)
    if key is not None:
        reading.long = True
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
    """Return the column that names each row's asset, or None if the layout is not long."""
    frame = table.frame
    if settings.asset_column == "none" and "none" not in frame:
        return None
    if settings.asset_column:
        return words.find(settings.asset_column, list(frame), f"column of {table.name} named")
    named = [column for column in frame if words.header_key(column) in words.ASSET]
    named.sort(
        key=lambda column: (*_IDENTIFIERS, words.header_key(column)).index(words.header_key(column))
    )
    texts = [column for column in frame if table.is_text(column) or column in table.faults]
    repeats = frame.index.duplicated().sum()
    candidates = dict.fromkeys(named)
    if repeats > len(frame) / 5:
        candidates |= dict.fromkeys(c for c in frame if c in texts or _may_be_codes(table, c))
    keys = {c: count for c in candidates if 0 < (count := frame[c].nunique()) <= len(frame) / 2}
    if repeats:
        # The best key leaves the fewest rows that share both date and asset.
        pairs = (pd.MultiIndex.from_arrays([frame.index, frame[column]]) for column in keys)
        left = dict(zip(keys, (pair.duplicated().sum() for pair in pairs), strict=True))
        best = min(keys, key=left.__getitem__, default=None)
        if best is not None and left[best] <= repeats / 2:
            return best
    has_value = any(words.header_key(column) in names for column in frame for names in words.VALUES)
    for column in keys:
        meaning = words.header_key(column)
        names_asset = meaning in _IDENTIFIERS or column in texts
        if column in named and names_asset and meaning != "currency":
            return column if has_value or keys[column] > 1 else None
    return None


def _may_be_codes(table: Table, column: str) -> bool:
    """Whether the column holds whole numbers, or a few that recur as maturities do."""
    values = table.numbers(column)[:250]
    return bool((values % 1 == 0).all()) or len(np.unique(values)) <= len(values) / 2


def _read_long(reading: Reading, key: str, numeric: list[str], settings: DataSettings) -> None:
    """Add an asset to ``reading`` for each name in the ``key`` column."""
    table = reading.table
    if not numeric:
        return
    codes, names = pd.factorize(table.frame[key], sort=False)
    limits.check(table.name, len(names), limits.MAX_ASSETS, "assets")
    order = np.argsort(codes, kind="stable")
    edges = np.searchsorted(codes[order], np.arange(len(names) + 1))
    labels = (table.label(key, name) for name in names)
    groups = dict(zip(labels, np.split(order, edges)[1:-1], strict=True))
    groups.pop("", None)
    if not groups:
        raise InputError(f"{table.name}: '{key}' is empty. Pass another --asset-column, or none.")
    reading.warnings += join_spellings(table, groups)
    fields = {name: name for name in numeric}
    column = choose_field(table, fields, settings, max(groups.values(), key=len))
    values, reading.has_fields = table.numbers(column), True
    if words.fold(column) in CRSP_PRICES and (values < 0).any():
        values = np.abs(values)
        reading.notes.append(f"a negative {column} is CRSP's mark for a bid-ask midpoint")
    if not settings.asset_column and words.fold(key) != "permno":
        reading.warnings += join_renamed(table, groups, values, key)
    unit = None
    if found := _adjusted(reading, fields, column, settings, list(groups.values())):
        column, values, unit = found
    if words.fold(key) == "permno" and np.isin(values, _CRSP_CODES).any():
        values = np.where(np.isin(values, _CRSP_CODES), np.nan, values)
        reading.notes.append("CRSP's codes for a missing return count as missing")
    nameless = ((codes < 0) | (table.frame[key] == "").to_numpy()) & ~np.isnan(values)
    if nameless.any():
        raise InputError(
            f"{table.name}, row {table.lines[nameless][0]}: '{key}' is empty. Name the asset."
        )
    dates, traded = table.frame.index.to_numpy(), has_volumes(table, fields)
    numbered = not table.dated and table.frame.index.is_unique
    for name, rows in sorted(groups.items(), key=lambda group: table.lines[group[1]].min()):
        days = np.arange(1, len(rows) + 1) if numbered else dates[rows]
        days = _own_days(table, days, values[rows], rows)
        series = _one_value_a_date(reading, name, days, values[rows], table.lines[rows])
        reading.assets[name] = _asset(table, name, column, *series, traded=traded, unit=unit)
    reading.notes.append(f"long layout: '{key}' names the asset and '{column}' holds its value")


def _adjusted(
    reading: Reading, fields: Fields, price: str, settings: DataSettings, assets: list[Any]
) -> tuple[str, Array, float] | None:
    found = adjusted_returns(reading.table, fields, price, settings, assets)
    if found:
        reading.notes.append(f"'{found[0]}' is preferred to '{price}', which is not adjusted")
    return found


def _own_days(table: Table, dates: NDArray[Any], values: Array, rows: Any) -> NDArray[Any]:
    """Return the asset's dates, without times or offsets if it has only one value a day."""
    if dates.dtype.kind != "M" or not has_times(dates[:500]):
        return dates
    written = dates if table.offsets is None else dates + table.offsets[rows]
    if has_times(days_unless_intraday(written[~np.isnan(values)])):
        return dates
    return written.astype("datetime64[D]").astype(dates.dtype)


def _read_wide(reading: Reading, numeric: list[str], settings: DataSettings, label: str) -> None:
    """Add an asset to ``reading`` for each column, or each group of one asset's fields."""
    table = reading.table
    dates = table.frame.index.to_numpy()
    groups = group_fields(table, numeric, settings)
    owners = {column: asset for asset, fields in groups.items() for column in fields.values()}
    reading.has_fields = bool(groups)
    chosen: dict[str, str] = {}
    traded: set[str] = set()
    adjusted: dict[str, tuple[Array, float]] = {}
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
                if found := _adjusted(reading, fields, best, settings, [np.arange(len(dates))]):
                    best, adjusted[found[0]] = found[0], found[1:]
                if has_volumes(table, fields):
                    traded.add(best)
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
    if table.calendars:
        reading.notes.append("each column goes with the dates on its left")
    repeats = not table.frame.index.is_unique
    spare = {column: column for column in numeric if column not in chosen}
    for holder, columns in ((reading.assets, chosen), (reading.spare, spare)):
        for name, column in columns.items():
            if column in table.faults and column not in adjusted:
                holder[name] = table.faults[column]
                continue
            values, unit = adjusted.get(column) or (table.numbers(column), None)
            days = _own_days(table, table.calendars.get(column, dates), values, slice(None))
            series = days, values, table.lines
            if repeats or days is not dates:
                series = _one_value_a_date(
                    reading if holder is reading.assets else None, name, *series
                )
            holder[name] = _asset(table, name, column, *series, traded=column in traded, unit=unit)


def column_series(reading: Reading, table: Table, column: str) -> Asset:
    """Return one column of a wide table as a series, whatever it holds."""
    values, dates = table.numbers(column), table.frame.index.to_numpy()
    days = _own_days(table, table.calendars.get(column, dates), values, slice(None))
    series = _one_value_a_date(reading, column, days, values, table.lines)
    return _asset(table, column, column, *series, traded=False, unit=None)


def _asset(
    table: Table, name: str, column: str, *series: NDArray[Any], traded: bool, unit: float | None
) -> Asset:
    """Make an asset of dates, values and lines. Its kind is set only if it is plainly returns."""
    dates, values, lines = series
    limits.check(f"{table.name}: '{name}'", len(dates), limits.MAX_DAYS, "days")
    asset = Asset(name, table.name, dates, values, lines, column in table.percent)
    returns = unit or (
        words.header_key(column) in words.RETURN and swings_around_zero(known(values)[:SAMPLE_DAYS])
    )
    return replace(
        asset,
        kind="returns" if returns else None,
        header=column,
        traded=traded,
        unit=unit,
        utc=table.offsets is not None,
    )


def _one_value_a_date(
    reading: Reading | None, name: str, dates: NDArray[Any], *columns: NDArray[Any]
) -> tuple[NDArray[Any], NDArray[Any], NDArray[Any]]:
    """Return the dates, values and lines in order of date, with the last value of each date.

    Duplicated dates are reported to ``reading``, if there is one.
    """
    values, lines = columns
    rows = np.flatnonzero(~np.isnan(values))
    if (undated := rows[dates[rows] != dates[rows]]).size:
        raise InputError(f"Row {lines[undated[0]]}: '{name}' has a value but no date. Add it.")
    rows = rows[np.argsort(dates[rows], kind="stable")]
    repeated = np.flatnonzero(dates[rows[1:]] == dates[rows[:-1]])
    if reading and len(repeated):
        _report_duplicates(reading, name, dates[rows], values[rows], lines[rows], repeated)
    rows = np.delete(rows, repeated)
    return dates[rows], values[rows], lines[rows]


def _report_duplicates(
    reading: Reading,
    name: str,
    dates: NDArray[Any],
    values: Array,
    lines: NDArray[Any],
    repeated: NDArray[Any],
) -> None:
    """Warn of duplicated dates, or refuse them if the choice of value could move the VaR."""
    source = reading.table.name
    steps = np.abs(np.diff(values))
    clashes = np.count_nonzero(steps[repeated])
    worst = repeated[steps[repeated].argmax()]
    place = f"{format_day(dates[worst])}, rows {lines[worst]} and {lines[worst + 1]}"
    if clashes > max(5, len(values) / 10):
        raise InputError(
            f"{source}: many dates have several values of '{name}' ({place}). If a column "
            "names the asset, pass --asset-column; otherwise keep one row a day."
        )
    between_days = np.delete(steps, repeated)
    if len(between_days) >= MIN_DAYS and steps[worst] > 5 * between_days.mean():
        raise InputError(
            f"{source}: '{name}' is both {values[worst]:g} and {values[worst + 1]:g} on one date "
            f"({place}). Correct the date that is mistyped, or keep one of the rows."
        )
    kind = "different" if clashes else "equal"
    if not reading.reported_duplicates & {kind, "different"}:
        reading.reported_duplicates.add(kind)
        what = "with other values, of which the last is used" if clashes else "used once"
        reading.warnings.append(
            f"{source}: {counted(len(repeated), 'duplicated date')} ({place}), {what}."
        )
