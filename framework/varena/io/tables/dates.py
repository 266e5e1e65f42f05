"""Columns of text or numbers to dates, and the choice of the column that orders the rows."""

from datetime import datetime
from typing import Any

import numpy as np
import pandas as pd
import pyarrow
from numpy.typing import NDArray

from varena.core.contracts.plugin import Array
from varena.core.errors import InputError
from varena.core.settings.data import ReadSettings
from varena.io.tables import cells, words
from varena.io.tables.columns import Coded, Column, Grid, coded, sample
from varena.io.tables.numbers import parse_numbers

Stamps = NDArray[Any]
ORDERS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
CENTURY_PIVOT = 50
"""Two-digit years from here on are of the 1900s."""
EARLIEST, LATEST = np.datetime64("1678-01-01"), np.datetime64("2261-12-31")
EPOCH_FORMATS = (
    (10_000, 80_000, 25_569, 86_400, "spreadsheet serial numbers"),
    (693_962, 770_000, 719_529, 86_400, "MATLAB day numbers"),
    *((10 ** (8 + k), 5 * 10 ** (9 + k), 0, 10.0**-k, "Unix times") for k in (0, 3, 6, 9)),
)
"""Numbers that are dates: lowest, highest, the number of 1970-01-01, seconds in one, name."""
_DATE_HEADERS = {"date", "dates", "datetime", "datum", "fecha", "timestamp", "日付", "日期", "дата"}
_PARTS = ({"year", "yyyy", "jahr"}, {"month", "mm", "monat"}, {"day", "dd", "tag"})


def find_index(grid: Grid, names: list[str], settings: ReadSettings) -> tuple[Stamps, list[int]]:
    """Return each row's date or observation number, and the columns that gave them."""
    counted = np.arange(1, len(grid.lines) + 1)
    wanted = settings.date_column
    if wanted and wanted.lower() == "none":
        return counted, []
    meanings = [words.header_key(name) for name in names]
    key: int | None
    if wanted:
        numbered = wanted not in names and wanted.isdecimal() and 0 < int(wanted) <= len(names)
        what = f"column of {grid.name} named"
        key = int(wanted) - 1 if numbered else names.index(words.find(wanted, names, what))
    else:
        key = _dated_column(grid, meanings, settings.date_format)
    if key is not None:
        index = (
            None
            if _holds_dates(grid, key, settings.date_format)
            else _numeric_index(grid, key, True)
        )
        if index is None:
            paired = bool(paired_dates(grid, key))
            index = read_dates(grid, key, names[key], settings.date_format, gaps=paired)
        return _with_times(grid, index, key, meanings)

    parts = [next((i for i, m in enumerate(meanings) if m in part), -1) for part in _PARTS]
    if min(parts[:2]) >= 0:
        return _from_parts(grid, [part for part in parts if part >= 0])
    for key, meaning in enumerate(meanings if len(names) > 1 else ()):
        unnamed = key == 0 and not (grid.headers and any(grid.headers[0]))
        unnamed = unnamed or (key == 0 and _are_weekday_serials(grid.columns[key]))
        if unnamed or meaning in words.DATE | _PARTS[0] or (key == 0 and meaning in words.COUNTER):
            index = _numeric_index(grid, key, meaning in _DATE_HEADERS or meaning == "obs")
            if index is not None:
                return counted if unnamed and np.array_equal(index, counted - 1) else index, [key]
            if meaning in _DATE_HEADERS:
                return read_dates(grid, key, names[key], settings.date_format), [key]
    return counted, []


def paired_dates(grid: Grid, key: int) -> list[int]:
    """Find further columns of dates, as in the layout date, value, date, value."""
    found = []
    for position in range(key + 2, len(grid.columns) - 1):
        label = grid.headers[position][0] if grid.headers else ""
        if not label or words.header_key(label.rstrip(".0123456789")) in words.DATE:
            texts = sample(grid.columns[position], 5)
            if texts and all(map(cells.is_date, texts)):
                found.append(position)
    return found


def fits_pattern(text: str, pattern: str | None) -> bool:
    return bool(pattern and "%" in pattern and _by_pattern(text, pattern))


def _by_pattern(text: str, pattern: str) -> datetime | None:
    try:
        return datetime.strptime(text.strip(), pattern).replace(tzinfo=None)
    except Exception:  # A faulty pattern fails in several ways; each means that it does not fit.
        return None


def _holds_dates(grid: Grid, key: int, pattern: str | None) -> bool:
    texts = sample(grid.columns[key], 12)
    return 2 * sum(cells.is_date(t) or fits_pattern(t, pattern) for t in texts) > len(texts)


