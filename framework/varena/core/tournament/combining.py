"""Runs a combination through the test days. Each day's weights rest on earlier outcomes alone."""

from collections.abc import Callable
from contextlib import suppress
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from varena.core.contracts.model import CombinationModel, Members
from varena.core.contracts.plugin import Array
from varena.core.errors import FitError, describe_error
from varena.core.execution.guard import guarded
from varena.core.forecast_table import FAILED, OK, STALE, STATUSES
from varena.core.tournament.task import DAILY_VAR, ES, VAR, Output

DOUBTFUL_SHARE = 1 / 3
"""A combination gets a note if members with notes make more than this share of its figure."""
SHORTEST_SPELL = 5
"""For fewer days, asking for their weights at once and checking them would save nothing."""


def combine(
    model: CombinationModel,
    members: Output,
    returns: Array,
    level: float,
    horizon: int,
    prior: Array | None = None,
    in_sample: NDArray[np.bool_] | None = None,
) -> tuple[Output, Array]:
    """The combination's days, and the weights (days, members) of its members' VaRs.

    ``members`` has the axes member and day, and has been screened; ``returns`` is (days,).
    ``in_sample`` (members, days) marks the days that a member was trained on. It has no weight on
    them, and its record shows the combination's own figures, which neither help nor harm it.
    """
    figures = members.numbers[..., [VAR, ES, DAILY_VAR]].T.copy()
    var, es, daily_var = map(_read_only, figures)
    seen = np.zeros(var.shape, bool) if in_sample is None else in_sample.T
    prior = np.ones(var.shape[1]) if prior is None else prior
    weights = _Weights(model, var, es, _read_only(returns.copy()), level, horizon, prior, seen)
    var_weights, gap_weights = weights.of_var, weights.of_gaps
    output = Output.of_shape((len(var),))
    for days in weights.spells():
        if weights.fill_at_once(days):
            continue
        for day in days:
            try:
                weights.fill(day)
            except Exception as error:
                output.mark((day,), FAILED, describe_error(error))
            if seen[day].any():
                parts = _weighted(var_weights[day], var[day])
                combined = parts.sum() if weights.present[day].any() else np.nan
                gap = _weighted(gap_weights[day], es[day] - var[day]).sum()
                figures[:2, day, seen[day]] = [[combined], [combined + gap]]

    var_parts, gap_parts = _weighted(var_weights, var), _weighted(gap_weights, es - var)
    served, numbers = var_weights.any(axis=1), output.numbers
    numbers[served, VAR] = var_parts.sum(axis=1)[served]
    numbers[served, DAILY_VAR] = _weighted(var_weights, daily_var).sum(axis=1)[served]
    numbers[:, ES] = numbers[:, VAR] + np.where(
        gap_weights.any(axis=1), gap_parts.sum(axis=1), np.nan
    )

    stale = STATUSES.index(STALE) == members.status.T
    if (mostly_stale := (var_weights * stale).sum(axis=1) > 0.5).any():
        output.mark((mostly_stale,), STALE, "the refits of most of its members failed")
    noted = (STATUSES.index(OK) == members.status.T) & (members.note.T > 0)
    for parts in map(np.abs, (var_parts, var_parts + gap_parts)):
        if (doubtful := (parts * noted).sum(axis=1) > DOUBTFUL_SHARE * parts.sum(axis=1)).any():
            output.annotate(
                (doubtful,),
                "much of the forecast comes from members whose forecasts may be unreliable",
            )
    return output, var_weights


