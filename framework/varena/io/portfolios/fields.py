"""Tells assets from their fields, and chooses among open, high, low, close and volume."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from varena.core.contracts.plugin import Array
from varena.core.errors import InputError
from varena.core.prose import listing
from varena.core.settings.data import DataSettings
from varena.io.portfolios.checks import frequency
from varena.io.tables import words
from varena.io.tables.table import Table
from varena.io.traits import known

Fields = dict[str, str]
"""One asset's columns, by the field that each holds."""

_JOINT = re.compile(r"[ ._:|/-]+")
ALL = slice(None)
CRSP_PRICES = ("prc", "dlyprc")
_CLOSING = words.ADJUSTED | words.CLOSE


def choose_field(table: Table, fields: Fields, settings: DataSettings, rows: Any = ALL) -> str:
    """Return the column that stands for the asset. In a long table, ``rows`` are one asset's."""
    if settings.field:
        return fields[words.find(settings.field, fields, f"field of {table.name} named")]
    for names in (words.RETURN, *words.VALUES) if settings.kind == "returns" else words.VALUES:
        if column := _named(table, fields, names):
            _refuse_rival_fields(table, fields, column)
            return column
    rest = [column for column in fields.values() if not is_auxiliary(table, column)]
    if len(rest) == 1 and words.header_key(rest[0]) not in words.RANGE:
        return rest[0]
    if column := _close_of_bars(table, rest, rows):
        return column
    raise InputError(
        f"{table.name}: it is not clear which of {listing(fields, 12)} holds the "
        "closing value. Name it with --field."
    )


def _refuse_rival_fields(table: Table, fields: Fields, chosen: str) -> None:
    """Refuse to choose between columns such as 'Close (USD)' and 'Close (EUR)' that differ."""
    name = next(name for name, column in fields.items() if column == chosen)
    for rival, column in fields.items():
        cells = table.frame[column]
        alike = words.header_key(rival.partition("#")[0]) == words.header_key(name)
        if alike and cells.notna().any() and not cells.equals(table.frame[chosen]):
            raise InputError(
                f"{table.name}: '{name}' and '{rival}' differ, and either may be the asset's "
                f"value. Pass --field {words.shell_argument(name)} or --field "
                f"{words.shell_argument(rival)}, or hold both with --columns."
            )


def _named(table: Table, fields: Fields, names: frozenset[str]) -> str | None:
    found = (column for name, column in fields.items() if words.header_key(name) in names)
    return next((column for column in found if table.frame[column].notna().any()), None)


def adjusted_returns(
    table: Table, fields: Fields, price: str, settings: DataSettings, assets: Sequence[Any]
) -> tuple[str, Array, float] | None:
    """Return the column, values and unit of daily returns to use instead of a raw price.

    They must equal the price's returns on most days, and differ on some: splits and dividends.
    ``assets`` holds each asset's rows.
    """
    column = _named(table, fields, words.RETURN - {"retx"})
    chosen = settings.field or settings.kind or settings.returns == "changes"
    adjusted = price == _named(table, fields, words.ADJUSTED)
    if chosen or adjusted or column in (None, price) or price in table.faults:
        return None
    if frequency(table.frame.index.to_numpy()[max(assets, key=len)]) != "daily":
        return None
    values = table.frame[column]
    if column in table.faults:  # CRSP writes a letter for why a return is missing.
        values = values.mask(values.str.fullmatch("[A-E]?"))
        numbers = pd.to_numeric(values, errors="coerce")
        if numbers.count() < values.count():
            return None
        values = numbers
    returns, prices = values.to_numpy(float), np.abs(table.numbers(price))
    with np.errstate(all="ignore"):
        growth = np.concatenate([prices[rows[1:]] / prices[rows[:-1]] for rows in assets])
        stated = np.concatenate([returns[rows[1:]] for rows in assets])
        known = np.isfinite(growth) & (growth > 0) & (stated > -44)
    if known.sum() < 10:
        return None
    growth, stated = growth[known], stated[known]
    for unit in (1.0, 100.0):
        gaps = np.abs([stated / unit - (growth - 1), stated / unit - np.log(growth)]).min(axis=0)
        if np.median(gaps) < 0.1 * np.abs(np.log(growth)).mean():
            differs = gaps.max() > max(0.002, 10 * np.median(gaps))
            raw = words.fold(price) in CRSP_PRICES
            return (str(column), returns, unit) if differs or raw else None
    return None


def _close_of_bars(table: Table, columns: list[str], rows: Any) -> str | None:
    """Find the close among four prices under unknown headers: the next open is near it."""
    high = next((n for n in (1, 2) if _are_bars(table, columns, n, rows)), None)
    if high is None:
        return None
    ends = [column for n, column in enumerate(columns[:4]) if n not in (high, high + 1)]
    first, second = (table.numbers(column)[rows] for column in ends)
    gaps = [np.nanmean(np.abs(b[1:] - a[:-1])) for a, b in ((first, second), (second, first))]
    if min(gaps) < 0.6 * max(gaps):
        return ends[int(np.argmin(gaps))]
    abbreviated = [column for column in ends if words.fold(column).startswith("cl")]
    return abbreviated[0] if len(abbreviated) == 1 else None


