"""The track record of one series of forecasts: its exceptions, their worst spell and its zones."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.special import bdtrc

from varena.core.contracts.plugin import Array
from varena.core.contracts.series import exceptions
from varena.core.scoring.pivot import EntrantName
from varena.report.daily import date_texts
from varena.report.view import Position, View

SPELL = 21
"""Days in the window that is searched for the most exceptions: about a month."""


@dataclass(frozen=True)
class TrackRecord:
    """Arrays are (days,), over all the days of the position; NaN where there is no forecast."""

    dates: list[str]
    returns: Array
    var: Array
    es: Array
    recent: Array
    """One-day exceptions in the year up to each day; NaN without a one-day VaR."""

    @classmethod
    def of(cls, view: View, position: Position, entrant: EntrantName) -> "TrackRecord":
        daily = view.daily(position, [entrant])
        returns, var, es = (daily[name][:, 0] for name in ("return", "var", "es"))
        return cls(date_texts(daily.dates), returns, var, es, daily.recent[:, 0])

    @cached_property
    def forecast(self) -> NDArray[np.bool_]:
        return np.isfinite(self.var + self.returns)

    @cached_property
    def hits(self) -> NDArray[np.intp]:
        """The days of exception."""
        days = np.flatnonzero(self.forecast)
        return days[exceptions(self.returns[days], self.var[days])]

    def tested(self, horizon: int) -> tuple[int, int]:
        """The exceptions and the number of periods that the backtests saw, which do not overlap."""
        return int(np.count_nonzero(self.hits % horizon == 0)), int(self.forecast[::horizon].sum())

    @property
    def excesses(self) -> Array:
        return (self.var - self.returns)[self.hits]

    @property
    def worst_day(self) -> int:
        return int(self.hits[np.argmax(self.excesses)])

    @cached_property
    def spell(self) -> NDArray[np.intp]:
        """The exceptions of the window that has the most. The largest total excess breaks a tie."""
        stops, totals = np.searchsorted(self.hits, self.hits + SPELL), self.excesses.cumsum()
        counts = stops - np.arange(len(stops))
        sums = totals[stops - 1] - totals + self.excesses
        first = np.lexsort((sums, counts))[-1] if len(stops) else 0
        return self.hits[first : stops[first]] if len(stops) else self.hits

    @property
    def consecutive(self) -> int:
        """Exceptions on the day after another."""
        return int(np.count_nonzero(np.diff(self.hits) == 1))

    def stands_out(self, significance: float) -> bool:
        """Whether as many exceptions, scattered at random, would rarely give such a spell.

        This only chooses words. The bound adds up the chances that each exception starts one.
        """
        count, share = len(self.hits), min((SPELL - 1) / max(self.forecast.sum(), 1), 1)
        if len(self.spell) < 3:
            return False
        return bool(count * bdtrc(len(self.spell) - 2, count - 1, share) <= significance)