class _Weights:
    """Asks a combination for the weights (days, members) of the VaRs and of the gaps to ES."""

    def __init__(
        self,
        model: CombinationModel,
        var: Array,
        es: Array,
        returns: Array,
        level: float,
        horizon: int,
        prior: Array,
        seen: NDArray[np.bool_],
    ) -> None:
        self.model, self.weigh = model, _weigher(model)
        self.var, self.es, self.returns, self.seen = var, es, returns, seen
        self.level, self.horizon, self.prior = level, horizon, prior
        self.present = np.isfinite(var) & ~seen
        self.known = np.maximum(np.arange(len(var)) - horizon + 1, 0)
        """For each day, the number of periods that ended before it."""
        # With one set of weights, there is an ES only if every member forecasts one.
        self.has_es = np.isfinite(es[self.present]).all()
        self.of_var, self.of_gaps = np.zeros((2, *var.shape))

    def spells(self) -> list[range]:
        """Cut the days wherever the members, or those that give an ES, change."""
        pattern = np.hstack([self.present, np.isfinite(self.es), self.seen])
        changes = 1 + np.flatnonzero((pattern[1:] != pattern[:-1]).any(axis=1))
        return [range(*ends) for ends in pairwise([0, *changes.tolist(), len(pattern)])]

    def fill(self, day: int) -> None:
        members = self._members(day)
        self._write(day, self.present[day], members.var.shape, *self.weigh(members))

    def fill_at_once(self, days: range) -> bool:
        """Fill a spell's weights with ``combine_days``, and return whether that could be done.

        The rule then holds later outcomes. So it must agree with ``combine`` on the first day, and
        on the days of the largest loss and gain, where reading ahead would change the most.
        """
        if not _combines_days(self.model) or len(days) < SHORTEST_SPELL or self.seen[days[0]].any():
            return False
        rows, outcomes = slice(days.start, days.stop), np.nan_to_num(self.returns[days[:-1]])
        with suppress(Exception):  # Each day is then tried alone, and gives its own reason.
            members = self._members(days[-1])
            if found := guarded(self.model.combine_days)(members, self.known[rows].copy()):
                self._write(rows, self.present[days[0]], (len(days), len(members.var)), *found)
                tested = sorted({days[0], days[outcomes.argmin()], days[outcomes.argmax()]})
                together = self.of_var[tested], self.of_gaps[tested]
                for day in tested:
                    self.fill(day)
                alone = self.of_var[tested], self.of_gaps[tested]
                if np.allclose(together, alone, rtol=1e-9, atol=1e-12):
                    self.of_var[tested], self.of_gaps[tested] = together
                    return True
        self.of_var[rows] = self.of_gaps[rows] = 0
        return False

    def _members(self, day: int) -> Members:
        if not (present := self.present[day]).any():
            raise FitError("no member gave a forecast")
        who, known = slice(None) if present.all() else present, self.known[day]
        past = self.var[:known, who], self.es[:known, who], self.returns[:known]
        shares = self.prior[who] / self.prior[who].sum()
        return Members(
            self.var[day, who], self.es[day, who], *past, self.level, self.horizon, shares
        )

    def _write(
        self,
        rows: int | slice,
        who: NDArray[np.bool_],
        shape: tuple[int, ...],
        of_var: Array,
        of_gaps: Array | None,
    ) -> None:
        _check(of_var, shape)
        if of_gaps is None:
            of_gaps = self.has_es * of_var
        else:
            _check(of_gaps, shape)
        self.of_var[rows, who], self.of_gaps[rows, who] = of_var, of_gaps


def _weigher(model: CombinationModel) -> Callable[[Members], tuple[Array, Array | None]]:
    """Whichever method the plugin defines itself, under the time limit."""
    if type(model).combine is not CombinationModel.combine:
        return guarded(model.combine)
    weights = guarded(model.weights)
    return lambda m: (weights(m.var.copy(), m.past_var, m.past_returns.copy(), m.level), None)


def _combines_days(model: CombinationModel) -> bool:
    """Whether it has ``combine_days``, which a subclass with another rule does not inherit."""
    owner = next(cls for cls in type(model).__mro__ if {"weights", "combine"} & vars(cls).keys())
    return "combine_days" in vars(owner)


def _check(weights: Array, shape: tuple[int, ...]) -> None:
    if np.shape(weights) != shape:
        raise FitError(f"it gave weights of shape {np.shape(weights)} for {shape[-1]} members")
    if not (weights.min() >= 0 and abs(weights.sum(axis=-1) - 1).max() < 1e-9):
        raise FitError("its weights are negative or do not sum to one")


def _weighted(weights: Array, values: Array) -> Array:
    return np.where(weights > 0, weights * values, 0)


def _read_only(values: Array) -> Array:
    view = values.view()
    view.setflags(write=False)
    return view
