"""Kupiec's (1995) time until the first failure; ``tuff`` in MATLAB's varbacktest.

With the first exception on day n,

    LR = -2 ln[p (1 - p)^(n - 1)] + 2 ln[(1 / n) (1 - 1 / n)^(n - 1)]

is compared with chi-square(1). Its exact distribution follows from the geometric.
"""

import numpy as np
from scipy.special import chdtrc

import varena
from varena import Backtest, Draws, NotApplicable, Outcome, Series
from varena_tests._coverage import coverage_ratio, overdue_ratio
from varena_tests._notes import OVERDUE, TOO_EARLY
from varena_tests._null import ExactNull


class FirstFailure(Backtest):
    """Did the first exception come too early or too late?"""

    name = "first-failure"

    def test(self, series: Series, draws: Draws) -> Outcome:
        days, level = len(series.hits), series.level
        overdue = overdue_ratio(days, level)
        if series.hits.any():
            first = int(series.hits.argmax()) + 1
            ratio, note = float(coverage_ratio(1, first, level)), f"first exception on day {first}"
        elif overdue:
            ratio, note = overdue, OVERDUE
        else:
            raise NotApplicable(TOO_EARLY)

        def make(_: np.random.Generator) -> ExactNull:
            ratios = coverage_ratio(1, np.arange(1, days + 1), level)
            none_yet = (1 - level) ** np.arange(days + 1)
            chances = np.append(level * none_yet[:-1], none_yet[-1])
            return ExactNull.of(np.append(ratios, overdue), chances)

        exact = draws.shared((self.name, days, level), make).p_value(ratio)
        return Outcome(ratio, float(chdtrc(1, ratio)), exact, note)


@varena.hookimpl
def varena_backtests() -> list[type[Backtest]]:
    return [FirstFailure]
