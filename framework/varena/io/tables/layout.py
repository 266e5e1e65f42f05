"""Finds the tables among a sheet's rows: titles above, notes below, perhaps several blocks."""

import re
from collections.abc import Callable, Iterator
from itertools import chain, islice, zip_longest
from operator import itemgetter

from varena.core.errors import InputError
from varena.core.prose import counted, listing
from varena.core.settings.data import ReadSettings
from varena.io.tables import cells, limits, words
from varena.io.tables.block import BATCH_ROWS, RUN_CELLS, Block
from varena.io.tables.columns import Grid
from varena.io.tables.dates import fits_pattern
from varena.io.tables.headers import Row, extent, is_comment

SAMPLE_ROWS = 300
MAX_SKIPPED_ROWS = 5000
MAX_BLOCKS = 500
_PLAIN = re.compile(r" *-?[\d.]*\d(e-?\d+)?\s*")
_DECIMAL = re.compile(r"\d[.,]\d")


def find_grids(name: str, rows: Iterator[Row], settings: ReadSettings) -> list[Grid]:
    """Find the tables in the rows of one sheet or text file."""
    start = _sample(name, filter(_has_text, rows))
    valued = [row for _, row in start if _has_values(row)][:60]
    key = _date_position(start, valued, settings)
    date_rows = (n for n, (_, row) in enumerate(start[:30]) if _is_row_of_dates(row))
    if key is None and not settings.date_column and (across := next(date_rows, None)) is not None:
        grids = find_grids(name, _transposed(name, chain(start[across:], rows)), settings)
        for grid in grids:
            grid.notes.append("the dates run across, so 'row' in a message is the file's column")
        return grids
    classifier = _RowClassifier(name, key)
    is_data = (
        _undated_row_test(valued, classifier)
        if key is None
        else _dated_row_test(key, valued, settings)
    )
    batch = start
    while batch:
        if not classifier.add_if_all_data(batch):
            for line, row in filter(_has_text, batch):
                if not is_data(row):
                    classifier.hold_back(line, row)
                elif classifier.held_back or not classifier.blocks:
                    classifier.resume(line, row)
                else:
                    classifier.blocks[-1].add(line, row)
        batch = list(islice(rows, min(BATCH_ROWS, RUN_CELLS // (len(batch[-1][1]) + 1) + 1)))
    return classifier.finish()


def _has_text(row: Row) -> bool:
    return any(map(str.strip, row[1]))


def _has_values(row: list[str]) -> bool:
    sampled = row[:12] + row[12:][-1:]
    return any(cells.is_number(text) or cells.is_date_led_by_digit(text) for text in sampled)


def _sample(name: str, rows: Iterator[Row]) -> list[Row]:
    start, size = [], 0
    for row in rows:
        limits.check(name, len(row[1]), limits.MAX_COLUMNS, "columns")
        start.append(row)
        size += len(row[1])
        if len(start) == SAMPLE_ROWS or size > 2 * RUN_CELLS:
            break
    return start


def _date_position(start: list[Row], valued: list[list[str]], settings: ReadSettings) -> int | None:
    """Return the position of the column whose dates mark the rows of data."""
    wanted = words.fold(settings.date_column or "")
    if wanted == "none":
        return None
    tops = [row for _, row in start[:60] if not any(map(cells.is_date_led_by_digit, row[:3]))][:15]
    labels = {wanted} if wanted else words.DATE
    named = [n for row in tops for n, cell in enumerate(row) if words.header_key(cell) in labels]
    width = max(map(len, valued), default=0)
    for key in dict.fromkeys((*named, *range(min(width, 12)), *range(width)[-1:])):
        texts = [row[key] for row in valued if key < len(row)]
        found = [t for t in texts if cells.is_date(t) or fits_pattern(t, settings.date_format)]
        whole = all(text.strip().isdecimal() for text in found)
        if key in named:  # The first of several series may be much the shortest.
            texts = [text for text in texts if text.strip()]
        rows = len(texts) if key in named and len(named) > 1 else len(valued)
        if 2 * len(found) >= rows > 0 and (key in named or key == 0 or not whole):
            return key
    return None


def _is_row_of_dates(row: list[str]) -> bool:
    last = row[: extent(row)][-20:]
    return len(last) > 3 and sum(map(cells.is_date, last)) >= max(3, 0.7 * len(last))


def _transposed(name: str, rows: Iterator[Row]) -> Iterator[Row]:
    kept, size = [], 0
    for _, row in rows:
        size += len(row)
        limits.check(name, size, limits.MAX_WORKBOOK_CELLS, "cells under dates that run across")
        if extent(row) > 1:
            kept.append(row)
    return enumerate(map(list, zip_longest(*kept, fillvalue="")), 1)


def _dated_row_test(
    key: int, valued: list[list[str]], settings: ReadSettings
) -> Callable[[list[str]], bool]:
    """Make the test for a row of data in a table whose dates are in column ``key``."""
    first = next((row for row in valued if key < len(row) and cells.is_date(row[key])), [])
    pairs = [
        position
        for position in range(key + 2, len(first) - 1)
        if cells.is_date(first[position]) and not cells.is_number(first[position])
    ]

    def is_data(row: list[str]) -> bool:
        text = row[key] if key < len(row) else ""
        if cells.is_date(text) or text.strip().isdecimal():
            return True
        if pairs and all(map(cells.is_missing, row[key : pairs[0]])):  # The first series has ended.
            return any(cells.is_date(row[position]) for position in pairs if position < len(row))
        return fits_pattern(text, settings.date_format)

    return is_data


def _undated_row_test(
    valued: list[list[str]], classifier: "_RowClassifier"
) -> Callable[[list[str]], bool]:
    """Make the test for a row of data in a table with no dates."""
    width = min(max(map(len, valued), default=0), 12)
    counts = [sum(cells.is_number(row[n]) for row in valued if n < len(row)) for n in range(width)]
    numeric = [n for n, count in enumerate(counts) if count >= max(counts) / 2]

    def is_data(row: list[str]) -> bool:
        texts = [row[n] if n < len(row) else "" for n in numeric]
        if is_comment(row) or not any(map(cells.is_number, texts)):
            return bool(classifier.blocks) and all(map(cells.is_missing, row))
        if classifier.blocks:
            return (
                extent(row) > 1
                or len(row) == classifier.blocks[-1].width
                or not classifier.held_back
            )
        labels = [text.strip() for text in row if text.strip()]
        if not classifier.held_back and labels == [str(n) for n in range(len(labels))]:
            return False  # The numbers that pandas gives to columns without names.
        if any(_DECIMAL.search(text) and cells.is_number(text) for text in texts):
            return True
        return all(cells.is_number(text) or cells.is_missing(text) for text in texts)

    return is_data


class _RowClassifier:
    """Sorts the rows between rows of data into headers, notes and faults."""

    def __init__(self, name: str, key: int | None) -> None:
        self.name, self.key = name, key
        self.blocks: list[Block] = []
        self.held_back: list[Row] = []
        self.skipped: list[int] = []

    def add_if_all_data(self, batch: list[Row]) -> bool:
        """Add a batch at once if all its rows continue the table, and say whether it did."""
        lines, rows = zip(*batch, strict=True)
        if self.held_back or not self.blocks or set(map(len, rows)) != {self.blocks[-1].width}:
            return False
        fits = _PLAIN.fullmatch if self.key is None else cells.is_date
        if plain := all(map(fits, set(map(itemgetter(self.key or 0), rows)))):
            self.blocks[-1].extend(lines, rows)
        return plain

    def hold_back(self, line: int, row: list[str]) -> None:
        self.held_back.append((line, row))
        if len(self.held_back) > MAX_SKIPPED_ROWS:
            raise self._bad_row_error(*self.held_back[0 if self.blocks else 1])

    def resume(self, line: int, row: list[str]) -> None:
        """Take a row of data that follows other rows."""
        held_back, self.held_back = self.held_back, []
        last = self.blocks[-1] if self.blocks else None
        if last is None or any(self._is_header(other, last) for _, other in held_back):
            limits.check(self.name, len(self.blocks), MAX_BLOCKS, "tables")
            if held_back and self._lost_its_date(held_back):
                raise self._bad_row_error(*held_back[-1])
            block = Block(self.name, held_back, row, self.key)
            again = last and block.header == last.header and block.first_key != last.first_key
            if again and last and block.grid.title in ("", last.grid.title):
                self.skipped += [number for number, _ in held_back]
            else:
                self.blocks.append(block)
        else:
            for number, other in held_back:
                lone = last.width == 1 or any(map(cells.is_number, other))
                if lone and not is_comment(other):
                    raise self._bad_row_error(number, other)
                self.skipped.append(number)
        self.blocks[-1].add(line, row)

    def _is_header(self, row: list[str], last: Block) -> bool:
        texts = [text for text in row if not cells.is_missing(text)]
        worded = len(texts) > 1 and not any(map(cells.is_number, texts)) and not is_comment(row)
        return worded or [words.printable(text) for text in row] in last.header

    def _lost_its_date(self, above: list[Row]) -> bool:
        """Whether the row that would pass for the last of a header is a row of values."""
        row = above[-1][1]
        values = [text for text in row if _DECIMAL.search(text) and cells.is_number(text)]
        under_header = len(above) > 1 and extent(above[-2][1]) >= extent(row)
        return under_header and 2 * len(values) >= extent(row) and not self._is_labelled(row)

    def _is_labelled(self, row: list[str]) -> bool:
        label = "".join(row[: (self.key or 0) + 1])
        return any(map(str.isalpha, label)) and not any(map(str.isdigit, label))

    def _bad_row_error(self, line: int, row: list[str]) -> InputError:
        if self.key is None:
            return InputError(
                f"{self.name}, row {line}: {words.quoted(' '.join(row))} is not a row of numbers. "
                "Correct or remove it, or pass --separator if its cells were split wrongly."
            )
        text = words.quoted(row[self.key] if self.key < len(row) else "")
        return InputError(
            f"{self.name}, row {line}: {text} in column {self.key + 1} is not a date. Correct or "
            "remove the row, or pass --date-format or --date-column."
        )

    def finish(self) -> list[Grid]:
        """Return the tables, with notes and warnings on the rows that were skipped."""
        grids = [block.finish() for block in self.blocks]
        remarks = " ".join(grid.remarks for grid in grids)
        for grid in grids:
            grid.remarks = remarks
            if self.skipped:
                grid.notes.append(f"skipped the text in row {listing(self.skipped)}")
            if self.held_back:
                grid.notes.append(f"skipped {counted(len(self.held_back), 'row')} below")
        lost = [
            line
            for line, row in self.held_back
            if any(map(cells.is_number, row)) and not self._is_labelled(row) and not is_comment(row)
        ]
        if grids and lost:
            grids[-1].warnings.append(
                f"{self.name}: left out row {listing(lost)}, with numbers but no date."
            )
        return grids
