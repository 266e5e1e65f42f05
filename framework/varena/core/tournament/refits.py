"""Rolls a model through a block of days. This is the only place where a model is given data."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from varena.core.contracts.fit import observes_days
from varena.core.contracts.plugin import Array
from varena.core.contracts.regressors import (
    NO_OBSERVE_DAY,
    Regressors,
    regressor_names,
    were_read,
)
from varena.core.contracts.window import Window
from varena.core.dataset import Panel, Portfolio
from varena.core.errors import FitError, describe_error
from varena.core.tournament.entrants import is_stateful
from varena.core.tournament.positions import are_alike
from varena.core.tournament.regressors import regressors_for
from varena.core.tournament.task import Task

T = TypeVar("T")
HOLDS_NOTHING = "the portfolio holds nothing on this day"


@dataclass(slots=True)
class Day:
    """One day's fit and forecast."""

    row: int
    fit: Any
    forecast: Any
    """The result of ``read_forecast``, or None if there is no forecast."""
    refitted: bool
    failure: str
    """Why there is no forecast, or why it comes from old estimates."""

    @property
    def caution(self) -> str:
        """The fit's own note on this forecast."""
        text = getattr(self.fit, "caution", "")
        return " ".join(text.split())[:300].rstrip(".") if isinstance(text, str) and text else ""


class History:
    """The rows that a task may use. Each window is a copy, so a model cannot reach later rows."""

    def __init__(
        self,
        task: Task,
        panel: Panel,
        returns: Array,
        levels: Array | None,
        assets: tuple[str, ...],
    ):
        self.task, self.assets = task, assets
        self.offset = task.window_start(task.first)
        self.returns, self.levels = returns, levels
        self.dates = panel.dates[self.offset :]
        self.regressors = regressors_for(task.model, panel, self.offset, task.stop - 1)
        """The returns, levels, dates and regressors all start at row ``offset``."""
        self._reads_regressors = bool(regressor_names(task.model))
        moves = np.abs(returns) if returns.ndim == 1 else np.abs(returns).max(axis=1)
        self._largest_moves: list[float] = np.maximum.accumulate(moves).tolist()

    def window(self, row: int, days: int = 0) -> Window:
        """Return the estimation window before a row, or only its last ``days`` days."""
        stop = row - self.offset
        first = stop - days if days else self.task.window_start(row) - self.offset
        levels = None if self.levels is None else read_only_copy(self.levels[first : stop + 1])
        regressors = Regressors()
        for name, values in self.regressors.items():
            regressors[name] = read_only_copy(values[first:stop])
        returns, dates = (
            read_only_copy(self.returns[first:stop]),
            read_only_copy(self.dates[first:stop]),
        )
        return Window(returns, levels, self.assets, dates, regressors, seed=self.task.seed)

    def fit(self, row: int, previous: Any, dist_or_level: Any) -> Any:
        """Fit the model to the window before a row."""
        model: Any = self.task.model
        window = self.window(row)
        fit = model.fit(window, previous, dist_or_level)
        self._reads_regressors |= were_read(window.regressors)
        return fit

    def update(self, fit: Any, row: int) -> None:
        """Update a fit with the day before a row, keeping its estimates."""
        if observes_days(fit):
            fit.observe_day(self.window(row, 1))
        elif self._reads_regressors:
            raise FitError(NO_OBSERVE_DAY)
        fit.update(self.last(row))

    def last(self, row: int) -> Any:
        """Return the returns of the day before a row."""
        values = self.returns[row - 1 - self.offset]
        return read_only_copy(values) if values.ndim else float(values)

    def largest_move(self, row: int) -> float:
        """Return the largest absolute return of any asset before a row.

        A refit that forecasts far beyond it is discarded.
        """
        return self._largest_moves[row - 1 - self.offset]

    def advance_to(self, row: int) -> bool:
        """Prepare for a row's forecast, and return whether the past series has changed."""
        return False

    def can_warm_start(self) -> bool:
        """Whether the last good fit was of nearly this series, and so can warm-start a refit."""
        return True

    def record_fit(self) -> None:
        """Record that the series has been fitted in its current form."""


