"""Runs a task of a batch model: one portfolio's block of days, on every side and level."""

import math
import pickle
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from varena.core.contracts.batch import BatchModel, Samples
from varena.core.contracts.plugin import Array
from varena.core.contracts.window import Window
from varena.core.dataset import Panel
from varena.core.errors import describe_error
from varena.core.forecast_table import FAILED, STALE
from varena.core.tournament.predictions import (
    as_rows,
    probabilities_for,
    write_quantiles,
    write_samples,
)
from varena.core.tournament.refits import HOLDS_NOTHING
from varena.core.tournament.task import DAILY_VAR, SIGN, VAR, Output, Task, Trained
from varena.core.tournament.training import at_horizon, position_window, window_on

SAME = 1e-4
"""Two predictions agree within this share of the window's largest move, or of their own size.
That allows for single precision, whose rounding depends on the size of a batch."""
PEEKS = (
    "it may look ahead: its forecast for a window changes with the other windows of the batch, "
    "which include later days. Compute each row from its own window, and draw with window.rng"
)
UNTRAINED = Trained(pickle.dumps(None))


@dataclass(frozen=True)
class Prediction:
    """What one call of ``predict`` gave."""

    rows: Array
    are_samples: bool

    @classmethod
    def of(
        cls, model: BatchModel, windows: Sequence[Window], probabilities: Array, trained: Any
    ) -> "Prediction":
        given = model.predict(windows, probabilities, trained)
        return cls(as_rows(given, len(windows), probabilities), isinstance(given, Samples))

    def agrees(self, place: int, alone: "Prediction", window: Window) -> bool:
        """Whether one of its rows is what that window gave alone."""
        row, wanted = self.rows[place], alone.rows[0]
        tolerance = SAME * np.abs(window.returns).max()
        return row.shape == wanted.shape and np.allclose(row, wanted, SAME, tolerance, True)


def run_batch(task: Task, panel: Panel) -> Output:
    outputs = [
        _run(task, panel, horizon, trained)
        for horizon, trained in zip(
            task.direct_horizons, task.trained or [UNTRAINED] * 2, strict=False
        )
    ]
    output, daily = outputs[0], outputs[-1]
    var = output.numbers[..., VAR]
    output.numbers[..., DAILY_VAR] = np.where(np.isnan(var), np.nan, daily.numbers[..., VAR])
    output.disqualified = output.disqualified or daily.disqualified
    return output


def _run(task: Task, panel: Panel, horizon: int, trained: Trained) -> Output:
    output, held = Output.blank(task), panel.portfolios[task.portfolios[0]]
    if trained.pickled is None:
        output.mark((...,), FAILED, trained.failure)
        return output
    if trained.failure:
        output.mark((...,), STALE, trained.failure)
    try:
        model = at_horizon(task.model, horizon)
        model.loaded  # noqa: B018  (if it cannot load, it is not tried again for each window)
        state = pickle.loads(trained.pickled)
    except (Exception, SystemExit) as error:
        output.mark((...,), FAILED, describe_error(error))
        return output
    days = np.arange(task.stop - task.shown)
    if held.weights.ndim > 1:
        is_held = held.weights[task.shown : task.stop].any(axis=1)
        if not is_held.all():
            output.mark((..., ~is_held), FAILED, HOLDS_NOTHING)
        days = days[is_held]
    outcomes = held.realised(panel, task.shown, task.stop, task.horizon)
    if not task.simulated:
        outcomes /= math.sqrt(task.horizon)
    window_before, probabilities = _window_maker(task, panel), probabilities_for(task.levels)

    def predict(wanted: Sequence[int]) -> Prediction | str:
        """Predict some of the task's days, or say why that failed."""
        windows = [window_before(task.shown + day) for day in wanted]
        try:
            return Prediction.of(model, windows, probabilities, state)
        except (Exception, SystemExit) as error:
            return describe_error(error)

    # These come first, so that the model cannot answer them from its memory of the batch.
    alone = {place: predict([days[place]]) for place in _places_to_test(outcomes[days])}
    together = predict(days.tolist()) if len(days) else ""
    if isinstance(together, str):  # One window's fault must not cost the other days.
        for day in days.tolist():
            _write(task, output, [day], predict([day]) if len(days) > 1 else together, outcomes)
        return output
    for place, single in alone.items():
        window = window_before(task.shown + days[place])
        if isinstance(single, str):
            if not np.isnan(together.rows[place]).all():
                output.disqualified = f"it fails on a batch of one window: {single}"
        elif not together.agrees(place, single, window):
            output.disqualified = PEEKS
    _write(task, output, days, together, outcomes)
    return output


def _window_maker(task: Task, panel: Panel) -> Callable[[int], Window]:
    """Return the function that makes the window before a row."""
    held, start = panel.portfolios[task.portfolios[0]], task.window_start(task.shown)
    if held.weights.ndim > 1:
        return lambda row: position_window(panel, held, task.window_start(row), row, task.seed)
    returns = held.history(panel, start, task.stop - 1)

    def window_before(row: int) -> Window:
        first = task.window_start(row)
        return window_on(panel, held, returns[first - start : row - start], first, task.seed)

    return window_before


def _places_to_test(outcomes: Array) -> list[int]:
    """The windows that are also predicted alone, as those that gain most from reading ahead.

    They are the first, and those before the largest loss and the largest gain. The last window has
    no future in its batch.
    """
    if len(outcomes) < 2:
        return []
    known = np.nan_to_num(outcomes[:-1])
    return sorted({0, int(known.argmin()), int(known.argmax())})


def _write(
    task: Task, output: Output, days: Any, prediction: Prediction | str, outcomes: Array
) -> None:
    """Write the forecasts of some days on every side and level, or else why they failed."""
    if isinstance(prediction, str):
        output.mark((..., days[0]), FAILED, prediction)
        return
    for place, side in enumerate(task.sides):
        whole, sign = output.at((0, place, slice(None), 0)), SIGN[side]
        part = whole.at((slice(None), days))
        if prediction.are_samples:
            write_samples(part, sign * prediction.rows, task.levels, sign * outcomes[days])
        else:  # The probabilities are symmetric, so a short position's are these in reverse.
            quantiles = sign * prediction.rows[:, :: int(sign)]
            write_quantiles(part, quantiles, task.levels, sign * outcomes[days])
        whole.numbers[:, days], whole.status[:, days] = part.numbers, part.status
        whole.note[:, days] = part.note
