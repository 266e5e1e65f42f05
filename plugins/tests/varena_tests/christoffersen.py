"""Christoffersen's (1998) test of conditional coverage; Ferreira and Lopez, section 3.3.1.

    LR_cc = LR_uc + LR_ind

adds the ratios of ``kupiec`` (on all T days) and ``independence`` (on the T - 1 transitions), and
is chi-square(2) in large samples.
"""

import numpy as np
from scipy.special import chdtrc

import varena
from varena import Backtest, Draws, Outcome, Series
from varena_tests._coverage import coverage_ratio, independence_ratio, markov_p
from varena_tests._notes import require, uniform_hits


class Christoffersen(Backtest):
    """Are exceptions both right in number and independent from one day to the next?"""

    name = "christoffersen"
    role = "coverage"

    def test(self, series: Series, draws: Draws) -> Outcome:
        hits, days = series.hits, len(series.hits)
        require(days, 2, "day")
        ratio = float(coverage_ratio(np.count_nonzero(hits), days, series.level))
        ratio += independence_ratio(hits)
        exact = markov_p(ratio, days, series.level, draws, joint=True)
        reason = uniform_hits(series)
        note = reason and f"{reason}, so only their number is tested"
        return Outcome(ratio, float(chdtrc(2, ratio)), exact, note)


@varena.hookimpl
def varena_backtests() -> list[type[Backtest]]:
    return [Christoffersen]
