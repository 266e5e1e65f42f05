"""A table as it was read, before anything is known of what its columns mean."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from varena.core.contracts.plugin import Array
from varena.core.errors import InputError


@dataclass(frozen=True)
class Table:
    """Dated or numbered rows under named columns, with notes on how they were read."""

    name: str
    """The file's name, for messages."""
    frame: pd.DataFrame
    """Oldest row first, repeated dates kept. The index is datetime64[ns], or the int64 numbers of
    the observations. A column is float64 with NaN for missing, or text with "" for missing."""
    lines: NDArray[Any]
    """Each row's line in the file, from 1."""
    notes: tuple[str, ...] = ()
    """How the file was read."""
    warnings: tuple[str, ...] = ()
    """What the user should check."""
    percent: frozenset[str] = frozenset()
    """Columns written with a percent sign. They keep the number as written: 1.5% is 1.5."""
    faults: Mapping[str, str] = field(default_factory=dict)
    """For each column of numbers that stayed text, a message on the cell that is to blame."""
    headers: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    """Each column's cell in every header row; empty if the file has no header."""
    calendars: Mapping[str, NDArray[Any]] = field(default_factory=dict)
    """In a table of date, value, date, value: each column's own dates, with NaT beyond its end."""
    offsets: NDArray[Any] | None = None
    """If times of day were written with offsets: each row's. The index is then in UTC."""
    codes: Mapping[str, Mapping[float, str]] = field(default_factory=dict)
    """For columns of whole numbers with leading zeros, how each was written."""
    header_cells: tuple[str, ...] = ()
    """All cells of the rows that passed for the header, also of those that name no column."""
    date_header: str = ""
    """The name of the column that gave the index, if any did."""

    @property
    def dated(self) -> bool:
        return isinstance(self.frame.index, pd.DatetimeIndex)

    def is_text(self, column: str) -> bool:
        """Whether the column holds words; one of numbers with a faulty cell does not."""
        return column not in self._floats and column not in self.faults

    def label(self, column: str, value: object) -> str:
        """Write a cell of the column as a name."""
        if not isinstance(value, float):
            return str(value)
        return "" if np.isnan(value) else self.codes.get(column, {}).get(value, f"{value:.15g}")

    def numbers(self, column: str) -> Array:
        """Return the column's values, or raise an error that names the cell that is no number."""
        if column in self.faults:
            raise InputError(self.faults[column])
        if self.is_text(column):
            raise InputError(f"{self.name}: '{column}' holds text, not numbers. Choose another.")
        return self._floats[column]

    @cached_property
    def _floats(self) -> dict[str, Array]:
        return {str(n): c.to_numpy() for n, c in self.frame.items() if c.dtype == np.float64}
