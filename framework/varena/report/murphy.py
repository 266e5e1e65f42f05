"""Murphy diagrams: the mean elementary scores of VaR and of ES against a threshold x.

VaR   (1[r < VaR] - level) (1[x <= VaR] - 1[x <= r])
ES    1[x <= ES] (max(VaR - r, 0) / level - (VaR - x)) + 1[x <= r] (r - x)

Ehm, Gneiting, Jordan and Krüger (2016); Ziegel, Krüger, Jordan and Fasciati (2020). Every loss that
the true forecast minimises is a mixture of these. The area under the first is the tick loss.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri, owens_t, stdtrit

from varena.core.contracts.plugin import Array
from varena.core.errors import NotApplicable
from varena.core.scoring.pivot import EntrantName
from varena.core.scoring.relative import MIN_DAYS, PERIODS
from varena.report.tables.leaderboard import is_compared
from varena.report.view import BoardKey, View

WIDE_RANGE = 8
"""Forecasts that reach this multiple of their median size get a logarithmic axis."""


class Forecast(NamedTuple):
    var: Array
    es: Array


class Difference(NamedTuple):
    """An entrant's mean score less the reference's, at each threshold."""

    mean: Array
    margin: Array | None
    """Half the width of the pointwise band; None if the days are too few, or it overflows."""


class ElementaryScores(ABC):
    """One family of elementary scores, on given returns and ascending thresholds."""

    def __init__(self, returns: Array, thresholds: Array, level: float, horizon: int) -> None:
        self.returns, self.thresholds = returns, thresholds
        self.level, self.horizon = level, horizon
        self.period = np.arange(len(returns)) * PERIODS // len(returns)

    @abstractmethod
    def totals(self, forecast: Forecast) -> Array:
        """The (periods, thresholds) sums of the score."""

    @abstractmethod
    def chance_variance(self, one: Forecast, other: Forecast) -> Array:
        """The summed daily variances of two forecasts' difference, if both are about right."""

    def mean(self, forecast: Forecast) -> Array:
        return self.totals(forecast).sum(axis=0) / len(self.returns)

    @np.errstate(over="ignore", invalid="ignore")
    def difference(self, one: Forecast, reference: Forecast, significance: float) -> Difference:
        """The band comes from the spread of a few long periods, which allows for autocorrelation.

        At most thresholds few exceptions tell the two apart, and often none. The spread then
        misses their variance, so the band is at least as wide as chance exceptions make it.
        """
        days, totals = len(self.returns), self.totals(one) - self.totals(reference)
        mean = totals.sum(axis=0) / days
        if days < max(MIN_DAYS, 2 * PERIODS * self.horizon):
            return Difference(mean, None)
        deviations = totals - np.bincount(self.period)[:, None] * mean
        observed = (deviations**2).sum(axis=0) * PERIODS / (PERIODS - 1)
        by_chance = np.maximum(self.chance_variance(one, reference), 0) * self._overlap_factor()
        probability = 1 - significance / 2
        margin = np.maximum(
            stdtrit(PERIODS - 1, probability) * np.sqrt(observed),
            ndtri(probability) * np.sqrt(by_chance),
        )
        return Difference(mean, margin / days if np.isfinite(margin).all() else None)

    def _overlap_factor(self) -> float:
        """How much overlap raises the variance of a count of exceptions, for normal returns."""
        lags = np.arange(1, self.horizon)
        apart = 2 * owens_t(ndtri(self.level), np.sqrt(lags / (2 * self.horizon - lags)))
        return float(1 + 2 * (1 - apart / (self.level * (1 - self.level))).sum())

    def _sum_up_to(self, limits: Array, weights: Array | float) -> Array:
        """The (periods, thresholds) sums of 1[x <= limit] weight, without a matrix of all days."""
        size = len(self.thresholds) + 1
        cells = self.period * size + np.searchsorted(self.thresholds, limits, side="right")
        sums = np.bincount(cells, np.broadcast_to(weights, cells.shape), PERIODS * size)
        return sums.reshape(PERIODS, size)[:, :0:-1].cumsum(axis=1)[:, ::-1]


class VarScores(ElementaryScores):
    def totals(self, forecast: Forecast) -> Array:
        weights = np.where(self.returns < forecast.var, 1 - self.level, -self.level)
        return self._sum_up_to(forecast.var, weights) - self._sum_up_to(self.returns, weights)

    def chance_variance(self, one: Forecast, other: Forecast) -> Array:
        """The scores differ by 1[r < x] - level on the days when x lies between the two VaRs."""
        low, high = np.minimum(one.var, other.var), np.maximum(one.var, other.var)
        between = (self._sum_up_to(high, 1) - self._sum_up_to(low, 1)).sum(axis=0)
        return between * self.level * (1 - self.level)


