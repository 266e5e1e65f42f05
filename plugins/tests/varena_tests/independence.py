"""Christoffersen's (1998) test of independence; Ferreira and Lopez, equations 27-29.

With T_ij days in state j after a day in state i (1 is an exception), pi_ij = T_ij / (T_i0 + T_i1)
and pi_j the share of state j among the T - 1 days that have a day before them,

    LR_ind = 2 sum_ij T_ij ln(pi_ij / pi_j)

is chi-square(1) in large samples. The exact distribution is that under a true model.
"""

import numpy as np
from scipy.special import chdtrc

import varena
from varena import Backtest, Draws, NotApplicable, Outcome, Series
from varena_tests._coverage import independence_ratio, markov_p, patterns
from varena_tests._notes import counted, require, uniform_hits
from varena_tests._null import ExactNull


class Independence(Backtest):
    """Does an exception change the chance of another on the next day?"""

    name = "independence"
    role = "clustering"

    def test(self, series: Series, draws: Draws) -> Outcome:
        days, exceptions = len(series.hits), int(np.count_nonzero(series.hits))
        require(days, 2, "day")
        if reason := uniform_hits(series):
            raise NotApplicable(f"{reason}, so independence cannot be tested")
        ratio = independence_ratio(series.hits)
        exact = markov_p(ratio, days, series.level, draws, joint=False)
        note = ""
        # The ratio's null moves with the rate of exceptions, so a wrong rate alone can reject.
        if exact <= 0.05:
            given = ExactNull.of(*patterns(days, exceptions)).p_value(ratio)
            if given > 0.05:
                note = (
                    "p_simulated assumes the right rate of exceptions; "
                    f"given {counted(exceptions, 'exception')} it is {given:.3f}"
                )
        return Outcome(ratio, float(chdtrc(1, ratio)), exact, note)


@varena.hookimpl
def varena_backtests() -> list[type[Backtest]]:
    return [Independence]
