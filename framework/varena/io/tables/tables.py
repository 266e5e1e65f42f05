"""Reads a file, or a table in memory, whatever way it was saved."""

import os
import re
from typing import Any

import numpy as np
import pandas as pd

from varena.core.contracts.plugin import Array
from varena.core.errors import InputError
from varena.core.prose import counted, listing
from varena.core.settings.data import ReadSettings
from varena.io.tables import cells, words
from varena.io.tables.columns import Column, Grid, coded, sample
from varena.io.tables.dates import Stamps, find_index, paired_dates, read_dates, utc_offsets
from varena.io.tables.files import NOTE_ROWS, file_grids
from varena.io.tables.frames import frame_grid
from varena.io.tables.headers import unique_names
from varena.io.tables.limits import within_memory
from varena.io.tables.numbers import blank_codes, decimal_marks, parse_numbers
from varena.io.tables.table import Table as Table

_PADDED = re.compile(r"""^[ ='"]*(0\d+)[ "]*$""", re.M)


def read_table(source: Any, settings: ReadSettings | None = None) -> Table:
    """Read a path, DataFrame, Series or array."""
    settings = settings or ReadSettings.read({})
    with within_memory():
        if not isinstance(source, str | os.PathLike):
            return _table(frame_grid("the data", source), settings)
        path = os.path.expanduser(os.fsdecode(source))
        sheets = file_grids(path, settings)
        return _table(_choose(os.path.basename(path), sheets, settings), settings)


def _choose(name: str, sheets: dict[str, list[Grid]], settings: ReadSettings) -> Grid:
    """Return the table that was asked for, or the only one that is more than a note."""
    if settings.sheet and "" not in sheets:
        numbered = {str(number): sheet for number, sheet in enumerate(sheets, 1)}
        known = numbered | {sheet: sheet for sheet in sheets}
        sheet = known.get(settings.sheet) or words.find(settings.sheet, sheets, "sheet")
        sheets = {sheet: sheets[sheet]}
    found = [(sheet, grid) for sheet, grids in sheets.items() for grid in grids]
    if not found:
        raise InputError(
            f"{name} has no rows of data. Check that the export worked; if the cells are split or "
            "spelt unusually, pass --separator, --encoding or --date-format."
        )
    longest = max(len(grid.lines) for _, grid in found)
    real = [(s, grid) for s, grid in found if len(grid.lines) > min(NOTE_ROWS, longest / 10)]
    if len(names := list(dict.fromkeys(sheet for sheet, _ in real))) > 1:
        raise InputError(
            f"{name} has data on the sheets {listing(map(words.quoted, names), 12)}. "
            "Choose one with --sheet."
        )
    grids = [grid for _, grid in real]
    if (settings.block or 1) > len(grids) or (len(grids) > 1 and not settings.block):
        choices = (
            f"--block {number} (rows {grid.lines[0]} to {grid.lines[-1]}"
            f"{', ' + words.quoted(grid.title) if grid.title else ''})"
            for number, grid in enumerate(grids, 1)
        )
        raise InputError(
            f"{name} holds {counted(len(grids), 'table')}. Pass one of {listing(choices, 12)}."
        )
    chosen = grids[(settings.block or 1) - 1]
    if len(grids) > 1:
        chosen.notes.append(f"table {settings.block} of {len(grids)} {words.quoted(chosen.title)}")
    small = [g.lines[0] for g in sheets[names[0]] if not any(g is grid for grid in grids)]
    if small:
        chosen.warnings.append(f"{name}: left out a few rows from row {listing(small)} on.")
    return chosen


def _table(grid: Grid, settings: ReadSettings) -> Table:
    """Parse a grid's dates and numbers, and sort its rows from oldest to newest."""
    _drop_blank_columns(grid)
    names, repeated = unique_names(grid.headers, len(grid.columns))
    index, keys = find_index(grid, names, settings)
    calendars = _calendars(grid, index, keys, names, settings) if index.dtype.kind == "M" else {}
    offsets = utc_offsets(grid, keys[-1], index) if keys and not calendars else None
    if offsets is not None:
        index = index - offsets
    if calendars and np.isnat(index).any():
        index = _longest_calendar(grid, calendars)
    if repeated := [name for name in repeated if words.header_key(name) not in words.DATE]:
        grid.warnings.append(
            f"{grid.name}: several columns are named {listing(repeated)}; "
            f"the later are called {repeated[0]}#2 and so on."
        )
    if index.dtype.kind != "M":
        grid.notes.append("no dates, so the first row is taken to be the oldest")
    order = _order(grid, index)
    kept = [column for column in range(len(names)) if column not in keys]
    marks = decimal_marks(grid, [grid.columns[column] for column in kept], settings.decimal)
    data, percent, faults, codes, padded = {}, set(), {}, set(), {}
    for position, mark in zip(kept, marks, strict=True):
        name, column = names[position], grid.columns[position]
        grid.columns[position] = []  # The text is freed as the numbers grow.
        parsed = parse_numbers(column, mark, settings.missing)
        if parsed.values is None:
            data[name] = _text(column)[order]
        else:
            values, found = blank_codes(parsed.values, settings.missing, grid.remarks)
            data[name] = values[order]
            codes.update(found)
            if spellings := _padded_codes(column, values):
                padded[name] = spellings
        if parsed.fault and not _holds_asset_codes(name, column):
            faults[name] = f"{grid.where(parsed.fault[0], name)}: {parsed.fault[1]}"
        if parsed.percent:
            percent.add(name)
    if codes:
        marks_found = listing(f"{code:g}" for code in sorted(codes))
        if "-99" in grid.remarks:
            grid.notes.append(f"{marks_found} counts as missing")
        else:
            grid.warnings.append(
                f"{grid.name}: {marks_found} is treated as a code for a missing value."
            )
    headers = {
        names[column]: (names[column],) if "#" in names[column] else grid.headers[column]
        for column in (kept if grid.headers else ())
    }
    _join_merged_twins(grid.name, grid.lines[order], data, headers, faults)
    return Table(
        grid.name,
        pd.DataFrame(data, index=pd.Index(index[order], name="date"), copy=False),
        grid.lines[order],
        tuple(dict.fromkeys(grid.notes)),
        tuple(grid.warnings),
        frozenset(percent),
        faults,
        headers,
        {name: dates[order] for name, dates in calendars.items()},
        None if offsets is None else offsets[order],
        padded,
        grid.header_cells,
        names[keys[0]] if keys else "",
    )


