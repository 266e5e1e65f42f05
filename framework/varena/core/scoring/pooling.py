"""One comparison across several tasks, each a portfolio, side and level with its own days.

skill = 1 - the geometric mean, over the tasks, of an entrant's mean loss over the baseline's

For a logarithmic loss it is the mean of the baseline's loss less the entrant's. Markets share their
crises, so tasks are never resampled. The interval is a jackknife that leaves one sub-period of the
calendar out of all tasks at once. The confidence set is formed on each day's influence on the
pooled loss, summed over the tasks, as in the pooled test of Qu, Timmermann and Zhu.
"""

import math
from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from varena.core.contracts.backtest import Draws
from varena.core.contracts.comparison import Comparison, Losses
from varena.core.contracts.loss import LossFunction
from varena.core.contracts.plugin import Array
from varena.core.errors import NotApplicable
from varena.core.scoring.boards import span_of
from varena.core.scoring.comparing import as_read, p_kind, rankings
from varena.core.scoring.guard import NoResult, attempt
from varena.core.scoring.relative import MIN_DAYS, PERIODS, SLOW_PERIODS
from varena.core.settings.scoring import ScoringSettings

TIE = 1e-6
"""Mean losses within this share of each other tie. Stored results have seven digits."""
MIN_BLOCKS = 1000
"""A long calendar is summed in blocks of days, which keeps stored results small."""


@dataclass(frozen=True)
class LossSums:
    """One entrant's daily losses, reduced to the sums that a pooled comparison needs."""

    totals: Array
    """(tasks, groups): the sum of the losses."""
    influence: Array
    """(blocks,): the first-order effect of each block of days on the pooled loss. Its mean is 0."""


