"""Clean returns and portfolios: what the tournament takes from the data."""

from dataclasses import dataclass, field
from typing import Any

from numpy.typing import NDArray

from varena.contracts.plugin import Array


@dataclass(frozen=True)
class Book:
    """What a portfolio that was given as holdings has at the last close."""

    quantities: Array
    """(assets,); NaN for an asset that has no prices."""
    values: Array
    """(assets,), in money; negative if short."""
    since: int = 0
    """The first row whose positions are known. Earlier days serve only as history."""


@dataclass(frozen=True)
class Portfolio:
    name: str
    weights: Array
    """(assets,), or (days + 1, assets) if they change: row t is held on day t and was known the day
    before, so the last row is tomorrow's. They multiply the panel's columns directly: a bond's
    weight is minus its maturity times its share."""
    value: float | None = None
    """The position's value in money."""
    book: Book | None = None
    """With it, the weights are by day and turn returns into money, so the portfolio's returns and
    forecasts are P&L; and every model sees the weights of the day forecast on all past days."""


@dataclass(frozen=True)
class Panel:
    """Assets on their common days, and the portfolios that hold exactly those assets."""

    assets: tuple[str, ...]
    dates: NDArray[Any]
    """(days,): datetime64[ns], or the int64 numbers of the observations if there are no dates."""
    returns: Array
    """(days, assets), finite, C-ordered: returns, or first differences for rates."""
    portfolios: tuple[Portfolio, ...]
    levels: Array | None = None
    """As ``Window.levels``: (days + 1, assets), NaN unless the column is a rate."""
    unit: float | None = 100.0
    """The return that doubles a position: 100 for percent, 1 for decimals, None if unknown."""
    compounding: str | None = None
    """``log``, ``simple`` or ``changes``, if every column's returns were made from prices."""
    ends_early: str = ""
    """Which assets keep it from reaching the data's last day, if any do."""
    regressors: dict[str, Array] = field(default_factory=dict)
    """Finite, by name: (days,), or (days, assets) if each asset has its own."""


@dataclass(frozen=True)
class Dataset:
    panels: tuple[Panel, ...]
    summary: str = ""
    """One line on what was read."""
    warnings: tuple[str, ...] = ()
