"""The table of positions in a file, as cells of text that can be read as numbers or dates."""

import os
import re
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from varena.core.contracts.plugin import Array
from varena.core.errors import InputError
from varena.core.prose import counted, listing
from varena.core.settings.data import ReadSettings
from varena.io.holdings import vocabulary
from varena.io.holdings.sections import HEADING, IsAsset, find_sections
from varena.io.tables import cells, words
from varena.io.tables.columns import Coded, Grid, coded
from varena.io.tables.dates import find_index, fits_pattern
from varena.io.tables.files import file_grids
from varena.io.tables.frames import frame_grid
from varena.io.tables.numbers import LARGEST, decimal_marks

Mask = NDArray[np.bool_]
_DATE_IN_TEXT = re.compile(
    r"\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.]\d{4}|\d\d?[- /][^\W\d]{3,9}[- /]\d{4}"
    r"|[^\W\d]{3,9}[- /]\d\d?(?:, ?|[- /])\d{4}"
)


class Numbers(NamedTuple):
    values: Array
    """NaN where a cell is empty or is no number."""
    signs: NDArray[Any]
    """Each cell's currency or percent sign."""
    unreadable: Mask


@dataclass
class HoldingsTable:
    name: str
    cells: pd.DataFrame
    """The text of each cell, under unique headers. The index is the row's line in the file."""
    settings: ReadSettings
    separator: str = ""
    remarks: str = ""
    """The text above the table."""
    other_tables: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        self._columns = {str(name): _coded(column) for name, column in self.cells.items()}
        self._tidy = {name: list(map(_tidy, found.texts)) for name, found in self._columns.items()}
        self._numbers: dict[str, Numbers] = {}

    @property
    def headers(self) -> list[str]:
        return list(self._columns)

    @property
    def lines(self) -> NDArray[Any]:
        return self.cells.index.to_numpy()

    def where(self, rows: Mask) -> str:
        return f"{self.name}, row {self.lines[rows][0]}"

    def map(self, column: str, function: Any, dtype: Any = object) -> NDArray[Any]:
        """A function of each cell's tidy text, computed once for each distinct text."""
        return np.array(list(map(function, self._tidy[column])), dtype)[self._columns[column].codes]

    def says(self, column: str, predicate: Callable[[str], bool]) -> Mask:
        """The cells whose words meet the predicate. It is not asked of a column with no words."""
        if column not in self.with_words:
            return np.zeros(len(self.lines), bool)
        return self.map(column, predicate, bool)

    @cached_property
    def with_words(self) -> list[str]:
        """The columns that have a letter in some cell."""
        return [h for h, texts in self._tidy.items() if re.search(r"[^\W\d_]", "".join(texts))]

    def texts(self, column: str) -> NDArray[Any]:
        """The cells, with "" for a mark that means no value."""
        return self.map(column, str)

    def numbers(self, column: str) -> Numbers:
        if column not in self._numbers:
            found, mark = self._columns[column], self._decimal_marks[column]
            values, signs, unreadable = zip(*(_number(t, mark) for t in found.texts), strict=True)
            parts = np.array(values), np.array(signs, object), np.array(unreadable)
            self._numbers[column] = Numbers(*(part[found.codes] for part in parts))
        return self._numbers[column]

    def is_date(self, text: str) -> bool:
        return cells.is_date(text) or fits_pattern(text, self.settings.date_format)

    def dates(self, texts: NDArray[Any], rows: Mask, header: str) -> NDArray[Any]:
        """The dates or observations' numbers in these rows. Any other takes the one above it."""
        found = self._dates(_coded(texts[rows]), self.lines[rows], header)
        return found[np.maximum(np.cumsum(rows) - 1, 0)]

    def date_in_title(self) -> Any:
        """The date of a title such as 'Holdings as of 30-Jun-2025'; None unless it is certain."""
        titles = re.findall(r"(?i)\bas[ -]?(?:of|at|on)\b(.*)", self.remarks)
        texts = {date_in(title) for title in titles} - {""}
        try:
            return self._dates(_coded([*texts]), self.lines, "")[0] if len(texts) == 1 else None
        except InputError:
            return None

    def _dates(self, column: Coded, lines: NDArray[Any], header: str) -> NDArray[Any]:
        grid = Grid(self.name, [column], [(header,)], lines)
        settings = ReadSettings.read({"date_format": self.settings.date_format, "date_column": "1"})
        return find_index(grid, [header.lstrip("0123456789")], settings)[0]

    @cached_property
    def _decimal_marks(self) -> dict[str, str | None]:
        grid = Grid(self.name, [*self._columns.values()], [], self.lines, separator=self.separator)
        marks = decimal_marks(grid, grid.columns, None)
        usual = self.settings.decimal or ("." if self.separator in (",", "") else None)
        return {name: mark or usual for name, mark in zip(self._columns, marks, strict=True)}


