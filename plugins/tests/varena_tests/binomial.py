"""The binomial test of the number of exceptions; ``bin`` in MATLAB's varbacktest.

    Z = (x - Tp) / sqrt(Tp (1 - p))

is standard normal in large samples. Both p-values are two-sided.
"""

import numpy as np
from scipy.special import ndtr

import varena
from varena import Backtest, Draws, Outcome, Series
from varena_tests._notes import require
from varena_tests._null import ExactNull, binomial_chances


class Binomial(Backtest):
    """How many standard deviations is the number of exceptions from the one expected?"""

    name = "binomial"
    role = "frequency"

    def test(self, series: Series, draws: Draws) -> Outcome:
        days, level = len(series.hits), series.level
        require(days, 1, "day")
        scores = (np.arange(days + 1) - days * level) / np.sqrt(days * level * (1 - level))
        null = draws.shared(
            (self.name, days, level),
            lambda _: ExactNull.of(np.abs(scores), binomial_chances(days, level)),
        )
        score = float(scores[np.count_nonzero(series.hits)])
        return Outcome(score, float(2 * ndtr(-abs(score))), null.p_value(abs(score)))


@varena.hookimpl
def varena_backtests() -> list[type[Backtest]]:
    return [Binomial]
