"""Turns a batch model's quantiles or samples into VaR, ES and PIT.

Between two probabilities the quantile function Q is taken as linear in logit(p), and it goes on so
beyond the outermost. ES at level a is the integral of Q from 0 to a, divided by a. For a t with
three degrees of freedom that is within 0.2% at any level from 0.1% to 10%.
"""

import math
from functools import lru_cache
from typing import Any

import numpy as np

from varena.core.contracts.batch import Samples
from varena.core.contracts.plugin import Array
from varena.core.errors import FitError
from varena.core.forecast_table import FAILED
from varena.core.tournament.horizon import MAX_ES_ERROR, summarise
from varena.core.tournament.tails import INSIDE
from varena.core.tournament.task import DAILY_VAR, ES, PIT, VAR, Output

MIN_TAIL_DRAWS = 5
"""The draws needed at or below the VaR, as for simulated paths."""
NOT_FINITE = "its prediction was not a finite number"
UNSETTLED = f"it gave too few samples for ES, whose standard error is over {MAX_ES_ERROR:.0%} of it"


def _logit(p: Any) -> Any:
    return np.log(p) - np.log1p(-p)


def _fixed_grid(level: float) -> Array:
    """The probabilities below one half that serve any level. They reach far below this one."""
    lowest = min(-16.0, math.floor(math.log(level)) - 9.0)
    logits = np.concatenate([np.arange(lowest, -7, 0.5), np.arange(-7, 0, 0.25)])
    return 1 / (1 + np.exp(-logits))


@lru_cache(maxsize=16)
def probabilities_for(levels: tuple[float, ...]) -> Array:
    """The probabilities that a model is asked for: the levels and a fixed grid, in both tails."""
    lower = np.union1d(_fixed_grid(min(levels)), [level for level in levels if level < 0.5])
    probabilities = np.concatenate([lower, [0.5], 1 - lower[::-1]])
    probabilities.flags.writeable = False
    return probabilities


@lru_cache(maxsize=64)
def _shortfall_weights(levels: tuple[float, ...], level: float) -> tuple[Any, Array]:
    """The columns of the quantiles that make a level's ES, and the weight of each.

    Only the fixed grid and the level itself are used, so that the other levels change nothing.
    """
    grid = _fixed_grid(level)
    nodes = np.append(grid[grid < level * (1 - 1e-6)], level)
    # The mean of p over each step in logit(p), from which the integral follows by parts.
    means = np.diff(-np.log1p(-nodes)) / np.diff(_logit(nodes))
    weights = np.diff(means, prepend=0, append=level)
    beyond = -np.log1p(-nodes[0]) / (_logit(nodes[1]) - _logit(nodes[0]))
    weights[:2] += beyond, -beyond
    return np.searchsorted(probabilities_for(levels), nodes * (1 - 1e-12)), weights / level


def as_rows(prediction: Any, windows: int, probabilities: Array) -> Array:
    """The numbers of a prediction, with a row for each window, once their shape is checked."""
    if isinstance(prediction, Samples):
        rows = np.array(prediction.values, float)
        if rows.ndim != 2 or len(rows) != windows:
            raise FitError(f"its samples have the shape {rows.shape}, and not (windows, draws)")
        return rows
    rows = np.array(prediction, float)
    if rows.shape != (windows, len(probabilities)):
        raise FitError(
            "predict must return quantiles of the shape (windows, probabilities), or varena.Samples"
        )
    return rows


def write_quantiles(
    output: Output, quantiles: Array, levels: tuple[float, ...], outcomes: Array
) -> None:
    """Fill one side's output (levels, days) from that position's quantiles and outcomes.

    Quantiles that cross are sorted. Where some are NaN, the ES or the PIT that needs them is too.
    """
    probabilities, known = probabilities_for(levels), ~np.isnan(quantiles)
    rising = np.sort(quantiles, axis=1)
    ordered = np.full_like(quantiles, np.nan)
    ordered[known] = rising[~np.isnan(rising)]
    size = np.abs(np.nan_to_num(ordered)).max(axis=1, keepdims=True)
    crossed = (np.abs(ordered - quantiles) > 1e-6 * size).any(axis=1)
    pit = np.where(known.all(axis=1), _pit(ordered, probabilities, outcomes), np.nan)
    for place, level in enumerate(levels):
        board = output.at(place)
        columns, weights = _shortfall_weights(levels, level)
        tail = ordered[:, columns]
        var = tail[:, -1]
        board.numbers[:, VAR], board.numbers[:, PIT] = var, pit
        board.numbers[:, ES] = np.minimum((tail * weights).sum(axis=1), var)
        for note, days in (
            (NOT_FINITE, np.isnan(var) | np.isinf(quantiles).any(axis=1)),
            ("its quantiles fall as the probability rises", quantiles[:, 0] > quantiles[:, -1]),
        ):
            if days.any():
                board.mark((days,), FAILED, note)
        for note, days in (
            ("its quantiles crossed, and were sorted", crossed),
            ("its quantiles are flat beyond the level, so its ES is its VaR", tail[:, 0] == var),
        ):
            if days.any():
                board.annotate((days,), note)


def _pit(quantiles: Array, probabilities: Array, outcomes: Array) -> Array:
    """Invert each row of rising quantiles at its outcome."""
    logits, days = _logit(probabilities), np.arange(len(outcomes))
    upper = np.clip((quantiles < outcomes[:, None]).sum(axis=1), 1, len(logits) - 1)
    low, high = quantiles[days, upper - 1], quantiles[days, upper]
    share = np.where(high > low, (outcomes - low) / (high - low), outcomes > high)
    found = logits[upper - 1] + share * (logits[upper] - logits[upper - 1])
    return np.where(np.isnan(outcomes), np.nan, np.clip(1 / (1 + np.exp(-found)), *INSIDE))


def write_samples(output: Output, draws: Array, levels: tuple[float, ...], outcomes: Array) -> None:
    """Fill one side's output (levels, days) from that position's samples and outcomes."""
    for day, (row, outcome) in enumerate(zip(draws, outcomes, strict=True)):
        if not (row.size and np.isfinite(row).all()):
            output.mark((..., day), FAILED, NOT_FINITE)
            continue
        output.numbers[:, day, :DAILY_VAR], unsettled = summarise(row, levels, outcome)
        if unsettled.any():
            output.annotate((unsettled, day), UNSETTLED)
    for place, level in enumerate(levels):
        if (needed := math.ceil(round(MIN_TAIL_DRAWS / level, 6))) > draws.shape[1]:
            note = f"it gave {draws.shape[1]:,} samples, and this level needs {needed:,}"
            output.mark((place, ...), FAILED, note)
