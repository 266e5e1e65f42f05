"""Kupiec's (1995) proportion of failures; Ferreira and Lopez, equation 26.

With x exceptions in T days at level p,

    LR_uc = 2 [x ln(x / Tp) + (T - x) ln((T - x) / (T - Tp))]

is chi-square(1) in large samples. Its exact distribution follows from the binomial.
"""

import numpy as np
from scipy.special import chdtrc

import varena
from varena import Backtest, Draws, Outcome, Series
from varena_tests._coverage import coverage_ratio
from varena_tests._notes import require
from varena_tests._null import ExactNull, binomial_chances


class Kupiec(Backtest):
    """Is the number of exceptions right?"""

    name = "kupiec"
    role = "frequency"

    def test(self, series: Series, draws: Draws) -> Outcome:
        days, level = len(series.hits), series.level
        require(days, 1, "day")
        ratio = float(coverage_ratio(np.count_nonzero(series.hits), days, level))
        null = draws.shared(
            (self.name, days, level),
            lambda _: ExactNull.of(
                coverage_ratio(np.arange(days + 1), days, level), binomial_chances(days, level)
            ),
        )
        return Outcome(ratio, float(chdtrc(1, ratio)), null.p_value(ratio))


@varena.hookimpl
def varena_backtests() -> list[type[Backtest]]:
    return [Kupiec]
