"""Runs a task of a variance or covariance model, with each of its distributions."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from varena.core.contracts.distribution import Residuals, Tail
from varena.core.contracts.plugin import Array
from varena.core.dataset import Panel, Portfolio
from varena.core.errors import FitError, NotApplicable, describe_error
from varena.core.forecast_table import CORRELATION, FAILED, MEAN_OF_PAIRS, REPAIRED, STALE
from varena.core.tournament import horizon
from varena.core.tournament.positions import are_alike, own_levels
from varena.core.tournament.refits import (
    HOLDS_NOTHING,
    BookHistory,
    Day,
    History,
    merge_estimates,
    rolling_forecasts,
    sampled_parameters,
)
from varena.core.tournament.screening import MAX_MOMENT, beyond
from varena.core.tournament.tails import ForecastWriter
from varena.core.tournament.task import DAILY_VAR, SIGN, VAR, Output, Sample, Task, TaskDist


class FilledHistory(History):
    """The returns of a book's assets, with those that they lack filled anew for each forecast."""

    def __init__(self, task: Task, panel: Panel, book: Portfolio) -> None:
        start = task.window_start(task.first)
        levels = None if panel.levels is None else panel.levels[start:]
        returns = panel.returns[start : task.stop - 1].copy()
        super().__init__(task, panel, returns, levels, panel.assets)
        self.panel, self.book = panel, book

    def advance_to(self, row: int) -> bool:
        first = self.task.window_start(row)
        filled = self.book.asset_history(self.panel, first, row)
        self.returns[first - self.offset : row - self.offset] = filled
        return False


class _DistributionState:
    """What one distribution carries from day to day for one portfolio."""

    def __init__(self, task: Task, output: Output, p: int, position: int, outcomes: Array) -> None:
        self.entered: TaskDist = task.dists[position]
        self.p, self.position = p, position
        self.writer = ForecastWriter(task, output, p, position, outcomes)
        self.tail: Tail | None = None
        self.stale = ""

    def refit(self, residuals: Residuals) -> None:
        assert self.entered.dist is not None
        tail = self.entered.dist.fit(residuals, self.tail)
        if not tail.converged:
            raise FitError("the distribution's estimation did not converge")
        self.tail, self.stale = tail, ""


