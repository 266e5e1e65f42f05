"""One panel's forecasts as an array: filled task by task, screened, and then combined."""

from typing import Any

import numpy as np

from varena.contracts.model import CombinationModel
from varena.contracts.plugin import Array
from varena.errors import FitError
from varena.forecast_table import FAILED, NO_DIST, OK, STALE, STATUSES
from varena.isolation.supervisor import guarded
from varena.tournament import screening
from varena.tournament.plan import Plan
from varena.tournament.positions import realised
from varena.tournament.refits import cause
from varena.tournament.task import DAILY_VAR, ES, FIELDS, SIGN, VAR, Output, Task

DOUBTFUL_SHARE = 1 / 3
"""A combination gets a note if members with notes make more than this share of its figure."""


class Grid(Output):
    """An output whose fourth axis is the panel's entrants, and whose last is all its test days."""

    def __init__(
        self, plan: Plan, place: int, tasks: list[Task], entrants: list[tuple[str, str]]
    ) -> None:
        self.study, self.panel, self.models = plan.study, plan.dataset.panels[place], plan.models
        self.schedule = plan.schedules[place]
        self.first, self.stop = min(task.shown for task in tasks), self.schedule.stop
        present = {(task.label, law.label) for task in tasks for law in task.laws}
        present |= {(label, NO_DIST) for label in plan.combinations}
        self.entrants = [entrant for entrant in entrants if entrant in present]
        axes = self.panel.portfolios, self.study.sides, self.study.levels, self.entrants
        shape = (*map(len, axes), self.stop - self.first)
        numbers = np.full((*shape, len(FIELDS)), np.nan)
        super().__init__(numbers, np.zeros(shape, np.int8), np.zeros(shape, np.int32))

    def returns(self, horizon: int) -> Array:
        """(portfolios, sides, days): each position's return."""
        held = [
            realised(self.panel, p, self.first, self.stop, horizon) for p in self.panel.portfolios
        ]
        return np.array([[SIGN[side] * long for side in self.study.sides] for long in held])

    def fill(self, task: Task, output: Output) -> None:
        axes: tuple[Any, ...] = (
            task.portfolios,
            [self.study.sides.index(side) for side in task.sides],
            [self.study.levels.index(level) for level in task.levels],
            [self.entrants.index((task.label, law.label)) for law in task.laws],
            np.arange(task.shown, task.stop) - self.first,
        )
        where = np.ix_(*axes)
        self.numbers[where], self.status[where] = output.numbers, output.status
        self.note[where] = np.where(output.note, output.note + len(self.notes) - 1, 0)
        self.notes += output.notes[1:]

    def finish(self, combinations: dict[str, CombinationModel]) -> None:
        """Screen the models' figures; only then combine them, and screen the combinations."""
        fitted = [e for e, (model, _) in enumerate(self.entrants) if model not in combinations]
        returns = self.returns(self.study.horizon)
        for p, s in np.ndindex(self.status.shape[:2]):
            past = self._precedent(p, s)
            for v in range(len(self.study.levels)):
                self._screen((p, s, v), fitted, past)
                for label, model in combinations.items():
                    members = [e for e in fitted if model.includes(*self.entrants[e])]
                    own = self.entrants.index((label, NO_DIST))
                    self._combine(model, members, (p, s, v, own), returns[p, s])
                    self._screen((p, s, v), [own], past)
            note, crossed = screening.crossing(self.numbers[p, s, ..., VAR], self.study.levels)
            self.annotate((p, s, crossed), note)

    def _precedent(self, p: int, s: int) -> screening.Precedent:
        """Always from the first test day, so that a forecast of one day is judged as in a run."""
        study, days = self.study, self.schedule
        whole = screening.Precedent.of(
            self.panel,
            self.panel.portfolios[p],
            SIGN[study.sides[s]],
            range(days.first, self.stop),
            days.window,
            expanding=study.expanding,
            refit_every=study.refit_every,
            horizon=study.horizon,
        )
        return screening.Precedent(*(v[self.first - days.first :] for v in vars(whole).values()))

    def _screen(
        self, board: tuple[int, ...], entrants: list[int], past: screening.Precedent
    ) -> None:
        level = self.study.levels[board[2]]
        for e in entrants:
            figures = self.numbers[(*board, e)]  # A view, so a day that has failed is passed over.
            for note, days in screening.faults(figures, past, level):
                if (days := days & ~np.isnan(figures[:, VAR])).any():
                    self.mark((*board, e, days), FAILED, note)
            kind = self.models[self.entrants[e][0]].kind
            for note, days in screening.doubts(figures, past, level, kind):
                if days.any():
                    self.annotate((*board, e, days), note)

    def _combine(
        self, model: CombinationModel, members: list[int], where: Any, returns: Array
    ) -> None:
        forecasts = self.numbers[where[:3]][members].swapaxes(0, 1)
        present = np.isfinite(forecasts[:, :, VAR])
        status = self.status[where[:3]][members].T
        stale = status == STATUSES.index(STALE)
        doubtful = (status == STATUSES.index(OK)) & (self.note[where[:3]][members].T > 0)
        # There is an ES only if every member forecasts one.
        fields = [VAR, DAILY_VAR] + [ES] * bool(np.isfinite(forecasts[present][:, ES]).all())
        history = np.ascontiguousarray(forecasts[:, :, VAR])
        history.setflags(write=False)
        weigh = guarded(model.weights)
        for day, today in enumerate(present):
            known = max(0, day - self.study.horizon + 1)  # Periods that ended before this day.
            try:
                if not today.any():
                    raise FitError("no member gave a forecast")
                now = forecasts[day, today]
                past = history[:known] if today.all() else history[:known, today]
                level = self.study.levels[where[2]]
                weights = weigh(now[:, VAR].copy(), past, returns[:known].copy(), level)
                if not (weights.min() >= 0 and abs(weights.sum() - 1) < 1e-9):
                    raise FitError("its weights are negative or do not sum to one")
                self.numbers[(*where, day, fields)] = weights @ now[:, fields]
                if weights[stale[day, today]].sum() > 0.5:
                    self.mark((*where, day), STALE, "the refits of most of its members failed")
                parts, noted = weights[:, None] * np.abs(now[:, fields]), doubtful[day, today]
                if (parts[noted].sum(axis=0) > DOUBTFUL_SHARE * parts.sum(axis=0)).any():
                    self.annotate((*where, day), "much of it comes from members that have notes")
            except Exception as error:
                self.mark((*where, day), FAILED, cause(error))