def _dated_column(grid: Grid, meanings: list[str], pattern: str | None) -> int | None:
    """Find the column of written dates: one that is named so, or the leftmost that varies."""
    named = sorted(
        (key for key, meaning in enumerate(meanings) if meaning in words.DATE),
        key=lambda key: meanings[key] not in _DATE_HEADERS,
    )
    constant = None
    for key in (*named, *range(min(len(meanings), 12)), len(meanings) - 1):
        whole = all(text.strip().isdecimal() for text in sample(grid.columns[key], 12))
        if (key in named or key == 0 or not whole) and _holds_dates(grid, key, pattern):
            if key in named or _varies(grid.columns[key]):
                return key
            constant = key if constant is None else constant
    return constant


def _are_weekday_serials(column: Column) -> bool:
    """Whether the cells are a spreadsheet's day numbers: they skip just the weekends."""
    texts = [text.strip() for text in sample(column, 60)]
    if not all(len(text) == 5 and text.isdecimal() for text in texts):
        return False
    days = np.unique(np.array(texts, int))
    return len(days) >= 10 and (days % 7 > 1).all() and np.median(np.diff(days)) == 1


def _varies(column: Column) -> bool:
    return len(set(sample(column, 250))) > 1 or len(coded(column).texts) > 1


def _numeric_index(grid: Grid, key: int, certain: bool) -> Stamps | None:
    """Read dates that are counted from an epoch, or observation numbers. Otherwise return None."""
    values = parse_numbers(grid.columns[key], ".", ()).values
    if values is None or np.isnan(values).any():
        return None
    steps = np.diff(values)
    steady = len(steps) > 1 and max((steps >= 0).mean(), (steps <= 0).mean()) > 0.95 and steps.any()
    whole = (values == np.round(values)).all() and np.abs(values).max() < 2**63
    if not certain and not (steady and whole):
        return None
    for lowest, highest, origin, length, name in EPOCH_FORMATS:
        if lowest <= values.min() and values.max() <= highest:
            grid.notes.append(f"the dates are {name}")
            stamps = np.round((values - origin) * length).astype(np.int64).astype("datetime64[s]")
            return days_unless_intraday(stamps.astype("datetime64[ns]"))
    gaps = np.diff(np.unique(values))
    counts = (gaps == 1).all() or (values.max() < 100_000 and (certain or np.median(gaps) == 1))
    return values.astype(np.int64) if whole and counts else None


def _from_parts(grid: Grid, keys: list[int]) -> tuple[Stamps, list[int]]:
    parts = [parse_numbers(grid.columns[key], ".", ()).values for key in keys]
    numbers = np.ones((len(grid.lines), 3))
    for position, part in enumerate(parts):
        numbers[:, position] = np.nan if part is None else part
    stamps = _assemble(np.clip(np.nan_to_num(numbers), 0, 9999).astype(int), "ymd")
    if np.isnat(stamps).any():
        line = grid.lines[np.isnat(stamps)][0]
        raise InputError(
            f"{grid.name}, row {line}: year, month and day make no date. Correct them."
        )
    return stamps.astype("datetime64[ns]"), keys


def _with_times(
    grid: Grid, index: Stamps, key: int, meanings: list[str]
) -> tuple[Stamps, list[int]]:
    """Join a column of times that follows the dates."""
    after = sample(grid.columns[key + 1], 5) if key + 1 < len(meanings) else []
    if index.dtype.kind != "M" or not after or not all(map(_is_time, after)):
        return index, [key]
    column = coded(grid.columns[key + 1])
    times = np.array([cells.seconds(text) or 0 for text in column.texts], "timedelta64[s]")
    return days_unless_intraday(index + times[column.codes]), [key, key + 1]


def _is_time(text: str) -> bool:
    return cells.seconds(text) is not None and not cells.is_date(text)


def utc_offsets(grid: Grid, key: int, index: Stamps) -> NDArray[Any] | None:
    """Return each row's offset from UTC, if the index has times that are written with one."""
    if index.dtype.kind != "M" or not has_times(index):
        return None
    column = coded(grid.columns[key])
    if np.isnan(cells.utc_offset(column.texts[0])):
        return None
    offsets = np.array([cells.utc_offset(text) for text in column.texts])
    if np.isnan(offsets).any():
        raise InputError(
            f"{grid.name}, row {grid.lines[column.first_row(int(np.isnan(offsets).argmax()))]}: "
            "the time has no offset from UTC, unlike those above it. Add it."
        )
    return offsets.astype(int).astype("timedelta64[s]")[column.codes]


def has_times(stamps: Stamps) -> bool:
    return bool((stamps.astype("datetime64[D]") < stamps).any())


def days_unless_intraday(stamps: Stamps) -> Stamps:
    days = stamps.astype("datetime64[D]").astype("datetime64[ns]")
    timed = (days != stamps).any()
    return stamps if timed and len(pd.unique(stamps)) > 1.5 * len(pd.unique(days)) else days


