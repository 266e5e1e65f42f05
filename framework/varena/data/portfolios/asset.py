"""One series of values, and what kind of values they are."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from varena.contracts.plugin import Array
from varena.data.reading import words
from varena.errors import InputError

EVIDENCE = 250
"""The kind is judged on this many oldest values, so that later days cannot change it."""


def day(stamp: Any) -> str:
    """A date, or an observation's number, as people write it."""
    if isinstance(stamp, np.datetime64):
        return str(stamp.astype("datetime64[s]")).replace("T", " ").removesuffix(" 00:00:00")
    return f"observation {stamp}"


@dataclass(frozen=True)
class Asset:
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

    def observed(self, first: Any = None, last: Any = None) -> tuple[NDArray[Any], Array]:
        """The dates that have a value, from ``first`` to ``last``, and those values."""
        present = ~np.isnan(self.values)
        if first is not None:
            present &= self.dates >= first
        if last is not None:
            present &= self.dates <= last
        return self.dates[present], self.values[present]

    def where(self, date: Any) -> str:
        line = self.lines[np.searchsorted(self.dates, date)]
        return f"{self.source}, row {line} ({day(date)}), column '{self.name}'"


def detect_kind(asset: Asset) -> str:
    """Rates are known by their name; returns by their name or by how they swing around zero."""
    values = asset.observed()[1]
    values = values[np.argmax(values != 0) if len(values) else 0 :][:EVIDENCE]
    if asset.kind or not len(values):
        return asset.kind or "prices"
    centre = np.median(values)
    signs = np.sign(values[values != 0])
    swings = len(signs) > 1 and _crossings(signs) >= 0.2
    if swings and abs(centre) <= 2 * np.median(np.abs(values - centre)):
        persistent = len(values) >= 30 and _crossings(np.sign(values - centre)) < 0.2
        if not (persistent and words.names_a_rate(asset.name)):
            return "returns"
    if words.names_a_rate(asset.name) and abs(centre) < 25:
        if words.fold(asset.name) == "3m":
            raise InputError(
                f"{asset.source}: '{asset.name}' may be a three-month rate or the company. "
                f"Pass --kinds {asset.name}=rates or --kinds {asset.name}=prices."
            )
        return "rates"
    if asset.percent:
        return "rates"
    sides = np.sign(values[values != centre] - centre)
    if len(sides) >= 60 and abs(centre - 1) < 0.005 and _crossings(sides) > 0.4:
        raise InputError(
            f"{asset.source}: '{asset.name}' jumps around 1, as gross returns do. Subtract 1 and "
            "pass --kind returns, or pass --kind prices if they are prices."
        )
    return "prices"


def _crossings(signs: Array) -> float:
    return float(np.mean(signs[1:] != signs[:-1]))
