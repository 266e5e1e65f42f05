"""Runs a combination through the test days. It is never handed an outcome that is still to come."""

from collections.abc import Callable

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
    present, returns = np.isfinite(var) & ~seen, _read_only(returns.copy())
    seen_days = set(np.flatnonzero(seen.any(axis=1)).tolist())
    prior = np.ones(var.shape[1]) if prior is None else prior
    output = Output.of_shape((len(var),))
    var_weights, gap_weights = np.zeros((2, *var.shape))
    # With one set of weights, there is an ES only if every member forecasts one.
    has_es, weigh = np.isfinite(es[present]).all(), _weigher(model)
    for day, count in enumerate(present.sum(axis=1).tolist()):
        known = max(0, day - horizon + 1)  # Periods that ended before this day.
        who = slice(None) if count == len(prior) else present[day]
        try:
            if not count:
                raise FitError("no member gave a forecast")
            past = var[:known, who], es[:known, who], returns[:known]
            shares = prior[who] / prior[who].sum()
            of_var, of_gaps = weigh(
                Members(var[day, who], es[day, who], *past, level, horizon, shares)
            )
            var_weights[day, who] = _checked(of_var, len(shares))
            if of_gaps is not None:
                gap_weights[day, who] = _checked(of_gaps, len(shares))
            elif has_es:
                gap_weights[day] = var_weights[day]
        except Exception as error:
            var_weights[day] = 0
            output.mark((day,), FAILED, describe_error(error))
        if day in seen_days:
            combined = _weighted(var_weights[day], var[day]).sum() if count else np.nan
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


def _weigher(model: CombinationModel) -> Callable[[Members], tuple[Array, Array | None]]:
    """Whichever method the plugin defines itself, under the time limit."""
    if type(model).combine is not CombinationModel.combine:
        return guarded(model.combine)
    weights = guarded(model.weights)
    return lambda m: (weights(m.var.copy(), m.past_var, m.past_returns.copy(), m.level), None)


def _checked(weights: Array, members: int) -> Array:
    if np.shape(weights) != (members,):
        raise FitError(f"it gave weights of shape {np.shape(weights)} for {members} members")
    values = weights.tolist()
    if not (min(values) >= 0 and abs(sum(values) - 1) < 1e-9):
        raise FitError("its weights are negative or do not sum to one")
    return weights


def _weighted(weights: Array, values: Array) -> Array:
    return np.where(weights > 0, weights * values, 0)


def _read_only(values: Array) -> Array:
    view = values.view()
    view.setflags(write=False)
    return view
