"""Turns a long table of days and entrants back into arrays."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from varena.core.contracts.plugin import Array

EntrantName = tuple[str, str]
"""A model and its distribution."""


class Pivot:
    """A table with ``date``, ``model`` and ``dist``, indexed once so that groups are cheap to cut.

    Attributes
    ----------
    groups : dict
        The rows of each value of ``keys``, in the order in which the values first appear.
    dates, entrants
        All the dates in order, and every pairing of a model with a distribution.
    date_codes, entrant_codes : (rows,) arrays
        Each row's position in ``dates`` and in ``entrants``.
    """

    def __init__(self, table: pd.DataFrame, keys: list[str]) -> None:
        self.table = table
        self.groups: dict[Any, NDArray[np.intp]] = {}
        self.dates = pd.Index([])
        self._columns: dict[str, Array] = {}
        if len(table):
            groups = table.groupby(keys, observed=True, sort=False).indices
            self.groups = dict(sorted(groups.items(), key=lambda group: group[1][0]))
            self.date_codes, self.dates = pd.factorize(table["date"], sort=True)
            (model, models), (dist, dists) = map(pd.factorize, (table["model"], table["dist"]))
            self.entrant_codes = model * len(dists) + dist
            self.entrants = [(str(m), str(d)) for m in models for d in dists]

    def dates_of(self, *keys: Any) -> pd.Index:
        """The dates on which any of these groups has a row."""
        rows = np.concatenate([self.groups[key] for key in keys])
        return self.dates[np.unique(self.date_codes[rows])]

    def row_counts(self, key: Any) -> dict[EntrantName, int]:
        """The number of rows of each entrant of a group, in the order of their names."""
        codes, counts = np.unique(self.entrant_codes[self.groups[key]], return_counts=True)
        return dict(sorted(zip([self.entrants[c] for c in codes], counts.tolist(), strict=True)))

    def column(self, name: str) -> Array:
        """A whole column as numbers, with NaN for a missing value."""
        if name not in self._columns:
            self._columns[name] = self.table[name].to_numpy(float, na_value=np.nan)
        return self._columns[name]

    def rows(self, key: Any, dates: pd.Index, entrants: Sequence[EntrantName]) -> NDArray[np.intp]:
        """The (days, entrants) numbers of a group's rows in the table, or -1 if there is none."""
        # The extra last row and column receive the dates and entrants that were not asked for.
        found = np.full((len(dates) + 1, len(entrants) + 1), -1)
        if key in self.groups:
            rows, places = self.groups[key], {entrant: i for i, entrant in enumerate(entrants)}
            days = dates.get_indexer(self.dates)[self.date_codes[rows]]
            columns = np.array([places.get(entrant, -1) for entrant in self.entrants])
            found[days, columns[self.entrant_codes[rows]]] = rows
        return found[:-1, :-1]

    def matrix(
        self, key: Any, name: str, dates: pd.Index, entrants: Sequence[EntrantName]
    ) -> Array:
        """One column of a group as (days, entrants), with NaN where the table has no value."""
        if key not in self.groups or name not in self.table:
            return np.full((len(dates), len(entrants)), np.nan)
        rows = self.rows(key, dates, entrants)
        return np.where(rows >= 0, self.column(name)[rows], np.nan)
