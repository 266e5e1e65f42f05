"""Collects one table's rows into packed columns."""

from array import array
from collections.abc import Sequence
from itertools import chain

import numpy as np

from varena.core.errors import InputError
from varena.core.prose import counted, listing
from varena.io.tables import limits, words
from varena.io.tables.columns import Grid
from varena.io.tables.headers import Row, extent, header_rows, name_columns

BATCH_ROWS = 256
"""Rows are packed this soon, before the garbage collector takes an interest in them."""
RUN_CELLS = 200_000


class Block:
    """One table while its rows arrive. ``above`` holds the rows before the first with data."""

    def __init__(self, name: str, above: list[Row], first: list[str], key: int | None) -> None:
        self.key = key
        self.first_key = first[key or 0]
        found = header_rows(above, extent(first) if len(first) < 3 else len(first))
        self.header = [row for _, row in found]
        widest = max(map(len, self.header), default=len(first))
        if widest == extent(first) - 1 and self._has_row_names(key):
            self.header = [["", *row] for row in self.header]
            widest += 1
        self.width = widest = max(widest, (key or 0) + 1)
        limits.check(name, widest, limits.MAX_COLUMNS, "columns")
        self.named = max(map(extent, self.header), default=extent(first))
        headers = name_columns(self.header, widest, key) if self.header else []
        remarks = [row for line, row in above if line not in dict(found)]
        self.columns: list[list[str]] = [[] for _ in range(widest)]
        self.grid = Grid(name, list(self.columns), headers, np.empty(0))
        self.grid.header_cells = tuple(chain.from_iterable(self.header))
        self.grid.title = words.printable(" ".join(remarks[-1])) if remarks else ""
        self.grid.remarks = " ".join(chain.from_iterable(remarks))
        if remarks:
            self.grid.notes.append(f"skipped {counted(len(remarks), 'row')} above")
        if len(found) != 1:
            self.grid.notes.append(f"{len(found)} header rows" if found else "no header")
        self.lines = array("q")
        self.short: list[int] = []
        self.last_short_width = 0
        self.run: list[list[str]] = []

    def _has_row_names(self, key: int | None) -> bool:
        """Whether rows are one cell longer than the header because R wrote row names.

        An unquoted 1,5 also makes a row one cell longer.
        """
        label = words.header_key(self.header[-1][0])
        return key == 1 or (label not in words.DATE and label not in words.COUNTER)

    def add(self, line: int, row: list[str]) -> None:
        """Add a row. A short one is padded, and a long one is refused."""
        if len(row) != self.width:
            if extent(row) > self.width:
                raise InputError(
                    f"{self.grid.name}, row {line}, has {extent(row)} cells where the "
                    f"{'header' if self.header else 'first row'} has {self.width}. Put quotes "
                    'around cells that hold the separator, as in "1,234.5", or pass --separator.'
                )
            if len(row) < self.named:
                self.short.append(line)
                self.last_short_width = len(row)
            row = (row + [""] * self.width)[: self.width]
        self.lines.append(line)
        self.run.append(row)
        if len(self.run) >= BATCH_ROWS or len(self.run) * self.width >= RUN_CELLS:
            self._pack()

    def extend(self, lines: Sequence[int], rows: Sequence[list[str]]) -> None:
        """Add rows that have exactly the block's width."""
        self.lines.extend(lines)
        self.run += rows
        self._pack()

    def _pack(self) -> None:
        limits.check_shape(self.grid.name, len(self.lines), self.width)
        for column, texts in zip(self.columns, zip(*self.run, strict=True), strict=False):
            column.append("\n".join(texts))
        self.run = []

    def finish(self) -> Grid:
        self._pack()
        if self.key is not None and len(self.lines) > 1 and self.short == [self.lines[-1]]:
            self._blank_last_cell()
        self.grid.lines = np.array(self.lines)
        if self.short:
            self.grid.warnings.append(
                f"{self.grid.name}: too few cells in row {listing(self.short)}; the last "
                "columns count as missing there. Check that the file is not cut off."
            )
        self.columns = []
        return self.grid

    def _blank_last_cell(self) -> None:
        """Drop the cell in which a download may have been cut off, leaving 1.6 for 1.65."""
        column = self.last_short_width - 1
        if column > (self.key or 0):
            run = self.columns[column][-1]
            self.columns[column][-1] = run[: run.rfind("\n") + 1]
