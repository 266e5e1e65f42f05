"""The traffic light of the Basel Committee's 1996 framework, for any level and number of days.

With x exceptions and X binomial(T, p), the zone is green while P(X <= x) < 95%, yellow while it is
below 99.99%, and red beyond: 0-4, 5-9 and 10 or more in 250 days at 1%. The statistic is x and the
p-value is P(X >= x), which is exact. The multipliers are those of Santos, Nogales and Ruiz.
They belong to the last 250 days, so on a longer sample the note gives those days their own zone.
"""

from math import isclose

import numpy as np
from pydantic import Field

import varena
from varena import Backtest, Draws, Outcome, Series
from varena_tests._basel import YEAR, chance_of_as_many, multiplier, on_all_days, zone
from varena_tests._notes import counted, require

_ZONES = ("green", "yellow", "red")
_MULTIPLIERS = (3.0, 3.4, 3.5, 3.65, 3.75, 3.85, 4.0)


class TrafficLight(Backtest):
    """Does the number of exceptions fall in Basel's green, yellow or red zone?"""

    name = "traffic-light"
    title = "Basel 1996"
    role = "zone"

    days: int = Field(0, ge=0, description="Count only the last so many days; 0 counts all.")

    def zones(self, level: float, days: int) -> dict[str, int]:
        firsts: dict[str, int] = {}
        for count in range(days + 1):
            firsts.setdefault(_ZONES[zone(count, days, level)], count)
            if _ZONES[-1] in firsts:
                break
        return firsts

    def multipliers(self, level: float) -> list[float]:
        return [multiplier(x, _MULTIPLIERS) for x in range(11)] if isclose(level, 0.01) else []

    def test(self, series: Series, draws: Draws) -> Outcome:
        all_days, level = on_all_days(series, series.hits), series.level
        hits = all_days[-self.days :]
        exceptions, days = int(np.nansum(hits)), int(np.isfinite(hits).sum())
        require(days, 1, "day")
        span = counted(days, "day" if series.horizon == 1 else "period")
        note = (
            f"{_ZONES[zone(exceptions, days, level)]}: {counted(exceptions, 'exception')} "
            f"in {'the last ' if len(hits) < len(all_days) else ''}{span}"
        )
        if isclose(level, 0.01) and len(hits) >= YEAR and series.horizon == 1:
            recent = int(np.nansum(hits[-YEAR:]))
            if days != YEAR or len(hits) > YEAR:
                note += f"; {_ZONES[zone(recent, YEAR, level)]}: {recent} in the last {YEAR} days"
            note += f", 1996 multiplier {multiplier(recent, _MULTIPLIERS):.2f}"
        exact = chance_of_as_many(exceptions, days, level)
        return Outcome(float(exceptions), exact, exact, note)


@varena.hookimpl
def varena_backtests() -> list[type[Backtest]]:
    return [TrafficLight]
