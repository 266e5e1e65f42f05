"""The distribution of a return beyond its VaR, for simulating a true model from VaR and ES alone.

A day's quantile at u is taken to be VaR - (VaR - ES) e(u), where e(u) = (q(p) - q(u)) / (q(p) - s)
for a Student t with quantiles q and shortfall s at the level p. Every day then has exactly the VaR
and the ES that were forecast. The degrees of freedom, which set only the variance of the excess e,
are those whose ratio of ES to VaR is nearest to the forecasts' median, both taken from the mean.
For a normal or t model this is the forecast distribution itself.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import betaln, ndtri, stdtrit

from varena import Array, Draws, NotApplicable, Series
from varena_tests._exceptions import Exceptions, simulated_pits
from varena_tests._notes import given

# Entrants whose tails round to the same step share their draws. Infinity is the normal.
_FREEDOMS = (np.inf, *(120 / step for step in range(1, 56)))


@dataclass(frozen=True)
class TailDistribution:
    level: float
    freedom: float

    @classmethod
    def matching(cls, series: Series, draws: Draws) -> "TailDistribution":
        level, es = series.level, shortfall(series)
        depth = -es if series.mean is None else series.mean - es
        below = depth > 0
        if not below.any():
            raise NotApplicable("ES is never below the mean return, so it describes no tail")
        ratio = 1 - np.median((series.var - es)[below] / depth[below])
        ratios = draws.shared(
            ("tail ratios", level),
            lambda _: np.array([cls(level, freedom).var_to_es for freedom in _FREEDOMS]),
        )
        return cls(level, _FREEDOMS[np.argmin(np.abs(ratios - ratio))])

    def __str__(self) -> str:
        shape = "normal" if self.freedom == np.inf else f"t({self.freedom:.3g})"
        return f"simulated with a {shape} tail"

    def quantile(self, u: Array) -> Array:
        if self.freedom == np.inf:
            return ndtri(u)
        return stdtrit(self.freedom, np.maximum(u, 1e-100))  # Beyond this it overflows.

    @property
    def var_and_es(self) -> tuple[float, float]:
        q, nu = float(self.quantile(np.array(self.level))), self.freedom
        if nu == np.inf:
            return q, -np.exp(-q * q / 2) / np.sqrt(2 * np.pi) / self.level
        density = np.exp(-(nu + 1) / 2 * np.log1p(q * q / nu) - betaln(nu / 2, 0.5)) / np.sqrt(nu)
        return q, -density * (nu + q * q) / (nu - 1) / self.level

    @property
    def var_to_es(self) -> float:
        var, es = self.var_and_es
        return var / es

    def excess(self, u: Array) -> Array:
        """e(u): how far the quantile at u lies beyond VaR, in units of VaR - ES."""
        var, es = self.var_and_es
        return (var - self.quantile(u)) / (var - es)

    def many_excesses(self, u: Array) -> Array:
        """The same for simulated u, from a table: the t quantile is too slow for millions."""
        if u.size < 2000:
            return self.excess(u)
        logit = np.log(u) - np.log1p(-u)
        low, step = logit.min(), np.ptp(logit) / 1000
        table = self.excess(1 / (1 + np.exp(-low - step * np.arange(1002))))
        place = (logit - low) / step
        below = place.astype(np.intp)
        return table[below] + (place - below) * np.diff(table)[below]

    def returns(self, var: Array, es: Array, draws: Draws) -> tuple[Exceptions, Array]:
        """The exceptions of a true model with these forecasts, and the return of each."""
        null, pits = simulated_pits(draws, len(var), self.level)
        key = ("excess", len(var), self.level, self.freedom)
        excess = draws.shared(key, lambda _: self.many_excesses(pits))
        return null, var[null.day] - (var - es)[null.day] * excess


def shortfall(series: Series) -> Array:
    """The ES forecasts, which must not lie above the VaR."""
    es = given(series.es, "ES")
    if above := np.count_nonzero(es - series.var > 1e-9 * np.abs(series.var)):
        raise NotApplicable(f"ES is above VaR on {above} of the days, which no distribution allows")
    return es


def volatility(series: Series) -> Array | None:
    """Return the forecast sigma, if it is safe to divide by it."""
    return series.sigma if series.sigma is not None and (series.sigma > 0).all() else None
