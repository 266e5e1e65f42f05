"""A table that knows no output format, so that every format shows the same numbers."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from statistics import median
from typing import Any, Literal, NamedTuple

from varena.core.prose import percent

Kind = Literal[
    "text",
    "count",
    "number",
    "loss",
    "average",
    "p",
    "rate",
    "share",
    "change",
    "fine-change",
    "difference",
    "level",
    "plain",
]

REJECTED = "*"
ROW_WINS = "←"
COLUMN_WINS = "↑"
MISSING = "-"

_DIGITS = {"number": 4, "loss": 5}
_FIXED = {
    "count": ".0f",
    "average": ".2f",
    "p": ".3f",
    "rate": ".2%",
    "share": ".1%",
    "change": "+.1%",
    "fine-change": "+.2%",
    "difference": "+.4f",
    "plain": ".4g",
}


class Cell(NamedTuple):
    value: Any
    """Text, a number, or None where there is no value."""
    mark: str = ""
    """``REJECTED``, ``ROW_WINS`` or ``COLUMN_WINS``."""
    strong: bool = False
    hint: str = ""
    """More about the value, for formats that can show it on demand."""
    full: str = ""
    """The text in whole words, if it is abbreviated."""


class Column(NamedTuple):
    key: str
    header: str
    kind: Kind = "text"
    help: str = ""
    """A line on how to read it."""
    full: str = ""
    """The header in whole words, if it is abbreviated."""


class Days(NamedTuple):
    """The first and last day that a result covers."""

    first: str
    last: str

    def __str__(self) -> str:
        return f"Test days: {self.first} to {self.last}"


@dataclass
class Sheet:
    name: str
    title: str
    columns: Sequence[Column]
    keys: int = 1
    """The leading columns that say which row this is."""
    about: dict[str, Any] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    shared_decimals: bool = False
    """Whether all the columns of a kind hold one quantity, and so share their decimals."""
    rows: list[list[Cell]] = field(default_factory=list)
    headings: dict[int, str] = field(default_factory=dict)
    """Headings of groups of rows, by the position of each group's first row."""
    optional_column: str = ""
    """The key of a column that a terminal leaves out, if that saves splitting the table."""
    decimals_by_row: bool = False
    """Whether the rows have different units, so that each number gets its own decimals."""
    days: Days | None = None

    @property
    def caption(self) -> str:
        """The title, and the days that the table covers."""
        return f"{self.title}. {self.days}" if self.days else self.title

    def add(self, *values: Any) -> None:
        cells = [value if isinstance(value, Cell) else Cell(value) for value in values]
        self.rows.append([c if c.value == c.value else c._replace(value=None) for c in cells])

    def start_group(self, heading: str) -> None:
        if heading not in list(self.headings.values())[-1:]:
            self.headings[len(self.rows)] = heading

    def unabbreviated(self) -> "Sheet":
        """The sheet without abbreviations, for a paper. Cells that are spelt out need no legend."""
        spelt = [any(row[i].full for row in self.rows) for i in range(len(self.columns))]
        columns = [
            column._replace(header=column.full or column.header, help="" if whole else column.help)
            for column, whole in zip(self.columns, spelt, strict=True)
        ]
        rows = [[c._replace(value=c.full or c.value) for c in row] for row in self.rows]
        return replace(self, columns=columns, rows=rows)

    def formats(self) -> list[str]:
        """Each column's format specification."""
        formats = []
        for position, column in enumerate(self.columns):
            if column.kind not in _DIGITS:
                formats.append(_FIXED.get(column.kind, ""))
                continue
            alike = [i for i, other in enumerate(self.columns) if other.kind == column.kind]
            values = [
                r[i].value
                for r in self.rows
                for i in (alike if self.shared_decimals else [position])
            ]
            formats.append(number_format(values, _DIGITS[column.kind]))
        return formats

    def texts(self) -> list[list[str]]:
        """The values as people read them, without their marks."""
        styles = [(c.kind, spec) for c, spec in zip(self.columns, self.formats(), strict=True)]

        def text(value: Any, kind: Kind, spec: str) -> str:
            if self.decimals_by_row and kind in _DIGITS and not isinstance(value, str):
                spec = number_format([value], _DIGITS[kind])
            return _text(value, kind, spec)

        return [
            [text(cell.value, *style) for cell, style in zip(row, styles, strict=True)]
            for row in self.rows
        ]

    def guide(self) -> dict[str, str]:
        """How to read each column that needs it."""
        return {column.header: column.help for column in self.columns if column.help}

    def legend(self) -> list[str]:
        return [f"{header}: {line}" for header, line in self.guide().items()]

    def panels(self, widths: Sequence[int], room: int) -> list[list[int]]:
        """Divide the columns into as few panels as fit. Each panel repeats the keys."""
        keys, rest = list(range(self.keys)), range(self.keys, len(self.columns))
        room -= sum(widths[: self.keys])

        def deal(most: int) -> list[list[int]]:
            parts: list[list[int]] = [[]]
            for position in rest:
                used = sum(widths[i] for i in [*parts[-1], position])
                if parts[-1] and (len(parts[-1]) == most or used > room):
                    parts.append([])
                parts[-1].append(position)
            return parts

        packed = deal(len(rest))
        even = deal(math.ceil(len(rest) / len(packed)))
        return [[*keys, *part] for part in min(even, packed, key=len)]

    def split(self, room: int) -> list["Sheet"]:
        """Narrower sheets, if the headers need more than ``room`` characters."""
        panels = self.panels([max(len(column.header), 7) + 2 for column in self.columns], room)
        return [
            replace(
                self,
                title=self.title if panel is panels[0] else "Continued",
                columns=[self.columns[i] for i in panel],
                rows=[[row[i] for i in panel] for row in self.rows],
                notes=self.notes if panel is panels[-1] else [],
            )
            for panel in panels
        ]


def number_format(values: Sequence[float | None], digits: int) -> str:
    """A format that gives a typical value ``digits`` significant digits, whatever its unit."""
    sizes = [abs(value) for value in values if value and math.isfinite(value)]
    power = math.floor(math.log10(median(sizes))) if sizes else 0
    return f",.{max(digits - 1 - power, 0)}f" if -4 <= power < 9 else f".{digits - 1}e"


def _text(value: Any, kind: Kind, spec: str) -> str:
    if value is None:
        return MISSING
    if isinstance(value, str):
        return value
    if kind == "level":
        return percent(value)
    if kind == "p" and value < 0.001:
        return "<0.001"
    text = format(value, spec)
    if kind in _DIGITS and (len(text) > 14 or (value and not text.strip("-0.,"))):
        return f"{value:.3e}"  # An outlier: neither a wide column nor a false zero.
    return text
