"""Walks a model through a block of days. This is the only place where a model is handed data."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from varena.contracts.fit import observes_days
from varena.contracts.plugin import Array
from varena.contracts.regressors import (
    LEFT_BEHIND,
    Regressors,
    regressor_names,
    were_read,
)
from varena.contracts.window import Window
from varena.data.dataset import Panel, Portfolio
from varena.errors import FitError, InputError, NotApplicable
from varena.tournament.entrants import is_stateful
from varena.tournament.positions import are_alike, past_returns
from varena.tournament.regressors import regressors_for
from varena.tournament.task import Task

T = TypeVar("T")
HOLDS_NOTHING = "the portfolio holds nothing on this day"


@dataclass(slots=True)
class Day:
    row: int
    fit: Any
    forecast: Any
    """What ``read_forecast`` gave; None if there is no forecast."""
    refitted: bool
    trouble: str
    """Why there is no forecast, or why it comes from old estimates."""

    @property
    def caution(self) -> str:
        """The fit's own note on this forecast."""
        text = getattr(self.fit, "caution", "")
        return " ".join(text.split())[:300].rstrip(".") if isinstance(text, str) and text else ""


class History:
    """The rows that a task may use. A window is a copy, so it leads to no later row."""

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
        """All four start at row ``offset``."""
        self._reads_regressors = bool(regressor_names(task.model))
        moves = np.abs(returns).reshape(len(returns), -1).max(axis=1)
        self._largest: list[float] = np.maximum.accumulate(moves).tolist()

    def window(self, row: int, days: int = 0) -> Window:
        """The window before a row, or only so many days."""
        stop = row - self.offset
        first = stop - days if days else self.task.window_start(row) - self.offset
        levels = None if self.levels is None else _frozen(self.levels[first : stop + 1])
        regressors = Regressors()
        for name, values in self.regressors.items():
            regressors[name] = _frozen(values[first:stop])
        returns, dates = _frozen(self.returns[first:stop]), _frozen(self.dates[first:stop])
        return Window(returns, levels, self.assets, dates, regressors)

    def fit(self, row: int, previous: Any, dist_or_level: Any) -> Any:
        """The model on the window before a row."""
        model: Any = self.task.model
        window = self.window(row)
        fit = model.fit(window, previous, dist_or_level)
        self._reads_regressors |= were_read(window.regressors)
        return fit

    def update(self, fit: Any, row: int) -> None:
        """Give a fit the day before a row."""
        if observes_days(fit):
            fit.observe_day(self.window(row, 1))
        elif self._reads_regressors:
            raise FitError(LEFT_BEHIND)
        fit.update(self.last(row))

    def last(self, row: int) -> Any:
        """The returns of the day before a row."""
        values = self.returns[row - 1 - self.offset]
        return _frozen(values) if values.ndim else float(values)

    def largest_move(self, row: int) -> float:
        """Of any asset before a row. A refit that forecasts far beyond it is discarded."""
        return self._largest[row - 1 - self.offset]

    def turn_to(self, row: int) -> bool:
        """Make ready for a row's forecast; whether the past has changed since the row before."""
        return False

    def suits_last_fit(self) -> bool:
        """Whether the last good fit was of nearly this series."""
        return True

    def note_fit(self) -> None:
        """The series as it stands has been fitted."""


