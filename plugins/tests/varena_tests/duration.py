"""Christoffersen and Pelletier's duration test.

The waits D between exceptions are Weibull, with survival exp(-(a D)^b); those before the first
exception and after the last are censored. With U whole waits and a at its best,

    L(b) = U ln(U b / sum_all D^b) + (b - 1) sum_whole ln D - U,    LR = 2 [max L(b) - L(1)]

is compared with chi-square(1). Clustered exceptions give b < 1. As in rugarch, b is at most 10.
"""

import numpy as np
from scipy.special import chdtrc, chdtri

import varena
from varena import Array, Backtest, Draws, NotApplicable, Outcome, Series
from varena_tests._exceptions import Exceptions
from varena_tests._notes import few_draws, joined, require
from varena_tests._null import simulated_p
from varena_tests._search import argmax


class Duration(Backtest):
    """Are the durations between exceptions memoryless, as they are without clustering?"""

    name = "duration"
    role = "clustering"

    def test(self, series: Series, draws: Draws) -> Outcome:
        days, level = len(series.hits), series.level
        require(int(np.count_nonzero(series.hits)), 2, "exception")
        if series.hits.all():
            raise NotApplicable("every day is an exception, so there are no durations to test")
        ratio, shape = (float(a[0]) for a in _weibull(Exceptions.observed(series.hits)))
        null = draws.shared(
            (self.name, days, level),
            lambda _: _weibull(Exceptions.simulated(draws, days, level))[0],
        )
        # The Weibull is continuous and waits are whole days; a long series shows the difference.
        size = np.mean(null > chdtri(1, 0.05)) if len(null) else 0
        warning = f"p_value rejects {size:.0%} of true models at 5%" if size > 0.065 else ""
        note = joined(f"Weibull shape {shape:.3f}", warning, few_draws(null))
        return Outcome(ratio, float(chdtrc(1, ratio)), simulated_p(null, ratio), note)


def _weibull(found: Exceptions) -> tuple[Array, Array]:
    """The ratio and the shape b of each draw that has two exceptions or more."""
    some = found.number > 0
    number = found.number[some]
    logs = np.log(found.waits())
    first, last = found.ends()
    whole, whole_logs = number - 1, found.total(logs)[some] - np.log(first + 1)
    after = found.days - 1.0 - last

    def likelihood(b: Array) -> Array:
        powers = found.total(np.exp(np.repeat(b, number) * logs))[some]
        powers += after**b - (first == 0)  # An exception on day one ends no wait.
        return whole * np.log(b / np.where(whole > 0, powers, 1.0)) + (b - 1) * whole_logs

    shape = argmax(likelihood, 0.001, 10.0, len(number))
    ratio = np.maximum(2 * (likelihood(shape) - likelihood(np.ones(len(number)))), 0.0)
    return ratio[whole > 0], shape[whole > 0]


@varena.hookimpl
def varena_backtests() -> list[type[Backtest]]:
    return [Duration]
