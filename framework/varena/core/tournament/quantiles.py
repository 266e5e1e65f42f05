"""Runs a task of a quantile model: one portfolio, side and level."""

import math
from collections import deque
from copy import deepcopy
from dataclasses import replace
from typing import Any

import numpy as np

from varena.core.contracts.fit import QuantileFit
from varena.core.contracts.plugin import Array
from varena.core.dataset import Panel, Portfolio
from varena.core.errors import FitError, describe_error
from varena.core.forecast_table import FAILED, STALE
from varena.core.tournament.refits import (
    BookHistory,
    History,
    rolling_forecasts,
    sampled_parameters,
)
from varena.core.tournament.screening import beyond, var_limit
from varena.core.tournament.task import DAILY_VAR, ES, PIT, SIGN, VAR, Output, Sample, Task


def run_quantiles(task: Task, panel: Panel) -> Output:
    if not task.simulated:
        return _run(task, panel)
    model: Any = task.model
    output = _run(replace(task, model=model.for_horizon(task.horizon)), panel)
    daily = _run(replace(task, horizon=1), panel).numbers[..., VAR]
    output.numbers[..., DAILY_VAR] = np.where(np.isnan(output.numbers[..., VAR]), np.nan, daily)
    return output


def _run(task: Task, panel: Panel) -> Output:
    portfolio, sign = panel.portfolios[task.portfolios[0]], SIGN[task.sides[0]]
    if portfolio.revalues_history:
        history: History = BookHistory(task, panel, portfolio, sign)
    else:
        returns = sign * portfolio.realised(panel, task.window_start(task.first), task.stop - 1)
        history = History(task, panel, returns, None, (portfolio.name,))
    outcomes = sign * portfolio.realised(panel, task.shown, task.stop, task.horizon)
    if not task.simulated:
        outcomes /= math.sqrt(task.horizon)
    multiple = var_limit(task.levels[0]) * (task.horizon if task.simulated else 1)

    def read_forecast(fit: Any, row: int) -> tuple[float, float]:
        var, es = fit.forecast()
        if math.isnan(var) or not (es is None or es <= var):
            shortfall = "" if es is None else f" and an ES of {es:.3g}"
            raise FitError(f"it forecast a VaR of {var:.3g}{shortfall}")
        if abs(var) > multiple * history.largest_move(row):
            raise FitError(beyond("VaR", multiple))
        return var, np.nan if es is None else es

    def record_pit(index: int, fit: Any) -> None:
        try:
            pit = fit.cdf(outcomes[index])
            numbers[index, PIT] = np.nan if pit is None else pit
        except (Exception, SystemExit) as error:
            output.mark((..., index), FAILED, describe_error(error))

    output, samples = Output.blank(task), list[Sample]()
    numbers = output.numbers[0, 0, 0, 0]
    # A fit's cdf is told a period's return only once every forecast before its end is made.
    waiting: deque[tuple[int, Any]] = deque()
    for day in rolling_forecasts(history, task.levels[0], read_forecast):
        index = day.row - task.shown
        if index < 0:
            continue
        if day.failure:
            output.mark((..., index), STALE if day.forecast else FAILED, day.failure)
        if day.forecast:
            numbers[index, VAR], numbers[index, ES] = day.forecast
            if day.caution:
                output.annotate((..., index), day.caution)
            if day.row == len(panel.returns):
                try:
                    parts = _from_day_weights(task, panel, portfolio, day.fit, day.forecast, sign)
                    output.contributions = parts * (
                        1 if task.simulated else math.sqrt(task.horizon)
                    )
                except (Exception, SystemExit) as error:
                    output.annotate(
                        (..., index), f"it has no contributions: {describe_error(error)}"
                    )
            if (params := sampled_parameters(task, day)) is not None:
                samples.append((day.row, 0, 0, params))
            if math.isfinite(outcomes[index]):
                fit = day.fit if task.horizon == 1 else _snapshot(day.fit)
                if fit is not None:
                    waiting.append((index, fit))
        while waiting and waiting[0][0] + task.horizon - 1 <= index:
            record_pit(*waiting.popleft())
    for pending in waiting:
        record_pit(*pending)
    numbers[:, DAILY_VAR] = numbers[:, VAR]
    output.set_estimates(samples)
    return output


def _snapshot(fit: Any) -> Any:
    """Copy a fit, or return None if it has no distribution function or cannot be copied."""
    try:
        return None if type(fit).cdf is QuantileFit.cdf else deepcopy(fit)
    except Exception:
        return None


def _from_day_weights(
    task: Task,
    panel: Panel,
    portfolio: Portfolio,
    fit: QuantileFit,
    figures: tuple[float, float],
    sign: float,
) -> Array:
    """Split tomorrow's VaR and ES into (2, assets), by the assets' returns on the days behind them.

    It is empty if the fit does not say which days those are.
    """
    found, days = fit.day_weights(), len(panel.returns)
    if found is None:
        return np.empty((0, 0))
    parts = np.full((2, len(panel.assets)), np.nan)
    for part, figure, weights in zip(parts, figures, found, strict=True):
        if weights is None or np.isnan(figure):
            continue
        first = min(task.window_start(days), days - len(weights))
        past = portfolio.history_by_asset(panel, first, days)[-len(weights) :]
        part[:] = sign * np.asarray(weights, float) @ past
        if not abs(part.sum() - figure) <= 1e-8 * np.abs(part).sum():
            raise FitError("its day_weights do not add up to its forecast")
    return parts