class BookHistory(History):
    """The P&L that the positions of the day forecast would have made on each day before it."""

    def __init__(self, task: Task, panel: Panel, portfolio: Portfolio, sign: float = 1) -> None:
        days = task.stop - 1 - task.window_start(task.first)
        super().__init__(task, panel, np.zeros(days), None, (portfolio.name,))
        self.panel, self.portfolio, self.sign = panel, portfolio, sign
        self.row = self.fitted_row = task.first

    def turn_to(self, row: int) -> bool:
        self.row, first, weights = row, self.task.window_start(row), self.portfolio.weights
        if not weights[row].any():
            raise FitError(HOLDS_NOTHING)
        self._revalued = self.sign * past_returns(self.panel, self.portfolio, first, row)
        self.returns[first - self.offset : row - self.offset] = self._revalued
        return bool((weights[row] != weights[self.fitted_row]).any())

    def largest_move(self, row: int) -> float:
        return np.abs(self._revalued).max()

    def suits_last_fit(self) -> bool:
        weights = self.portfolio.weights
        past = self.panel.returns[self.task.window_start(self.row) : self.row]
        return are_alike(past, weights[self.row], weights[self.fitted_row])

    def note_fit(self) -> None:
        self.fitted_row = self.row


def _frozen(values: Array) -> Array:
    copy = values.copy()
    copy.setflags(write=False)
    return copy


def cause(error: BaseException) -> str:
    """An error in one line, for the ``note`` column."""
    if isinstance(error, MemoryError):  # It may not recur, so it ends the task unsaved.
        raise error
    text = " ".join(str(error).split())[:300]
    ours = isinstance(error, FitError | InputError | NotApplicable)
    return text if ours else f"{type(error).__name__}: {text}".rstrip(": ")


def rolling_forecasts(
    history: History, dist_or_level: Any, read_forecast: Callable[[Any, int], Any]
) -> Iterator[Day]:
    """Each day's fit and forecast. ``dist_or_level`` is the last argument of the model's ``fit``.

    ``read_forecast(fit, row)`` raises if the forecast is unusable. A refit that fails leaves the
    last good fit in place. When a book's positions change its whole past does, so it is refitted.
    """
    task: Any = history.task
    fit, stale, stateful = None, "", is_stateful(task.model)
    for row in range(task.first, task.stop):
        since = row - task.first
        if stateful and fit is not None:
            try:
                history.update(fit, row)
            except (Exception, SystemExit) as error:
                fit, stale = None, f"{cause(error)}; its state starts afresh"
                yield Day(row, None, None, False, stale)
                continue
        try:
            changed = history.turn_to(row)
        except FitError as error:
            fit, stale = None, ""
            yield Day(row, None, None, False, cause(error))
            continue
        if changed and not history.suits_last_fit():
            fit = None
        due = since == 0 or (task.refit_every and since % task.refit_every == 0)
        if due or changed or not (fit is not None or stale):
            try:
                fresh = history.fit(row, fit, dist_or_level)
                if not fresh.converged:
                    raise FitError("the estimation did not converge")
                forecast = read_forecast(fresh, row)
            except (Exception, SystemExit) as error:
                stale = cause(error)
            else:
                fit, stale = fresh, ""
                history.note_fit()
                yield Day(row, fit, forecast, True, "")
                continue
        forecast, trouble = None, stale
        if fit is not None:
            try:
                if not stateful:
                    history.update(fit, row)
            except (Exception, SystemExit) as error:
                fit, trouble = None, cause(error)  # It has missed a day, so it cannot go on.
                stale = trouble
            else:
                try:
                    forecast = read_forecast(fit, row)
                except (Exception, SystemExit) as error:
                    trouble = cause(error)
        yield Day(row, fit, forecast, False, trouble)


def with_names_apart(first: dict[str, T], second: dict[str, T], owner: str) -> dict[str, T]:
    """Two sets of estimates as one. A name that the first has taken gets ``[owner]`` after it."""
    return first | {f"{name}[{owner}]" if name in first else name: v for name, v in second.items()}


def sampled_parameters(task: Task, day: Day) -> dict[str, float] | None:
    """The estimates, on every tenth day and a block's last. Of very many, only the common ones."""
    if day.row % 10 and day.row != task.stop - 1:
        return None
    try:
        params = day.fit.params
        few = len(params) <= 60
        return {name: float(value) for name, value in params.items() if few or "[" not in name}
    except Exception:  # The estimates are only shown; the forecast stands without them.
        return {}
