"""Acerbi and Szekely's (2014, 2017) tests of ES; MATLAB's esbacktest and esbacktestbysim.

With x exceptions I_t in T days, and VaR and ES negative,

    conditional          1 - sum(I r / ES) / x
    unconditional        1 - sum(I r / ES) / (T p)
    quantile             1 - mean_t[m(Q_t(PIT)) / E m(Q_t(U))]
    min-bias-absolute    mean[VaR - ES - I (VaR - r) / p]
    min-bias-relative    the same, with each day divided by -ES

where Q_t is day t's quantile function, m the mean of the lowest floor(T p) values and U a sample of
T uniforms. Each has mean zero under a true model and is negative when risk is understated. The
p-values are one-sided and simulated, with a Student t tail fitted to each day's VaR and ES.
"""

from typing import Literal

import numpy as np
from pydantic import Field
from scipy.special import bdtr, expit

import varena
from varena import Array, Backtest, Draws, NotApplicable, Outcome, Series
from varena_tests._exceptions import Exceptions
from varena_tests._notes import few_draws, joined, require
from varena_tests._null import simulated_p
from varena_tests._tail import TailDistribution, shortfall

# A large loss raises the next forecasts, which widens the very tail that it is judged against.
_TOO_LENIENT = "rejects too seldom (as few as 2% of true models at 5%) when ES grows after losses"


class AcerbiSzekely(Backtest):
    """Are the losses beyond VaR larger than the ES says?"""

    name = "acerbi-szekely"
    role = "size"
    needs = ("es",)

    law: Literal["matched", "normal", "t3"] = Field(
        "matched",
        description=(
            "The tail from which p-values are simulated: matched to the forecasts, normal, or "
            "Student's t with 3 degrees of freedom."
        ),
    )

    def test(self, series: Series, draws: Draws) -> list[Outcome]:
        es, level = shortfall(series), series.level
        require(len(es), 1, "day")
        if gains := np.count_nonzero(es >= 0):
            raise NotApplicable(f"it divides by ES, which is not a loss on {gains} of the days")
        if self.law == "matched":
            tail, var = TailDistribution.matching(series, draws), series.var
        else:
            tail = TailDistribution(level, 3.0 if self.law == "t3" else np.inf)
            var = es * tail.var_to_es

        exceptions = Exceptions.observed(series.hits)
        observed = _statistics(exceptions, series.returns[series.hits], series.var, es, level)
        null = _statistics(*tail.returns(var, es, draws), var, es, level)
        reasons = {"conditional": "no exceptions"}
        try:
            observed["quantile"], null["quantile"] = _quantile(series, var, es, tail, draws)
        except NotApplicable as reason:
            observed["quantile"], reasons["quantile"] = np.empty(0), str(reason)

        outcomes = []
        for part, values in observed.items():
            if not len(values):
                outcomes.append(Outcome(None, note=reasons[part], part=part))
                continue
            absolute = part == "min-bias-absolute"
            unit = es.mean() if absolute else -1.0
            p = simulated_p(null[part] / unit, values[0] / unit)
            warning = _TOO_LENIENT if absolute and np.ptp(es) > 0 else ""
            note = joined(str(tail), warning, few_draws(null[part]))
            outcomes.append(Outcome(float(values[0]), p, p, note, part))
        return outcomes


def _statistics(
    found: Exceptions, returns: Array, var: Array, es: Array, level: float
) -> dict[str, Array]:
    expected, some = found.days * level, found.number > 0
    beyond, scale = var[found.day] - returns, es[found.day]
    shares = found.total(returns / scale)
    return {
        "conditional": 1 - shares[some] / found.number[some],
        "unconditional": 1 - shares / expected,
        "min-bias-absolute": np.mean(var - es) - found.total(beyond) / expected,
        "min-bias-relative": np.mean(1 - var / es) + found.total(beyond / scale) / expected,
    }


def _quantile(
    series: Series, var: Array, es: Array, tail: TailDistribution, draws: Draws
) -> tuple[Array, Array]:
    """The statistic and its draws. It is linear in the mean excess of the lowest ranks."""
    days, gap = len(es), var - es
    require(days, 2, "day")
    lowest = max(1, int(days * tail.level + 1e-9))
    if series.pit is not None and gap.any():
        excess = tail.excess(np.partition(series.pit, lowest - 1)[:lowest])
    elif (gap > 0).all():
        excess = -np.partition((series.returns - var) / gap, lowest - 1)[:lowest]
    else:
        raise NotApplicable("ES equals VaR, so there is no tail to test")

    def simulate(rng: np.random.Generator) -> Array:
        """The lowest of T uniforms are partial sums of exponentials over the sum of T + 1."""
        count = len(Exceptions.simulated(draws, days, tail.level).number)
        sums = np.cumsum(rng.standard_exponential((count, lowest)), axis=1)
        whole = sums[:, -1:] + rng.standard_gamma(days + 1 - lowest, (count, 1))
        return tail.many_excesses(sums / whole).mean(axis=1)

    def integrate(_: np.random.Generator) -> float:
        """A uniform u is among the lowest if fewer than that many of the others lie below it."""
        step = min(0.2, 0.5 / np.sqrt(lowest))
        u = expit(np.arange(-60, 30, step))
        weights = step * u * (1 - u) * bdtr(lowest - 1, days - 1, u) * days / lowest
        return float(weights @ tail.excess(u))

    key = (days, tail.level, tail.freedom)
    expected = draws.shared(("expected excess", *key), integrate)
    if (var - gap * expected >= 0).any():
        raise NotApplicable(
            "too few days: the expected mean of the sample's worst returns is not a loss"
        )
    slope = np.mean(gap / (gap * expected - var))
    null = draws.shared(("mean excess", *key), simulate)
    return slope * (expected - excess.mean(keepdims=True)), slope * (expected - null)


@varena.hookimpl
def varena_backtests() -> list[type[Backtest]]:
    return [AcerbiSzekely]
