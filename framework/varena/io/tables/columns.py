"""Columns of a table before their meaning is settled."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import chain, count
from typing import Any

import numpy as np
from numpy.typing import NDArray

from varena.core.contracts.plugin import Array


@dataclass(frozen=True)
class Coded:
    """A dictionary-encoded column: row i holds ``texts[codes[i]]``.

    The texts are in order of first appearance.
    """

    codes: NDArray[Any]
    texts: list[str]

    def first_row(self, text: int) -> int:
        return int(np.argmax(self.codes == text))


Packed = list[str]
"""Runs of cells joined by line feeds: a tenth of the memory of a string for each cell."""

Column = Array | Coded | Packed


def coded(column: Column) -> Coded:
    """Return any column in its dictionary-encoded form."""
    if isinstance(column, Coded):
        return column
    seen: dict[str, int] = defaultdict(count().__next__)
    codes = map(seen.__getitem__, chain.from_iterable(_runs(column)))
    return Coded(np.fromiter(codes, np.int32), list(seen))


def sample(column: Column, most: int) -> list[str]:
    """Return the first cells that are not blank."""
    if isinstance(column, Coded):
        texts = column.texts[:most]
    elif isinstance(column, list):
        texts = column[0].split("\n", most)[:most]
    else:
        texts = next(_runs(column[:most]))
    return [text for text in texts if text.strip()]


def _runs(column: Array | Packed) -> Iterator[list[str]]:
    if isinstance(column, list):
        return (run.split("\n") for run in column)
    starts = range(0, len(column), 2**16)
    return ([written(x) for x in column[start : start + 2**16].tolist()] for start in starts)


def written(number: float) -> str:
    return "" if number != number else repr(number).removesuffix(".0")


@dataclass
class Grid:
    """One table of a source: its columns under their headers."""

    name: str
    columns: list[Column]
    headers: list[tuple[str, ...]]
    """Each column's cells in the header rows that name it; no entries if there is no header."""
    lines: NDArray[Any]
    header_cells: tuple[str, ...] = ()
    title: str = ""
    remarks: str = ""
    """The text above the sheet's tables."""
    separator: str = ""
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def where(self, row: int, column: str) -> str:
        return f"{self.name}, row {self.lines[row]}, column '{column}'"
