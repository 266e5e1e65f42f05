"""A trading desk's forecasts, which a regulator judges at all levels and on every P&L together."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal

from numpy.typing import NDArray

from varena.core.contracts.plugin import Array

Status = Literal["met", "warning", "failed", "undecided"]


@dataclass(frozen=True, eq=False)
class Desk:
    """One entrant's VaR for one portfolio and side, with each kind of P&L, oldest day first.

    All arrays have a place for every test day, and hold NaN where a value is missing.

    Attributes
    ----------
    pnl : dict of (days,) arrays
        By kind: ``actual``, ``hypothetical`` or ``risk-theoretical``. If there is only one series
        of returns or P&L, its kind is the empty text.
    var : dict of (days,) arrays
        By level, such as 0.01.
    horizon : int
        The days that each P&L covers. Beyond one day, the periods overlap.
    dates : (days,) array or None
        datetime64, or the numbers of the observations if the data have no dates.
    """

    pnl: Mapping[str, Array]
    var: Mapping[float, Array]
    horizon: int = 1
    dates: NDArray[Any] | None = None


@dataclass(frozen=True)
class Requirement:
    """One condition that a regulator sets for a desk, and a row of ``desks.csv``.

    A desk fails if it fails any requirement of any test. Otherwise it passes, unless a requirement
    is undecided.

    Parameters
    ----------
    name : str
        What is measured, such as ``exceptions at 1%``.
    status : {"met", "warning", "failed", "undecided"}
        With a ``warning`` the requirement is met, but at a price, such as a higher multiplier.
    value, limit : float, optional
        What was measured, and the bound that the rule sets for it.
    days : int
        How many of the last test days it covers; 0 stands for all.
    zone : str
        The regulator's name for the result, such as ``amber``.
    multiplier : float, optional
        The capital multiplier that follows from it.
    note : str
        How the value came about, or why the requirement is undecided.
    """

    name: str
    status: Status
    value: float | None = None
    limit: float | None = None
    days: int = 0
    zone: str = ""
    multiplier: float | None = None
    note: str = ""
