"""The backtesting rules of Basel's Fundamental Review of the Trading Book (MAR32).

Over the last 250 days, with a day that has no forecast counted as an exception: at 1% the bank's
multiplier is 1.5 in the green zone, 1.70 to 1.92 in the amber and 2 in the red; a desk fails above
12 exceptions at 1% or 30 at 2.5%. The statistic is the count x, and the p-value is P(X >= x).
"""

from math import isclose

import numpy as np

import varena
from varena import Backtest, Draws, NotApplicable, Outcome, Series
from varena_tests._basel import YEAR, chance_of_as_many, multiplier, zone
from varena_tests._notes import counted, joined, require

_ZONES = ("green", "amber", "red")
_MULTIPLIERS = (1.5, 1.70, 1.76, 1.83, 1.88, 1.92, 2.0)
_DESK_LIMITS = {0.01: 12, 0.025: 30}


class Frtb(Backtest):
    """Under the FRTB, what are the zone and the multiplier, and does the desk keep its model?"""

    name = "frtb"
    role = "zone"
    levels = tuple(_DESK_LIMITS)

    def test(self, series: Series, draws: Draws) -> Outcome:
        level = next((known for known in self.levels if isclose(known, series.level)), None)
        if level is None or series.horizon != 1:
            raise NotApplicable("the rules are for one-day VaR at 1% and 2.5%")
        absent = np.zeros(len(series.hits) + len(series.missing), bool)
        require(len(absent), 1, "day")
        absent[list(series.missing)] = True
        hits = absent.copy()
        hits[~absent] = series.hits
        exceptions, days = int(hits[-YEAR:].sum()), min(len(hits), YEAR)

        count = f"{counted(exceptions, 'exception')} in the last {counted(days, 'day')}"
        if unforecast := absent[-YEAR:].sum():
            count += f", {unforecast} for want of a forecast"
        notes = [f"{_ZONES[zone(exceptions, days, level)]}: {count}"]
        if days == YEAR and level == 0.01:
            notes.append(f"multiplier {multiplier(exceptions, _MULTIPLIERS):.2f}")
        limit = _DESK_LIMITS[level]
        if exceptions > limit or days == YEAR:
            notes.append(f"desk {'fails' if exceptions > limit else 'passes'} (limit {limit})")
        if days < YEAR:
            notes.append(f"the rules need {YEAR} days")
        elif len(hits) > YEAR:
            running = np.append(0, np.cumsum(hits))
            notes.append(f"{(running[YEAR:] - running[:-YEAR]).max()} in the worst {YEAR} days")
        exact = chance_of_as_many(exceptions, days, level)
        return Outcome(float(exceptions), exact, exact, joined(*notes))


@varena.hookimpl
def varena_backtests() -> list[type[Backtest]]:
    return [Frtb]
