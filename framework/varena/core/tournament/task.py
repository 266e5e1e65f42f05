"""The unit of work: one model on one set of assets for one block of days."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from varena.core.contracts.distribution import Distribution
from varena.core.contracts.model import Model
from varena.core.contracts.plugin import Array, Plugin
from varena.core.forecast_table import FAILED, NO_DIST, STATUSES
from varena.core.registry import outside_parts

FIELDS = ("var", "es", "pit", "mean", "sigma", "daily_var")
VAR, ES, PIT, MEAN, SIGMA, DAILY_VAR = range(len(FIELDS))
SIGN = {"long": 1.0, "short": -1.0}

Sample = tuple[int, int, int, dict[str, float]]
"""One day's row, the indices of a portfolio and a distribution, and their estimates by name."""


@dataclass(frozen=True)
class TaskDist:
    """A distribution that a task pairs with its model."""

    label: str
    dist: Distribution | None
    joint: bool
    """Whether its shape comes from the model's own fit, not from the residuals."""


WITHOUT_DIST = TaskDist(NO_DIST, None, True)


@dataclass(frozen=True)
class Trained:
    """The outcome of training a batch model on one date."""

    pickled: bytes | None
    """The result of ``train``. After a failure it is the previous date's, if there is one."""
    failure: str = ""
    seconds: float = 0.0


@dataclass(frozen=True)
class Task:
    """One model's forecasts for some of a panel's portfolios, on a block of days."""

    label: str
    model: Model
    fitted_with: Distribution | None
    dists: tuple[TaskDist, ...]
    panel: int
    portfolios: tuple[int, ...]
    sides: tuple[str, ...]
    levels: tuple[float, ...]
    first: int
    """The row of the first day, on which the model is fitted cold."""
    stop: int
    shown: int
    """The first row whose forecast is wanted; earlier ones only lead up to it."""
    window: int
    origin: int | None
    """The first row of an expanding window; None if the window rolls."""
    refit_every: int
    horizon: int
    scaling: str
    paths: int
    seed: int
    covariances: bool
    cost: float
    """A rough number of seconds, for the progress bar and for choosing where to run."""
    training_dates: tuple[int, ...] = ()
    """For a batch model that is trained: its date, after those from which it is warm-started."""
    trained: tuple[Trained, ...] = ()
    """The outcome of that training for each of ``direct_horizons``, once it is known."""

    @property
    def direct_horizons(self) -> tuple[int, ...]:
        """The horizons that a batch model forecasts itself. One day is always among them."""
        return (self.horizon, 1) if self.simulated else (1,)

    @property
    def simulated(self) -> bool:
        return self.horizon > 1 and self.scaling == "simulate"

    @cached_property
    def outside_plugins(self) -> tuple[Plugin, ...]:
        """Its plugins that are not built in. With any, it runs apart from the user's process."""
        used = self.model, self.fitted_with, *(entered.dist for entered in self.dists)
        return outside_parts(plugin for plugin in used if plugin is not None)

    @property
    def plugins_with_inputs(self) -> tuple[Plugin, ...]:
        """Its plugins that may read files: the outside ones, and a batch model with its weights."""
        return self.outside_plugins or ((self.model,) if self.model.kind == "batch" else ())

    def window_start(self, row: int) -> int:
        return row - self.window if self.origin is None else self.origin


@dataclass
class Output:
    """A task's forecasts. The axes are portfolio, side, level, distribution and day."""

    numbers: Array
    """The figures, with one more axis for ``FIELDS``."""
    status: NDArray[np.int8]
    note: NDArray[np.int32]
    """The index in ``notes`` of each day's note."""
    notes: list[str] = field(default_factory=lambda: [""])
    estimates: Array = field(default_factory=lambda: np.empty(0))
    estimate_keys: NDArray[np.int32] = field(default_factory=lambda: np.empty((0, 4), np.int32))
    """Each estimate's row, and the places of its portfolio, distribution and name."""
    parameter_names: list[str] = field(default_factory=list)
    means: Array = field(default_factory=lambda: np.empty((0, 0)))
    covariances: Array = field(default_factory=lambda: np.empty((0, 0)))
    """The forecasts (days, upper triangle) if the task asks for them, as it does for ``means``."""
    contributions: Array = field(default_factory=lambda: np.empty((0, 0)))
    """Each asset's part of tomorrow's VaR and ES, as (2, assets), if a fit gives them."""
    cacheable: bool = True
    """False if the machine, rather than the data, may be why it failed; then it is not stored."""
    seconds: float | None = None
    """The CPU time that it took; None if it did not end."""
    disqualified: str = ""
    """Why none of the entrant's forecasts can be trusted, in this task or in any other."""

    @classmethod
    def blank(cls, task: Task) -> Output:
        axes = task.portfolios, task.sides, task.levels, task.dists, range(task.shown, task.stop)
        return cls.of_shape(tuple(map(len, axes)))

    @staticmethod
    def of_shape(shape: tuple[int, ...]) -> Output:
        numbers = np.full((*shape, len(FIELDS)), np.nan)
        return Output(numbers, np.zeros(shape, np.int8), np.zeros(shape, np.int32))

    def at(self, where: Any) -> Output:
        """Select a part. Unless ``where`` is a list it is a view, so marks reach the whole."""
        return Output(self.numbers[where], self.status[where], self.note[where], self.notes)

    @classmethod
    def failed(cls, task: Task, cause: str) -> Output:
        """Make the output of a task that did not finish, in which every day fails for one cause."""
        output = cls.blank(task)
        output.mark((...,), FAILED, cause)
        output.cacheable = False
        return output

    def set_estimates(self, samples: list[Sample]) -> None:
        """Keep the estimates as arrays, which the main process receives and joins quickly."""
        names: dict[str, int] = {}
        keys = [
            (row, portfolio, dist, names.setdefault(name, len(names)))
            for row, portfolio, dist, values in samples
            for name in values
        ]
        self.estimates = np.array([x for *_, values in samples for x in values.values()], float)
        self.estimate_keys = np.array(keys, np.int32).reshape(-1, 4)
        self.parameter_names = list(names)

    def mark(self, where: tuple[Any, ...], status: str, note: str) -> None:
        """Set the status of some days, with its cause in place of any earlier note."""
        self.status[where] = STATUSES.index(status)
        self.note[where] = self._place_of(note)
        if status == FAILED:
            self.numbers[(*where, slice(None))] = np.nan

    def annotate(self, where: tuple[Any, ...], note: str) -> None:
        """Add a note to some days, leaving out any on which the forecast failed."""
        before = np.array(self.note[where])
        has_forecast, after = self.status[where] != STATUSES.index(FAILED), before.copy()
        for place in np.unique(before[has_forecast]):
            if note not in self.notes[place]:
                longer = f"{self.notes[place]}; {note}".removeprefix("; ")
                after[has_forecast & (before == place)] = self._place_of(longer)
        self.note[where] = after

    def _place_of(self, note: str) -> int:
        if note not in self.notes:
            self.notes.append(note)
        return self.notes.index(note)
