"""Bayer and Dimitriadis's regression backtests of ES, in the three versions of R's esback.

A quantile Q and a shortfall S are fitted together, by the FZ0 loss, to a response from which its
maximum has been taken:

    version     response    Q on      S on     null hypothesis
    strict      r           1, ES     1, ES    S = ES: a Wald statistic, chi-square(2)
    auxiliary   r           1, VaR    1, ES    the same
    intercept   r - ES      1, ES     1        S = 0: a t ratio, negative if ES is understated

With X the regressors of S, its coefficients have the covariance L^-1 C L^-1, where L = sum XX'/S^2
and C = sum XX' (v + (1 - p) (Q - S)^2) / (p S^4). The variance v of the response below Q is taken
to be proportional to ES^2. The simulation fits every draw anew.
"""

from typing import Literal

import numpy as np
from pydantic import Field
from scipy.special import chdtrc, ndtr

import varena
from varena import Array, Backtest, Draws, NotApplicable, Outcome, Series
from varena_tests._es_regression import fit
from varena_tests._notes import LARGE_SAMPLE, few_draws, joined
from varena_tests._null import simulated_p
from varena_tests._tail import TailDistribution, shortfall

MIN_EXPECTED = 5
MAX_DRAWS = 999
MAX_SIMULATED_DAYS = 20_000


class EsRegression(Backtest):
    """When returns are regressed on the ES forecast, is their shortfall equal to it?"""

    name = "es-regression"
    needs = ("es",)
    role = "size"

    version: Literal["strict", "auxiliary", "intercept"] = Field(
        "strict",
        description=(
            "strict regresses on ES alone; auxiliary also uses the VaR; intercept is a one-sided "
            "test that ES is understated."
        ),
    )

    def test(self, series: Series, draws: Draws) -> Outcome:
        es, days = shortfall(series), len(series.var)
        if days * series.level < MIN_EXPECTED:
            raise NotApplicable(
                f"needs {MIN_EXPECTED} expected exceptions, and has {days * series.level:.2g}"
            )
        if (es >= 0).any():
            raise NotApplicable("needs an ES below zero on every day")
        unit = -es.mean()
        var, es = series.var / unit, es / unit
        design = _Design(self.version, series.level, var, es)
        statistic = design.statistic(series.returns / unit)
        if np.isnan(statistic):
            raise NotApplicable("too few distinct returns lie below the fitted quantile")
        sign = -1 if self.version == "intercept" else 1
        textbook = float(ndtr(statistic) if sign < 0 else chdtrc(len(design.columns), statistic))
        note = "ES is constant, so only its level is tested" if np.ptp(es) < 1e-9 else ""
        if days > MAX_SIMULATED_DAYS:
            return Outcome(statistic, textbook, None, joined(note, LARGE_SAMPLE))
        tail = TailDistribution.matching(series, draws)
        shape = min(draws.count, MAX_DRAWS), days
        excesses = draws.shared(
            (self.name, days, tail.level, tail.freedom),
            lambda rng: tail.many_excesses(rng.uniform(1e-12, 1, shape).ravel()).reshape(shape),
        )
        null = np.array([design.statistic(var - (var - es) * excess) for excess in excesses])
        null = null[np.isfinite(null)]
        simulated = simulated_p(sign * null, sign * statistic)
        short = few_draws(null) if len(null) < MAX_DRAWS / 2 else ""
        return Outcome(statistic, textbook, simulated, joined(note, str(tail), short))


class _Design:
    """What the data and the draws share: the regressors, and the fit of a true model."""

    def __init__(self, version: str, level: float, var: Array, es: Array) -> None:
        self.level, self.es, self.one_sided = level, es, version == "intercept"
        self.x = _centred(var if version == "auxiliary" else es)
        self.z = 0 * es if self.one_sided else _centred(es)
        self.columns = np.array([np.ones(len(es)), self.z][: 1 + self.z.any()])
        self.offset = es if self.one_sided else 0 * es
        slope = self.x @ (var - self.offset) / (self.x @ self.x or 1)
        self.start = (var - self.offset).mean() + slope * self.x

    def statistic(self, returns: Array) -> float:
        y, level, columns = returns - self.offset, self.level, self.columns
        top = y.max()
        y, null = y - top, self.es - self.offset - top
        fitted, residuals = null - max(null.max() + 1, 0), y - self.start + top
        residuals -= residuals[np.argmin(np.abs(residuals))]
        if not fit(y, self.x, self.z, level, residuals, fitted):
            return np.nan
        below = residuals < 0
        beyond = residuals[below] / self.es[below]
        if len(beyond) < 2 or np.ptp(beyond) < 1e-9:
            return np.nan
        variance = beyond.var(ddof=1) * self.es**2 + (1 - level) * (y - residuals - fitted) ** 2
        weighted = columns / fitted**2
        covariance = (weighted * variance / level) @ weighted.T
        distance = weighted @ (fitted - null)  # L times the coefficients' distance from the null.
        if self.one_sided:
            return float(distance[0] / np.sqrt(covariance[0, 0]))
        return float(distance @ np.linalg.solve(covariance, distance))


def _centred(values: Array) -> Array:
    return values - values.mean() if np.ptp(values) >= 1e-9 else 0 * values


@varena.hookimpl
def varena_backtests() -> list[type[Backtest]]:
    return [EsRegression]