class PooledCalendar:
    """The tasks' common calendar, cut so that each task spans enough groups of the jackknife."""

    def __init__(self, loss: LossFunction, dates: Sequence[pd.Index]) -> None:
        if type(loss).summarise is not LossFunction.summarise:
            raise NotApplicable("only a loss that is a mean over days can be pooled")
        if (shortest := min(map(len, dates))) < MIN_DAYS:
            raise NotApplicable(f"each series needs {MIN_DAYS} days, and one has {shortest}")
        calendar = np.unique(np.concatenate(dates))
        self.loss, self.days = loss, len(calendar)
        self.calendar = pd.Index(calendar)
        self.span = span_of(self.calendar)
        self.by_difference = loss.role == "logarithmic"
        self.places = [calendar.searchsorted(own) for own in dates]
        self.groups_per_task = SLOW_PERIODS if loss.persistent else PERIODS
        span = min(places[-1] - places[0] + 1 for places in self.places)
        self.jackknife_groups = max(
            self.groups_per_task, round(self.groups_per_task * self.days / span)
        )
        self.block = 1 if loss.persistent else max(1, self.days // MIN_BLOCKS)
        self.counts = self._totals([np.ones(len(own)) for own in dates])

    def _totals(self, daily: Sequence[Array]) -> Array:
        return np.array(
            [
                np.bincount(
                    places * self.jackknife_groups // self.days, values, self.jackknife_groups
                )
                for places, values in zip(self.places, daily, strict=True)
            ]
        )

    def part(self, tasks: Sequence[int], groups: slice = slice(None)) -> "PooledCalendar":
        """Narrow it, for the skill of ``totals[tasks, groups]``. An interval needs all groups."""
        part = copy(self)
        part.counts = self.counts[tasks, groups]
        return part

    def periods(self, count: int) -> dict[tuple[Any, Any], slice]:
        """Cut the jackknife's groups into periods, each known by its first and last day."""
        group_of_day = np.arange(self.days) * self.jackknife_groups // self.days
        found = {}
        for groups in np.array_split(np.arange(self.jackknife_groups), count):
            days = self.calendar[np.isin(group_of_day, groups)]
            found[days[0], days[-1]] = slice(groups[0], groups[-1] + 1)
        return found

    def summed(self, daily: Sequence[Array]) -> LossSums:
        """Reduce an entrant's daily losses, which are given for each task, to their sums."""
        influence = np.zeros(self.days)
        for places, values in zip(self.places, daily, strict=True):
            mean = values.mean()
            if not self.by_difference and (mean <= 0 or values.min() < -1e-9 * values.max()):
                raise NotApplicable("a ratio needs losses that are positive")
            influence[places] += (values - mean) / len(values) / (1 if self.by_difference else mean)
        blocks = np.add.reduceat(influence, np.arange(0, self.days, self.block))
        return LossSums(self._totals(daily), blocks * len(blocks) / len(daily))

    def task_losses(self, totals: Array) -> Array:
        """(..., tasks) from (..., tasks, groups): each task's mean loss, or its logarithm."""
        return self._scaled(totals.sum(axis=-1) / self.counts.sum(axis=-1))

    def _scaled(self, means: Array) -> Array:
        return means if self.by_difference else np.log(means)

    def skill(self, totals: Array, baseline: Array, significance: float) -> tuple[float, ...]:
        """Return the skill against the baseline, and both ends of its confidence interval."""
        excess = np.mean(self.task_losses(totals) - self.task_losses(baseline))
        with np.errstate(all="ignore"):
            own, other = (
                self._scaled(_without_each(sums) / _without_each(self.counts))
                for sums in (totals, baseline)
            )
            error = math.sqrt((self.jackknife_groups - 1) * np.mean(own - other, axis=0).var())
        half_width = stdtrit(self.groups_per_task - 1, 1 - significance / 2) * error
        ends = excess + np.array([0, half_width, -half_width])
        return tuple((0.0 - (ends if self.by_difference else np.expm1(ends))).tolist())

    def win_rates(self, totals: Array) -> Array:
        """(entrants,): the share of (task, rival) pairs that each wins. A tie counts half."""
        losses = self.task_losses(totals)
        wins = [(losses > own + TIE).sum() + (losses >= own - TIE).sum() for own in losses]
        tasks, rivals = losses.shape[1], len(losses) - 1
        return (np.array(wins) - tasks) / (2 * tasks * rivals or np.nan)

    def losses(self, entrants: Sequence[LossSums], level: float | None, horizon: int) -> Losses:
        """Series whose means are the pooled losses, less the lowest of them."""
        means = np.array([self.task_losses(one.totals).mean() for one in entrants])
        values = np.column_stack([one.influence for one in entrants])
        values += means - means.min() - values.mean(axis=0)
        overlap = math.ceil((horizon - 1) / self.block) + 1
        level = level and min(level * self.block, 0.5)
        return Losses(values, overlap, self.loss.persistent, level, pooled=True)


def _without_each(sums: Array) -> Array:
    return sums.sum(axis=-1, keepdims=True) - sums


class ConfidenceSet(NamedTuple):
    p_values: Array
    """One for each entrant; NaN if no set could be formed."""
    caution: str = ""
    p_kind: str = ""
    """Whether the p-values are calibrated or textbook."""


def confidence_set(
    tests: Sequence[Comparison], losses: Losses, settings: ScoringSettings
) -> ConfidenceSet:
    """Apply the first of the tests that forms a confidence set."""
    missing = np.full(losses.values.shape[1], np.nan)
    test = next((test for test in tests if test.role == "confidence-set"), None)
    if test is None:
        return ConfidenceSet(missing)
    found = attempt(rankings, test, losses, Draws(settings.seed, settings.draws))
    if isinstance(found, NoResult):
        return ConfidenceSet(missing, f"There is no confidence set ({found}).")
    p_values, caution = as_read(found[0], settings)
    caution = caution and f"{caution} Ranking several series at once adds no test days."
    return ConfidenceSet(p_values, caution, p_kind(found[0], settings))


def compare_pooled(
    pool: PooledCalendar,
    entrants: Sequence[LossSums],
    baseline: Array,
    level: float | None,
    horizon: int,
    tests: Sequence[Comparison],
    settings: ScoringSettings,
) -> tuple[list[dict[str, float]], dict[str, Any]]:
    """Compare entrants across the tasks, with skill measured against the ``baseline`` totals.

    It returns each entrant's skill, win rate and p-value, and the columns that they all share.
    """
    found = confidence_set(tests, pool.losses(entrants, level, horizon), settings)
    win_rates, rows = pool.win_rates(np.array([one.totals for one in entrants])), []
    for one, win_rate, p_value in zip(entrants, win_rates, found.p_values, strict=True):
        skill, low, high = pool.skill(one.totals, baseline, settings.significance)
        interval = {"skill_low": low, "skill_high": high}
        rows.append({"skill": skill, **interval, "win_rate": win_rate, "set_p": p_value})
    return rows, {"caution": found.caution, "p_kind": found.p_kind} | pool.span