def date_in(text: str) -> str:
    return next(filter(cells.is_date, _DATE_IN_TEXT.findall(text)), "")


def _coded(texts: Any) -> Coded:
    codes, distinct = pd.factorize(np.asarray(texts, object))
    return Coded(codes, list(distinct))


def _tidy(text: str) -> str:
    return "" if cells.is_missing(text) else words.printable(text)


def _number(text: str, mark: str | None) -> tuple[float, str, bool]:
    if cells.is_missing(text):
        return np.nan, "", False
    if number := cells.split_number(text):
        marks = "." if text.endswith(cells.EXACT) else mark or ".,"
        readings = [value for value in {number.value(m) for m in marks} if value is not None]
        if len(readings) == 1 and abs(readings[0]) <= LARGEST:
            return readings[0], number.sign, False
    return np.nan, "", True


def read_holdings_table(
    given: Any, settings: ReadSettings, is_asset: IsAsset, block: int | None
) -> HoldingsTable:
    """``given`` is a path, or a dict of columns. ``block`` chooses among several tables."""
    if not isinstance(given, str):
        grids = [frame_grid("holdings", pd.DataFrame(given))]
        return HoldingsTable("holdings", _frame(grids[0]), settings)
    name = words.printable(os.path.basename(given))
    sheets = _sheets(os.path.expanduser(given), settings, is_asset)
    tables = {sheet: _tables(grids, is_asset) for sheet, grids in sheets.items()}
    sheet = _choose_sheet(name, tables, settings.sheet)
    chosen = _choose_tables(name, tables[sheet], block, sheets[sheet])
    frames = [_frame(grid) for table in chosen for grid in table.grids]
    first = chosen[0].grids[0]
    others = [table.title for table in tables[sheet] if not any(table is c for c in chosen)]
    joined = pd.concat(frames).fillna("")
    if HEADING in joined:
        joined[HEADING] = joined.pop(HEADING)  # It comes last, also after another table's columns.
    return HoldingsTable(
        name, joined, settings, first.separator, first.remarks, others, first.warnings
    )


def _sheets(path: str, settings: ReadSettings, is_asset: IsAsset) -> dict[str, list[Grid]]:
    """The flags that say how to read the prices serve here too, but only where one is needed."""

    def find(name: str, rows: Any, _: ReadSettings) -> list[Grid]:
        return find_sections(name, rows, is_asset)

    try:
        return file_grids(path, ReadSettings.read({}), find)
    except InputError:
        if not (flags := settings.model_dump(include={"encoding", "separator"}, exclude_none=True)):
            raise
        return file_grids(path, ReadSettings.read(flags), find)


def _frame(grid: Grid) -> pd.DataFrame:
    """A column without a header is named by its number, and a repeated header gets #2."""
    columns, uses = {}, Counter[str]()
    for number, (header, column) in enumerate(zip(grid.headers, grid.columns, strict=True), 1):
        name, found = " ".join(header).strip() or str(number), coded(column)
        uses[name] += 1
        unique = name if uses[name] == 1 else f"{name}#{uses[name]}"
        columns[unique] = np.array(found.texts, object)[found.codes]
    return pd.DataFrame(columns, grid.lines, dtype=object)


