"""Finds the names in a long table that stand for one asset."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from varena.core.contracts.plugin import Array
from varena.core.days import format_day
from varena.io.tables import words
from varena.io.tables.table import Table

Groups = dict[str, NDArray[Any]]
"""Each name's rows, oldest first."""


def join_spellings(table: Table, groups: Groups) -> list[str]:
    """Join names that differ only in case or marks and share no date, and return warnings."""
    dates, warnings = table.frame.index.to_numpy(), []
    usual: dict[str, str] = {}
    for name in sorted(groups, key=lambda name: -len(groups[name])):
        main = usual.setdefault(words.fold(name), name)
        if main != name and not np.isin(dates[groups[name]], dates[groups[main]]).any():
            groups[main] = np.sort(np.concatenate([groups[main], groups.pop(name)]))
            warnings.append(f"{table.name}: '{name}' is treated as another spelling of '{main}'.")
    return warnings


def join_renamed(table: Table, groups: Groups, prices: Array, key: str) -> list[str]:
    """Join a ticker to one that starts on the day after its last, near its last price.

    The file must link them too: by adjacent lines, or by a previous close.
    """
    if not table.dated or len({rows[-1] for rows in groups.values()}) < 2:
        return []
    dates, warnings = table.frame.index.to_numpy(), []
    for old in sorted(groups, key=lambda name: groups[name][-1]):
        last = groups[old][-1]
        following = np.searchsorted(dates, dates[last], side="right")
        if following == len(dates):
            break
        successors = [
            name
            for name, rows in groups.items()
            if dates[rows[0]] == dates[following]
            and _linked(table, last, rows[0], prices[last])
            and _continues(prices[groups[old][-60:]], prices[rows[0]])
        ]
        if len(successors) == 1:
            (new,) = successors
            groups[new] = np.concatenate([groups.pop(old), groups[new]])
            warnings.append(
                f"{table.name}: '{old}' is taken to have been renamed '{new}' on "
                f"{format_day(dates[following])}, because its prices continue under that name. To "
                f"keep them apart, pass --asset-column {words.shell_argument(key)}."
            )
    return warnings


def _linked(table: Table, last: int, first: int, price: float) -> bool:
    adjacent = abs(table.lines[first] - table.lines[last]) == 1
    return bool(adjacent or price in table.frame.iloc[first].tolist())


def _continues(before: Array, price: float) -> bool:
    before = before[~np.isnan(before)]
    if len(before) < 5 or not (before > 0).all() or not price > 0:
        return False
    return bool(abs(np.log(price / before[-1])) <= 5 * np.abs(np.diff(np.log(before))).mean())