def read_dates(grid: Grid, key: int, name: str, form: str | None, gaps: bool = False) -> Stamps:
    """Parse a column of written dates. With ``gaps``, blank cells become NaT."""
    column = coded(grid.columns[key])
    stamps = _iso(column.texts)
    if stamps is None and form and "%" in form:
        stamps = np.array([_by_pattern(text, form) for text in column.texts], "datetime64[s]")
    elif stamps is None:
        stamps = _parse_written_dates(grid, column, name, form)
    wrong = ~((stamps >= EARLIEST) & (stamps <= LATEST))
    if gaps:
        wrong &= [not cells.is_missing(text) for text in column.texts]
    if wrong.any():
        code = int(wrong.argmax())
        raise InputError(
            f"{grid.where(column.first_row(code), name)}: {words.quoted(column.texts[code])} is "
            f"not a date{f' in the form {form}' if form else ' like the others'}. Correct it, "
            "or pass --date-format (dmy, mdy or a pattern such as %d%m%Y) or --date-column."
        )
    return days_unless_intraday(stamps.astype("datetime64[ns]"))[column.codes]


def _iso(texts: list[str]) -> Stamps | None:
    try:
        return np.array(pyarrow.array(texts, "string").cast("date32"), "datetime64[D]")
    except ValueError:
        return None


def _parse_written_dates(grid: Grid, column: Coded, name: str, given: str | None) -> Stamps:
    """Parse dates that are not ISO, in the order of day and month that is given or evident."""
    dates = [cells.split_date(text) or cells.Date((0, 0, 0), ("ymd",)) for text in column.texts]
    parts = np.array([date.parts for date in dates])
    times = np.array([date.seconds for date in dates], "timedelta64[s]")
    open_to = [date.orders for date in dates if len(date.orders) > 1]
    read = {order: _assemble(parts, order) + times for order in ORDERS}
    readings = {}
    for order in [o for o in ORDERS if any(o in orders for orders in open_to)] or ["ymd"]:
        meant = np.array([order if order in date.orders else date.orders[0] for date in dates])
        readings[order] = np.where(meant == "dmy", read["dmy"], read["ymd"])
        readings[order][meant == "mdy"] = read["mdy"][meant == "mdy"]
    if not open_to:
        return readings["ymd"]
    code = next(code for code, date in enumerate(dates) if len(date.orders) > 1)
    example = f"{grid.where(column.first_row(code), name)}: {words.quoted(column.texts[code])}"
    order = given if given in readings else _settle_order(readings, column.texts[code], example)
    stamps = readings[str(order)]
    if (
        len(open_to) < len(dates)
        and not np.isnat(stamps).any()
        and _share_out_of_order(stamps) > 0.02
    ):
        raise InputError(
            f"{example} is not written like the other dates, and the dates are out of order: a "
            "spreadsheet may have swapped days and months. Export the dates again, as text."
        )
    grid.notes.append(f"dates have the {ORDERS[str(order)]}")
    return stamps


def _settle_order(readings: dict[str, Stamps], text: str, example: str) -> str:
    """Choose the order that gives the most valid dates, and then the one that sorts them."""
    failures = {order: np.isnat(stamps).sum() for order, stamps in readings.items()}
    left = [order for order in readings if failures[order] == min(failures.values())]
    if failures[left[0]]:
        return left[0]
    left = [order for order in left if not _share_out_of_order(readings[order])] or left
    same = all((readings[order] == readings[left[0]]).all() for order in left)
    if (
        same
        or (left[0] == "dmy" and "." in text.split()[0])
        or (left[0] == "dmy" and _has_month_name(text))
    ):
        return left[0]
    raise InputError(
        f"{example} may have the {' or the '.join(ORDERS[order] for order in left)}, and no other "
        f"date tells which. Pass {' or '.join(f'--date-format {order}' for order in left)}."
    )


def _has_month_name(text: str) -> bool:
    """Whether the month is a word, as in 02-Jan-20, where the day comes first by custom."""
    return any(map(str.isalpha, text[:8]))


def _share_out_of_order(stamps: Stamps) -> float:
    """Return the share of steps that go against the direction of the rest."""
    steps: Array = np.diff(stamps).astype(float)
    return float(min((steps < 0).mean(), (steps > 0).mean())) if len(steps) else 0.0


def _assemble(parts: NDArray[Any], order: str) -> Stamps:
    """Make dates from rows of three numbers, with NaT where they make none."""
    year, month, day = (parts[:, order.index(letter)] for letter in "ymd")
    year = np.where(year < 100, year + np.where(year < CENTURY_PIVOT, 2000, 1900), year)
    months = ((year - 1970) * 12 + month - 1).astype("datetime64[M]")
    days = months.astype("datetime64[D]") + (day - 1).astype("timedelta64[D]")
    valid = (month >= 1) & (month <= 12) & (days.astype("datetime64[M]") == months)
    return np.where(valid, days, np.datetime64("NaT", "D"))