class BookHistory(History):
    """The P&L that the positions of the day forecast would have made on each day before it."""

    def __init__(self, task: Task, panel: Panel, portfolio: Portfolio, sign: float = 1) -> None:
        days = task.stop - 1 - task.window_start(task.first)
        super().__init__(task, panel, np.zeros(days), None, (portfolio.name,))
        self.panel, self.portfolio, self.sign = panel, portfolio, sign
        self.row = self.fitted_row = task.first

    def advance_to(self, row: int) -> bool:
        self.row, first, weights = row, self.task.window_start(row), self.portfolio.weights
        if not weights[row].any():
            raise FitError(HOLDS_NOTHING)
        self._revalued = self.sign * self.portfolio.history(self.panel, first, row)
        self.returns[first - self.offset : row - self.offset] = self._revalued
        return bool((weights[row] != weights[self.fitted_row]).any())

    def largest_move(self, row: int) -> float:
        return np.abs(self._revalued).max()

    def can_warm_start(self) -> bool:
        weights = self.portfolio.weights
        past = self.panel.returns[self.task.window_start(self.row) : self.row]
        return are_alike(past, weights[self.row], weights[self.fitted_row])

    def record_fit(self) -> None:
        self.fitted_row = self.row


def read_only_copy(values: Array) -> Array:
    copy = values.copy()
    # The argument is ``write``. Passing it by keyword would take as long as the copy does.
    copy.setflags(False)  # type: ignore[call-arg]
    return copy


def rolling_forecasts(
    history: History, dist_or_level: Any, read_forecast: Callable[[Any, int], Any]
) -> Iterator[Day]:
    """Yield each day's fit and forecast. ``dist_or_level`` is the last argument of ``fit``.

    ``read_forecast(fit, row)`` raises if the forecast is unusable. A refit that fails leaves the
    last good fit in place. When a book's positions change its whole past does, so it is refitted.
    """
    task: Any = history.task
    fit, stale, stateful = None, "", is_stateful(task.model)
    for row in range(task.first, task.stop):
        days_into_block = row - task.first
        if stateful and fit is not None:
            try:
                history.update(fit, row)
            except (Exception, SystemExit) as error:
                fit, stale = None, f"{describe_error(error)}; its state starts afresh"
                yield Day(row, None, None, False, stale)
                continue
        try:
            changed = history.advance_to(row)
        except FitError as error:
            fit, stale = None, ""
            yield Day(row, None, None, False, describe_error(error))
            continue
        if changed and not history.can_warm_start():
            fit = None
        due = days_into_block == 0 or (task.refit_every and days_into_block % task.refit_every == 0)
        if due or changed or not (fit is not None or stale):
            try:
                refit = history.fit(row, fit, dist_or_level)
                if not refit.converged:
                    raise FitError("the estimation did not converge")
                forecast = read_forecast(refit, row)
            except (Exception, SystemExit) as error:
                stale = describe_error(error)
            else:
                fit, stale = refit, ""
                history.record_fit()
                yield Day(row, fit, forecast, True, "")
                continue
        forecast, failure = None, stale
        if fit is not None:
            try:
                if not stateful:
                    history.update(fit, row)
            except (Exception, SystemExit) as error:
                fit, failure = (
                    None,
                    describe_error(error),
                )  # It has missed a day, so it cannot go on.
                stale = failure
            else:
                try:
                    forecast = read_forecast(fit, row)
                except (Exception, SystemExit) as error:
                    failure = describe_error(error)
        yield Day(row, fit, forecast, False, failure)


def merge_estimates(first: dict[str, T], second: dict[str, T], owner: str) -> dict[str, T]:
    """Merge two sets of estimates, adding ``[owner]`` to a name that the first already has."""
    return first | {f"{name}[{owner}]" if name in first else name: v for name, v in second.items()}


def sampled_parameters(task: Task, day: Day) -> dict[str, float] | None:
    """Return the estimates on every tenth day and on a block's last day, and otherwise None.

    If there are more than 60, those of single assets are left out.
    """
    if day.row % 10 and day.row != task.stop - 1:
        return None
    try:
        params = day.fit.params
        few = len(params) <= 60
        return {name: float(value) for name, value in params.items() if few or "[" not in name}
    except Exception:  # The estimates are only shown; the forecast stands without them.
        return {}