def _drop_blank_columns(grid: Grid) -> None:
    """Drop columns with neither name nor cells, which a trailing separator leaves."""
    kept = [
        position
        for position, column in enumerate(grid.columns)
        if not isinstance(column, list)
        or (grid.headers and grid.headers[position][0])
        or any(re.search(r"\S", run) for run in column)
    ]
    grid.columns = [grid.columns[position] for position in kept]
    grid.headers = [grid.headers[position] for position in kept if grid.headers]


def _calendars(
    grid: Grid, index: Stamps, keys: list[int], names: list[str], settings: ReadSettings
) -> dict[str, Stamps]:
    """If there are several columns of dates, give each column the nearest on its left."""
    paired, found, dates = paired_dates(grid, keys[-1]), {}, index
    for position, name in enumerate(names if paired else ()):
        if position in paired:
            dates = read_dates(grid, position, name, settings.date_format, gaps=True)
        found[name] = dates
    return found


def _longest_calendar(grid: Grid, calendars: dict[str, Stamps]) -> Stamps:
    """Return the dates that order the rows when the first column of dates ends early."""
    index = min(calendars.values(), key=lambda dates: np.isnat(dates).sum())
    for dates in calendars.values():
        index = np.where(np.isnat(index), dates, index)
    if np.isnat(index).any():
        raise InputError(f"{grid.name}, row {grid.lines[np.isnat(index)][0]}, has no date. Add it.")
    return index


def _padded_codes(column: Column, values: Array) -> dict[float, str]:
    """Return the spelling of codes such as 000123, which lose their zeros as numbers."""
    if isinstance(column, np.ndarray) or (values[:20] % 1 != 0).any():
        return {}
    runs = column if isinstance(column, list) else ["\n".join(column.texts)]
    found = {code for run in runs for code in _PADDED.findall(run)}
    return {float(code): code for code in found}


def _holds_asset_codes(name: str, column: Column) -> bool:
    """Whether the cells are codes such as 000999.SZ, and not numbers with a fault."""
    return words.header_key(name) in words.ASSET and not any(
        map(cells.is_number, sample(column, 50))
    )


def _join_merged_twins(
    name: str,
    lines: Any,
    data: dict[str, Any],
    headers: dict[str, tuple[str, ...]],
    faults: dict[str, str],
) -> None:
    """Make one ``close`` of the ``close_x`` and ``close_y`` that a merge in pandas leaves.

    If they differ but belong to one asset, ``close`` is a faulty column that asks for a choice.
    """
    one_asset = any(words.header_key(column) in words.RANGE for column in data)
    for first in [column for column in data if column.endswith("_x")]:
        plain, second = first[:-2], f"{first[:-2]}_y"
        if second not in data or plain in data or words.header_key(plain) not in words.FIELDS:
            continue
        differ = (data[first] != data[second]) & ~(pd.isna(data[first]) & pd.isna(data[second]))
        if not differ.any():
            data[plain], headers[plain] = data.pop(first), (plain,)
            del data[second]
        elif one_asset or differ.mean() < 0.5:
            data[plain], headers[plain] = np.full(len(lines), "", object), (plain,)
            faults[plain] = (
                f"{name}: '{first}' and '{second}' differ in {counted(differ.sum(), 'row')}, such "
                f"as row {lines[differ][0]}. Pass --field {words.shell_argument(first)} or --field "
                f"{words.shell_argument(second)}."
            )


def _order(grid: Grid, index: Stamps) -> Any:
    """Return the positions of the rows from oldest to newest."""
    rising, falling = index[1:] > index[:-1], index[1:] < index[:-1]
    if not falling.any():
        return slice(None)
    rows = np.arange(len(index))
    newest_first = falling.sum() > rising.sum()
    if newest_first:
        grid.notes.append("newest first")
        rows = rows[::-1]
    against = rising if newest_first else falling
    if against.any() and len(pd.unique(index)) > 0.9 * len(index):
        _refuse_outlying_date(grid, index)
        grid.warnings.append(
            f"{grid.name}: the dates are out of order at row {grid.lines[against.argmax() + 1]}. "
            "The rows were sorted; check that no date is mistyped."
        )
    return rows[np.argsort(index[rows], kind="stable")]


def _refuse_outlying_date(grid: Grid, index: Stamps) -> None:
    """Refuse a mistyped year, which sorting would turn into the first or the latest day."""
    order = np.argsort(index, kind="stable")
    steps = np.diff(index[order]).astype(float)
    if len(steps) < 10:
        return
    for end in (0, -1):
        row = order[end]
        if 0 < row < len(index) - 1 and steps[end] > 10 * steps[1:-1].max():
            raise InputError(
                f"{grid.name}, row {grid.lines[row]}: the date is out of order, and far from all "
                "the others. Correct it, or remove the row."
            )


def _text(column: Column) -> Any:
    found = coded(column)
    return np.array([words.printable(text) for text in found.texts], object)[found.codes]
