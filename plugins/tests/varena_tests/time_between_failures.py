"""Haas's (2001) time between failures; ``tbfi`` and ``tbf`` in MATLAB's varbacktest.

The ratio of ``first-failure`` is taken for the wait before each of the x exceptions. Their sum
tests independence against chi-square(x); with Kupiec's ratio added it is the mixed test, against
chi-square(x + 1). Each term has a mean above one, so these reject too often however long the
series. The simulation ranks series by the textbook p-value, since x differs between them.
"""

import numpy as np
from scipy.special import chdtrc

import varena
from varena import Array, Backtest, Draws, NotApplicable, Outcome, Series
from varena_tests._coverage import coverage_ratio, overdue_ratio
from varena_tests._exceptions import Exceptions
from varena_tests._notes import OVERDUE, TOO_EARLY, few_draws, joined
from varena_tests._null import simulated_p, surprise

_TOO_STRICT = "p_value rejects too often at any length, p_simulated does not"


class TimeBetweenFailures(Backtest):
    """Are the durations between exceptions as long as the level implies?"""

    name = "time-between-failures"

    def test(self, series: Series, draws: Draws) -> list[Outcome]:
        days, level = len(series.hits), series.level
        if not series.hits.any() and not overdue_ratio(days, level):
            raise NotApplicable(TOO_EARLY)
        null = draws.shared(
            (self.name, days, level),
            lambda _: _ratios(Exceptions.simulated(draws, days, level), level),
        )
        outcomes = []
        for part, (ratio, textbook) in _ratios(Exceptions.observed(series.hits), level).items():
            simulated = simulated_p(surprise(null[part][1]), surprise(textbook)[0])
            note = joined(_TOO_STRICT if series.hits.any() else OVERDUE, few_draws(null[part][1]))
            outcomes.append(Outcome(float(ratio[0]), float(textbook[0]), simulated, note, part))
        return outcomes


def _ratios(found: Exceptions, level: float) -> dict[str, tuple[Array, Array]]:
    """Each part's ratio and textbook p-value."""
    waits = found.total(coverage_ratio(1, found.waits(), level))
    waits[found.number == 0] = overdue_ratio(found.days, level)
    mixed = waits + coverage_ratio(found.number, found.days, level)
    terms = np.maximum(found.number, 1)
    return {
        "independence": (waits, chdtrc(terms, waits)),
        "mixed": (mixed, chdtrc(terms + 1, mixed)),
    }


@varena.hookimpl
def varena_backtests() -> list[type[Backtest]]:
    return [TimeBetweenFailures]