@dataclass(frozen=True)
class _Table:
    grids: list[Grid]
    label: str
    """The word that starts each of its rows, in a statement that is made of labelled reports."""
    is_wide: bool

    @property
    def header(self) -> list[str]:
        return [header[0] for header in self.grids[0].headers]

    @property
    def title(self) -> str:
        title = self.label or self.grids[0].title or ", ".join(filter(None, self.header[:3]))
        return f"{words.quoted(title)} from row {self.grids[0].lines[0]}"

    @property
    def lists_transactions(self) -> bool:
        said = [words.tokens(header) for header in self.header]
        dated = any("date" in s and s & {"trade", "transaction", "settlement"} for s in said)
        return dated and any(s in ({"action"}, {"transaction", "type"}) for s in said)


def _tables(grids: list[Grid], is_asset: IsAsset) -> list[_Table]:
    """Those that may hold positions: they name a priced asset, or have the headers of positions."""
    tables: list[_Table] = []
    priced = (g for g in grids if any(any(map(is_asset, coded(c).texts)) for c in g.columns))
    priced_headers = [[header[0] for header in grid.headers] for grid in priced]
    for grid in grids:
        header, texts = [h[0] for h in grid.headers], [coded(c).texts for c in grid.columns]
        roles = set(map(vocabulary.role_of, header))
        is_headed = roles & {"quantity", "value"} and any(map(vocabulary.asset_rank, header))
        has_assets = any(any(map(is_asset, column)) for column in texts)
        is_wide = not has_assets and any(map(is_asset, header[1:]))
        # Under headers of an unknown language, a table of unpriced positions has only its shape.
        is_like = any(2 * len(set(header) & set(other)) > len(header) for other in priced_headers)
        numeric = sum(any(map(cells.is_number, column)) for column in texts)
        is_shaped = header[0] and numeric >= 2 and (is_like or len(grid.lines) > 1)
        if is_headed or is_shaped or (numeric and (has_assets or is_wide)):
            label = header[0] if {text.strip() for text in texts[0]} == {header[0]} else ""
            if label and tables and tables[-1].label == label:
                tables[-1] = replace(tables[-1], grids=[*tables[-1].grids, grid])
            else:
                tables.append(_Table([grid], label, is_wide))
    if not tables and grids:  # The message on its columns or its names will say what is wrong.
        return [_Table([max(grids, key=lambda grid: len(grid.lines))], "", True)]
    return tables


def _choose_sheet(name: str, tables: dict[str, list[_Table]], wanted: str | None) -> str:
    """A sheet with a row for each position is preferred to one that may hold the prices."""
    sheets = [sheet for sheet, found in tables.items() if found]
    sheets = [sheet for sheet in sheets if not all(t.is_wide for t in tables[sheet])] or sheets
    if not sheets:
        raise InputError(f"{name} has no rows of positions. Check that the export worked.")
    for number, sheet in enumerate(tables, 1):
        if sheet in sheets and wanted and words.fold(wanted) in (words.fold(sheet), str(number)):
            return sheet
    if len(sheets) > 1:
        raise InputError(
            f"{name} has positions on the sheets {listing(map(words.quoted, sheets), 12)}. "
            "Choose one with --sheet, or put them on one sheet with a column of portfolios."
        )
    return sheets[0]


def _choose_tables(
    name: str, tables: list[_Table], block: int | None, grids: list[Grid]
) -> list[_Table]:
    """Tables with the same header are one. A statement's other reports are set aside."""
    if block and block <= len(tables):
        return [tables[block - 1]]
    chosen = [table for table in tables if not table.lists_transactions] or tables
    if len(chosen) > 1 and all(table.label for table in chosen) and _has_one_currency(grids):
        chosen = [t for t in chosen if words.fold(t.label) == "openpositions"] or chosen
    if block or any(table.header != chosen[0].header for table in chosen):
        choices = (f"--block {n} ({table.title})" for n, table in enumerate(tables, 1))
        raise InputError(
            f"{name} holds {counted(len(tables), 'table')} that may list positions. Pass one of "
            f"{listing(choices, 20)}; or save all the positions as one table."
        )
    return chosen


def _has_one_currency(grids: list[Grid]) -> bool:
    """Another report of the statement may show cash in a foreign currency."""
    texts = {text for grid in grids for column in grid.columns for text in coded(column).texts}
    return len({vocabulary.currency_of(text) for text in texts if text.isupper()} - {None}) <= 1