def group_fields(table: Table, numeric: list[str], settings: DataSettings) -> dict[str, Fields]:
    """Group the columns by asset and field. An asset that the table does not name is ""."""
    whole = {column: column for column in numeric}
    if not table.headers:
        bars = _are_bars(table, numeric) and not settings.field
        return (
            {"": {"close": numeric[3]} | whole} if bars else {"": whole} if settings.field else {}
        )
    field_names = words.FIELDS | {words.header_key(settings.field or "close")}
    headers = [table.headers[column] for column in numeric]
    rows = max(map(len, headers))
    if rows == 1 and _is_one_asset(table, numeric, settings):
        return {"": whole}
    row = max(
        range(rows),
        key=lambda n: sum(words.header_key(h[n]) in field_names for h in headers if n < len(h)),
    )
    groups: dict[str, Fields] = {}
    for column, header in zip(numeric, headers, strict=True):
        asset, name = _split(header[0], field_names) if len(header) == 1 else _unstack(header, row)
        if asset and name:
            groups.setdefault(asset, {})[name] = column
    if not groups and len(numeric) <= 8 and any(_are_bars(table, numeric, n) for n in (1, 2)):
        return {"": whole}  # Under headers of an unknown language.
    closing = field_names - words.RANGE - words.VOLUME
    return {
        asset: fields
        for asset, fields in groups.items()
        if (len(fields) > 1 or rows > 1)
        and any(words.header_key(name) in closing for name in fields)
    }


def _is_one_asset(table: Table, numeric: list[str], settings: DataSettings) -> bool:
    """Whether the columns are the fields of a single asset.

    LOW and OPEN are also tickers, and Low, Mid and High may be the returns of sorted portfolios.
    """
    meanings = [words.header_key(column) for column in numeric]
    if settings.field and words.header_key(settings.field) in meanings:
        return True
    fields = set(meanings) & words.FIELDS
    others = [
        column
        for column, meaning in zip(numeric, meanings, strict=True)
        if meaning not in words.FIELDS | words.CHANGE and not is_auxiliary(table, column)
    ]
    if fields & _CLOSING:
        return len(fields) > 1 or not others
    ranges = [c for c in numeric if words.header_key(c) in words.RANGE and c not in table.faults]
    if any((table.numbers(column)[:250] < 0).mean() > 0.1 for column in ranges):
        return False
    return (len(ranges) > 1 and len(others) <= len(fields)) or bool(
        fields - words.RANGE and not others
    )


def _split(header: str, field_names: frozenset[str]) -> tuple[str, str]:
    """Split 'AAPL.Adj Close' or 'Close_AAPL' into asset and field."""
    sides = words.halves(header)
    for asset, name in [*sides, *((after, before) for before, after in reversed(sides))]:
        if words.header_key(name) in field_names:
            return asset, name
    return "", ""


def _unstack(header: Sequence[str], row: int) -> tuple[str, str]:
    return " ".join(part for n, part in enumerate(header) if part and n != row), header[row]


def _are_bars(table: Table, numeric: list[str], high: int = 1, rows: Any = ALL) -> bool:
    """Whether, of the first four columns, this one and the next bracket the others closely."""
    if len(numeric) < 4 or any(column in table.faults for column in numeric[:4]):
        return False
    bars = np.column_stack([table.numbers(column)[rows] for column in numeric[:4]])
    bars = bars[~np.isnan(bars).any(axis=1)][:250]
    if len(bars) < 5:
        return False
    highs, lows = bars[:, high], bars[:, high + 1]
    inside = (highs >= bars.max(axis=1)) & (lows <= bars.min(axis=1))
    # A day's range is about as wide as the moves between days; four assets lie further apart.
    narrow = np.median(highs - lows) <= 6 * np.abs(np.diff(highs)).mean()
    return bool(narrow and inside.mean() >= 0.98)


def has_volumes(table: Table, fields: Fields) -> bool:
    """Whether a field is named as volume, or holds large whole numbers that vary widely."""
    for name, column in fields.items():
        values = table.numbers(column)[:250] if column not in table.faults else np.zeros(1)
        large = (values % 1 == 0).all() and values.max() > max(10_000, 3 * values.min())
        if large or (words.header_key(name) in words.VOLUME and (values > 0).any()):
            return True
    return False


def is_auxiliary(table: Table, column: str) -> bool:
    """Whether it holds volumes, counts, row numbers, a part of the date, or only 0 and 1."""
    meaning = words.header_key(column)
    if meaning in words.VOLUME or "volume" in _JOINT.split(column.lower()):
        return True
    if column in table.faults:
        return False
    values = table.numbers(column)
    if words.tokens(column) & words.COUNT and len(known(values)) and not (known(values) % 1).any():
        return True
    if not (values[:250] % 1 == 0).all():
        return False
    steps = np.diff(values[np.argsort(table.lines)])
    counts = len(values) > 2 and ((steps > 0).all() or (steps < 0).all())
    unnamed = not any(table.headers.get(column, ("?",)))
    if meaning in words.CALENDAR or (counts and (unnamed or meaning in words.COUNTER)):
        return True
    return set(values) == {0, 1}
