"""Du and Escanciano's (2017) tests of ES; MATLAB's esbacktestbyde.

The cumulative violation H_t = max(p - PIT_t, 0) / p has mean p / 2 under a true model, and no
autocorrelation. With g_j the mean of (H_t - p / 2)(H_(t-j) - p / 2),

    unconditional    U = sqrt(T) (mean H - p / 2) / sqrt(p (1 / 3 - p / 4)),    standard normal
    conditional      C = T sum_(j = 1..m) (g_j / g_0)^2,                        chi-square(m)
"""

import numpy as np
from pydantic import Field
from scipy.special import chdtrc, ndtr

import varena
from varena import Array, Backtest, Draws, Outcome, Series
from varena_tests._exceptions import Exceptions, simulated_pits
from varena_tests._notes import few_draws, given, require
from varena_tests._null import simulated_p


class DuEscanciano(Backtest):
    """Do the cumulative violations have the right mean, and no autocorrelation?"""

    name = "du-escanciano"
    needs = ("pit",)

    lags: int = Field(1, ge=1, le=20, description="Autocorrelations in the conditional test.")

    def test(self, series: Series, draws: Draws) -> list[Outcome]:
        pit, level = given(series.pit, "the PIT"), series.level
        days, beyond = len(pit), pit < level
        require(days, self.lags + 1, "day")
        scores, portmanteaus = draws.shared(
            (self.name, days, level, self.lags),
            lambda _: self._statistics(*simulated_pits(draws, days, level), level),
        )
        (u,), c = self._statistics(Exceptions.observed(beyond), pit[beyond], level)
        simulated = simulated_p(np.abs(scores), abs(u))
        first = Outcome(
            float(u), float(2 * ndtr(-abs(u))), simulated, few_draws(scores), "unconditional"
        )
        if not beyond.any():
            return [first, Outcome(None, note="no exceptions to correlate", part="conditional")]
        textbook, simulated = float(chdtrc(self.lags, c[0])), simulated_p(portmanteaus, c[0])
        note = few_draws(portmanteaus)
        return [first, Outcome(float(c[0]), textbook, simulated, note, "conditional")]

    def _statistics(self, found: Exceptions, pits: Array, level: float) -> tuple[Array, Array]:
        """U of every draw, and C of those with an exception."""
        days, mean, violation = found.days, level / 2, 1 - pits / level
        place = found.draw * (days + self.lags) + found.day

        def covariance(lag: int) -> Array:
            later = np.minimum(np.searchsorted(place, place + lag), len(place) - 1)
            partner = np.where(place[later] == place + lag, violation[later], 0.0)
            uses = (found.day >= lag).astype(float) + (found.day < days - lag)
            return found.total(violation * (partner - mean * uses)) / (days - lag) + mean**2

        score = (found.total(violation) / days - mean) / np.sqrt(level * (1 / 3 - level / 4) / days)
        squares = sum(covariance(lag) ** 2 for lag in range(1, self.lags + 1))
        return score, (days * squares / covariance(0) ** 2)[found.number > 0]


@varena.hookimpl
def varena_backtests() -> list[type[Backtest]]:
    return [DuEscanciano]
