"""F[t] = sqrt(m) mean(d[t - m + 1], ..., d[t]) / s,  and the statistic is the largest |F[t]|

Giacomini and Rossi (2010), as in R's murphydiagram. d is the difference of two entrants' losses, m
the window, and s^2 the whole sample's Newey-West variance of d about zero. If neither entrant is
ever better, F is the increment of a Brownian motion over the window, whose largest value is
simulated. The lags never depend on d: a break would look like persistence, and hide itself.

A window holds few exceptions, and a crisis has more than its share of the variance. So the
calibrated p-value also asks that some window's own calibrated z-score be as large.
"""

from dataclasses import replace
from functools import cache
from math import isqrt

import numpy as np
from pydantic import Field

import varena
from varena_tests._calibration import pair_scores
from varena_tests._differences import TIE, distinct, require_days, textbook_caution
from varena_tests._long_run import newey_west

WALKS, STEPS = 20_000, 500
WINDOWS = 15
"""Evenly spaced windows in which the calibrated z-score is found."""


class Fluctuation(varena.Comparison):
    """Giacomini and Rossi's fluctuation test: is one entrant better for a while?"""

    name = "fluctuation"
    role = "stability"
    title = "Giacomini-Rossi fluctuation"

    share: float = Field(
        0.3, ge=0.05, le=0.95, description="The rolling window, as a share of the days."
    )
    lags: int | None = Field(
        None,
        ge=0,
        description=(
            "Lags of the long-run variance. Default: the horizon less one, or for a persistent "
            "loss the square root of the number of days, if that is more."
        ),
    )

    def band(self, significance: float) -> tuple[float, float]:
        return self.share, float(np.quantile(_largest_increments(self.share), 1 - significance))

    def compare(self, losses: varena.Losses, draws: varena.Draws) -> varena.Ranking:
        days, entrants = losses.values.shape
        window = round(self.share * days)
        parts = [
            replace(losses, values=losses.values[first : first + window])
            for first in np.linspace(0, days - window, WINDOWS).astype(int)
        ]
        try:
            require_days(parts[0])
        except varena.NotApplicable as reason:
            raise varena.NotApplicable(f"in each window {reason}") from None
        lags = self._lags(losses)
        rows, index = distinct(losses.values)
        statistics = np.zeros((len(rows), len(rows)))
        for worse in range(1, len(rows)):
            found = _statistics(rows[worse] - rows[:worse], window, lags)
            statistics[worse, :worse] = statistics[:worse, worse] = found
        statistics, local = statistics[np.ix_(index, index)], np.zeros((entrants, entrants))
        for part in parts:
            _, index = distinct(part.values)
            local = np.maximum(local, np.abs(pair_scores(part).z[np.ix_(index, index)]))
        return varena.Ranking(
            self._p_values(statistics),
            statistics,
            f"windows of {window} days" + (f", {lags} lags" if lags else ""),
            caution=textbook_caution(parts[0]),
            p_calibrated=self._p_values(np.minimum(statistics, local)),
            caution_calibrated=pair_scores(parts[0]).caution,
        )

    def _lags(self, losses: varena.Losses) -> int:
        days = len(losses.values)
        if self.lags is None:
            return max(losses.horizon - 1, isqrt(days) if losses.persistent else 0)
        if self.lags > days / 2:
            raise varena.NotApplicable("the lags span more than half the sample")
        return self.lags

    def _p_values(self, statistics: varena.Array) -> varena.Array:
        below = _largest_increments(self.share).searchsorted(statistics)
        return (WALKS + 1 - below) / (WALKS + 1)


def _statistics(differences: varena.Array, window: int, lags: int) -> varena.Array:
    """The largest |F[t]| of each row of the (pairs, days) differences."""
    differences = differences / np.abs(differences).max(axis=1, keepdims=True)
    days = differences.shape[1]
    variances = newey_west(differences[:, None], lags)[:, 0, 0] * days / (days - 1)
    return _largest_sums(differences, window) / np.sqrt(window * np.maximum(variances, TIE**2))


def _largest_sums(rows: varena.Array, window: int) -> varena.Array:
    sums = np.pad(rows, ((0, 0), (1, 0))).cumsum(axis=1)
    return np.abs(sums[:, window:] - sums[:, :-window]).max(axis=1)


@cache
def _largest_increments(share: float) -> varena.Array:
    """The null distribution, in order. It is a table, so no study's seed changes it."""
    rng, window = np.random.default_rng(2010), round(share * STEPS)
    largest = [_largest_sums(rng.standard_normal((WALKS // 10, STEPS)), window) for _ in range(10)]
    return np.sort(np.concatenate(largest)) / np.sqrt(window)


@varena.hookimpl
def varena_comparisons() -> list[type[varena.Comparison]]:
    return [Fluctuation]