class MomentRun:
    """Rolls a variance or covariance model through a task's days, and records its forecasts."""

    def __init__(self, task: Task, panel: Panel) -> None:
        self.task, self.panel, self.output = task, panel, Output.blank(task)
        self.portfolios = [panel.portfolios[p] for p in task.portfolios]
        self.is_multivariate = task.model.kind == "covariance"
        start, stop = task.window_start(task.first), task.stop - 1
        if self.is_multivariate:
            returns, levels, assets = panel.returns[start:stop], panel.levels, panel.assets
        else:
            only = self.portfolios[0]
            returns, levels = only.realised(panel, start, stop), own_levels(panel, only)
            assets = (only.name,)
        self.history = History(
            task, panel, returns, None if levels is None else levels[start:], assets
        )
        if self.is_multivariate and panel.missing is not None:
            self.history = FilledHistory(task, panel, self.portfolios[0])
        elif not self.is_multivariate and only.revalues_history:
            self.history = BookHistory(task, panel, only)
        self.outcomes = [
            portfolio.realised(panel, task.shown, task.stop, task.horizon)
            for portfolio in self.portfolios
        ]
        self.entries = [
            [
                _DistributionState(
                    task, self.output, p, position, outcomes / math.sqrt(task.horizon)
                )
                for position in range(len(task.dists))
            ]
            for p, outcomes in enumerate(self.outcomes)
        ]
        self.on_residuals = not all(entered.joint for entered in task.dists)
        self.samples: list[Sample] = []
        self.last_mean: Any = None
        self.shocks = [0.0] * len(self.portfolios)
        self.shapes_fitted_row = task.first
        """The row for whose weights a book's shapes were last fitted."""
        self.horizon_figures = np.full_like(self.output.numbers[..., :DAILY_VAR], np.nan)
        if task.covariances:
            self.upper = np.triu_indices(len(assets))
            self.output.means = np.full((task.stop - task.shown, len(assets)), np.nan)
            self.output.covariances = np.full((task.stop - task.shown, len(self.upper[0])), np.nan)

    def days(self) -> Iterator[None]:
        """Forecast a day at each step."""
        task = self.task
        for day in rolling_forecasts(self.history, task.fitted_with, self._read_forecast):
            if day.forecast is not None and self.on_residuals:
                self._refit_shapes(day)
            self.last_mean = day.forecast and day.forecast[0]
            if day.row >= task.shown:
                self._record(day)
            yield

    def finish(self) -> Output:
        task, output = self.task, self.output
        for entries in self.entries:
            for entry in entries:
                entry.writer.flush()
        output.set_estimates(self.samples)
        numbers = output.numbers
        numbers[..., DAILY_VAR] = numbers[..., VAR]
        if task.simulated:
            numbers[..., :DAILY_VAR] = np.where(
                np.isnan(numbers[..., :1]), np.nan, self.horizon_figures
            )
        return output

    def _read_forecast(self, fit: Any, row: int) -> tuple[Any, Any, list[tuple[float, float]]]:
        """Return the fit's forecast and each portfolio's mean and sigma. Raise if it is invalid."""
        mean, covariance = fit.forecast()
        bound = MAX_MOMENT * self.history.largest_move(row)
        if self.is_multivariate:
            mean, covariance = np.array(mean, float), np.array(covariance, float)
            held = [portfolio.weights_on(row) for portfolio in self.portfolios]
            moments = [(w.dot(mean), w.dot(covariance).dot(w), bound * abs(w).sum()) for w in held]
            # A portfolio that holds nothing says nothing of the fit, which others may share.
            judged = [found for found, w in zip(moments, held, strict=True) if w.any()]
        else:
            judged = moments = [(mean, covariance, bound)]
        for centre, variance, limit in judged:
            if not (variance > 0 and math.isfinite(centre)):
                raise FitError(
                    f"it forecast a mean of {centre:.3g} and a variance of {variance:.3g}"
                )
            if variance > limit * limit or abs(centre) > limit:
                raise FitError(beyond("mean" if abs(centre) > limit else "sigma", MAX_MOMENT))
        return mean, covariance, [(centre, math.sqrt(variance)) for centre, variance, _ in moments]

    def _weights(self, p: int, row: int) -> tuple[Array, ...]:
        """Return the weights as arguments for a covariance fit, or none for a variance fit."""
        return (self.portfolios[p].weights_on(row),) if self.is_multivariate else ()

    def _refit_shapes(self, day: Day) -> None:
        """Record each portfolio's last shock, and on a refit day fit the shapes to residuals."""
        for p, entries in enumerate(self.entries):
            weights, residuals = self._weights(p, day.row), None
            if self.last_mean is None:
                self.shocks[p] = 0.0
            elif not day.refitted:
                shock = self.history.last(day.row) - self.last_mean
                self.shocks[p] = float(shock @ weights[0] if weights else shock)
            traded = not day.refitted and self._has_traded(day.row)
            if day.refitted or traded:
                self.shapes_fitted_row = day.row
            for entry in entries:
                if (day.refitted or traded) and not entry.entered.joint:
                    try:
                        if weights and not weights[0].any():
                            raise FitError("the portfolio held nothing on the last refit day")
                        residuals = residuals or day.fit.residuals(*weights)
                        if day.refitted:
                            self.shocks[p] = float(residuals.shocks[-1])
                        entry.refit(residuals)
                    except (Exception, SystemExit) as error:
                        entry.stale = describe_error(error)

    def _has_traded(self, row: int) -> bool:
        """Whether the book is no longer the one to whose residuals the shapes were fitted."""
        book = self.portfolios[0]
        if not (self.is_multivariate and book.revalues_history):
            return False
        past = self.history.window(row).returns
        return not are_alike(past, book.weights[row], book.weights[self.shapes_fitted_row])

    def _record(self, day: Day) -> None:
        task, output, index = self.task, self.output, day.row - self.task.shown
        if day.forecast is None:
            output.mark((..., index), FAILED, day.failure)
            return
        mean, covariance, moments = day.forecast
        if day.failure:
            output.mark((..., index), STALE, day.failure)
        elif self.is_multivariate and day.fit.repaired:
            output.mark((..., index), REPAIRED, "")
        if task.covariances:
            output.means[index], output.covariances[index] = mean, covariance[self.upper]
        params = sampled_parameters(task, day)
        if params is not None and self.is_multivariate and len(covariance) > 1:
            scales, count = 1 / np.sqrt(np.diag(covariance)), len(covariance)
            average = float(scales @ covariance @ scales - count) / (count * (count - 1))
            params = merge_estimates(params, {CORRELATION: average}, MEAN_OF_PAIRS)
        totals: list[Array] = []
        for p, entries in enumerate(self.entries):
            for entry in entries:
                try:
                    if not moments[p][1]:
                        raise FitError(HOLDS_NOTHING)
                    dist, shape = self._distribution(entry, day)
                    if entry.stale:
                        output.mark((p, ..., entry.position, index), STALE, entry.stale)
                    if task.simulated:
                        self._simulate(entry, day, totals)
                    entry.writer.add(index, moments[p][0], moments[p][1], dist, shape)
                except (Exception, SystemExit) as error:
                    output.mark((p, ..., entry.position, index), FAILED, describe_error(error))
                if params is not None:
                    own = entry.tail.params if entry.tail else {}
                    shown = merge_estimates(params, own, entry.entered.label)
                    self.samples.append((day.row, p, entry.position, shown))
        if caution := day.caution:
            output.annotate((..., index), caution)

    def _distribution(self, entry: _DistributionState, day: Day) -> tuple[Any, Array]:
        if entry.entered.joint:
            return day.fit.law or entry.entered.dist, day.fit.shape(
                *self._weights(entry.p, day.row)
            )
        if entry.tail is None:
            raise FitError(entry.stale)
        return entry.entered.dist, entry.tail.shape(self.shocks[entry.p])

    def _simulate(self, entry: _DistributionState, day: Day, made: list[Array]) -> None:
        """Simulate the horizon. ``made`` keeps the jointly fitted paths for all portfolios."""
        task, p, weights = self.task, entry.p, self._weights(entry.p, day.row)
        held = weights[0] if weights else None
        try:
            if entry.tail is not None and entry.entered.dist is not None:
                totals, ratios = horizon.tail_totals(
                    task, day.row, day.fit, held, entry.entered.dist, entry.tail, self.shocks[p]
                )
            else:
                totals, ratios = horizon.own_totals(task, day.row, day.fit, held, made)
        except NotApplicable as error:
            raise NotApplicable(f"{error}; --scaling sqrt would scale its one-day VaR") from None
        totals = self.portfolios[p].compound(self.panel, day.row, totals, ratios, task.horizon)
        if totals.ndim > 1:
            totals = totals @ weights[0]
        index = day.row - task.shown
        for s, side in enumerate(task.sides):
            self.horizon_figures[p, s, :, entry.position, index], unsettled = horizon.summarise(
                SIGN[side] * totals, task.levels, SIGN[side] * self.outcomes[p][index], ratios
            )
            if unsettled.any():
                self.output.annotate((p, s, unsettled, entry.position, index), horizon.UNSETTLED)
