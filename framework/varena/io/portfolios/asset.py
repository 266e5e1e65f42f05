"""One series of values."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from varena.core.contracts.plugin import Array
from varena.core.days import format_day


@dataclass(frozen=True)
class Asset:
    """One named series of prices, returns or rates, with the place that it was read from."""

    name: str
    source: str
    dates: NDArray[Any]
    """Rising, with no repeats. The assets of one wide table share this array."""
    values: Array
    """NaN where there is none."""
    lines: NDArray[Any]
    percent: bool = False
    kind: str | None = None
    """prices, returns or rates, once it is known."""
    doubt: str = ""
    """Why that kind may be wrong."""
    header: str = ""
    """Its column's header, if the asset is named otherwise."""
    traded: bool = False
    """Whether the table gives volumes, as it does for shares and not for rates."""
    unit: float | None = None
    """Of returns that the prices beside them confirm: 1 for decimals, 100 for percent."""
    utc: bool = False
    """Whether its times of day had offsets, and are now UTC."""

    def observed(self, first: Any = None, last: Any = None) -> tuple[NDArray[Any], Array]:
        """Return the dates that have a value, from ``first`` to ``last``, and those values."""
        present = ~np.isnan(self.values)
        if first is not None:
            present &= self.dates >= first
        if last is not None:
            present &= self.dates <= last
        return self.dates[present], self.values[present]

    def where(self, date: Any) -> str:
        line = self.lines[np.searchsorted(self.dates, date)]
        return f"{self.source}, row {line} ({format_day(date)}), column '{self.name}'"
