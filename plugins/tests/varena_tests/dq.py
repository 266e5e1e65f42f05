"""Engle and Manganelli's dynamic quantile test; Ferreira and Lopez, equation 30.

Regress y_t = hit_t - p on X_t: a constant, lags of the hit, and the day's VaR. Then

    DQ = y'X (X'X)^+ X'y / (p (1 - p))

is chi-square in large samples, with as many degrees of freedom as X has independent columns. The
simulation draws the hits anew, lags included, and keeps the other regressors as they were.
"""

from typing import Literal

import numpy as np
from pydantic import Field
from scipy.special import chdtrc

import varena
from varena import Array, Backtest, Draws, Outcome, Series
from varena_tests._exceptions import Exceptions
from varena_tests._lagged import COLLINEAR, LaggedHits
from varena_tests._notes import LARGE_SAMPLE, joined, require, uniform_hits
from varena_tests._null import simulated_p

_CHI_SQUARE_SUFFICES = 4000  # Expected exceptions.


class DynamicQuantile(Backtest):
    """Can exceptions be predicted from earlier ones or from the VaR itself?"""

    name = "dq"
    role = "coverage"

    lags: int = Field(
        5, ge=0, le=20, description="Lags of the exception indicator in the regression."
    )
    regressors: tuple[Literal["var", "squared-return"], ...] = Field(
        ("var",),
        description=(
            "Regressors besides the constant and the lags: the day's VaR (var), the previous "
            "day's squared return (squared-return)."
        ),
    )

    def test(self, series: Series, draws: Draws) -> Outcome:
        level, lags = series.level, self.lags
        skipped = int(lags == 0 and "squared-return" in self.regressors)
        columns = 1 + lags + len(set(self.regressors))
        require(len(series.hits), skipped + lags + columns + 1, "day")
        hits = series.hits[skipped:].astype(float)
        days, variance = len(hits), level * (1 - level)

        own = _standardised(
            [self._column(name, series, skipped + lags) for name in self.regressors]
        )
        lagged = _standardised([hits[lags - k : days - k] for k in range(1, lags + 1)])
        design = np.array([np.full(days - lags, (days - lags) ** -0.5), *lagged, *own])
        sizes, axes = np.linalg.eigh(design @ design.T)
        kept = sizes > COLLINEAR
        explained = (axes.T @ (design @ (hits[lags:] - level)))[kept] ** 2 / sizes[kept]
        statistic, rank = float(explained.sum() / variance), int(kept.sum())
        textbook = float(chdtrc(rank, statistic))

        notes = [uniform_hits(series)]
        if rank < columns:
            notes.append(f"only {rank} of the {columns} regressors are independent")
        if days * level > _CHI_SQUARE_SUFFICES:
            return Outcome(statistic, textbook, None, joined(*notes, LARGE_SAMPLE))
        fits = draws.shared(
            (self.name, days, level, lags),
            lambda _: LaggedHits(Exceptions.simulated(draws, days, level), level, lags),
        )
        simulated = simulated_p(fits.explained(own) / variance, statistic)
        return Outcome(statistic, textbook, simulated, joined(*notes))

    @staticmethod
    def _column(name: str, series: Series, start: int) -> Array:
        return series.var[start:] if name == "var" else series.returns[start - 1 : -1] ** 2


def _standardised(columns: list[Array]) -> list[Array]:
    """Drop the constant regressors, and scale the others to mean 0 and length 1."""
    varying = []
    for column in columns:
        low, high = column.min(), column.max()
        if high - low > 1e-12 * max(-low, high):
            centred = (column - low) / (high - low)
            centred -= centred.sum() / len(centred)
            varying.append(centred / np.sqrt(centred @ centred))
    return varying


@varena.hookimpl
def varena_backtests() -> list[type[Backtest]]:
    return [DynamicQuantile]
