"""Runs a task of a quantile model: one portfolio, side and level."""

import math
from typing import Any

import numpy as np

from varena.data.dataset import Panel
from varena.errors import FitError
from varena.forecast_table import FAILED, STALE
from varena.tournament.positions import realised
from varena.tournament.refits import History, cause, sampled_parameters, walk
from varena.tournament.task import DAILY_VAR, ES, PIT, SIGN, VAR, Output, Task


def run_quantiles(task: Task, panel: Panel) -> Output:
    portfolio, sign = panel.portfolios[task.portfolios[0]], SIGN[task.sides[0]]
    returns = sign * realised(panel, portfolio, task.window_start(task.first), task.stop - 1)
    history = History(task, returns, None, (portfolio.name,))
    outcomes = sign * realised(panel, portfolio, task.shown, task.stop, task.horizon)
    outcomes /= math.sqrt(task.horizon)

    def read(fit: Any, row: int) -> tuple[float, float]:
        var, es = fit.forecast()
        limit = history.absurd(row)
        if not (abs(var) < limit and (es is None or -limit < es <= var)):
            shortfall = "" if es is None else f" and an ES of {es:.3g}"
            raise FitError(f"it forecast a VaR of {var:.3g}{shortfall}")
        return var, np.nan if es is None else es

    output = Output.blank(task)
    numbers = output.numbers[0, 0, 0, 0]
    for day in walk(history, task.levels[0], read):
        index = day.row - task.shown
        if index < 0:
            continue
        if day.trouble:
            output.mark((..., index), STALE if day.forecast else FAILED, day.trouble)
        if day.forecast:
            numbers[index, VAR], numbers[index, ES] = day.forecast
            if (params := sampled_parameters(task, day)) is not None:
                output.parameters.append([day.row, 0, 0, params])
            try:  # Only now, with the forecast made, is the model told the day's return.
                pit = day.fit.cdf(outcomes[index]) if math.isfinite(outcomes[index]) else None
                numbers[index, PIT] = np.nan if pit is None else pit
            except (Exception, SystemExit) as error:
                output.mark((..., index), FAILED, cause(error))
    numbers[:, DAILY_VAR] = numbers[:, VAR]
    return output