class EsScores(ElementaryScores):
    def totals(self, forecast: Forecast) -> Array:
        (var, es), returns = forecast, self.returns
        excess = np.maximum(var - returns, 0) / self.level
        intercept = self._sum_up_to(es, excess - var) + self._sum_up_to(returns, returns)
        slope = self._sum_up_to(es, 1) - self._sum_up_to(returns, 1)
        return intercept + slope * self.thresholds

    def chance_variance(self, one: Forecast, other: Forecast) -> Array:
        """Below both ESs, an exception moves the difference by the gap between the VaRs. Between
        them it moves it by one forecast's excess, which is taken to be exponential."""
        low, high = np.minimum(one.es, other.es), np.maximum(one.es, other.es)
        mean_excess = np.where(one.es > other.es, one.var - one.es, other.var - other.es)
        below = (one.var - other.var) ** 2 * (1 / self.level - 1)
        between = mean_excess**2 * (2 / self.level - 1)
        return (self._sum_up_to(high, between) + self._sum_up_to(low, below - between)).sum(axis=0)


@dataclass(frozen=True)
class Diagram:
    """The curves of VaR or of ES, for a reference and its rivals."""

    measure: str
    thresholds: Array
    linear_up_to: float | None
    """The size of threshold beyond which the axis is logarithmic, if it is."""
    means: dict[EntrantName, Array]
    differences: dict[EntrantName, Difference]

    def ticks(self) -> dict[float, str]:
        """Round thresholds at about even steps along a logarithmic axis, with their labels."""
        count, (low, high) = len(self.thresholds), self.thresholds[[0, -1]]
        rounded = (float(f"{value:.1g}") for value in self.thresholds[count // 10 :: count // 5])
        return {x: f"{x:,.10g}" for x in rounded if low <= x <= high}


def reference_of(view: View, board: BoardKey) -> EntrantName:
    """The benchmark if it has every day of the board, and otherwise the leader."""
    compared = [row["entrant"] for row in view.boards[board] if is_compared(row)]
    if not compared:
        raise NotApplicable("no entrant has a loss on all the days.")
    return view.benchmark if view.benchmark and view.benchmark in compared else compared[0]


def diagrams(view: View, board: BoardKey, most_rivals: int, points: int) -> list[Diagram]:
    """The diagram of VaR, and that of ES if the reference forecasts it, on the board's days."""
    reference = reference_of(view, board)
    compared = [row["entrant"] for row in view.boards[board] if is_compared(row)]
    chosen = [row["entrant"] for row in view.rows(board) if is_compared(row)]
    rivals = [entrant for entrant in chosen if entrant != reference][:most_rivals]
    daily = view.daily(board.position, compared)
    var, es = daily["var"], daily["es"]
    returns = daily["return"][:, compared.index(reference)]
    days = np.isfinite(var).all(axis=1) & np.isfinite(returns)
    if not days.any():
        raise NotApplicable("the entrants share no day.")
    forecasts = {
        entrant: Forecast(var[days, place], es[days, place])
        for entrant in (reference, *rivals)
        for place in [compared.index(entrant)]
    }
    found = []
    for measure, family in (("VaR", VarScores), ("ES", EsScores)):
        values = {entrant: getattr(own, measure.lower()) for entrant, own in forecasts.items()}
        drawn = [entrant for entrant in forecasts if np.isfinite(values[entrant]).all()]
        if reference not in drawn:
            continue
        thresholds, linear_up_to = _thresholds([values[entrant] for entrant in drawn], points)
        scores = family(returns[days], thresholds, board.level, daily.horizon)
        means = {entrant: scores.mean(forecasts[entrant]) for entrant in drawn}
        differences = {
            rival: scores.difference(forecasts[rival], forecasts[reference], view.significance)
            for rival in drawn[1:]
        }
        found.append(Diagram(measure, thresholds, linear_up_to, means, differences))
    return found


def _thresholds(forecasts: Sequence[Array], points: int) -> tuple[Array, float | None]:
    """Thresholds that span all the forecasts, and the size beyond which they widen in proportion.

    After a crash or the end of a peg, even steps would leave the usual forecasts between two.
    """
    values = np.concatenate(forecasts)
    sizes = np.abs(values[values != 0])
    typical = float(np.median(sizes)) if len(sizes) else 1.0
    is_wide = len(sizes) > 0 and sizes.max() > WIDE_RANGE * typical
    unit = max(float(np.quantile(sizes, 0.1)), typical / 100) if is_wide else typical
    ends = np.array([values.min(), values.max()]) / unit
    low, high = np.arcsinh(ends) if is_wide else ends
    padding = 0.04 * (high - low) or 0.5
    steps = np.linspace(low - padding, high + padding, points)
    return (unit * np.sinh(steps), unit) if is_wide else (unit * steps, None)
